"""The machine that runs a tape forwards for its values, and backwards for their gradient.

Every number has a slot in `v`, and its derivative the same slot in `g`. An instruction is a row of `code`: its
operation, the first slot it writes, how many it writes, where its arguments begin in `args`, how many there are, and
a number that depends on the operation. Arguments are slots: first those of every first operand, and so on.
"""

import math
from enum import IntEnum, auto
from functools import cache
from typing import Any

import numpy as np
from llvmlite import ir
from numba import carray, njit, types
from numba.extending import intrinsic

from bayes_epi.runtime.private_api.numba import INNER, UNCOUNTED
from bayes_epi.solver.compiled import cached_cfunc, cached_jit
from bayes_epi.solver.routines import SIGNATURE as ROUTINE
from bayes_epi.tape.special import digamma, erfcx, log_gamma, scaled_bessel, sigmoid, softplus


class Do(IntEnum):
    ADD = 0
    SUBTRACT = auto()
    MULTIPLY = auto()
    DIVIDE = auto()
    SUM = auto()
    CUMSUM = auto()
    """Along rows, whose length is the instruction's last number."""
    CALL = auto()
    """The last number is the place in `notes` of the routine's address, its scratch slot and its own integers."""
    SWITCH = auto()
    POWER = auto()
    MAXIMUM = auto()
    EXP = auto()
    LOG = auto()
    LOG1P = auto()
    EXPM1 = auto()
    SQRT = auto()
    ABS = auto()
    SIGMOID = auto()
    SOFTPLUS = auto()
    LOG_GAMMA = auto()
    SIN = auto()
    COS = auto()
    ERFC = auto()
    ERFCX = auto()
    I0E = auto()
    # These have no derivative.
    LESS = auto()
    LESS_OR_EQUAL = auto()
    EQUAL = auto()


FORWARDS, BACKWARDS = 1, 2
REJECTED, TASK = 0, 1
"""The places in a header of its count of rejected points, and of its passes: FORWARDS, BACKWARDS or their sum."""

_DOUBLES = types.CPointer(types.float64)
SIGNATURE = types.int64(types.uint64, _DOUBLES, _DOUBLES, _DOUBLES, types.voidptr)
"""nutpie's: (length, point, gradient, value, header) -> 0, or above 0 for a point to reject."""

_inner = njit(error_model="numpy", **INNER, **UNCOUNTED)
# Free to add in any order, and so in the vector units. Inlined, so that a fresh and a cached copy round alike.
_summing = njit(error_model="numpy", fastmath={"contract", "reassoc"}, forceinline=True, **INNER, **UNCOUNTED)


@intrinsic
def pointer(typing: Any, address: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(types.voidptr))

    return types.voidptr(types.int64), build


def _caller(signature: Any) -> Any:
    """call(address, arguments): a C function at an address known only at run time, with integers for its pointers."""

    @intrinsic
    def call(typing: Any, address: Any, arguments: Any) -> Any:
        def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
            kinds = [context.get_value_type(kind) for kind in signature.args]
            parts = [builder.extract_value(values[1], i) for i in range(len(kinds))]
            parts = [p if p.type == kind else builder.inttoptr(p, kind) for p, kind in zip(parts, kinds, strict=True)]
            function = ir.FunctionType(context.get_value_type(signature.return_type), kinds)
            return builder.call(builder.inttoptr(values[0], function.as_pointer()), parts)

        return signature.return_type(types.int64, types.UniTuple(types.int64, len(signature.args))), build

    return call


_call_routine, call_entry = _caller(ROUTINE), _caller(SIGNATURE)


@_inner
def _at(array: np.ndarray, place: int) -> int:
    return np.int64(array.ctypes.data) + 8 * place  # type: ignore[return-value]


@_inner
def _forwards(code: np.ndarray, args: np.ndarray, notes: np.ndarray, v: np.ndarray) -> None:
    for row in range(len(code)):
        do, first, n, start, taken, extra = code[row]
        out, a = v[first : first + n], args[start : start + taken]
        b = a[n:]
        if do == Do.ADD:
            for i in range(n):
                out[i] = v[a[i]] + v[b[i]]
        elif do == Do.SUBTRACT:
            for i in range(n):
                out[i] = v[a[i]] - v[b[i]]
        elif do == Do.MULTIPLY:
            for i in range(n):
                out[i] = v[a[i]] * v[b[i]]
        elif do == Do.DIVIDE:
            for i in range(n):
                out[i] = v[a[i]] / v[b[i]]
        elif do == Do.SUM:
            for i in range(n):
                total = 0.0
                for j in range(i, taken, n):
                    total += v[a[j]]
                out[i] = total
        elif do == Do.CUMSUM:
            for begin in range(0, n, extra):
                total = 0.0
                for i in range(begin, begin + extra):
                    total += v[a[i]]
                    out[i] = total
        elif do == Do.CALL:
            scratch = v[notes[extra + 1] :]
            for i in range(taken):
                scratch[i] = v[a[i]]
            places = (
                0,
                _at(notes, extra + 2),
                _at(scratch, 0),
                _at(out, 0),
                _at(scratch, taken),
                _at(scratch, 2 * taken),
            )
            _call_routine(notes[extra], places)
        elif do == Do.SWITCH:
            for i in range(n):
                out[i] = v[b[i]] if v[a[i]] != 0 else v[b[n + i]]
        elif do == Do.LESS:
            for i in range(n):
                out[i] = v[a[i]] < v[b[i]]
        elif do == Do.LESS_OR_EQUAL:
            for i in range(n):
                out[i] = v[a[i]] <= v[b[i]]
        elif do == Do.EQUAL:
            for i in range(n):
                out[i] = v[a[i]] == v[b[i]]
        elif do == Do.POWER:
            for i in range(n):
                out[i] = v[a[i]] ** v[b[i]]
        elif do == Do.MAXIMUM:
            for i in range(n):
                x, y = v[a[i]], v[b[i]]
                out[i] = x if x >= y or x != x else y
        else:
            for i in range(n):
                out[i] = _function(do, v[a[i]])


