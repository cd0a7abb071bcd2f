"""A parameter with another schedule in each stratum."""

from dataclasses import dataclass

import numpy as np
from sympy import Expr

from bayes_epi.model.clock import Clock
from bayes_epi.model.expression_values import EVERY, Lookup
from bayes_epi.model.nodes import ByStratum
from bayes_epi.model.schedules.base import Schedule
from bayes_epi.runtime.arrays import Array, Feed, over_time


@dataclass(frozen=True)
class Split(Schedule):
    """A schedule for each stratum."""

    parts: tuple[Schedule, ...]

    @property
    def cycles(self) -> set[int]:
        return {length for part in self.parts for length in part.cycles}

    def breaks(self) -> tuple[float, ...]:
        return tuple(knot for part in self.parts for knot in part.breaks())

    def path(self, name: str, clock: Clock, value: Lookup, feed: Feed) -> Array:
        shape = over_time(value(EVERY)).shape
        return sum(
            part.path(f"{name} {number}", clock, value, feed)
            * np.reshape([float(p == part) for p in self.parts], shape)
            for number, part in enumerate(dict.fromkeys(self.parts))
        )

    def formulas(self, name: str) -> tuple[Expr, ...]:
        return tuple(level for part in self.parts for level in part.formulas(name))

    def at_start(self, name: str) -> Expr:
        return ByStratum(*(part.at_start(name) for part in self.parts))
