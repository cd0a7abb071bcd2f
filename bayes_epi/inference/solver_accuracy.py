"""The solver's certificate: how much the likelihood changes when the step is halved."""

import math

import numpy as np

from bayes_epi.solver.grid import MAX_STEPS_PER_DAY, Grid
from bayes_epi.solver.solve import Solution
from bayes_epi.study.draws import Draws, spread_sample
from bayes_epi.study.initial_state import InitialState, initialise
from bayes_epi.study.plan import Plan
from bayes_epi.study.solutions import ceiling_weights, from_solutions, log_likelihood

TOLERANCE = 0.1
"""The change in log-likelihood that matters: it would reweight a draw by a tenth."""
ROOM = 3
"""A step is chosen for a change so many times smaller, so that it passes at other points too."""
_MAX_SEARCH_STEPS_PER_DAY = 8


def half_step_change(plan: Plan, draws: Draws, steps_per_day: int) -> float:
    """The most that halving the step changes the log-likelihood, over 200 draws. Infinite if a solve fails.

    With noise in the flows, the worst twentieth are passed over. There a freak shock has made a flow of a few persons
    very fast, and the solver's error is no more than a slightly different shock, which is as good a draw.
    """
    some, grids = spread_sample(draws, 200), (Grid.daily(plan.last_day, n * steps_per_day) for n in (1, 2))
    coarse, fine = (
        np.hstack(from_solutions(plan, some, grid, lambda solution, _: summed_terms(plan, solution))) for grid in grids
    )
    with np.errstate(invalid="ignore"):
        changes = np.abs(coarse - fine)
    if not np.isfinite(changes).all():
        return math.inf
    return float(np.quantile(changes, 0.95 if any(prior.shocks for prior in plan.priors.values()) else 1))


def sufficient_steps(plan: Plan, draws: Draws, least: int, room: float = ROOM) -> int:
    """The first of least, 2 least, 4 least... that passes with `room` to spare, or else the most allowed."""
    while least < MAX_STEPS_PER_DAY and half_step_change(plan, draws, least) > TOLERANCE / room:
        least *= 2
    return least


def search_steps(plan: Plan, prior: Draws) -> int:
    """Steps per day at which the solver reaches nearly all of the prior that it can reach at all."""
    if plan.is_exact:
        return 1
    initial_state, steps = initialise(plan, spread_sample(prior, max(50, 400 // plan.strata.count))), 1

    def failures(steps: int) -> float:
        return float(initial_state.solve(Grid.daily(plan.last_day, steps)).failed.mean())

    unavoidable = failures(_MAX_SEARCH_STEPS_PER_DAY)
    while failures(steps) > unavoidable + 0.01:
        steps *= 2
    return steps


def total_log_likelihood(initial_state: InitialState, steps_per_day: int) -> np.ndarray:
    """The log-likelihood of each draw, solved with so many steps a day."""
    return summed_terms(initial_state.plan, initial_state.solve(Grid.daily(initial_state.plan.last_day, steps_per_day)))


def summed_terms(plan: Plan, solution: Solution) -> np.ndarray:
    """The log-likelihood of each draw, with the weights of any ceilings; NaN where the solve fails."""
    with np.errstate(all="ignore"):
        weights = ceiling_weights(plan, solution).values()
        return np.asarray(sum(terms.sum(axis=-1) for terms in (*log_likelihood(plan, solution).values(), *weights)))
