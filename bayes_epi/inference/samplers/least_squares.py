"""One best fit by unweighted least squares on levels, as many papers find it. It measures no uncertainty."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize

from bayes_epi.inference import solver_accuracy
from bayes_epi.inference.samplers.base import Diagnostics, Method
from bayes_epi.inference.samplers.least_squares_bounds import SearchSpace
from bayes_epi.model.expressions import names_in
from bayes_epi.runtime.errors import InputError
from bayes_epi.runtime.progress import Tracker
from bayes_epi.solver.grid import MAX_STEPS_PER_DAY, Grid
from bayes_epi.study.draws import Draws, count_of, draw_prior
from bayes_epi.study.initial_state import initialise
from bayes_epi.study.plan import Plan
from bayes_epi.study.schema import StageEntry
from bayes_epi.study.solutions import levels

_STEP = 1e-6
_FIRST_TRY = 80
"""Evaluations for each start. One that crawls on for longer is continued only if it is the best."""
_SAME = 1e-3
"""Errors that differ by less than this share count as the same."""


@dataclass(frozen=True, eq=False)
class Optimum:
    point: np.ndarray
    rms_error: float
    converged: bool


class LeastSquares(Method):
    def describe(self, diagnostics: Diagnostics) -> str:
        if not (first := diagnostics["stages"][0])["free"]:
            return (
                f"Nothing is fitted. Against {', '.join(first['series'])}, the given values leave a root mean square "
                f"error of {first['rms_error']:,.5g}."
            )
        return " ".join(
            f"Fitting {', '.join(stage['free'])} to {', '.join(stage['series'])} by least squares leaves a root mean "
            f"square error of {stage['rms_error']:,.5g}; "
            f"{stage['starts_at_best']} of {stage['starts']} starts got there."
            for stage in diagnostics["stages"]
        )


SAMPLER = LeastSquares()


def optimise(plan: Plan, seed: int, tracker: Tracker, near: Draws | None) -> tuple[Draws, Draws, dict[str, Any]]:
    """The best fit as one draw, the draws of the prior that the starts came from, and diagnostics.json so far.

    With `near`, the answer to a similar problem, that is a start and only two others are tried.
    """
    settings = plan.file.least_squares
    with tracker.phase("optimise"):
        prior = draw_prior(plan, max(400, settings.starts), seed)
        space = SearchSpace.of(plan, prior)
        starts = space.points(prior)[: settings.starts if near is None else 2]
        starts = np.vstack([space.centre if near is None else space.point_near(near), starts])[: settings.starts]
        steps = plan.file.sampler.steps_per_day or max(2, solver_accuracy.search_steps(plan, prior))
        while True:
            point, stages, optima = _staged(plan, space, starts, steps, tracker)
            finer = _residuals(plan, space.draws(point[None]), stages[-1]["series"], 2 * steps)
            change = abs(_rms(finer) - optima[0].rms_error) / max(optima[0].rms_error, 1e-6)
            if change <= _SAME or plan.file.sampler.steps_per_day or steps >= MAX_STEPS_PER_DAY:
                break
            steps *= 2
    solver = {"steps_per_day": steps, "relative_error_change": change}
    return space.draws(point[None]), prior, _judge(plan, space, stages, optima, solver)


def _staged(
    plan: Plan, space: SearchSpace, starts: np.ndarray, steps: int, tracker: Tracker
) -> tuple[np.ndarray, list[dict[str, Any]], list[Optimum]]:
    """Each stage frees some unknowns and keeps the rest where the stages before left them."""
    settings, stages, optima = plan.file.least_squares, list[dict[str, Any]](), list[Optimum]()
    point, fitted = space.holding(settings.hold), np.zeros(len(space.centre), dtype=bool)
    for stage in settings.stages or [StageEntry()]:
        series = stage.series or settings.series or list(plan.file.observe)
        named = np.isin(space.owners, stage.free or [name for name in plan.priors if name not in settings.hold])
        free = named & _matters(plan, space, np.where(named, starts, point), series, steps)
        if not free.any():
            continue
        # A stage that refines earlier ones goes on from where they ended. Only a stage of new unknowns searches.
        tries = np.where(free & ~fitted, starts[:1] if (fitted & free).any() else starts, point)
        optima = [
            found
            for start in tracker.bars.track(tries, description=f"least squares, stage {len(stages) + 1}")
            if (found := _descend(plan, space, start, free, series, steps, _FIRST_TRY))
        ]
        if not optima:
            raise InputError(f"{plan.origin}: the model cannot be solved at any start of the least squares.")
        optima.sort(key=lambda found: found.rms_error)
        if not optima[0].converged:
            optima[0] = _descend(plan, space, optima[0].point, free, series, steps, 30 * _FIRST_TRY) or optima[0]
        point, fitted, best = optima[0].point, fitted | free, optima[0].rms_error
        stages.append(
            {"free": list(dict.fromkeys(space.owners[free].tolist())), "series": series, "rms_error": best}
            | {"starts": len(tries), "starts_at_best": sum(o.rms_error <= best * (1 + _SAME) + 1e-6 for o in optima)}
            | {"converged": optima[0].converged, "fitted": np.array(space.labels)[free].tolist()}
        )
    if not stages and plan.is_given:
        error = _rms(_residuals(plan, space.draws(point[None]), series, steps))
        stage_run = {"free": [], "series": series, "rms_error": error, "converged": bool(np.isfinite(error))}
        return point, [stage_run | {"starts": 0, "starts_at_best": 0, "fitted": []}], [Optimum(point, error, True)]
    if not stages:
        raise InputError(f"{plan.origin}, [least_squares]: no free unknown changes the series, so there is no fit.")
    return point, stages, optima


def _residuals(plan: Plan, draws: Draws, series: Sequence[str], steps: int) -> np.ndarray:
    """[draw, count]: the model less the data, with cumulative columns as running totals."""
    solution, count, parts = initialise(plan, draws).solve(Grid.daily(plan.last_day, steps)), count_of(draws), []
    for each in (each for each in plan.observations if each.name in series):
        fitted = np.broadcast_to(each.fitted(solution), (count, len(each.rows)))
        gaps = fitted - np.clip(fitted, *each.counts.limits.T)
        adds_up = plan.file.observe[each.name].kind == "cumulative"
        parts += [gaps[:, each.rows == row].cumsum(axis=1) for row in range(len(each.series))] if adds_up else [gaps]
    for other in (other for other in plan.comparisons if other.name in series):
        for curve, values in zip(
            levels(solution, other.of, tuple(other.series), count), other.series.values(), strict=True
        ):
            values = values.loc[: plan.last_report]
            parts.append(curve[:, values.index] - values.to_numpy())
    return np.hstack(parts)


def _matters(plan: Plan, space: SearchSpace, starts: np.ndarray, series: Sequence[str], steps: int) -> np.ndarray:
    """Which coordinates change the residuals at all. Those of the noise, or of later dates, do not."""
    for start in starts:
        nudged = start + np.vstack([0 * start, 0.01 * np.diag(space.inwards(start))])
        found = _residuals(plan, space.draws(nudged), series, steps)
        if np.isfinite(found[0]).all():
            return (found[1:] != found[0]).any(axis=1)
    return np.ones(len(space.centre), dtype=bool)


def _descend(
    plan: Plan, space: SearchSpace, start: np.ndarray, free: np.ndarray, series: Sequence[str], steps: int, most: int
) -> Optimum | None:
    def whole(x: np.ndarray) -> np.ndarray:
        point = start.copy()
        point[free] = x
        return point

    def residuals(x: np.ndarray) -> np.ndarray:
        return _residuals(plan, space.draws(whole(x)[None]), series, steps)[0]

    def jacobian(x: np.ndarray) -> np.ndarray:
        nudges = _STEP * space.inwards(point := whole(x))
        found = _residuals(plan, space.draws(point + np.vstack([0 * point, np.diag(nudges)[free]])), series, steps)
        return np.nan_to_num((found[1:] - found[0]).T / nudges[free])

    with np.errstate(all="ignore"):
        if not np.isfinite(residuals(start[free])).all():
            return None
        bounds = space.lower[free], space.upper[free]
        found = optimize.least_squares(residuals, start[free], jacobian, bounds, ftol=1e-7, max_nfev=most)
    return Optimum(whole(found.x), _rms(found.fun), found.status > 0)


def _rms(residuals: np.ndarray) -> float:
    return float(np.sqrt(np.mean(residuals**2)))


def _judge(
    plan: Plan, space: SearchSpace, stages: list[dict[str, Any]], optima: list[Optimum], solver: dict[str, Any]
) -> dict[str, Any]:
    problems = [
        f"Stage {number} stopped before it converged. Set least_squares.bounds, or hold an unknown."
        for number, stage in enumerate(stages, 1)
        if not stage["converged"]
    ]
    if not solver["relative_error_change"] <= _SAME:
        problems.append(
            "The solver is not accurate enough: halving the step changes the error. Raise sampler.steps_per_day."
        )
    fitted = {label for stage in stages for label in stage.pop("fitted")}
    noise = names_in(*(part for each in plan.observations for part in each.noise.formulas))
    idle = [(label, owner) for label, owner in zip(space.labels, space.owners, strict=True) if label not in fitted]
    idle = [(label, owner) for label, owner in idle if owner not in plan.file.least_squares.hold]
    pinned = [
        label for label, at in zip(space.labels, space.at_bound(optima[0].point), strict=True) if at and label in fitted
    ]
    guessed = [label for label, owner in idle if owner not in noise]
    notes = [*plan.notes, "Least squares treats running totals as independent and gives no bands. For those, use NUTS."]
    if pinned:
        notes.append(f"These ran to a bound, which sets them instead of the data: {', '.join(pinned)}.")
    if guessed:
        notes.append(f"These were not fitted, and stand at their prior medians: {', '.join(guessed)}.")
    if plan.surveys:
        notes.append("Surveys play no part in least squares.")
    if plan.ceilings:
        notes.append("Ceilings play no part in least squares.")
    modes: list[dict[str, Any]] = []
    for found in optima:
        if not modes or found.rms_error > modes[-1]["rms_error"] * (1 + _SAME) + 1e-6:
            values = dict(zip(space.labels, space.values(found.point).tolist(), strict=True))
            modes.append(
                {"rms_error": found.rms_error, "starts": 0, "values": {k: v for k, v in values.items() if k in fitted}}
            )
        modes[-1]["starts"] += 1
    return {
        "trusted": not problems,
        "problems": problems,
        "notes": notes,
        **dict.fromkeys(["max_r_hat", "min_ess_bulk", "min_ess_tail", "divergences"]),
        "modes": modes,
        "stages": stages,
        "at_bound": pinned,
        "not_fitted": [label for label, _ in idle],
        "solver": solver,
    }
