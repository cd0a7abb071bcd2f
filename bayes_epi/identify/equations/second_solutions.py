"""A numerical search for other values of the unknowns that give the same observed curves.

Least squares on the Taylor coefficients runs from many starts at once. A close fit can mislead where the equations are
nearly singular, so each candidate is then refined by Newton's method until it agrees to 60 digits, or is dropped.
"""

from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import sympy
from flint import arb, arb_mat

from bayes_epi.identify.equations.arithmetic import Floats, Precise
from bayes_epi.identify.equations.series import Series
from bayes_epi.identify.equations.system import System

_ROUNDS, _STEPS = 4, 60
_WORK = 1.5e7
"""The starts of a round, times the cube of the number of variables, times the length of the equations."""
_MOST_REFINED = 12


@dataclass(frozen=True, eq=False)
class SecondSolution:
    """Two real points with the same observed curves, as the value of each of the system's quantities."""

    first: dict[str, float]
    second: dict[str, float]
    differ: frozenset[str]
    in_range: bool
    """Whether every parameter of the second is in its range, and no state is negative."""


def second_solutions(
    system: System, labels: Collection[str], proved: Collection[str], free: Sequence[str], rng: np.random.Generator
) -> list[SecondSolution]:
    """Solutions in which some of these locally identifiable quantities differ. `free` are variables to hold still.

    One round is made even if all are `proved` to have no second value, as a check on that proof.
    """
    search, found, refined = _Search(system, free), list[SecondSolution](), 0
    with np.errstate(all="ignore"):
        for truth in search.truths(rng):
            for candidate in search.candidates(truth, rng):
                # One that no modeller would accept is kept only until a better one turns up.
                shown = {
                    label for each in found if each.in_range >= search.in_range(candidate) for label in each.differ
                }
                if (search.differing(truth, candidate) & {*labels}) - shown and refined < _MOST_REFINED:
                    refined += 1
                    if (second := search.refined(truth, candidate)) is not None:
                        differ = frozenset(search.differing(truth, second) & {*labels})
                        values = search.values(truth), search.values(second)
                        found.append(SecondSolution(*values, differ, search.in_range(second)))
            if {label for each in found if each.in_range for label in each.differ} >= {*labels} - {*proved}:
                break
    return sorted((each for each in found if each.differ), key=lambda each: (not each.in_range, -len(each.differ)))


