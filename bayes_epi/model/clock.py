"""The moments at which parameters are wanted."""

import math
from dataclasses import dataclass

import numpy as np

from bayes_epi.runtime.arrays import Array


@dataclass(frozen=True, eq=False)
class Clock:
    """The moments at which parameters are wanted.

    At a jump, a moment takes the value on the side where its `probe` lies. A solver step probes at its
    middle, so both of its ends see the step's own values and the method keeps its order.
    """

    name: str
    times: np.ndarray
    probes: np.ndarray
    running: np.ndarray | None = None
    """If it has been stopped: 1 at the moments before that, and 0 after."""

    @classmethod
    def at(cls, times: np.ndarray) -> "Clock":
        """Moments at which a change dated that moment already applies."""
        times = np.asarray(times, dtype=float)
        return cls("day", times, times)

    def until(self, day: float) -> "Clock":
        """The clock stopped on `day`."""
        if math.isinf(day):
            return self
        return Clock(self.name, np.minimum(self.times, day), np.minimum(self.probes, day), 1.0 * (self.probes < day))

    def while_running(self, path: Array) -> Array:
        """For what passes, such as a pulse or noise: a stopped clock ends it, where it would hold a level."""
        return path if self.running is None else path * self.running