@_inner
def _function(do: int, x: float) -> float:
    if do == Do.LOG:
        return math.log(x)
    if do == Do.EXP:
        return math.exp(x)
    if do == Do.LOG_GAMMA:
        return log_gamma(x)
    if do == Do.LOG1P:
        return math.log1p(x)
    if do == Do.EXPM1:
        return math.expm1(x)
    if do == Do.SQRT:
        return math.sqrt(x)
    if do == Do.ABS:
        return abs(x)
    if do == Do.SIGMOID:
        return sigmoid(x)
    if do == Do.SOFTPLUS:
        return softplus(x)
    if do == Do.SIN:
        return math.sin(x)
    if do == Do.COS:
        return math.cos(x)
    if do == Do.ERFC:
        return math.erfc(x)
    return erfcx(x) if do == Do.ERFCX else scaled_bessel(0, abs(x))


@_inner
def _derivative(do: int, x: float, y: float) -> float:
    """The derivative of a function whose value at x is y."""
    if do == Do.LOG:
        return 1 / x
    if do == Do.EXP:
        return y
    if do == Do.LOG_GAMMA:
        return digamma(x)
    if do == Do.LOG1P:
        return 1 / (1 + x)
    if do == Do.EXPM1:
        return y + 1
    if do == Do.SQRT:
        return 0.5 / y
    if do == Do.ABS:
        return (x > 0) - (x < 0)
    if do == Do.SIGMOID:
        return y * sigmoid(-x)
    if do == Do.SOFTPLUS:
        return sigmoid(x)
    if do == Do.SIN:
        return math.cos(x)
    if do == Do.COS:
        return -math.sin(x)
    if do == Do.ERFC:
        return -2 / math.sqrt(math.pi) * math.exp(-x * x)
    if do == Do.ERFCX:
        return 2 * x * y - 2 / math.sqrt(math.pi)
    return ((x > 0) - (x < 0)) * (scaled_bessel(1, abs(x)) - y)


@_inner
def _pass_back(g: np.ndarray, slots: np.ndarray, bar: np.ndarray, sign: float) -> None:
    """A run of one slot is added up first, since each write to it would wait for the last."""
    total, last = 0.0, slots[0]
    for i in range(len(bar)):
        if slots[i] != last:
            g[last] += sign * total
            total, last = 0.0, slots[i]
        total += bar[i]
    g[last] += sign * total


@_inner
def _backwards(code: np.ndarray, args: np.ndarray, notes: np.ndarray, v: np.ndarray, g: np.ndarray) -> None:
    """A value that has no effect passes nothing back, so the branch that a switch did not take may be undefined."""
    for row in range(len(code) - 1, -1, -1):
        do, first, n, start, taken, extra = code[row]
        out, bar, a = v[first : first + n], g[first : first + n], args[start : start + taken]
        b = a[n:]
        if do == Do.ADD or do == Do.SUBTRACT:
            _pass_back(g, a, bar, 1.0)
            _pass_back(g, b, bar, 1.0 if do == Do.ADD else -1.0)
        elif do == Do.MULTIPLY:
            for i in range(n):
                w = bar[i]
                if w != 0:
                    g[a[i]] += w * v[b[i]]
                    g[b[i]] += w * v[a[i]]
        elif do == Do.DIVIDE:
            for i in range(n):
                w = bar[i]
                if w != 0:
                    share = w / v[b[i]]
                    g[a[i]] += share
                    g[b[i]] -= share * out[i]
        elif do == Do.SUM:
            for i in range(n):
                for j in range(i, taken, n):
                    g[a[j]] += bar[i]
        elif do == Do.CUMSUM:
            for begin in range(0, n, extra):
                total = 0.0
                for i in range(begin + extra - 1, begin - 1, -1):
                    total += bar[i]
                    g[a[i]] += total
        elif do == Do.CALL:
            scratch, felt = v[notes[extra + 1] :], False
            for i in range(n):
                felt |= bar[i] != 0
            if felt:
                places = (
                    1,
                    _at(notes, extra + 2),
                    _at(scratch, 0),
                    _at(bar, 0),
                    _at(scratch, taken),
                    _at(scratch, 2 * taken),
                )
                _call_routine(notes[extra], places)
                _pass_back(g, a, scratch[taken : 2 * taken], 1.0)
        elif do == Do.SWITCH:
            for i in range(n):
                chosen = b[i] if v[a[i]] != 0 else b[n + i]
                g[chosen] += bar[i]
        elif do == Do.POWER:
            for i in range(n):
                w = bar[i]
                if w != 0:
                    x, y = v[a[i]], v[b[i]]
                    if out[i] != 0 and x != 0:
                        g[a[i]] += w * y * out[i] / x
                        g[b[i]] += w * out[i] * math.log(x)
                    elif y != 0:
                        g[a[i]] += w * y * x ** (y - 1)
        elif do == Do.MAXIMUM:
            for i in range(n):
                chosen = a[i] if v[a[i]] >= v[b[i]] else b[i]
                g[chosen] += bar[i]
        elif do < Do.LESS:
            for i in range(n):
                w = bar[i]
                if w != 0:
                    g[a[i]] += w * _derivative(do, v[a[i]], out[i])


