"""A model's compiled kernel, cached in memory and on disk."""

import hashlib
import sys
import types
from dataclasses import dataclass
from functools import cache, lru_cache

from bayes_epi.model.definition import Definition
from bayes_epi.solver.codegen import kernel_source


@dataclass(frozen=True)
class Kernel:
    """The generated source. It is all that pickles; a process compiles it, or loads it, on first use."""

    source: str

    @property
    def key(self) -> str:
        return hashlib.sha256(self.source.encode()).hexdigest()[:32]

    @property
    def module(self) -> types.ModuleType:
        """Holds the functions of kernel.py.jinja, or of events.py.jinja."""
        return _load(self)


@lru_cache(maxsize=32)
def kernel_for(model: Definition) -> Kernel:
    return Kernel(kernel_source(model))


@cache
def _load(kernel: Kernel) -> types.ModuleType:
    module = types.ModuleType(f"bayes_epi_kernel_{kernel.key}")
    sys.modules[module.__name__] = module
    exec(compile(kernel.source, f"<{module.__name__}>", "exec"), vars(module))
    return module
