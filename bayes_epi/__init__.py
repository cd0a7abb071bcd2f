"""Bayesian compartmental epidemic models: credible bands on the infections nobody counted."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bayes_epi.runtime.errors import InputError
from bayes_epi.version import __version__

if TYPE_CHECKING:
    from bayes_epi.api import (
        Assessment,
        Fit,
        Forecast,
        Identification,
        Model,
        Ramp,
        RandomWalk,
        Steps,
        Study,
        compare,
        load_fit,
        load_model,
        load_study,
        read_data,
        run_batch,
    )

__all__ = [
    "Assessment",
    "Fit",
    "Forecast",
    "Identification",
    "InputError",
    "Model",
    "Ramp",
    "RandomWalk",
    "Steps",
    "Study",
    "__version__",
    "compare",
    "load_fit",
    "load_model",
    "load_study",
    "read_data",
    "run_batch",
]


def __getattr__(name: str) -> Any:
    # The numerical libraries take seconds to import, which `bayes-epi --help` should not wait for.
    if name in __all__:
        return getattr(import_module("bayes_epi.api"), name)
    raise AttributeError(f"module 'bayes_epi' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
