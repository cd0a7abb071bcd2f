"""Another past, for a study in which transmission makes up for a running total such as the loss of susceptible people.

There the fitted contacts are the random walk times a factor that the running total sets. A scenario must keep those
contacts, or nothing would ever slow its outbreak. So in a scenario the total rises just as it did in the baseline.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from sympy import Expr

from bayes_epi.model.clock import Clock
from bayes_epi.model.definition import Definition
from bayes_epi.model.expression_values import Lookup, evaluate
from bayes_epi.model.expressions import symbol
from bayes_epi.model.parameters import Course
from bayes_epi.model.schedules.base import Schedule
from bayes_epi.runtime.arrays import Array, Feed
from bayes_epi.solver.grid import Grid
from bayes_epi.solver.solve import Solution


def stage_grid(grid: Grid) -> Grid:
    """The grid that keeps the start, the middle and the end of each step of `grid`, where RK4 needs the rates."""
    nodes = grid.halved().nodes
    return Grid(nodes, np.arange(len(nodes)))


def holding(counters: tuple[str, ...], baseline: Solution, course: Course, grid: Grid) -> tuple[Definition, Course]:
    """The model and the course in which `counters` rise as in `baseline`, which was solved on the `stage_grid`."""
    model, stages = baseline.model, (2 * np.arange(len(grid.dt))[:, None] + np.arange(3)).ravel()

    def lookup(name: str) -> Array:
        states = baseline.states
        return states[name][..., stages] if name in states else baseline.course.path(name, grid.stages)

    paces = {_pace(name): _AtStages(evaluate(model.counters[name], lookup)) for name in counters}
    rules = replace(course.rules, schedules={**course.rules.schedules, **paces})
    return _with_paces(model, counters), Course(rules, course.unknowns, frozen=course.frozen)


def _pace(counter: str) -> str:
    return f"rise of {counter} in the baseline"


@lru_cache(maxsize=8)
def _with_paces(model: Definition, counters: tuple[str, ...]) -> Definition:
    noisy = dict(model.noisy)
    noisy.update((name, symbol(_pace(name))) for name in counters)
    return replace(model, noisy=noisy, shocks=(*model.shocks, *map(_pace, counters)))


@dataclass(frozen=True, eq=False)
class _AtStages(Schedule):
    """Values at the stages of one grid. Only the solver reads them."""

    values: np.ndarray

    def path(self, name: str, clock: Clock, value: Lookup, feed: Feed) -> Array:
        return self.values

    def formulas(self, name: str) -> tuple[Expr, ...]:
        return ()

    def at_start(self, name: str) -> Expr:
        return symbol(name)
