"""Profile likelihood: how well the data can be fitted at each value of one number, when all else may adjust."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import optimize, stats

from bayes_epi.identify.targets import Target, formula_of, is_latent, values_of
from bayes_epi.inference.density import Density
from bayes_epi.inference.graph import Graph
from bayes_epi.inference.graph_to_tape import density_with
from bayes_epi.inference.modes import climb
from bayes_epi.inference.samplers.smc_moves import root_of
from bayes_epi.inference.solver_accuracy import TOLERANCE, half_step_change
from bayes_epi.model.scales import Scale
from bayes_epi.study.draws import Draws
from bayes_epi.study.plan import Plan

CUT = float(stats.chi2.ppf(0.95, 1)) / 2
"""The fall in log-likelihood at the ends of a 95% interval."""
_BEYOND = math.log(1000)
"""How far past its prior's range a value may go, on the log or logit scale."""
_STIFFNESS = 10.0
_MOST_POINTS = 40


@dataclass(frozen=True, eq=False)
class Profile:
    """The profile likelihood of one number, and the 95% interval that it gives."""

    label: str
    priors: str
    """Those that are kept: "others" for all but the target's own, or "none"."""
    values: np.ndarray
    falls: np.ndarray
    """From the highest log-likelihood."""
    points: np.ndarray
    """The best fit at each value."""
    ends: tuple[float, float]
    """NaN where the interval is open."""


@dataclass(frozen=True, eq=False)
class Ground:
    """What all the profiles of a fit share. It pickles, for workers."""

    plan: Plan
    steps: int
    density: Density
    places: dict[str, int]
    """Each target's place among the tape's outputs, if it has one."""
    latent: np.ndarray
    walls: np.ndarray
    modes: np.ndarray
    root: np.ndarray
    """Of the posterior's covariance, in whose units the optimiser works."""


def prepare(plan: Plan, steps: int, targets: Sequence[Target], prior: Draws, draws: Draws, modes: Draws) -> Ground:
    steps, placed = max(steps, 2), list[Target]()

    def extras(graph: Graph) -> list[object]:
        formulas = {each: formula_of(plan, graph, each) for each in targets}
        placed.extend(each for each, formula in formulas.items() if formula is not None)
        return [each.scale.position(formulas[each]) for each in placed]

    density = density_with(plan, steps, extras)
    owners = [name for name, each in plan.priors.items() for _ in each.labels(name)]
    low, high = np.quantile(np.clip(density.unconstrain(prior), -1e300, 1e300), [0.005, 0.995], axis=0)
    room = np.where([Scale(*plan.priors[name].support()).is_plain for name in owners], 10 * (high - low), _BEYOND)
    return Ground(
        plan=plan,
        steps=steps,
        density=density,
        places={each.label: density.size + 1 + i for i, each in enumerate(placed)},
        latent=np.array([is_latent(plan, name) for name in owners]),
        walls=np.array([low - room, high + room]),
        modes=density.unconstrain(modes),
        root=root_of(density.unconstrain(draws)),
    )


def profile(ground: Ground, target: Target, priors: str, spread: float, reach: tuple[float, float]) -> Profile:
    """`spread` is the target's posterior sd and `reach` how far it is followed, both on its scale."""
    walk = _Walk(ground, target, priors, spread)
    with np.errstate(all="ignore"):
        for mode in ground.modes:
            if (first := walk.settle(mode, walk.position(mode))) and first.height > walk.top - 15:
                for sign, limit in zip((-1, 1), reach, strict=True):
                    walk.follow(first, sign, limit)
        if walk.found:
            walk.settle(max(walk.found, key=lambda spot: spot.height).point, None)
        # Finding one end may turn up a higher top, which moves the other.
        top, ends = math.inf, (math.nan, math.nan)
        while walk.found and abs(walk.top - top) > 0.01:
            top, ends = walk.top, (walk.end(-1), walk.end(1))
    spots = walk.envelope()
    low, high = target.scale.value(np.array(ends[:: 1 if target.scale.slope(0.0) > 0 else -1])).tolist()
    return Profile(
        label=target.label,
        priors=priors,
        values=target.scale.value(np.array([spot.position for spot in spots])),
        falls=np.array([walk.top - spot.height for spot in spots]),
        points=np.array([spot.point for spot in spots]).reshape(len(spots), ground.density.size),
        ends=(low, high),
    )


