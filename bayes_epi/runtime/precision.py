"""PyTensor in double precision, whatever the user's floatX is for their other models."""

from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def double_precision() -> Iterator[None]:
    """Build graphs within this, or decorate a function with it. The solver and the tape take only float64."""
    import pytensor

    if pytensor.config.floatX == "float64":
        yield
    else:
        with pytensor.config.change_flags(floatX="float64"):
            yield
