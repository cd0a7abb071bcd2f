"""Random numbers for the simulator, from a stream for each run, day and flow.

So a run depends on its seed alone. And as each count rises with its random number, two scenarios with one seed have the
same luck, also after they have parted. NumPy's generators are too slow to start so often, and their counts, which are
found by rejection, do not stay in step. The generator is SplitMix64 (Steele, Lea and Flood 2014).
"""

import math

import numpy as np
from numba import njit

from bayes_epi.runtime.private_api.numba import INNER, UNCOUNTED
from bayes_epi.solver.compiled import cached_jit

_inner = njit(error_model="numpy", **INNER, **UNCOUNTED)
_STRIDE, _FIRST, _SECOND = map(np.uint64, (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB))
_MANY = 30.0
"""Beyond this mean, a count comes from a normal value that is given its skewness."""


@_inner
def _scrambled(bits: np.uint64) -> np.uint64:
    bits = (bits ^ (bits >> np.uint64(30))) * _FIRST
    bits = (bits ^ (bits >> np.uint64(27))) * _SECOND
    return bits ^ (bits >> np.uint64(31))


@_inner
def branch(seed: np.uint64, number: int) -> np.uint64:
    """The seed of one of many streams that come from `seed`."""
    return _scrambled(_scrambled(seed) + _STRIDE * np.uint64(number))


@_inner
def uniform(streams: np.ndarray, k: int) -> float:
    """The next value of stream k, strictly between 0 and 1."""
    streams[k] += _STRIDE
    return (np.int64(_scrambled(streams[k]) >> np.uint64(12)) + 0.5) * 2.0**-52


@_inner
def count_among(streams: np.ndarray, k: int, people: float, mean: float) -> float:
    """A binomial count with this mean. Among infinitely many `people` it is Poisson."""
    if mean >= people:
        return people
    flipped = mean > people / 2
    mean = people - mean if flipped else mean
    share, u = mean / people, uniform(streams, k)
    if mean > _MANY:
        z = math.sqrt(-2 * math.log(u)) * math.cos(2 * math.pi * uniform(streams, k))
        # Rounding adds 1/12 to the variance.
        count = np.floor(mean + z * math.sqrt(mean * (1 - share) - 1 / 12) + (1 - 2 * share) * (z * z - 1) / 6 + 0.5)
        count = min(max(count, 0.0), people)
    else:
        count, chance = 0.0, math.exp(people * math.log1p(-share) if share > 0 else -mean)
        while u > chance > 0:
            u -= chance
            chance *= (mean - count * share) / ((count + 1) * (1 - share))
            count += 1
        count = min(count, people)
    return people - count if flipped else count


@cached_jit()
def first_uniforms(seeds: np.ndarray, count: int) -> np.ndarray:
    """[value, seed]: so many uniform values of each seed, apart from all that the simulator draws from it."""
    values, streams = np.empty((count, len(seeds))), seeds.copy()
    for k in range(len(seeds)):
        for i in range(count):
            values[i, k] = uniform(streams, k)
    return values
