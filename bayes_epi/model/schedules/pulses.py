"""A rate that is 0 but for given amounts on given dates: first infections, imported cases, a day of vaccination."""

import datetime as dt
from typing import Any

import numpy as np

from bayes_epi.model.clock import Clock
from bayes_epi.model.expression_values import Lookup
from bayes_epi.model.schedules.base import Schedule, StudyReader
from bayes_epi.model.schedules.cycle import Cycle, Repeats
from bayes_epi.model.schedules.piecewise import Dated, Piecewise, date_in, known_on, read_knots
from bayes_epi.model.schedules.unknown_dates import has_unknown_dates, pulses_on, read_events
from bayes_epi.runtime.arrays import Array, Feed, pick
from bayes_epi.runtime.documents import Document


class _Keys(Repeats):
    pulses: Dated | None = None


class Pulses(Piecewise):
    """Each level is an amount, which is delivered evenly over the day that follows its knot."""

    Keys = _Keys

    @classmethod
    def read(cls, name: str, entry: Any, study: StudyReader, place: str) -> Schedule:
        if cycle := Cycle.of(entry, study.start):
            return cls(*read_knots(name, entry.pulses, cycle, study, place), cycle)
        for date in filter(None, map(date_in, entry.pulses)):
            study.day(date, place)
        if has_unknown_dates(entry.pulses):
            return pulses_on(read_events(name, entry.pulses, study, place, ordered=False))
        return cls(*read_knots(name, entry.pulses, None, study, place))

    @staticmethod
    def needs_own_value(table: Document) -> bool:
        return False

    @staticmethod
    def as_of(name: str, table: Document, origin: dt.date) -> Document:
        known = known_on(origin, table, "pulses")
        return table | {"pulses": known} if known else {"constant": 0}

    def path(self, name: str, clock: Clock, value: Lookup, feed: Feed) -> Array:
        path, days = clock.while_running(super().path(name, clock, value, feed)), np.floor(clock.probes)
        if not self.cycle:
            return path
        # A place in the cycle that lasts two days, as in a leap year, delivers half on each.
        return path * feed(f"{name} pace by {clock.name}", self.cycle.elapsed(days + 1) - self.cycle.elapsed(days))

    def between(self, levels: Array, name: str, clock: Clock, feed: Feed) -> Array:
        index = np.maximum(np.searchsorted(self.knots, clock.probes, side="right") - 1, 0)
        due = (np.floor(clock.probes) == np.array(self.knots)[index]).astype(float)
        return pick(levels, feed(f"{name} level by {clock.name}", index)) * feed(f"{name} due by {clock.name}", due)


SCHEDULE = Pulses
