"""PyTensor: telling its Numba backend how to run an Op of ours."""

from collections.abc import Callable
from typing import Any

from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key


def run_with_numba(op_class: type, function_of: Callable[[Any], Any], key_of: Callable[[Any], str]) -> None:
    """Let the Numba backend run an Op of this class as `function_of(op)`, and cache that under `key_of(op)`."""

    @register_funcify_and_cache_key(op_class)
    def _(op: Any, node: Any = None, **_: Any) -> tuple[Callable[..., Any], str]:
        function = function_of(op)

        @numba_njit
        def call(*inputs: Any) -> Any:
            return function(*inputs)

        return call, key_of(op)
