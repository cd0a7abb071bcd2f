"""The solver's steps."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes_epi.model.clock import Clock

MAX_STEPS_PER_DAY = 64
"""The finest to which a step is refined unasked."""


@dataclass(frozen=True, eq=False)
class Grid:
    """The solver's steps, between `nodes` in days. Results are kept at the nodes numbered `keep`."""

    nodes: np.ndarray
    keep: np.ndarray

    @classmethod
    def through(cls, marks: np.ndarray, steps: int | np.ndarray) -> "Grid":
        """Keep results at `marks`, and cut the gaps between them into `steps` equal steps each."""
        marks = np.asarray(marks, dtype=float)
        keep = np.concatenate([[0], np.cumsum(np.broadcast_to(steps, len(marks) - 1))]).astype(np.int64)
        return cls(np.interp(np.arange(keep[-1] + 1), keep, marks), keep)

    @classmethod
    def daily(cls, last_day: int, steps_per_day: int | np.ndarray) -> "Grid":
        return cls.through(np.arange(last_day + 1), steps_per_day)

    def halved(self) -> "Grid":
        return Grid(Grid.through(self.nodes, 2).nodes, 2 * self.keep)

    @cached_property
    def dt(self) -> np.ndarray:
        return np.diff(self.nodes)

    @cached_property
    def stages(self) -> Clock:
        """The start, middle and end of each step."""
        middle = self.nodes[:-1] + self.dt / 2
        times = np.column_stack([self.nodes[:-1], middle, self.nodes[1:]]).ravel()
        return Clock("stage", times, np.repeat(middle, 3))

    @cached_property
    def kept(self) -> Clock:
        return Clock.at(self.nodes[self.keep])

    @cached_property
    def days(self) -> np.ndarray:
        """The kept times as integers, of a grid that keeps whole days."""
        return self.kept.times.astype(np.int64)

    @cached_property
    def middles(self) -> Clock:
        """Halfway from each kept time to the next."""
        times = (self.kept.times[:-1] + self.kept.times[1:]) / 2
        return Clock("middle", times, times)
