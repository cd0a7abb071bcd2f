"""The value of every parameter at every moment, given the unknowns."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from sympy import Expr

from bayes_epi.model.clock import Clock
from bayes_epi.model.expression_values import EVERY, evaluate
from bayes_epi.model.expressions import names_in
from bayes_epi.model.scenario_changes import Change
from bayes_epi.model.schedules.base import Schedule
from bayes_epi.model.strata import Strata
from bayes_epi.runtime.arrays import Array, Feed, as_is, is_symbolic, over_time

HELD = "at_start("
"""Begins the name of a formula that keeps its own value, whatever the schedules of what it mentions."""


@dataclass(frozen=True, eq=False)
class Rules:
    """How parameters are derived from the unknowns.

    A name's own value is an unknown or a formula. A schedule replaces it through time, and may refer
    to own values. A name without a schedule changes with whatever its formula mentions, through time too.
    """

    formulas: Mapping[str, Expr]
    schedules: Mapping[str, Schedule]
    changes: Mapping[str, tuple[Change, ...]] = field(default_factory=dict)
    strata: Strata = field(default_factory=Strata)

    def depends_on(self, name: str) -> set[str]:
        """`name`, and every name whose course in time it depends on."""
        if name in self.schedules or name not in self.formulas or name.startswith(HELD):
            return {name}
        return {name}.union(*map(self.depends_on, names_in(self.formulas[name])))

    def needs(self, names: set[str]) -> set[str]:
        """`names`, and all that their formulas and schedules are made of."""
        found = set(names)
        for name in names:
            found |= names_in(*self.schedules[name].formulas(name)) if name in self.schedules else set()
            found |= names_in(self.formulas[name]) if name in self.formulas else set()
        return found if found == names else self.needs(found)

    def is_driven(self, name: str) -> bool:
        """Whether `name` changes with the calendar or with a column of the data."""
        return any(self.schedules[other].external for other in self.depends_on(name) & self.schedules.keys())

    def varies(self, name: str) -> bool:
        if name not in self._varies:
            self._varies[name] = any(
                other in self.schedules or any(change.dated for change in self.changes.get(other, ()))
                for other in self.depends_on(name)
            )
        return self._varies[name]

    @cached_property
    def _varies(self) -> dict[str, bool]:
        return {}


class Course:
    """Parameter values for one symbolic draw or many numeric ones, each computed once and on demand.

    After day `frozen` every parameter stays as it then is.
    """

    def __init__(
        self, rules: Rules, unknowns: Mapping[str, Array], feed: Feed = as_is, frozen: float = math.inf
    ) -> None:
        self.rules, self.unknowns, self.feed, self.frozen = rules, unknowns, feed, frozen
        self.symbolic = feed is not as_is or is_symbolic(*unknowns.values())
        shape = (rules.strata.count, *([] if self.symbolic else [1]))
        self._own: dict[str, Array] = {EVERY: np.ones(shape)}
        self._paths: dict[tuple[str, Clock], Array] = {}
        # A method of `self` here would make a cycle, and keep every table in memory until the collector ran.
        self._baseline = Course(replace(rules, changes={}), unknowns, feed).own if rules.changes else None

    def forget(self, clock: Clock) -> None:
        """Free the paths on `clock`."""
        self._paths = {key: path for key, path in self._paths.items() if key[1] is not clock}

    def own(self, name: str) -> Array:
        """The value of `name` apart from any schedule or dated change."""
        if name not in self._own:
            value = self.unknowns[name] if name in self.unknowns else evaluate(self.rules.formulas[name], self.own)
            for change in self.rules.changes.get(name, ()):
                value = value if change.dated else change.from_the_start(value, self._baseline or self.own)
            self._own[name] = value
        return self._own[name]

    def constant(self, name: str) -> Array:
        """The value of `name` if it never changes, else a filler."""
        return np.float64(0) if self.rules.varies(name) else self.own(name)

    def path(self, name: str, clock: Clock) -> Array:
        """The value of `name` at each moment of `clock`, or one value if it never changes."""
        if not self.rules.varies(name):
            own = self.own(name)
            return own if np.ndim(own) == 0 else over_time(own)
        if (name, clock) not in self._paths:
            held = clock.until(self.frozen)
            if name in self.rules.schedules:
                path = self.rules.schedules[name].path(name, held, self.own, self.feed)
            elif name in self.rules.formulas and any(map(self.rules.varies, names_in(self.rules.formulas[name]))):
                path = evaluate(self.rules.formulas[name], lambda other: self.path(other, clock))
            else:
                path = over_time(self.own(name))
            for change in self.rules.changes.get(name, ()):
                path = change.apply(path, held, self._baseline or self.own) if change.dated else path
            self._paths[name, clock] = path
        return self._paths[name, clock]

    def on(self, name: str, day: float) -> np.ndarray:
        """The value of `name` on `day`, without an axis of time."""
        path = self.path(name, Clock.at(np.array([day])))
        return path[..., 0] if np.ndim(path) else path
