"""The kernel and the growing mode as C functions of flat arrays, which a tape calls."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numba import carray, types

from bayes_epi.solver.compiled import cached_cfunc
from bayes_epi.solver.eigen import find_mode, mode_adjoint
from bayes_epi.solver.kernel import Kernel

_DOUBLES = types.CPointer(types.float64)
SIGNATURE = types.int64(types.int64, types.CPointer(types.int64), _DOUBLES, _DOUBLES, _DOUBLES, _DOUBLES)
"""(backwards, integers, inputs, outputs, inputs' cotangents, scratch) -> 0.

Forwards it writes the outputs. Backwards it finds their cotangents there, and the scratch as it left it.
"""


@dataclass(frozen=True)
class Routine:
    kernel: Kernel | None
    """None stands for the growing mode."""
    integers: tuple[int, ...]
    shape: tuple[int, ...]
    """Of the outputs."""
    scratch: int

    def address(self) -> int:
        return int(_compiled(self.kernel).address)


def solving(
    kernel: Kernel,
    y0: tuple[int, ...],
    parameters: int,
    matrices: tuple[int, ...],
    steps: int,
    varying: np.ndarray,
    keep: np.ndarray,
) -> Routine:
    """(y0, constants, matrices, table, dt) -> kept states; see kernel.py.jinja. `y0` and `matrices` are shapes."""
    (strata, states), rows = y0, kernel.module.KEPT
    integers = (strata, parameters, *matrices[:2], steps, len(varying), len(keep), *varying.tolist(), *keep.tolist())
    return Routine(kernel, integers, (rows, strata, len(keep)), 1 + (4 * steps + 1) * strata * states)


def growing(size: int, core: int) -> Routine:
    """(A, B) -> v followed by x; see eigen.py."""
    return Routine(None, (size, core), (size + 1,), size + 1)


@cache
def _compiled(kernel: Kernel | None) -> Any:
    function, on_disk = (_grow, True) if kernel is None else (kernel.module.routine, kernel.module.ON_DISK)
    return cached_cfunc(SIGNATURE, function, on_disk=on_disk)


def _grow(backwards: int, integers: Any, inputs: Any, outputs: Any, bars: Any, scratch: Any) -> int:
    size = integers[0]
    given = carray(inputs, (2, size, size))
    if backwards:
        a_bar = mode_adjoint(given[0], given[1], carray(scratch, size + 1), carray(outputs, size + 1))
        for i, bar in enumerate(a_bar.flat):
            bars[i], bars[size * size + i] = bar, scratch[size] * bar
    else:
        for i, value in enumerate(find_mode(given[0], given[1], carray(integers, 2)[1:])):
            outputs[i] = scratch[i] = value
    return 0
