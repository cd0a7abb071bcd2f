"""What each headline number rests on: the priors and the fixed values that would move it, were they other.

Shifting a prior by its own sd moves the mean of log Q by the posterior covariance of log Q with the normal score of
that unknown. For a normal posterior the squares of these, and the data's part, add up to the variance of log Q. So
each prior has a share in that variance, and no refit is needed.

A fixed value has an elasticity: the relative change in Q, after a refit, for a relative change in the value. It is
taken at the mode, from the curvature there.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_epi.diagnostics.finished_fit import FinishedFit
from bayes_epi.inference.solver_accuracy import summed_terms
from bayes_epi.model.expression_values import EVERY
from bayes_epi.model.parameters import Course
from bayes_epi.model.schedules.base import innovations
from bayes_epi.solver.solve import Solution
from bayes_epi.study.draws import Draws, joined, spread_sample
from bayes_epi.study.fixed_values import fixed_values, with_fixed_free
from bayes_epi.study.headlines import UNSEEN, headlines, only_for_noise
from bayes_epi.study.plan import Plan
from bayes_epi.study.solutions import from_solutions

LEAST_SHARE = 0.1
"""The least share of a number's variance for which a prior is named."""
LEAST_ELASTICITY = 0.25
"""The least for which a fixed value is: being a fifth off then moves the number by a twentieth."""
_DRAWS, _STEP = 1500, 1e-3

type Row = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Shape:
    """A normal approximation to a posterior, in coordinates that `constrain` turns into the unknowns."""

    constrain: Callable[[np.ndarray], Draws]
    centre: np.ndarray
    axes: np.ndarray
    """Columns of one sd each."""


def rests_on(fit: FinishedFit, shape: Shape | None) -> dict[str, list[Row]]:
    """As diagnostics.json has it: for each quantity its priors, by their share, and with a `shape` fixed values."""
    with np.errstate(all="ignore"):
        found = _logs(fit.plan, spread_sample(fit.draws, _DRAWS), fit)
        logs = {name: values for name, values in found.items() if np.isfinite(values).all()}
        fixed = _fixed_values(fit, shape, list(logs)) if shape else {}
    return {name: [*priors_behind(fit, values), *fixed.get(name, ())] for name, values in logs.items()}


def priors_behind(fit: FinishedFit, values: np.ndarray) -> list[Row]:
    """The priors and drifts that make up much of the variance of `values`, the weightiest first.

    There is a value for each draw of the fit, or for each of an evenly spread sample of them.
    """
    return sorted(_priors(fit, values), key=lambda row: -row["share_of_variance"])


def _logs(plan: Plan, draws: Draws, fit: FinishedFit, *, likelihood: bool = False) -> dict[str, np.ndarray]:
    """The logarithm of each headline number in each draw; and if asked, the log-likelihood under the empty name."""

    def read(solution: Solution, count: int) -> dict[str, np.ndarray]:
        found = {name: np.log(values) for name, values in headlines(plan, solution, count).items()}
        return found | ({"": np.broadcast_to(summed_terms(plan, solution), count)} if likelihood else {})

    return joined(from_solutions(plan, draws, fit.grid, read))


def _priors(fit: FinishedFit, logs: np.ndarray) -> Iterator[Row]:
    plan, scores = fit.plan, spread_sample(fit.scores, len(logs))
    walks, noise = {innovations(name): name for name in plan.rules.schedules}, only_for_noise(plan)
    for name in (name for name in plan.priors if name not in noise and logs.std() > 1e-9):
        z = scores[name].reshape(len(logs), -1)
        moves = (logs - logs.mean()) / logs.std() @ (z - z.mean(axis=0)) / len(logs)
        # Each element's square is too large by its Monte Carlo variance, which adds up over a long walk.
        if (share := float((moves**2 - 2 * z.var(axis=0) / len(logs)).sum())) >= LEAST_SHARE:
            weight, (low, high) = {"share_of_variance": round(min(share, 1), 3)}, fit.prior_interval(name)
            if name in walks:
                yield {"name": walks[name], "kind": "drift"} | weight
            else:
                yield {"name": name, "kind": "prior", "low": low, "high": high} | weight


def _fixed_values(fit: FinishedFit, shape: Shape, names: list[str]) -> dict[str, list[Row]]:
    wanted = [each for each in fixed_values(fit.plan) if each.kind in ("parameter", "population")]
    plan, freed = with_fixed_free(fit.plan, wanted)
    values = {each.name: each.value for each in freed}
    # What only a scenario or a comparison needs is not in that plan.
    names = [name for name in names if name in (UNSEEN, *plan.banded)]
    if not values or not names:
        return {}
    size, axes = len(shape.centre), shape.axes
    sides = _logs(fit.plan, shape.constrain(shape.centre + _STEP * np.vstack([axes.T, -axes.T])), fit)
    # Were the posterior tilted by log Q, its mode would move this way.
    ways = np.array([axes @ (sides[name][:size] - sides[name][size:]) / (2 * _STEP) for name in names])
    points = shape.centre + _STEP * np.vstack([np.zeros(size), ways, -ways])
    found = {name: list[Row]() for name in names}
    for assumed in freed:
        fixed, value = assumed.name, assumed.value
        draws = {name: x for name, x in shape.constrain(np.vstack([points, points])).items() if name in plan.priors}
        draws |= {name: np.full(2 * len(points), each) for name, each in values.items()}
        # Downwards only, which keeps a share of 1 within its range.
        draws[fixed] = np.repeat([value, value * (1 - _STEP)], len(points))
        changes = {
            name: (logs[: len(points)] - logs[len(points) :]) / _STEP
            for name, logs in _logs(plan, draws, fit, likelihood=True).items()
        }
        by_refit = np.subtract(*changes[""][1:].reshape(2, -1)) / (2 * _STEP)
        for name, elasticity in zip(names, by_refit + [changes[name][0] for name in names], strict=True):
            if np.isfinite(elasticity) and abs(elasticity) >= LEAST_ELASTICITY:
                row = {"name": fixed, "kind": "fixed", "value": value, "elasticity": round(float(elasticity), 2)}
                found[name].append(row | (_population(fit.plan) if assumed.kind == "population" else {}))
    return {name: sorted(rows, key=lambda row: -abs(row["elasticity"])) for name, rows in found.items()}


def _population(plan: Plan) -> Row:
    own = Course(plan.rules, {}).own
    return {"name": "population", "value": float(np.sum(own("population") * own(EVERY)))}
