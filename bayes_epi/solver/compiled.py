"""Numba's compilers, with a disk cache whose failures cost only time.

Numba's own cache raises on a damaged file or a full disk, and two processes can race for a name in its index.
"""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.ccallback import CFunc
from numba.core.sigutils import normalize_signature

from bayes_epi.cache import Store


def cached_jit(*, on_disk: bool = True, **options: Any) -> Callable[[Any], Any]:
    return lambda function: _with_cache(numba.njit(nogil=True, **options)(function), function, on_disk)


def cached_cfunc(signature: Any, function: Any, *, on_disk: bool = True) -> Any:
    compiled = CFunc(function, normalize_signature(signature), locals={}, options={"error_model": "numpy"})
    _with_cache(compiled, function, on_disk).compile()
    return compiled


def _with_cache(compiled: Any, function: Any, on_disk: bool) -> Any:
    # Numba raises RuntimeError if it finds no folder to write in.
    with suppress(RuntimeError, OSError):
        if on_disk:
            cache = FunctionCache(function)
            stamp = cache._impl.locator.get_source_stamp(), numba.__version__
            cache._cache_file = Store(Path(cache.cache_path) / cache._impl.filename_base, stamp)
            compiled._cache = cache
    return compiled
