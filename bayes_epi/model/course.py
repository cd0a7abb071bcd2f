"""The value of every parameter at every moment, given the unknowns."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from sympy import Expr

from bayes_epi.arrays import Array, Feed, as_is, is_symbolic, over_time
from bayes_epi.model.evaluate import evaluate
from bayes_epi.model.expressions import names_in
from bayes_epi.model.schedules import Change, Clock, Schedule


@dataclass(frozen=True, eq=False)
class Rules:
    """How parameters follow from the unknowns.

    A name's own value is an unknown or a formula. A schedule replaces it through time, and may refer
    to own values. A name without a schedule follows whatever its formula mentions, through time too.
    """

    formulas: Mapping[str, Expr]
    schedules: Mapping[str, Schedule]
    changes: Mapping[str, tuple[Change, ...]] = field(default_factory=dict)

    def follows(self, name: str) -> set[str]:
        """`name`, and every name whose course in time it depends on."""
        if name in self.schedules or name not in self.formulas:
            return {name}
        return {name}.union(*map(self.follows, names_in(self.formulas[name])))

    def varies(self, name: str) -> bool:
        return any(other in self.schedules or other in self.changes for other in self.follows(name))


class Course:
    """Parameter values for one symbolic draw or many numeric ones, each computed once and on demand."""

    def __init__(self, rules: Rules, unknowns: Mapping[str, Array], feed: Feed = as_is) -> None:
        self.rules, self.feed = rules, feed
        self._own = dict(unknowns)
        self._paths: dict[tuple[str, Clock], Array] = {}

    def own(self, name: str) -> Array:
        """The value of `name` apart from any schedule."""
        if name not in self._own:
            self._own[name] = evaluate(self.rules.formulas[name], self.own)
        return self._own[name]

    def constant(self, name: str) -> Array:
        """The value of `name` if it never changes, else a filler."""
        return np.float64(0) if self.rules.varies(name) else self.own(name)

    def path(self, name: str, clock: Clock) -> Array:
        """The value of `name` at each moment of `clock`, or one value if it never changes."""
        if not self.rules.varies(name):
            own = self.own(name)
            return own if np.ndim(own) == 0 or is_symbolic(own) else over_time(own)
        if (name, clock) not in self._paths:
            if name in self.rules.schedules:
                path = self.rules.schedules[name].path(name, clock, self.own, self.feed)
            elif name in self.rules.formulas:
                path = evaluate(self.rules.formulas[name], lambda other: self.path(other, clock))
            else:
                path = over_time(self.own(name))
            for change in self.rules.changes.get(name, ()):
                path = change.apply(path, clock, self.own)
            self._paths[name, clock] = path
        return self._paths[name, clock]
