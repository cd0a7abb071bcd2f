"""Special functions of one number, for the machine. Numba cannot cache code that calls SciPy's."""

import math

from numba import njit

from bayes_epi.runtime.private_api.numba import INNER

_jit = njit(error_model="numpy", **INNER)


@_jit
def sigmoid(x: float) -> float:
    return 1 / (1 + math.exp(-x))


@_jit
def softplus(x: float) -> float:
    return x + math.log1p(math.exp(-x)) if x > 0 else math.log1p(math.exp(x))


@_jit
def log_gamma(x: float) -> float:
    """Counts are mostly large, and there Stirling's series costs a third of the library's function."""
    if not 15 < x < 1e300:
        return math.lgamma(x)
    r = 1 / (x * x)
    series = (1 / 12 - r * (1 / 360 - r * (1 / 1260 - r * (1 / 1680 - r / 1188)))) / x
    return (x - 0.5) * math.log(x) - x + 0.5 * math.log(2 * math.pi) + series


@_jit
def digamma(x: float) -> float:
    if not x > 0:
        return math.nan
    below = 0.0
    while x < 12:
        below, x = below + 1 / x, x + 1
    r = 1 / (x * x)
    return math.log(x) - 0.5 / x - r * (1 / 12 - r * (1 / 120 - r * (1 / 252 - r * (1 / 240 - r / 132)))) - below


@_jit
def erfcx(x: float) -> float:
    if x < 25:
        return math.exp(x * x) * math.erfc(x)
    r = 0.5 / (x * x)
    return (1 - r * (1 - 3 * r * (1 - 5 * r * (1 - 7 * r)))) / (x * math.sqrt(math.pi))


@_jit
def scaled_bessel(order: int, x: float) -> float:
    """exp(-x) I(x) for x >= 0: the mean of exp(x (cos t - 1)) cos(order t), or its limit for large x."""
    if not x < 1e5:
        return (1 + (1 - 4 * order * order) / (8 * x)) / math.sqrt(2 * math.pi * x)
    total, count = 0.0, 20 + int(5 * math.sqrt(abs(x)))
    for i in range(count):
        angle = math.pi * (i + 0.5) / count
        total += math.exp(x * (math.cos(angle) - 1)) * math.cos(order * angle)
    return total / count
