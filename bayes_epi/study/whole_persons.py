"""A study's course in whole persons: up to some day as it was fitted, and from there by the simulator."""

from collections.abc import Mapping

import numpy as np

from bayes_epi.model.definition import Definition
from bayes_epi.model.expression_values import EVERY
from bayes_epi.model.parameters import Course
from bayes_epi.solver.grid import Grid
from bayes_epi.solver.solve import Solution, solve
from bayes_epi.solver.stochastic import in_whole_persons, run_events

STEPS_A_DAY = 4
"""A parameter that moves is held through each. Every scenario has the same, which keeps their runs in step."""

type States = Mapping[str, np.ndarray]
"""Each as [stratum, draw, day], from day 0."""


def smooth_days(
    model: Definition, course: Course, initial: Mapping[str, np.ndarray], seeds: np.ndarray, grid: Grid, until: int
) -> States:
    """The solution with smooth noise up to day `until`, on the steps of `grid`, rounded at random."""
    nodes = grid.nodes[grid.nodes <= until]
    days = Grid(nodes, np.searchsorted(nodes, np.arange(int(nodes[-1]) + 1)))
    states = solve(model, course, initial, days).states
    shape = (len(course.own(EVERY)), len(seeds), len(days.keep))
    return in_whole_persons(model, {name: np.broadcast_to(x, shape) for name, x in states.items()}, seeds, shape[0])


def go_on(model: Definition, course: Course, past: States, seeds: np.ndarray, grid: Grid) -> Solution:
    """The `past` and a run from its last day, on the days that `grid` keeps."""
    known, states = next(iter(past.values())).shape[-1] - 1, dict(past)
    if known < grid.days[-1]:
        ahead = Grid.through(np.arange(known, grid.days[-1] + 1), STEPS_A_DAY)
        future = run_events(model, course, {name: x[..., -1] for name, x in past.items()}, ahead, seeds).states
        states = {name: np.concatenate([past[name][..., :-1], future[name]], axis=-1) for name in past}
    failed = np.isnan(states[model.states[0]][..., grid.days[-1]]).any(axis=0)[:, None]
    return Solution(
        model, {name: np.where(failed, np.nan, x[..., grid.days]) for name, x in states.items()}, course, grid
    )
