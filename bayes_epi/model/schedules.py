"""Parameters that change with time: steps, ramps, random walks, and a scenario's changes to them."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy
from sympy import Expr

from bayes_epi.arrays import Array, Feed, as_is, namespace, over_time, pick, prepend_zero, stack
from bayes_epi.model.evaluate import EVERY, Lookup, evaluate
from bayes_epi.model.nodes import ByStratum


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

    def until(self, day: float) -> "Clock":
        """The clock stopped on `day`."""
        return self if math.isinf(day) else Clock(self.name, np.minimum(self.times, day), np.minimum(self.probes, day))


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
        if not any(level.free_symbols for level in self.levels) and np.ndim(levels) < 3:
            return feed(f"{name} by {clock.name}", self._between(levels, name, clock, as_is))
        return self._between(levels, name, clock, feed)

    def formulas(self, name: str) -> tuple[Expr, ...]:
        """What the schedule needs the own values of."""
        return self.levels

    def at_start(self, name: str) -> Expr:
        """The value on day 0."""
        shares = self._between(np.eye(len(self.levels)), name, Clock.at(np.zeros(1)), as_is)
        return sympy.Add(*(float(w) * level for w, level in zip(shares[:, 0], self.levels, strict=True) if w))

    def _between(self, levels: Array, name: str, clock: Clock, feed: Feed) -> Array:
        if self.ramp and len(self.knots) > 1:
            return _join(levels, np.array(self.knots), name, clock, feed)
        index = np.searchsorted(self.knots[int(self.ramp) :], clock.probes, side="right")
        return pick(levels, feed(f"{name} level by {clock.name}", index))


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
    separate: bool = False
    """Whether each stratum makes its own moves."""
    momentum: Expr | None = None
    """The share of each move that is repeated in the next."""
    memory: Expr | None = None
    """The share of its distance from `towards` that is left after each knot."""
    towards: Expr | None = None
    """By default the own value."""

    def count(self, last_day: float) -> int:
        """How many innovations it takes to reach `last_day`."""
        return max(1, math.ceil((last_day - self.start) / self.every))

    def path(self, name: str, clock: Clock, value: Lookup, feed: Feed) -> Array:
        count = self.count(clock.times.max(initial=0))
        moves = value(innovations(name))[..., :count] * over_time(evaluate(self.sd, value))
        if self.momentum is not None:
            moves = _fading_sums(moves, evaluate(self.momentum, value), count)
        if self.memory is None:
            drift = prepend_zero(namespace(moves).cumsum(moves, axis=-1))
        else:
            memory = evaluate(self.memory, value)
            if self.towards is not None:
                own, home = (_position(over_time(x), self.limits) for x in (value(name), evaluate(self.towards, value)))
                moves = moves + (1 - over_time(memory)) * (home - own)
            drift = prepend_zero(_fading_sums(moves, memory, count))
        shift = _join(drift, self.start + self.every * np.arange(count + 1), name, clock, feed)
        return shifted(over_time(value(name)), shift, self.limits, namespace(shift))

    def formulas(self, name: str) -> tuple[Expr, ...]:
        pulls = (self.momentum, self.memory, self.towards)
        return sympy.Symbol(name), self.sd, *(part for part in pulls if part is not None)

    def at_start(self, name: str) -> Expr:
        return sympy.Symbol(name)


@dataclass(frozen=True)
class Split:
    """A schedule for each stratum."""

    parts: tuple[Piecewise, ...]

    @property
    def knots(self) -> tuple[float, ...]:
        return tuple(knot for part in self.parts for knot in part.knots)

    def path(self, name: str, clock: Clock, value: Lookup, feed: Feed) -> Array:
        shape = over_time(value(EVERY)).shape
        return sum(
            part.path(f"{name} {number}", clock, value, feed)
            * np.reshape([float(p == part) for p in self.parts], shape)
            for number, part in enumerate(dict.fromkeys(self.parts))
        )

    def formulas(self, name: str) -> tuple[Expr, ...]:
        return tuple(level for part in self.parts for level in part.levels)

    def at_start(self, name: str) -> Expr:
        return ByStratum(*(part.at_start(name) for part in self.parts))


type Schedule = Piecewise | Walk | Split


def held_at(level: Expr) -> Piecewise:
    return Piecewise((), (level,), ramp=False)


def shifted(value: Array, shift: Array, limits: tuple[float, float], xp: Any) -> Array:
    """`value` moved by `shift` on the scale on which `limits` cannot be crossed. `xp` supplies exp."""
    low, high = limits
    if math.isinf(low) and math.isinf(high):
        return value + shift
    if math.isinf(high):
        return low + (value - low) * xp.exp(shift)
    if math.isinf(low):
        return high - (high - value) * xp.exp(shift)
    raised = (value - low) * xp.exp(shift)
    return low + (high - low) * raised / (raised + high - value)


def _position(value: Array, limits: tuple[float, float]) -> Array:
    """On the scale on which `shifted` moves it."""
    (low, high), log = limits, namespace(value).log
    if math.isinf(low):
        return value if math.isinf(high) else log(high - value)
    return log(value - low) if math.isinf(high) else log(value - low) - log(high - value)


def _fading_sums(moves: Array, share: Array, count: int) -> Array:
    """x[k] = share x[k - 1] + moves[k], by doubling the reach of the sums, which takes log(count) passes."""
    share, reach = over_time(share), 1
    while reach < count:
        earlier = np.arange(count) - reach
        moves = moves + share * (moves[..., np.maximum(earlier, 0)] * (1.0 * (earlier >= 0)))
        share, reach = share * share, 2 * reach
    return moves


def innovations(name: str) -> str:
    """The unknown that holds the standardised moves of the walk on `name`."""
    return f"{name}_innovations"


@dataclass(frozen=True)
class Change:
    """From `start`, over `over` days, a parameter becomes `amount` or is multiplied by it, until `end`.

    A change that is not `dated` rewrites history: it applies to the own value, and so to the first state too.
    """

    dated: bool
    start: float
    over: float
    end: float
    amount: Expr
    multiply: bool
    where: Expr
    """1 in the strata that change, else 0."""

    def from_the_start(self, own: np.ndarray, value: Lookup) -> np.ndarray:
        amount, weight = evaluate(self.amount, value), evaluate(self.where, value)
        return (1 - weight) * own + weight * (amount * own if self.multiply else amount)

    def apply(self, path: np.ndarray, clock: Clock, value: Lookup) -> np.ndarray:
        amount = over_time(evaluate(self.amount, value))
        reached = np.minimum((clock.times - self.start) / self.over, 1.0) if self.over else 1.0
        weight = np.where((clock.probes >= self.start) & (clock.probes < self.end), reached, 0.0)
        weight = weight * over_time(evaluate(self.where, value))
        return (1 - weight) * path + weight * (amount * path if self.multiply else amount)


def _join(levels: Array, knots: np.ndarray, name: str, clock: Clock, feed: Feed) -> Array:
    """Straight lines through the levels. The cost does not depend on how many there are."""
    position = np.interp(clock.times, knots, np.arange(len(knots)))
    left = np.minimum(position.astype(np.int64), len(knots) - 2)
    index = feed(f"{name} level by {clock.name}", left)
    share = feed(f"{name} share by {clock.name}", position - left)
    return pick(levels, index) * (1 - share) + pick(levels[..., 1:], index) * share
