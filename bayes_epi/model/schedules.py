"""Parameters that change with time: steps, ramps, random walks, and a scenario's changes to them."""

import math
from dataclasses import dataclass

import numpy as np
import sympy
from sympy import Expr

from bayes_epi.arrays import Array, Feed, as_is, namespace, over_time, prepend_zero, stack
from bayes_epi.model.evaluate import Lookup, evaluate


@dataclass(frozen=True, eq=False)
class Clock:
    """The moments at which parameters are wanted.

    At a jump, a moment takes the value on the side where its `probe` lies. A solver step probes at its
    middle, so both of its ends see the step's own values and the method keeps its order.
    """

    name: str
    times: np.ndarray
    probes: np.ndarray

    @classmethod
    def at(cls, times: np.ndarray) -> "Clock":
        """Moments at which a change dated that moment already applies."""
        times = np.asarray(times, dtype=float)
        return cls("day", times, times)


@dataclass(frozen=True)
class Piecewise:
    """Levels joined by straight lines (a ramp) or by jumps (steps), and held beyond both ends.

    Steps have one more level than knots: the first is the level before them.
    """

    knots: tuple[float, ...]
    levels: tuple[Expr, ...]
    ramp: bool

    def path(self, name: str, clock: Clock, value: Lookup, feed: Feed) -> Array:
        levels = stack([evaluate(level, value) for level in self.levels])
        if all(level.is_number for level in self.levels):
            return feed(f"{name} by {clock.name}", self._between(levels, name, clock, as_is))
        return self._between(levels, name, clock, feed)

    def at_start(self, name: str) -> Expr:
        """The value on day 0."""
        shares = self._between(np.eye(len(self.levels)), name, Clock.at(np.zeros(1)), as_is)
        return sympy.Add(*(float(w) * level for w, level in zip(shares[:, 0], self.levels, strict=True) if w))

    def _between(self, levels: Array, name: str, clock: Clock, feed: Feed) -> Array:
        if self.ramp and len(self.knots) > 1:
            return _join(levels, np.array(self.knots), name, clock, feed)
        index = np.searchsorted(self.knots[int(self.ramp) :], clock.probes, side="right")
        return levels[..., feed(f"{name} level by {clock.name}", index)]


@dataclass(frozen=True)
class Walk:
    """A random walk that leaves the parameter's own value at `start`, with a knot every `every` days.

    It moves on the scale on which `limits` cannot be crossed: log, logit, or the plain one.
    """

    start: float
    every: float
    sd: Expr
    nu: float | None
    limits: tuple[float, float]

    def count(self, last_day: float) -> int:
        """How many innovations it takes to reach `last_day`."""
        return max(1, math.ceil((last_day - self.start) / self.every))

    def path(self, name: str, clock: Clock, value: Lookup, feed: Feed) -> Array:
        count = self.count(clock.times.max())
        moves = value(innovations(name))[..., :count] * over_time(evaluate(self.sd, value))
        drift = prepend_zero(namespace(moves).cumsum(moves, axis=-1))
        shift = _join(drift, self.start + self.every * np.arange(count + 1), name, clock, feed)
        first, (low, high), xp = over_time(value(name)), self.limits, namespace(shift)
        if math.isinf(low) and math.isinf(high):
            return first + shift
        if math.isinf(high):
            return low + (first - low) * xp.exp(shift)
        if math.isinf(low):
            return high - (high - first) * xp.exp(shift)
        raised = (first - low) * xp.exp(shift)
        return low + (high - low) * raised / (raised + high - first)

    def at_start(self, name: str) -> Expr:
        return sympy.Symbol(name)


type Schedule = Piecewise | Walk


def innovations(name: str) -> str:
    """The unknown that holds the standardised moves of the walk on `name`."""
    return f"{name}_innovations"


@dataclass(frozen=True)
class Change:
    """From `start`, over `over` days, a parameter becomes `amount` or is multiplied by it, until `end`."""

    start: float
    over: float
    end: float
    amount: Expr
    multiply: bool

    def apply(self, path: np.ndarray, clock: Clock, value: Lookup) -> np.ndarray:
        amount = over_time(evaluate(self.amount, value))
        reached = np.minimum((clock.times - self.start) / self.over, 1.0) if self.over else 1.0
        weight = np.where((clock.probes >= self.start) & (clock.probes < self.end), reached, 0.0)
        return (1 - weight) * path + weight * (amount * path if self.multiply else amount)


def _join(levels: Array, knots: np.ndarray, name: str, clock: Clock, feed: Feed) -> Array:
    """Straight lines through the levels. The cost does not depend on how many there are."""
    position = np.interp(clock.times, knots, np.arange(len(knots)))
    left = np.minimum(position.astype(np.int64), len(knots) - 2)
    index = feed(f"{name} level by {clock.name}", left)
    share = feed(f"{name} share by {clock.name}", position - left)
    return levels[..., index] * (1 - share) + levels[..., 1:][..., index] * share