@_summing
def _add_rows(matrix: np.ndarray, weights: np.ndarray, total: np.ndarray) -> None:
    for j in range(len(matrix)):
        weight, row = weights[j], matrix[j]
        for i in range(len(row)):
            total[i] += weight * row[i]


@_summing
def _dot_rows(matrix: np.ndarray, vector: np.ndarray, products: np.ndarray) -> None:
    for j in range(len(matrix)):
        total, row = 0.0, matrix[j]
        for i in range(len(row)):
            total += row[i] * vector[i]
        products[j] = total


def _entry(length: int, point: Any, gradient: Any, value: Any, user_data: Any) -> int:
    """The weighted sum of the outputs, and its gradient. After two integers, the header has each array's address
    and length."""
    header = carray(user_data, 24, np.int64)
    code = carray(pointer(header[2]), (header[3], 6), np.int64)
    args = carray(pointer(header[4]), header[5], np.uint32)
    notes = carray(pointer(header[6]), header[7], np.int64)
    v = carray(pointer(header[8]), header[9], np.float64)
    g = carray(pointer(header[10]), header[11], np.float64)
    outputs = carray(pointer(header[12]), header[13], np.int64)
    weights = carray(pointer(header[14]), header[15], np.float64)
    results = carray(pointer(header[16]), header[17], np.float64)
    size = np.int64(length)
    pieces = carray(pointer(header[18]), (header[19], 4, size), np.float64)
    across = carray(pointer(header[20]), (header[21], size), np.float64)
    ruler = carray(pointer(header[22]), 2, np.float64)
    along = ruler[0] * point[0] + ruler[1]
    piece = int(min(along, len(pieces) - 1.0)) if along > 0 else 0
    s = along - piece
    if header[TASK] & FORWARDS:
        for i in range(size):
            v[i] = point[i]
        for i in range(size if len(pieces) else 0):
            v[i] = pieces[piece, 0, i] + s * (pieces[piece, 1, i] + s * (pieces[piece, 2, i] + s * pieces[piece, 3, i]))
        _add_rows(across, carray(point, size)[1:], v)
        _forwards(code, args, notes, v)
    total = 0.0
    for k in range(len(outputs)):
        results[k] = v[outputs[k]]
        if weights[k] != 0:
            total += weights[k] * results[k]
    value[0] = total
    if header[TASK] & BACKWARDS and abs(total) < math.inf:
        for i in range(len(g)):
            g[i] = 0.0
        for k in range(len(outputs)):
            g[outputs[k]] += weights[k]
        _backwards(code, args, notes, v, g)
        for i in range(length):
            gradient[i] = g[i]
            total += g[i]
        if len(pieces):
            slope = 0.0
            for i in range(size):
                slope += g[i] * (pieces[piece, 1, i] + s * (2 * pieces[piece, 2, i] + 3 * s * pieces[piece, 3, i]))
            gradient[0] = ruler[0] * slope
        _dot_rows(across, g, carray(gradient, size)[1:])
    if abs(total) < math.inf:
        return 0
    header[REJECTED] += 1
    return 4


@cache
def entry() -> Any:
    """The machine as a C function."""
    return cached_cfunc(SIGNATURE, _entry)


@cached_jit()
def run_many(
    address: int, header: np.ndarray, points: np.ndarray, values: np.ndarray, gradients: np.ndarray, outputs: np.ndarray
) -> None:
    """The machine at each row of `points`. A rejected one has the value minus infinity and no gradient."""
    size, results = points.shape[1], carray(pointer(header[16]), header[17], np.float64)
    for row in range(len(points)):
        places = (size, _at(points, row * size), _at(gradients, row * size), _at(values, row), _at(header, 0))
        if call_entry(address, places):
            values[row] = -math.inf
            for i in range(size):
                gradients[row, i] = 0.0
        for k in range(len(results)):
            outputs[row, k] = results[k]