class _Search:
    def __init__(self, system: System, free: Sequence[str]) -> None:
        self._system, self._size = system, len(system.variables)
        self._seen = Series(system, [*system.observed, *system.known])
        self._quantities = Series(system, list(system.quantities.values()))
        held = {*free, *(each.name for each in system.known if each.is_Symbol)}
        self._moving = np.array([name not in held for name in system.variables])
        self._limits = np.array([system.limits.get(name, (0, np.inf)) for name in system.variables]).T
        self._starts = int(np.clip(_WORK / self._size**3 / max(len(self._seen), 50), 4, 150))

    def truths(self, rng: np.random.Generator) -> np.ndarray:
        """Points in range at which the equations are far from singular. A large number in a rate may set a scale."""
        constants = {abs(float(each)) for rate in self._system.rates.values() for each in rate.atoms(sympy.Rational)}
        scales = [1.0, *(size for each in constants if each and (size := max(each, 1 / each)) > 500)]
        low, high = self._limits
        share = rng.uniform(0.15, 0.95, (15 * _ROUNDS, self._size)).round(3)
        points = np.where(np.isfinite(high - low), low + share * (high - low), np.clip(0, low, high) + share)
        points = np.where(points > high, high - share, points)
        points[:, : len(self._system.rates)] *= rng.choice(sorted(scales), (len(points), 1))
        slopes = self._rows(points, Floats())[..., 1:][..., self._moving] * points[:, None, self._moving]
        slopes = np.nan_to_num(slopes / np.linalg.norm(slopes, axis=-1, keepdims=True), posinf=0, neginf=0)
        return np.asarray(points[np.argsort(-np.linalg.svd(slopes, compute_uv=False)[:, -1])[:_ROUNDS]])

    def candidates(self, truth: np.ndarray, rng: np.random.Generator) -> Iterator[np.ndarray]:
        """The ends of Levenberg and Marquardt's method that fit, best first."""
        at_truth, moving = self._rows(truth[None], Floats())[0], self._moving
        weights = np.nan_to_num(1 / np.linalg.norm(at_truth[:, 1:] * truth, axis=1), posinf=0)

        def misfit(points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            rows = self._rows(points, Floats())
            gaps = (rows[..., 0] - at_truth[:, 0]) * weights
            slopes = rows[..., 1:][..., moving] * truth[moving] * (weights / np.hypot(1, gaps))[..., None]
            gaps = np.arcsinh(gaps)  # so that the highest powers do not swamp the rest, far from a solution
            is_defined = np.isfinite(slopes).all(axis=(1, 2)) & np.isfinite(gaps).all(axis=1)
            return np.where(is_defined, (gaps**2).sum(axis=1), np.inf), gaps, slopes

        points = self._starting_points(truth, rng)
        costs, gaps, slopes = misfit(points)
        damping = np.full(len(points), 0.1)
        for _ in range(_STEPS):
            if not len(live := np.flatnonzero((costs > 1e-28) & (costs < np.inf) & (damping < 1e4))):
                break
            left, sizes, right = np.linalg.svd(slopes[live], full_matrices=False)
            along = (gaps[live, None] @ left)[:, 0] * sizes / (sizes**2 + (damping * costs)[live, None])
            tried = points[live]
            tried[:, moving] -= (along[:, None] @ right)[:, 0] * truth[moving]
            new = misfit(tried)
            better = new[0] < costs[live]
            damping[live] *= np.where(better, 0.3, 5)
            for old, values in zip((points, costs, gaps, slopes), (tried, *new), strict=True):
                old[live[better]] = values[better]
        return iter(points[np.argsort(costs)[: (costs < 1e-16).sum()]])

    def refined(self, truth: np.ndarray, candidate: np.ndarray) -> np.ndarray | None:
        """The exact solution near `candidate`, if there is one."""
        numbers, moving = Precise(), self._moving
        point, exact = (np.array([arb(value) for value in each], dtype=object) for each in (candidate, truth))
        at_truth = self._rows(exact[None], numbers)[0]
        weights = np.nan_to_num(1 / np.linalg.norm(at_truth[:, 1:].astype(float) * truth, axis=1), posinf=0)
        with suppress(ZeroDivisionError):
            for _ in range(9):
                rows = self._rows(point[None], numbers)[0] * weights[:, None]
                gaps = rows[:, :1] - at_truth[:, :1] * weights[:, None]
                if np.abs(gaps.astype(float)).max() < 1e-60:
                    return point.astype(float)
                slopes = arb_mat(rows[:, 1:][:, moving].tolist())
                across = slopes.transpose()
                step = (across * slopes).solve(across * arb_mat(gaps.tolist()), algorithm="approx")
                point[moving] = [
                    (old - change).mid() for old, change in zip(point[moving], step.entries(), strict=True)
                ]
        return None

    def values(self, point: np.ndarray) -> dict[str, float]:
        values = self._quantities.terms(point[None], 0, Floats(), gradient=False).ravel()
        return dict(zip(self._system.quantities, values.tolist(), strict=True))

    def differing(self, truth: np.ndarray, other: np.ndarray) -> set[str]:
        second = self.values(other)
        return {label for label, value in self.values(truth).items() if abs(second[label] - value) > 1e-4 * abs(value)}

    def in_range(self, point: np.ndarray) -> bool:
        return bool(((self._limits[0] <= point) & (point <= self._limits[1])).all())

    def _starting_points(self, truth: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Half have two parameters swapped or one with its sign changed. The rest are scattered about the truth."""
        parameters = [i for i in range(len(self._system.rates), self._size) if self._moving[i]]
        changes = [*combinations(parameters, 2), *((i, i) for i in parameters)]
        points = truth * np.exp(self._moving * rng.normal(0, 0.7, (self._starts, self._size)))
        for point, choice in zip(points[: self._starts // 2], rng.permutation(len(changes)), strict=False):
            i, j = changes[choice]
            point[:] = truth
            point[[i, j]] = truth[[j, i]] if i != j else -truth[i]
        return np.asarray(points)

    def _rows(self, points: np.ndarray, numbers: Floats) -> np.ndarray:
        """Every Taylor coefficient that is seen, as [point, coefficient, value and then its gradient]."""
        terms, count = self._seen.terms(points, self._system.order + 1, numbers), len(self._system.observed)
        return np.concatenate([*terms[:count], terms[count:, 0]]).swapaxes(0, 1)
