"""From values of the unknowns to the course of the epidemic, symbolically or for many draws."""

import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from bayes_epi.arrays import Array, Feed, as_is
from bayes_epi.errors import InputError
from bayes_epi.model.course import Course
from bayes_epi.model.evaluate import evaluate
from bayes_epi.model.schedules import Walk, innovations
from bayes_epi.model.theory import reproduction_number
from bayes_epi.solver.grid import Grid
from bayes_epi.solver.solve import Solution, explain_failure, solve
from bayes_epi.study.plan import BASELINE, Plan

type Draws = Mapping[str, np.ndarray]
"""Values of the unknowns, with draws along the first axis."""


@dataclass(frozen=True, eq=False)
class Outset:
    """Parameters and the first state, ready to be solved on any grid."""

    plan: Plan
    course: Course
    initial: Mapping[str, Array]
    growth_rate: Array | None

    def solve(self, grid: Grid) -> Solution:
        return solve(self.plan.model, self.course, self.initial, grid)

    def explain_failure(self, grid: Grid) -> str:
        if self.growth_rate is not None and any(np.isnan(value).any() for value in self.initial.values()):
            return "[growth] has no solution, as when the outbreak would shrink faster than a compartment empties"
        return explain_failure(self.plan.model, self.course, self.initial, grid)


def set_out(plan: Plan, unknowns: Mapping[str, Array], scenario: str = BASELINE, feed: Feed = as_is) -> Outset:
    start, values, rate = plan.start, dict(unknowns), None
    initial: dict[str, Array] = dict.fromkeys(plan.model.states, np.float64(0))
    if start.growth:
        infected, solved, rate = start.growth.place(values.__getitem__)
        initial |= infected
        if start.growth.solve_for:
            values[start.growth.solve_for] = solved
    course = Course(replace(plan.rules, changes=plan.scenarios[scenario]), values, feed)
    initial |= {name: evaluate(formula, course.own) for name, formula in start.given.items()}
    if start.rest:
        initial[start.rest] = course.own("population") - sum(initial[name] for name in plan.model.compartments)
    return Outset(plan, course, initial, rate)


def quantities(plan: Plan, solution: Solution, count: int) -> dict[str, np.ndarray]:
    """Everything that gets a band, as [draw, day]."""
    values = {name: solution.value(value) for name, value in plan.quantities.items()}
    if "R_t" in plan.banded:
        values["R_t"] = reproduction_number(plan.model, solution.lookup)
    return {name: np.broadcast_to(value, (count, len(solution.grid.keep))) for name, value in values.items()}


def expected_reports(plan: Plan, solution: Solution) -> dict[str, Array]:
    """What the model expects of each series and survey that it is fitted to."""
    series = {each.name: each.expected(solution, each.reports.begin, each.reports.end) for each in plan.observations}
    return series | {survey.name: survey.expected(solution) for survey in plan.surveys}


def log_likelihood(plan: Plan, solution: Solution) -> dict[str, np.ndarray]:
    """Each report's term, as [draw, report]."""
    expected, own = expected_reports(plan, solution), solution.course.own
    terms = {
        each.name: each.noise.log_density(expected[each.name], each.reports.value, each.reports.end, own)
        for each in plan.observations
    }
    return terms | {survey.name: survey.log_density(expected[survey.name]) for survey in plan.surveys}


def check_ranges(plan: Plan, outset: Outset, source: str) -> None:
    """Refuse draws in which a formula leaves the range of what it sets."""
    for what, formula, (low, high), place in plan.bounded:
        values = np.ravel(evaluate(formula, outset.course.own))
        if (outside := values[(values < low) | (values > high)]).size:
            raise InputError(
                f"{place}: {source} let {what} reach {outside[0]:.3g}, outside its range, {low:g} to {high:g}. "
                "Change the formula or the priors in it."
            )


def stream(seed: int, purpose: str) -> np.random.Generator:
    """Random numbers for one purpose, which do not depend on what else was drawn."""
    return np.random.default_rng([seed, zlib.crc32(purpose.encode())])


def draw_prior(plan: Plan, count: int, seed: int) -> Draws:
    return {name: prior.draw(count, stream(seed, f"prior of {name}")) for name, prior in plan.priors.items()}


def extend_walks(plan: Plan, draws: Draws, last_day: int, seed: int) -> Draws:
    """The draws, with fresh innovations that carry each random walk on to `last_day`."""
    extended = dict(draws)
    for name, walk in plan.rules.schedules.items():
        if isinstance(walk, Walk):
            fitted, rng = draws[innovations(name)], stream(seed, f"future of {name}")
            # Knot by knot, so that a longer forecast continues a shorter one.
            shape = (max(0, walk.count(last_day) - fitted.shape[1]), len(fitted))
            fresh = rng.standard_t(walk.nu, shape) if walk.nu else rng.standard_normal(shape)
            extended[innovations(name)] = np.hstack([fitted, fresh.T])
    return extended


def count_of(draws: Draws) -> int:
    return len(next(iter(draws.values()))) if draws else 1


def take(draws: Draws, index: np.ndarray | slice) -> Draws:
    return {name: values[index] for name, values in draws.items()}


def spread_sample(draws: Draws, count: int) -> Draws:
    """At most `count` draws, evenly spaced."""
    total = count_of(draws)
    return take(draws, np.linspace(0, total - 1, min(count, total)).astype(int))


def in_chunks(draws: Draws, grid: Grid) -> Iterator[Draws]:
    """The draws in groups small enough that their tables of parameters take little memory."""
    size = max(1, 200_000 // len(grid.dt))
    for first in range(0, count_of(draws), size):
        yield take(draws, slice(first, first + size))


def joined(parts: list[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    """Results for chunks of draws, put back together."""
    return {name: np.concatenate([part.pop(name) for part in parts]) for name in list(parts[0])}
