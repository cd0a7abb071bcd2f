"""What steps and ramps share: levels at knots."""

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
from bayes_epi.runtime.arrays import Array, Feed, as_is, stack
from bayes_epi.runtime.documents import Document, Layered, is_number
from bayes_epi.runtime.errors import InputError


@dataclass(frozen=True)
class Piecewise(KeyedSchedule):
    """Levels at rising `knots`, in days. The first and the last level are held beyond the ends."""

    knots: tuple[float, ...]
    levels: tuple[Expr, ...]

    @abstractmethod
    def between(self, levels: Array, name: str, clock: Clock, feed: Feed) -> Array:
        """The value at each moment, given the values of the levels along the last axis."""

    def path(self, name: str, clock: Clock, value: Lookup, feed: Feed) -> Array:
        levels = stack([evaluate(level, value) for level in self.levels])
        if not any(level.free_symbols for level in self.levels) and np.ndim(levels) < 3:
            return feed(f"{name} by {clock.name}", self.between(levels, name, clock, as_is))
        return self.between(levels, name, clock, feed)

    def formulas(self, name: str) -> tuple[Expr, ...]:
        return self.levels

    def at_start(self, name: str) -> Expr:
        shares = self.between(np.eye(len(self.levels)), name, Clock.at(np.zeros(1)), as_is)
        return sympy.Add(*(float(w) * level for w, level in zip(shares[:, 0], self.levels, strict=True) if w))

    def breaks(self) -> tuple[float, ...]:
        return self.knots


type Knots = tuple[tuple[float, ...], tuple[Expr, ...]]
Dated = Annotated[dict[str, Layered], Field(min_length=1)]
"""A table of levels by date."""


def read_knots(name: str, dated: Mapping[str, Any], study: StudyReader, place: str) -> Knots:
    """The days and levels of a study's table of levels by date, in order."""
    levels = {}
    for key, level in dated.items():
        try:
            day = study.days_to(dt.date.fromisoformat(key))
        except ValueError:
            raise InputError(f'{place}: "{key}" is not a date written as 2020-03-09.') from None
        levels[day] = study.formula(level, place, name, study.limits(name))
    return tuple(sorted(levels)), tuple(levels[day] for day in sorted(levels))


def knots_in_days(name: str, timed: Mapping[Any, Any], level: Callable[[Any], Expr], least: int = 0) -> Knots:
    """The same for levels by time, as `Model.simulate` takes them."""
    if len(timed) < least or not all(map(is_number, timed)):
        raise InputError(f"parameters: the schedule of {name} needs times, in days, as its keys.")
    return tuple(map(float, sorted(timed))), tuple(level(timed[time]) for time in sorted(timed))


def known_on(origin: dt.date, dated: Document) -> Document:
    """The levels that are dated up to `origin`. Even the date of the next one is knowledge of the future."""
    return {date: level for date, level in dated.items() if dt.date.fromisoformat(date) <= origin}
