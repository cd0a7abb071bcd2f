"""A parameter that moves in straight lines between given dates."""

import datetime as dt
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from sympy import Expr

from bayes_epi.model.clock import Clock
from bayes_epi.model.schedules.base import InDays, Level, Schedule, StudyReader, joined_by_lines
from bayes_epi.model.schedules.cycle import Cycle, Repeats
from bayes_epi.model.schedules.piecewise import Dated, Piecewise, knots_in_days, known_or_first, read_knots
from bayes_epi.model.schedules.unknown_dates import has_unknown_dates, ramp_through, read_events
from bayes_epi.runtime.arrays import Array, Feed, pick
from bayes_epi.runtime.documents import Document


class _Keys(Repeats):
    ramp: Dated | None = None


class RampSchedule(Piecewise):
    Keys = _Keys

    @classmethod
    def read(cls, name: str, entry: Any, study: StudyReader, place: str) -> Schedule:
        cycle = Cycle.of(entry, study.start)
        if not cycle and has_unknown_dates(entry.ramp):
            return ramp_through(read_events(name, entry.ramp, study, place, ordered=True))
        knots, levels = read_knots(name, entry.ramp, cycle, study, place)
        if cycle:
            knots = (knots[-1] - cycle.length, *knots, knots[0] + cycle.length)
            levels = (levels[-1], *levels, levels[0])
        return cls(knots, levels, cycle)

    @staticmethod
    def needs_own_value(table: Document) -> bool:
        return False

    @staticmethod
    def as_of(name: str, table: Document, origin: dt.date) -> Document:
        return known_or_first(origin, table, "ramp")

    def between(self, levels: Array, name: str, clock: Clock, feed: Feed) -> Array:
        if len(self.knots) > 1:
            return joined_by_lines(levels, np.array(self.knots), name, clock, feed)
        return pick(levels, feed(f"{name} level by {clock.name}", np.zeros(len(clock.times), dtype=np.int64)))


SCHEDULE = RampSchedule


@dataclass(frozen=True)
class Ramp(InDays):
    """A parameter that moves in straight lines.

    Parameters
    ----------
    knots
        The value at each time (or date); the first and last are held beyond the ends. In a study, a
        value may be an expression of unknowns.

    Examples
    --------
    >>> import bayes_epi as be
    >>> easing = be.Ramp({0: 0.1, 10: 0.3})
    >>> run = be.load_model("sir").simulate({"beta": easing, "gamma": 0.1}, initial={"S": 1e9, "I": 1}, times=[5])
    >>> round(run["R_t"].item(), 3)
    2.0
    """

    knots: Mapping[Any, Level]

    def _document(self) -> dict[str, Any]:
        return {"ramp": self.knots}

    def _in_days(self, name: str, level: Callable[[Any], Expr]) -> RampSchedule:
        return RampSchedule(*knots_in_days(name, self.knots, level, least=1))
