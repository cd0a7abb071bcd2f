"""Replicates of counts of events in whole persons, from runs that begin again where each count opens.

A filtered path has the very events that were counted, so replicates drawn around it could hardly differ from the
counts, and no check of them could fail.
"""

import numpy as np
from scipy import special

from bayes_epi.observations.reporting import ObservedSeries
from bayes_epi.solver.grid import Grid
from bayes_epi.solver.stochastic import run_events
from bayes_epi.study.draws import PATHS, Draws, count_of, spread_sample, take
from bayes_epi.study.initial_state import initialise
from bayes_epi.study.plan import Plan

_DRAWS, _RUNS = 200, 25


def replicated_afresh(
    plan: Plan, each: ObservedSeries, draws: Draws, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """As [draw, count]: the mean of a series that has no delay, a replicate, and the count's rank as a normal score."""
    draws, counts, states = spread_sample(draws, _DRAWS), each.counts, plan.model.states
    again = np.repeat(np.arange(count_of(draws)), _RUNS)
    course = initialise(plan, take({name: draws[name] for name in plan.priors}, again)).course
    means = np.empty((len(again), len(counts.end)))
    for begin, end in np.unique(np.column_stack([counts.begin, counts.end]), axis=0):
        first = {name: draws[PATHS][again, i, :, begin].T for i, name in enumerate(states)}
        grid, chosen = Grid.through(np.arange(begin, end + 1), 2), (counts.begin == begin) & (counts.end == end)
        runs = run_events(plan.model, course, first, grid, rng.integers(2**63, size=len(again)))
        means[:, chosen] = each.expected(runs, counts.begin[chosen], counts.end[chosen], each.rows[chosen])
    drawn = each.noise.draw(means, counts.end, course.own, rng).reshape(-1, _RUNS, len(counts.end))
    below, tied = (drawn < counts.value).sum(axis=1), (drawn == counts.value).sum(axis=1)
    scores = special.ndtri((below + (tied + 1) * rng.random(below.shape)) / (_RUNS + 1))
    # The replicate is left out of the mean, so that it stands to it as the real count does.
    return means.reshape(drawn.shape)[:, 1:].mean(axis=1), drawn[:, 0], scores
