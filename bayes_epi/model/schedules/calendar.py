"""The names `time` and `day_of_year`, which every expression can use. Each is a parameter with a built-in schedule."""

import datetime as dt
from dataclasses import dataclass

import numpy as np
import sympy
from sympy import Expr

from bayes_epi.model.clock import Clock
from bayes_epi.model.expression_values import Lookup
from bayes_epi.model.schedules.base import Schedule
from bayes_epi.model.schedules.cycle import YEAR
from bayes_epi.runtime.arrays import Array, Feed

CALENDAR = ("time", "day_of_year")
_NUDGE = 1e-9
"""Days by which an end of a solver's step is moved inwards, so that a switch on the time sees that step's own side."""

SLACK = 1e-7
"""How far that can take a formula past a limit that it should only reach."""


@dataclass(frozen=True)
class Time(Schedule):
    """Days since the start."""

    external = True

    def path(self, name: str, clock: Clock, value: Lookup, feed: Feed) -> Array:
        inside = clock.times + np.where(clock.probes < clock.times, -_NUDGE, _NUDGE)
        return feed(f"{name} by {clock.name}", self._value(inside))

    def formulas(self, name: str) -> tuple[Expr, ...]:
        return ()

    def at_start(self, name: str) -> Expr:
        return sympy.Float(self._value(np.array([_NUDGE]))[0])

    def _value(self, times: np.ndarray) -> np.ndarray:
        return times


@dataclass(frozen=True)
class DayOfYear(Time):
    """1 as 1 January begins, and rising steadily. Without a `start`, day 0 is 1 January and years have 365 days."""

    start: dt.date | None

    @property
    def cycles(self) -> set[int]:
        return {YEAR}

    def _value(self, times: np.ndarray) -> np.ndarray:
        if self.start is None:
            return 1 + times % 365
        dates = np.datetime64(self.start) + np.floor(times).astype("timedelta64[D]")
        return 1 + (dates - dates.astype("datetime64[Y]")).astype(float) + times % 1


def calendar(start: dt.date | None) -> dict[str, Schedule]:
    """The schedule of each name in CALENDAR, for a run that begins on `start`."""
    return dict(zip(CALENDAR, (Time(), DayOfYear(start)), strict=True))
