"""The moments at which parameters are wanted."""

import math
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Clock:
    """The moments at which parameters are wanted.

    At a jump, a moment takes the value on the side where its `probe` lies. A solver step probes at its
    middle, so both of its ends see the step's own values and the method keeps its order.
    """

    name: str
    times: np.ndarray
    probes: np.ndarray

    @classmethod
    def at(cls, times: np.ndarray) -> "Clock":
        """Moments at which a change dated that moment already applies."""
        times = np.asarray(times, dtype=float)
        return cls("day", times, times)

    def until(self, day: float) -> "Clock":
        """The clock stopped on `day`."""
        return self if math.isinf(day) else Clock(self.name, np.minimum(self.times, day), np.minimum(self.probes, day))
