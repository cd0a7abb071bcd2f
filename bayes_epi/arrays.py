"""Array operations that work alike on NumPy and PyTensor.

The path from unknowns to expected reports is written once. With PyTensor variables it builds the
likelihood; with NumPy arrays, whose first axis counts draws, it computes bands and forecasts.
Time is always the last axis. A value that differs between strata has them as a further axis in front,
and in NumPy it then always has the axis of draws, if only of length 1; a matrix has two such axes.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

type Array = Any
"""A number, a NumPy array or a PyTensor variable."""

type Feed = Callable[[str, np.ndarray], Array]
"""Brings a named array of data into a computation; the PyMC graph makes it a swappable input."""


def as_is(name: str, array: np.ndarray) -> np.ndarray:
    """The feed of a NumPy computation."""
    return array


def is_symbolic(*values: Array) -> bool:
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
    """Along the last axis. NumPy's own indexing would put that axis first in memory, which slows all that follows."""
    return value[..., index] if is_symbolic(value, index) else np.take(value, index, axis=-1)


def prepend_zero(value: Array) -> Array:
    xp = namespace(value)
    return xp.concatenate([xp.zeros_like(value[..., :1]), value], axis=-1)


def normal_cdf(value: Array) -> Array:
    if is_symbolic(value):
        return 0.5 * namespace(value).erfc(-value / np.sqrt(2.0))
    from scipy.special import ndtr

    return ndtr(value)
