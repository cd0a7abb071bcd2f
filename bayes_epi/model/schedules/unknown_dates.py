"""Steps, ramps and pulses on dates that are formulas in the unknowns.

The solver's steps cannot follow a date that moves. So a jump is shared between the whole days around it, which keeps
the integral of the rate exact and the solver's order, and makes the likelihood smooth in the date.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import sympy
from sympy import Expr

from bayes_epi.model.clock import Clock
from bayes_epi.model.expression_values import Lookup, evaluate
from bayes_epi.model.expressions import substitute, symbol
from bayes_epi.model.nodes import Larger, Step
from bayes_epi.model.scales import POSITIVE
from bayes_epi.model.schedules.base import Schedule, StudyReader
from bayes_epi.model.schedules.piecewise import date_in
from bayes_epi.runtime.arrays import Array, Feed, over_time
from bayes_epi.runtime.errors import InputError

_MOMENT, _DAY = symbol("the moment"), symbol("the whole day")
_MOST = 20
_INSTANT = 1e-6
"""Days that a ramp takes at least, so that it is defined where its dates meet."""

type Dates = list[tuple[Expr, Expr]]
"""The day and the level of each."""


@dataclass(frozen=True)
class OnUnknownDates(Schedule):
    """A `course` that is one expression in the time, the dates and the levels, which are its `parts`."""

    course: Expr
    parts: tuple[Expr, ...]
    passing: bool = False
    """Whether it is made of pulses, and not of levels that can be held."""

    def path(self, name: str, clock: Clock, value: Lookup, feed: Feed) -> Array:
        times = {_MOMENT.name: clock.times, _DAY.name: np.floor(clock.probes)}

        def lookup(other: str) -> Array:
            return feed(f"{other} by {clock.name}", times[other]) if other in times else over_time(value(other))

        path = evaluate(self.course, lookup) + 0 * lookup(_DAY.name)
        return clock.while_running(path) if self.passing else path

    def formulas(self, name: str) -> tuple[Expr, ...]:
        return self.parts

    def at_start(self, name: str) -> Expr:
        return substitute(self.course, dict.fromkeys((_MOMENT.name, _DAY.name), sympy.S.Zero))


def has_unknown_dates(dated: Mapping[str, Any]) -> bool:
    """Whether any key of a table of levels by date holds a name. A mistyped date holds none."""
    return any(not date_in(key) and re.search(r"(?<![\w-])[^\W\d]", key) for key in dated)


def read_events(name: str, dated: Mapping[str, Any], study: StudyReader, place: str, *, ordered: bool) -> Dates:
    """In the order in which they are written. If `ordered`, the priors must keep the dates in that order."""
    if len(dated) > _MOST:
        raise InputError(f"{place}: a schedule with an unknown date can have at most {_MOST} dates.")
    days = {
        key: sympy.Integer(study.days_to(date)) if (date := date_in(key)) else study.date_formula(key, place)
        for key in dated
    }
    for earlier, later in pairwise(days) if ordered else ():
        study.bound(f'the time from "{earlier}" to "{later}"', days[later] - days[earlier], POSITIVE, place)
    return [(days[key], study.formula(level, place, name, study.limits(name))) for key, level in dated.items()]


def steps_on(before: Expr, events: Dates) -> OnUnknownDates:
    """Each level from its date on."""
    shares = [Step(_DAY + 0.5 - day) if day.is_Integer else _passed(_DAY + 0.5 - day) for day, _ in events]
    return _one_after_another(before, shares, [level for _, level in events], events)


def ramp_through(events: Dates) -> OnUnknownDates:
    """Straight lines from each level to the next."""
    shares = [
        _clipped((_MOMENT - first) / Larger(last - first, _INSTANT), 0) for (first, _), (last, _) in pairwise(events)
    ]
    return _one_after_another(events[0][1], shares, [level for _, level in events[1:]], events)


def pulses_on(events: Dates) -> OnUnknownDates:
    """A rate that delivers each amount over the day that follows its date. None is lost to the days before day 0."""

    def share(day: Expr) -> Expr:
        if day.is_Integer:
            return Step(_DAY - day + 0.5) - Step(_DAY - day - 0.5)
        return _passed(_DAY - day + 0.5) - Step(_DAY) * _passed(_DAY - day - 0.5)

    course = sympy.Add(*(amount * share(day) for day, amount in events))
    return OnUnknownDates(course, tuple(part for event in events for part in event), passing=True)


def _one_after_another(first: Expr, shares: list[Expr], levels: list[Expr], events: Dates) -> OnUnknownDates:
    """Each level takes over its share from those before it, so the value always lies between the levels."""
    course = first
    for share, level in zip(shares, levels, strict=True):
        course = course * (1 - share) + level * share
    return OnUnknownDates(course, (first, *(part for event in events for part in event)))


def _passed(days: Expr) -> Expr:
    """Rises from 0 to 1 as `days` go from -1 to 1. It is the integral of a triangle, and has a continuous slope."""
    x = _clipped(days, -1)
    return 0.5 + x * (1 - Larger(x, -x) / 2)


def _clipped(value: Expr, low: int) -> Expr:
    return -Larger(-Larger(value, low), -1)
