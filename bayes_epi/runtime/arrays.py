"""Array operations that work alike on NumPy and PyTensor.

The path from unknowns to expected counts is written once. With PyTensor variables it builds the
likelihood; with NumPy arrays, whose first axis counts draws, it computes bands and forecasts.
Time is always the last axis. A state, and any value that differs between strata, has them as a further axis in front,
even if there is only one. In NumPy it then always has the axis of draws, if only of length 1. A matrix has two.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

type Array = Any
"""A number, a NumPy array or a PyTensor variable."""

type Feed = Callable[[str, np.ndarray], Array]
"""Brings a named array of data into a computation; the PyMC graph makes it a swappable input."""


def as_is(name: str, array: np.ndarray) -> np.ndarray:
    """The `Feed` of a NumPy computation, which takes data as they are."""
    return array


def is_symbolic(*values: Array) -> bool:
    """Whether any of these is a PyTensor variable."""
    return any(hasattr(value, "owner") for value in values)


def namespace(*values: Array) -> Any:
    """`pytensor.tensor` if any value is symbolic, otherwise NumPy."""
    if is_symbolic(*values):
        import pytensor.tensor as pt

        return pt
    return np


def over_time(value: Array) -> Array:
    """A value that is constant in time, shaped to broadcast against those that are not."""
    if is_symbolic(value):
        return value[..., None] if value.ndim else value
    return np.asarray(value, dtype=float)[..., None]


def stack(values: Sequence[Array], axis: int = -1) -> Array:
    """Values broadcast to one shape, along a new axis."""
    xp = namespace(*values)
    if xp is np:
        return np.stack(np.broadcast_arrays(*values), axis=axis)
    tensors = [xp.as_tensor(value).astype("float64") for value in values]
    if len({tensor.broadcastable for tensor in tensors}) > 1:
        tensors = xp.broadcast_arrays(*tensors)
    return xp.stack(tensors, axis=axis)


def pick(value: Array, index: Array) -> Array:
    """The elements at `index` on the last axis. NumPy's indexing would put that axis first in memory, which is slow."""
    if is_symbolic(value, index):
        return namespace(value, index).as_tensor(value)[..., index]
    return np.take(value, index, axis=-1)


def prepend_zero(value: Array, count: int = 1) -> Array:
    """`value` with `count` zeros in front, along the last axis."""
    xp = namespace(value)
    zero = xp.zeros_like(value[..., 0, None])
    return xp.concatenate([zero if count == 1 else zero * np.zeros(count), value], axis=-1)


def with_past(value: Array, days: int, growth_rate: Array = 0.0) -> Array:
    """`value` with so many earlier `days` in front, over which it grew at `growth_rate` to its first value."""
    if not days:
        return value
    xp = namespace(value, growth_rate)
    past = value[..., 0, None] * namespace(growth_rate).exp(over_time(growth_rate) * np.arange(-days, 0.0))
    return xp.concatenate([past, value * xp.ones_like(past[..., 0, None])], axis=-1)


def convolved(value: Array, weights: Array) -> Array:
    """The sum over k of weights[k] times the value k days earlier, for each day that has so long a past."""
    if is_symbolic(value, weights):
        from pytensor.tensor.signal import convolve1d

        return convolve1d(value, weights, mode="valid")
    pasts = np.lib.stride_tricks.sliding_window_view(value, weights.shape[-1], axis=-1)
    return np.einsum("...tk,...k->...t", pasts, np.ascontiguousarray(weights[..., ::-1]))


def normal_cdf(value: Array) -> Array:
    """The standard normal distribution function."""
    if is_symbolic(value):
        return 0.5 * namespace(value).erfc(-value / np.sqrt(2.0))
    from scipy.special import ndtr

    return ndtr(value)
