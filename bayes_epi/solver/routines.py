"""The kernel, the eigenvector and a convolution as C functions of flat arrays, which a tape calls."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numba import carray, types

from bayes_epi.solver.compiled import cached_cfunc
from bayes_epi.solver.eigen import eigenvector_adjoint, find_eigenvector
from bayes_epi.solver.kernel import Kernel

_DOUBLES = types.CPointer(types.float64)
SIGNATURE = types.int64(types.int64, types.CPointer(types.int64), _DOUBLES, _DOUBLES, _DOUBLES, _DOUBLES)
"""(backwards, integers, inputs, outputs, inputs' cotangents, scratch) -> 0.

Forwards it writes the outputs. Backwards it finds their cotangents there, and the scratch as it left it.
"""


@dataclass(frozen=True)
class Routine:
    """A compiled function with its adjoint, which a tape calls as one instruction. `integers` are its sizes."""

    code: Kernel | Callable[..., int]
    """A model's kernel, or a function of this file."""
    integers: tuple[int, ...]
    shape: tuple[int, ...]
    """Of the outputs."""
    scratch: int

    def address(self) -> int:
        return int(_compiled(self.code).address)


def solving(
    kernel: Kernel,
    y0: tuple[int, ...],
    parameters: int,
    matrices: tuple[int, ...],
    steps: int,
    varying: np.ndarray,
    keep: np.ndarray,
) -> Routine:
    """The routine that solves a model.

    (y0, constants, matrices, table, dt) -> kept states; see kernel.py.jinja. `y0` and `matrices` are shapes.
    """
    (strata, states), rows = y0, kernel.module.KEPT
    integers = (strata, parameters, *matrices[:2], steps, len(varying), len(keep), *varying.tolist(), *keep.tolist())
    return Routine(kernel, integers, (rows, strata, len(keep)), 1 + (4 * steps + 1) * strata * states)


def growing(size: int, core: int) -> Routine:
    """The routine that finds the eigenvector of steady growth: (A, B) -> v and then x; see eigen.py."""
    return Routine(_grow, (size, core), (size + 1,), size + 1)


def convolving(days: int, lags: int) -> Routine:
    """The routine that applies a delay: (values, weights) -> `arrays.convolved` of them."""
    return Routine(_convolve, (days, lags), (days - lags + 1,), 0)


@cache
def _compiled(code: Kernel | Callable[..., int]) -> Any:
    return cached_cfunc(SIGNATURE, code.module.routine if isinstance(code, Kernel) else code)


def _grow(backwards: int, integers: Any, inputs: Any, outputs: Any, bars: Any, scratch: Any) -> int:
    size = integers[0]
    given = carray(inputs, (2, size, size))
    if backwards:
        a_bar = eigenvector_adjoint(given[0], given[1], carray(scratch, size + 1), carray(outputs, size + 1))
        for i, bar in enumerate(a_bar.flat):
            bars[i], bars[size * size + i] = bar, scratch[size] * bar
    else:
        for i, value in enumerate(find_eigenvector(given[0], given[1], carray(integers, 2)[1:])):
            outputs[i] = scratch[i] = value
    return 0


def _convolve(backwards: int, integers: Any, inputs: Any, outputs: Any, bars: Any, scratch: Any) -> int:
    """Each inner loop adds a multiple of one array to another, which the compiler can do several days at a time."""
    days, lags = integers[0], integers[1]
    given, found, out = carray(inputs, days + lags), carray(bars, days + lags), carray(outputs, days - lags + 1)
    (found if backwards else out).fill(0.0)
    for lag in range(lags):
        weight, values, values_bar = given[days + lag], given[lags - 1 - lag :], found[lags - 1 - lag :]
        if backwards:
            for i in range(len(out)):
                values_bar[i] += weight * out[i]
        else:
            for i in range(len(out)):
                out[i] += weight * values[i]
    weights_bar = found[days:]
    for day in range(len(out) if backwards else 0):
        bar, values = out[day], given[day:]
        for i in range(lags):
            weights_bar[i] += bar * values[i]
    # Those sums ran from the longest lag to the shortest.
    for i in range(lags // 2 if backwards else 0):
        weights_bar[i], weights_bar[lags - 1 - i] = weights_bar[lags - 1 - i], weights_bar[i]
    return 0