@dataclass(frozen=True, eq=False)
class _Spot:
    position: float
    height: float
    point: np.ndarray
    settled: bool


@dataclass(eq=False)
class _Walk:
    """The target is drawn towards an aim by a spring. Wherever it comes to rest is a point of the profile, and so a
    hidden quantity needs no constrained optimiser."""

    ground: Ground
    target: Target
    priors: str
    spread: float
    found: list[_Spot] = field(default_factory=list)
    memory: np.ndarray | None = None
    """The inverse curvature that the last optimisation learnt."""

    def __post_init__(self) -> None:
        density = self.ground.density
        self.runner, self.place = density.function(), self.ground.places.get(self.target.label)
        others = (np.array(density.labels) != self.target.label) & (self.priors == "others")
        self.runner.weights[: density.size] = self.ground.latent | others

    @property
    def top(self) -> float:
        return max((spot.height for spot in self.found), default=-math.inf)

    def position(self, point: np.ndarray) -> float:
        return self._pulled(point, None)[3]

    def settle(self, start: np.ndarray, aim: float | None, *, thorough: bool = False) -> _Spot | None:
        root = self.ground.root

        def function(shift: np.ndarray) -> tuple[float, np.ndarray]:
            value, gradient, *_ = self._pulled(start + root @ shift, aim)
            return value, gradient @ root

        def cost(shift: np.ndarray) -> tuple[float, np.ndarray]:
            value, gradient = function(shift)
            return (-value if np.isfinite(value) else 100 - floor), -gradient

        if not np.isfinite(floor := function(shift := np.zeros(len(start)))[0]):
            return None
        if thorough:
            shift = climb(function, shift).point
        else:
            options = {"gtol": 2e-3, "maxiter": 150, "hess_inv0": self.memory}
            result = optimize.minimize(cost, shift, jac=True, method="BFGS", options=options)
            shift, memory = result.x, (result.hess_inv + result.hess_inv.T) / 2
            sizes = np.linalg.eigvalsh(np.nan_to_num(memory, posinf=0, neginf=0))
            self.memory = memory if result.success and sizes[0] > 1e-12 * sizes[-1] > 0 else None
        value, gradient, height, position = self._pulled(point := start + root @ shift, aim)
        if not np.isfinite(value):
            return None
        # A wall that presses is a limit of the search, not of the data.
        free = np.abs(point - np.clip(point, *self.ground.walls)).max() < 0.005
        self.found.append(spot := _Spot(position, height, point, bool(free and np.linalg.norm(gradient @ root) < 0.3)))
        return spot

    def follow(self, spot: _Spot, sign: int, limit: float) -> None:
        """Steps outwards, longer where the profile is flat, until it has fallen far or can go no further."""
        step, longest, trend, self.memory = 0.6 * self.spread, max(1.0, 3 * self.spread), 0 * spot.point, None
        for _ in range(_MOST_POINTS):
            aim = spot.position + sign * step
            start = max(spot.point, spot.point + trend * step, key=lambda point: self._pulled(point, aim)[0])
            if not (new := self.settle(start, aim)) or (moved := sign * (new.position - spot.position)) < step / 20:
                return
            if (new.height < min(spot.height, self.top - 2.5 * CUT)) or sign * (new.position - limit) > 0:
                return
            change = abs(self._deviation(new) - self._deviation(spot))
            trend, spot = (new.point - spot.point) / moved, new
            step = min(longest, step * float(np.clip(0.5 / (change + 1e-9), 0.5, 1.8)))

    def end(self, sign: int) -> float:
        """Where the profile leaves the interval for good. A poor optimum would close it too soon, so the first fit
        outside is tried again with more care; if it is still in doubt, or the solver is, the end stays open."""
        tried: set[_Spot] = set()
        for _ in range(_MOST_POINTS):
            spots, cut = self.envelope()[::sign], math.sqrt(2 * CUT)
            last = max(i for i, spot in enumerate(spots) if self._deviation(spot) <= cut)
            if last == len(spots) - 1:
                return math.nan
            inner, outer = spots[last : last + 2]
            near, far = self._deviation(inner), self._deviation(outer)
            aim = inner.position + (outer.position - inner.position) * (cut - near) / (far - near)
            if far - near > 0.35 and abs(outer.position - inner.position) > 0.05 * self.spread:
                aim += (outer.position - inner.position) * 0.1 * (1 if cut - near < far - cut else -1)
                # The spring gives way by the profile's slope over its stiffness.
                slope = (inner.height - outer.height) / (outer.position - inner.position)
                new = self.settle(inner.point, aim + slope * (self.spread / _STIFFNESS) ** 2)
                if new and sign * inner.position < sign * new.position < sign * outer.position:
                    continue
            if outer in tried:
                change = half_step_change(self.ground.plan, self._draws(outer.point[None]), self.ground.steps)
                return aim if outer.settled and change <= TOLERANCE else math.nan
            slope = (inner.height - outer.height) / (outer.position - inner.position)
            self.found.remove(outer)
            again = self.settle(outer.point, outer.position + slope * (self.spread / _STIFFNESS) ** 2, thorough=True)
            if again is None:
                return math.nan
            tried.add(again)
            if self._deviation(again) <= cut and again.height > outer.height + 0.05:
                self.found = [spot for spot in self.found if spot.settled or self._deviation(spot) <= cut]
                self.follow(again, sign, sign * math.inf)
        return math.nan

    def envelope(self) -> list[_Spot]:
        """The spots in order, less those of a lower branch that lie among a higher one's."""
        spots = sorted(self.found, key=lambda spot: spot.position)
        while len(spots) > 2:
            x, y = np.array([[spot.position, spot.height] for spot in spots]).T
            dips = np.where(x[2:] - x[:-2] < 2 * max(1.0, 3 * self.spread), np.minimum(y[:-2], y[2:]) - y[1:-1], 0)
            if dips.max() < 0.02:
                break
            del spots[int(dips.argmax()) + 1]
        return spots

    def _deviation(self, spot: _Spot) -> float:
        """In standard deviations, were the profile a parabola."""
        return math.sqrt(2 * (self.top - spot.height))

    def _draws(self, points: np.ndarray) -> Draws:
        return self.ground.density.constrain(points)

    def _pulled(self, point: np.ndarray, aim: float | None) -> tuple[float, np.ndarray, float, float]:
        """The value and gradient with the spring and walls, the height without the spring, and the position."""
        ground, runner, slope = self.ground, self.runner, np.zeros(len(point))
        outputs = runner.forwards(point)
        if self.place is None:
            draws = self._draws(point + np.vstack([0 * point, 1e-6 * np.eye(len(point))]))
            nearby = self.target.scale.position(values_of(ground.plan, draws, ground.steps, [self.target])[:, 0])
            position, slope = float(nearby[0]), (nearby[1:] - nearby[0]) / 1e-6
        else:
            position = float(outputs[self.place])
        gap = 0.0 if aim is None else aim - position
        pull, beyond = gap * (_STIFFNESS / self.spread) ** 2, point - np.clip(point, *ground.walls)
        used = np.flatnonzero(runner.weights[: len(point) + 1])
        height = float(outputs[used].sum() - 5 * beyond @ beyond)
        if self.place is not None:
            runner.weights[self.place] = pull
        value, gradient = runner.backwards()
        gradient = gradient + pull * slope - 10 * beyond
        if not np.isfinite(value + position + gradient.sum()):
            return -math.inf, np.zeros(len(point)), -math.inf, position
        return height - pull * gap / 2, gradient, height, position
