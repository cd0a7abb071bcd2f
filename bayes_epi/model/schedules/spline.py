"""A parameter that moves along a smooth curve through given levels."""

import datetime as dt
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy
import sympy
from sympy import Expr

from bayes_epi.model.clock import Clock
from bayes_epi.model.scales import ANY, Limits, bounded, unbounded
from bayes_epi.model.schedules.base import Schedule, StudyReader
from bayes_epi.model.schedules.cycle import Cycle, Repeats
from bayes_epi.model.schedules.piecewise import Dated, Piecewise, known_or_first, read_knots
from bayes_epi.model.schedules.steps import held_at
from bayes_epi.model.schedules.unknown_dates import has_unknown_dates
from bayes_epi.runtime.arrays import Array, Feed, as_is, namespace, pick
from bayes_epi.runtime.documents import Document
from bayes_epi.runtime.errors import InputError


class _Keys(Repeats):
    spline: Dated | None = None


@dataclass(frozen=True)
class Spline(Piecewise):
    """A natural cubic spline, or a periodic one, on the scale on which `limits` cannot be crossed."""

    Keys = _Keys

    limits: Limits = ANY

    @classmethod
    def read(cls, name: str, entry: Any, study: StudyReader, place: str) -> Schedule:
        if has_unknown_dates(entry.spline):
            raise InputError(
                f"{place}: the dates of a spline must be fixed. Steps, ramps and pulses take unknown ones."
            )
        cycle, limits = Cycle.of(entry, study.start), study.limits(name)
        knots, levels = read_knots(name, entry.spline, cycle, study, place)
        for fixed in map(study.fixed, levels):
            if fixed is not None and set(fixed) & set(limits):
                raise InputError(
                    f"{place}: a spline's levels must lie inside the range of {name}, {limits[0]:g} to "
                    f"{limits[1]:g}. To reach an end of it, use a ramp."
                )
        return cls(knots, levels, cycle, limits) if len(knots) > 1 else held_at(levels[0])

    @staticmethod
    def needs_own_value(table: Document) -> bool:
        return False

    @staticmethod
    def as_of(name: str, table: Document, origin: dt.date) -> Document:
        return known_or_first(origin, table, "spline")

    def between(self, levels: Array, name: str, clock: Clock, feed: Feed) -> Array:
        curve = self._through(unbounded(levels, self.limits, namespace(levels)), name, clock, feed)
        return bounded(curve, self.limits, namespace(curve))

    def at_start(self, name: str) -> Expr:
        shares = self._through(np.eye(len(self.levels)), name, self.own_clock(Clock.at(np.zeros(1))), as_is)[:, 0]
        positions = (unbounded(level, self.limits, sympy) for level in self.levels)
        return bounded(sympy.Add(*(float(w) * x for w, x in zip(shares, positions, strict=True))), self.limits, sympy)

    @cached_property
    def _basis(self) -> Any:
        """The spline through 1 at each knot in turn, and 0 at the others."""
        ones = np.eye(len(self.knots))
        if not self.cycle:
            return scipy.interpolate.CubicSpline(self.knots, ones, bc_type="natural")
        knots = [*self.knots, self.knots[0] + self.cycle.length]
        return scipy.interpolate.CubicSpline(knots, np.vstack([ones, ones[:1]]), bc_type="periodic")

    def _through(self, values: Array, name: str, clock: Clock, feed: Feed) -> Array:
        """Each piece's cubic is worked out once, so a moment costs the same however many knots there are."""
        knots = self._basis.x
        if self.cycle:
            times = knots[0] + (clock.times - knots[0]) % self.cycle.length
        else:
            times = np.clip(clock.times, knots[0], knots[-1])
        left = np.minimum(np.searchsorted(knots, times, side="right") - 1, len(knots) - 2)
        piece, since = (
            feed(f"{name} piece by {clock.name}", left),
            feed(f"{name} since by {clock.name}", times - knots[left]),
        )
        curve: Array = 0.0
        for weights in self._basis.c:
            curve = curve * since + pick((values[..., None, :] * weights).sum(axis=-1), piece)
        return curve


SCHEDULE = Spline
