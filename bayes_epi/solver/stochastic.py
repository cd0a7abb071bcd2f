"""A model run forward in whole persons, with every move at a random moment; see events.py.jinja."""

from collections.abc import Mapping
from functools import lru_cache
from itertools import pairwise

import numpy as np

from bayes_epi.model.definition import Definition
from bayes_epi.model.events import events_of
from bayes_epi.model.expression_values import EVERY
from bayes_epi.model.parameters import Course
from bayes_epi.runtime.arrays import over_time
from bayes_epi.runtime.errors import InputError
from bayes_epi.runtime.threads import cores_at_hand, in_threads
from bayes_epi.solver.codegen import events_source
from bayes_epi.solver.grid import Grid
from bayes_epi.solver.kernel import Kernel
from bayes_epi.solver.random_streams import first_uniforms
from bayes_epi.solver.solve import Solution, by_draw, kernel_arguments

EITHER, EXACT, LEAP = range(3)
METHODS = {True: EITHER, "exact": EXACT, "tau-leap": LEAP}
UNDEFINED, TOO_LONG, NEGATIVE = 1, 2, 3

MOST_CHANGE = 0.03
"""The share by which one channel may change a compartment, on average, within a leap."""
FEW_EVENTS = 3
"""With fewer than this for each channel in a leap, the method EITHER takes the events one by one, which is as quick."""
MOST_STEPS = 200_000_000
"""Events and leaps in one run that a user asks for."""
_MOST_STEPS_A_DAY = 100_000
"""The same in a run from drawn values, some of which may be absurd."""
_BLOCKS = 16
"""Into which many runs are cut, to share them among the cores."""


def run_events(
    model: Definition,
    course: Course,
    initial: Mapping[str, np.ndarray],
    grid: Grid,
    seeds: np.ndarray,
    method: int = EITHER,
    *,
    strict: bool = False,
) -> Solution:
    """A run for each seed, from a state in whole persons, which is [stratum, run].

    The course may have fewer draws, each of which then serves as many runs in a row. A run that fails is NaN, unless
    `strict`. A negative rate is a fault of the model, and is always refused.
    """
    run_many, seeds = _simulator(model).module.run_many, np.ascontiguousarray(seeds, dtype=np.uint64)
    inputs = by_draw(kernel_arguments(model, course, dict.fromkeys(model.states, np.float64(0)), grid))[1][1:]
    course.forget(grid.stages)
    y0 = np.ascontiguousarray(np.array([initial[name] for name in model.states]).T)
    kept, most = np.empty((len(y0), *y0.shape[:0:-1], len(grid.keep))), int(_MOST_STEPS_A_DAY * np.ptp(grid.nodes))

    def block(runs: tuple[int, int]) -> tuple[int, int, int]:
        return run_many(y0, *inputs, grid.nodes, grid.keep, method, MOST_STEPS if strict else most, seeds, *runs, kept)

    edges = np.linspace(0, len(y0), _BLOCKS + 1 if cores_at_hand() > 1 else 2).astype(int)
    fault, channel, step = max(in_threads(block, pairwise(edges)))
    if fault == NEGATIVE or (fault and strict):
        raise InputError(_explain(model, fault, channel, f"{grid.nodes[step]:g} days after the start", method))
    states = {name: kept[:, i].swapaxes(0, 1) for i, name in enumerate(model.states)}
    return Solution(model, states | dict.fromkeys(model.lags, states[model.states[0]] * np.nan), course, grid)


def _explain(model: Definition, fault: int, channel: int, when: str, method: int) -> str:
    if fault == TOO_LONG:
        advice = "Use stochastic=True, which leaps where events are many" if method == EXACT else "A rate is too fast"
        return f"A run has taken {MOST_STEPS:,} steps, {when}. {advice}."
    if channel < 0:
        return "A run cannot start, since a compartment is negative or undefined."
    name, what = events_of(model).channels[channel].name, "negative" if fault == NEGATIVE else "undefined"
    return f'The flow "{name}" cannot be read as events: {when}, its rate is {what}.'


@lru_cache(maxsize=32)
def _simulator(model: Definition) -> Kernel:
    return Kernel(events_source(model, events_of(model)))


def in_whole_persons(
    model: Definition, states: Mapping[str, np.ndarray], seeds: np.ndarray, strata: int
) -> dict[str, np.ndarray]:
    """States of [stratum, draw, time], with each number of persons rounded up or down at random, which keeps its mean.

    The fractions are carried from each compartment to the next, so a sum of neighbours that was whole stays as it was.
    """
    carried, rounded = first_uniforms(np.ascontiguousarray(seeds, dtype=np.uint64), strata)[..., None], dict(states)
    for name in model.people:
        with np.errstate(invalid="ignore"):
            # A solve may leave an empty compartment a rounding error below 0.
            value = np.where(np.abs(states[name]) < 1e-3, np.abs(states[name]), states[name]) + carried
            rounded[name] = np.floor(value)
            carried = value - rounded[name]
    return rounded


def first_day(
    model: Definition, course: Course, initial: Mapping[str, np.ndarray], seeds: np.ndarray
) -> dict[str, np.ndarray]:
    """The first state, rounded at random, as [stratum, run, 1]."""
    ones = course.own(EVERY) * np.ones(len(seeds))
    return in_whole_persons(model, {name: over_time(x * ones) for name, x in initial.items()}, seeds, len(ones))
