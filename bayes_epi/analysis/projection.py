"""Posterior draws carried forward under a scenario."""

from dataclasses import dataclass

import numpy as np

from bayes_epi.errors import InputError
from bayes_epi.inference.accuracy import MAX_STEPS_PER_DAY
from bayes_epi.inference.storage import Result
from bayes_epi.solver.grid import Grid
from bayes_epi.solver.simulate import relative_change
from bayes_epi.study.observations import Observation
from bayes_epi.study.plan import Plan
from bayes_epi.study.process import (
    Draws,
    count_of,
    extend_walks,
    in_chunks,
    joined,
    quantities,
    set_out,
    spread_sample,
    stream,
)

TOLERANCE = 0.005
"""The relative change, on halving the step, that a band can bear."""


@dataclass(frozen=True, eq=False)
class Projection:
    """Every scenario uses these draws, this grid and the same random numbers, so differences are paired."""

    plan: Plan
    draws: Draws
    grid: Grid
    seed: int
    notes: tuple[str, ...]

    @property
    def last_day(self) -> int:
        return len(self.grid.keep) - 1

    def report_days(self, each: Observation) -> np.ndarray:
        """Days of reports at the series' usual cadence, from its first report to the horizon."""
        reports = each.reports
        earliest = reports.end[0] if each.occupancy else reports.begin[0] + reports.cadence
        first = reports.end[-1] - max(reports.end[-1] - earliest, 0) // reports.cadence * reports.cadence
        return np.arange(first, self.last_day + 1, reports.cadence)

    def latent(self, scenario: str) -> dict[str, np.ndarray]:
        """[draw, day] for each quantity, and [draw, report] for the expected reports of each series."""
        parts = []
        for chunk in in_chunks(self.draws, self.grid):
            solution, count = set_out(self.plan, chunk, scenario).solve(self.grid), count_of(chunk)
            part = quantities(self.plan, solution, count)
            for each in self.plan.observations:
                days = self.report_days(each)
                mean = each.expected(solution, np.maximum(days - each.reports.cadence, 0), days)
                part[each.name] = np.broadcast_to(mean, (count, len(days)))
            parts.append(part)
        return joined(parts)

    def predictive(self, each: Observation, expected: np.ndarray, baseline: np.ndarray) -> np.ndarray:
        """Reports drawn around `expected`. Autocorrelated errors go on from the last real report's."""
        days, noise, last = self.report_days(each), each.noise, None
        if noise.autocorrelation is not None:
            day = int(each.reports.end[-1])
            fitted = baseline[:, np.searchsorted(days, day)]
            last = day, np.log((each.reports.value[-1] + noise.offset) / (fitted + noise.offset))
        own = set_out(self.plan, self.draws).course.own
        return noise.draw(expected, days, own, stream(self.seed, f"reports of {each.name}"), last)


def project(result: Result, plan: Plan, days: int) -> Projection:
    """The fit's draws, ready to run `days` past the last report. `plan` may have other scenarios."""
    last_day = max(plan.last_report + days, 1)
    draws = extend_walks(plan, result.draws, last_day, result.seed)
    fitted = result.diagnostics["solver"]["steps_per_day"]
    changes = [c.start for scenario in plan.scenarios.values() for listed in scenario.values() for c in listed]
    # The days that were fitted keep the step that they were certified at.
    ahead = np.arange(last_day) >= min([plan.last_report, *changes])
    steps, notes = fitted, []
    for scenario in plan.scenarios:
        _check_scenario(plan, draws, scenario, last_day)
        sample = set_out(plan, spread_sample(draws, 100), scenario)
        while True:
            grid = Grid.daily(last_day, np.where(ahead, steps, fitted))
            finer = Grid.daily(last_day, np.where(ahead, 2 * steps, fitted))
            change = relative_change(sample.solve(grid), sample.solve(finer), negligible=1e-7)
            outsets = (set_out(plan, chunk, scenario) for chunk in in_chunks(draws, grid))
            failing = next((outset for outset in outsets if outset.solve(grid).failed.any()), None)
            if (change <= TOLERANCE and failing is None) or steps >= MAX_STEPS_PER_DAY:
                break
            steps *= 2
        if failing is not None:
            raise InputError(
                f'The scenario "{scenario}" cannot be solved for every draw: {failing.explain_failure(grid)}. '
                "Forecast fewer days, or change the scenario."
            )
        if change > TOLERANCE:
            notes.append(f'In the scenario "{scenario}", halving the step still changes results by {change:.1%}.')
    return Projection(plan, draws, grid, result.seed, tuple(notes))


def _check_scenario(plan: Plan, draws: Draws, scenario: str, last_day: int) -> None:
    """Refuse a scenario that takes a parameter out of its range, as a factor above 1 on a share can."""
    outset, clock = set_out(plan, spread_sample(draws, 400), scenario), Grid.daily(last_day, 1).kept
    for name in filter(outset.course.rules.varies, plan.model.parameters):
        values, (low, high) = outset.course.path(name, clock), plan.model.limits(name)
        if (outside := values[(values < low - 1e-12) | (values > high + 1e-12)]).size:
            raise InputError(
                f'{plan.origin}: in the scenario "{scenario}", {name} reaches {outside[0]:.3g}, outside its range, '
                f"{low:g} to {high:g}."
            )
