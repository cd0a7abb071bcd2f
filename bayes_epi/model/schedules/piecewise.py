"""What steps, ramps and splines share: levels at knots."""

import datetime as dt
from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
import sympy
from pydantic import Field
from sympy import Expr

from bayes_epi.model.clock import Clock
from bayes_epi.model.expression_values import Lookup, evaluate
from bayes_epi.model.schedules.base import KeyedSchedule, StudyReader
from bayes_epi.model.schedules.cycle import Cycle
from bayes_epi.runtime.arrays import Array, Feed, as_is, stack
from bayes_epi.runtime.documents import Document, Layered, is_number
from bayes_epi.runtime.errors import InputError


@dataclass(frozen=True)
class Piecewise(KeyedSchedule):
    """Levels at rising `knots`, in days. The first and the last level are held beyond the ends."""

    by_date = True

    knots: tuple[float, ...]
    levels: tuple[Expr, ...]
    cycle: Cycle | None = None
    """If it repeats. The knots are then places in the cycle."""

    @property
    def cycles(self) -> set[int]:
        return {self.cycle.length} if self.cycle else set()

    def notes(self, name: str) -> tuple[str, ...]:
        if self.cycle or len(self.knots) < 2 or max(self.knots) > 0:
            return ()
        return (f"{name}: every date of its schedule is before the model starts, so ONLY ITS LAST VALUE IS USED.",)

    def own_clock(self, clock: Clock) -> Clock:
        """The moments of `clock`, counted as the knots are."""
        return self.cycle.within(clock) if self.cycle else clock

    @abstractmethod
    def between(self, levels: Array, name: str, clock: Clock, feed: Feed) -> Array:
        """The value at each moment, given the values of the levels along the last axis."""

    def path(self, name: str, clock: Clock, value: Lookup, feed: Feed) -> Array:
        levels, clock = stack([evaluate(level, value) for level in self.levels]), self.own_clock(clock)
        if not any(level.free_symbols for level in self.levels) and np.ndim(levels) < 3:
            return feed(f"{name} by {clock.name}", self.between(levels, name, clock, as_is))
        return self.between(levels, name, clock, feed)

    def formulas(self, name: str) -> tuple[Expr, ...]:
        return self.levels

    def at_start(self, name: str) -> Expr:
        shares = self.between(np.eye(len(self.levels)), name, self.own_clock(Clock.at(np.zeros(1))), as_is)
        return sympy.Add(*(float(w) * level for w, level in zip(shares[:, 0], self.levels, strict=True) if w))

    def breaks(self) -> tuple[float, ...]:
        return self.knots


type Knots = tuple[tuple[float, ...], tuple[Expr, ...]]
Dated = Annotated[dict[str, Layered], Field(min_length=1)]
"""A table of levels by date."""


def read_knots(name: str, dated: Mapping[str, Any], cycle: Cycle | None, study: StudyReader, place: str) -> Knots:
    """The days, or places in the `cycle`, and the levels of a study's table of levels by date, in order."""
    levels = {}
    for key, level in dated.items():
        if cycle:
            day = cycle.place_of(key, place)
        elif date := date_in(key):
            day = study.days_to(date)
        else:
            raise InputError(f'{place}: "{key}" is not a date written as 2020-03-09.')
        if day in levels:
            raise InputError(f'{place}: "{key}" falls on the same day as an earlier key. Keep one.')
        levels[day] = study.formula(level, place, name, study.limits(name))
    return tuple(sorted(levels)), tuple(levels[day] for day in sorted(levels))


def date_in(key: str) -> dt.date | None:
    """The date that a key is, unless it is something else, such as the name of an unknown."""
    try:
        return dt.date.fromisoformat(key)
    except ValueError:
        return None


def knots_in_days(name: str, timed: Mapping[Any, Any], level: Callable[[Any], Expr], least: int = 0) -> Knots:
    """The same for levels by time, as `Model.simulate` takes them."""
    if len(timed) < least or not all(map(is_number, timed)):
        raise InputError(f"parameters: the schedule of {name} needs times, in days, as its keys.")
    return tuple(map(float, sorted(timed))), tuple(level(timed[time]) for time in sorted(timed))


def known_on(origin: dt.date, table: Document, key: str) -> Document:
    """The levels under `key` that are dated up to `origin`. Even the date of the next is knowledge of the future.

    A cycle is taken to be known, and so is a date that is to be estimated.
    """
    return {
        date: level for date, level in table[key].items() if "repeat" in table or (date_in(date) or origin) <= origin
    }


def known_or_first(origin: dt.date, table: Document, key: str) -> Document:
    """A curve through the knots known on `origin`. Before its first knot it has that knot's level."""
    known = known_on(origin, table, key)
    return table | {key: known} if known else {"constant": table[key][min(table[key])]}
