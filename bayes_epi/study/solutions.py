"""A study solved for many draws, and what is read from that: expected observations and the log-likelihood."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from sympy import Expr

from bayes_epi.runtime.arrays import Array
from bayes_epi.runtime.threads import in_threads
from bayes_epi.solver.grid import Grid
from bayes_epi.solver.solve import Solution
from bayes_epi.study.draws import Draws, count_of, take
from bayes_epi.study.initial_state import initialise
from bayes_epi.study.plan import Plan
from bayes_epi.study.tables.scenarios import BASELINE
from bayes_epi.study.unknowns import given_to


def levels(solution: Solution, of: Expr, views: Sequence[str], count: int) -> np.ndarray:
    """The value of the expression `of` for `count` draws, as [view, draw, day]."""
    return np.broadcast_to(solution.over(of, views), (len(views), count, len(solution.grid.keep)))


def expected_observations(plan: Plan, solution: Solution) -> dict[str, Array]:
    """What the model expects of each series and survey that it is fitted to."""
    series = {each.name: each.fitted(solution) for each in plan.observations}
    return series | {survey.name: survey.expected(solution) for survey in plan.surveys}


def log_likelihood(plan: Plan, solution: Solution) -> dict[str, np.ndarray]:
    """Each observation's term in the log-likelihood, as [draw, observation] for each series and survey."""
    expected, own = expected_observations(plan, solution), solution.course.own
    terms = {each.name: each.noise.log_density(expected[each.name], each.counts, own) for each in plan.observations}
    return terms | {survey.name: survey.log_density(expected[survey.name]) for survey in plan.surveys}


def ceiling_weights(plan: Plan, solution: Solution) -> dict[str, Array]:
    """The logarithm of the weight that each ceiling gives each draw, as a series of one."""
    return {each.name: each.log_weight(solution, plan.last_report) for each in plan.ceilings}


def log_prior(plan: Plan, draws: Draws) -> dict[str, np.ndarray]:
    """The log-prior of each draw of each unknown, on the unknown's own scale. One that was set in PyMC is left out."""
    return {
        name: prior.log_density(draws[name], given_to(prior, draws, plan.priors, plan.strata))
        for name, prior in plan.priors.items()
        if name in draws and not prior.replaced_within
    }


def from_solutions[T](
    plan: Plan,
    draws: Draws,
    grid: Grid,
    compute: Callable[[Solution, int], T],
    scenario: str = BASELINE,
    frozen: float = math.inf,
) -> list[T]:
    """`compute` of a solution and its number of draws, on all cores, for chunks whose tables take little memory."""
    chunks = [take(draws, part) for part in chunks_of(plan, draws, grid)]
    return in_threads(
        lambda chunk: compute(initialise(plan, chunk, scenario, frozen=frozen).solve(grid), count_of(chunk)), chunks
    )


def chunks_of(plan: Plan, draws: Draws, grid: Grid) -> list[slice]:
    """The draws that are solved together."""
    size = max(1, 40_000 // (len(grid.dt) * plan.strata.count))
    return [slice(first, first + size) for first in range(0, count_of(draws), size)]


def failures(plan: Plan, draws: Draws, grid: Grid, scenario: str = BASELINE) -> np.ndarray:
    """For each draw, whether its solve fails."""
    return np.hstack(from_solutions(plan, draws, grid, lambda found, n: np.broadcast_to(found.failed, n), scenario))
