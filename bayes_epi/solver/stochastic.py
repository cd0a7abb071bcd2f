"""A model run forward in whole persons, with every move at a random moment; see events.py.jinja."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from bayes_epi.model.definition import Definition
from bayes_epi.model.events import events_of
from bayes_epi.model.expression_values import EVERY
from bayes_epi.model.parameters import Course
from bayes_epi.runtime.errors import InputError
from bayes_epi.runtime.threads import in_threads
from bayes_epi.solver.codegen import events_source
from bayes_epi.solver.grid import Grid
from bayes_epi.solver.kernel import Kernel
from bayes_epi.solver.solve import Solution, by_draw, kernel_arguments

EITHER, EXACT, LEAP = range(3)
METHODS = {True: EITHER, "exact": EXACT, "tau-leap": LEAP}
SOUND, BAD_RATE, TOO_LONG = range(3)

MOST_CHANGE = 0.03
"""The share by which one channel may change a compartment, on average, within a leap."""
FEW_EVENTS = 3
"""With fewer than this for each channel in a leap, the method EITHER takes the events one by one, which is as quick."""
MOST_STEPS = 200_000_000
"""Events and leaps in one run."""
_BLOCK = 16
"""Runs that share a stream of random numbers. So neither the number of cores nor that of runs changes any one run."""
_MOST_PERSONS = 2.0**53


def run_events(
    model: Definition, course: Course, initial: Mapping[str, np.ndarray], grid: Grid, method: int, runs: int, seed: int
) -> Solution:
    """So many runs from one state and one course of the parameters, on all cores. They stand in place of draws."""
    run_many = _simulator(model).module.run_many
    y0, constants, matrices, varying, table = by_draw(kernel_arguments(model, course, initial, grid))[1]
    _check_whole(model, initial, course)
    kept = np.empty((runs, len(model.states), y0.shape[1], len(grid.keep)))

    def block(first: int) -> tuple[int, int, int]:
        starts, moves = (np.random.default_rng([seed, first, purpose]) for purpose in (0, 1))
        y = _in_whole_stages(model, y0[0], starts)
        return run_many(
            y, constants, matrices, varying, table, grid.dt, grid.keep, method, moves, kept[first : first + _BLOCK]
        )

    # The first block compiles, which the others would only wait for.
    for fault, channel, step in [block(0), *in_threads(block, range(_BLOCK, runs, _BLOCK))]:
        when = f"{grid.nodes[step] - grid.nodes[0]:g} days after the start"
        if fault == BAD_RATE:
            name = events_of(model).channels[channel].name
            raise InputError(f'The flow "{name}" cannot be read as events: {when}, its rate is negative or undefined.')
        if fault == TOO_LONG:
            advice = (
                "Use stochastic=True, which leaps where events are many" if method == EXACT else "A rate is too fast"
            )
            raise InputError(f"A run has taken {MOST_STEPS:,} steps, {when}. {advice}.")
    states = {name: kept[:, i].swapaxes(0, 1) for i, name in enumerate(model.states)}
    return Solution(
        model, states | {name: np.full_like(kept[:, 0].swapaxes(0, 1), np.nan) for name in model.lags}, course, grid
    )


@lru_cache(maxsize=32)
def _simulator(model: Definition) -> Kernel:
    return Kernel(events_source(model, events_of(model)))


def _check_whole(model: Definition, initial: Mapping[str, np.ndarray], course: Course) -> None:
    for name in model.file.compartments.keys() - model.file.not_persons.keys():
        people = np.ravel(sum(initial[part] for part in model.unfold([name])) * course.own(EVERY))
        for value in people[(np.abs(people - np.round(people)) > 1e-9 * (1 + people)) | (people > _MOST_PERSONS)]:
            raise InputError(f"initial: {name} is {value:g}, and a stochastic run needs a whole number of persons.")


def _in_whole_stages(model: Definition, y0: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """[run, stratum, state]. Those who were spread evenly over stages, in fractions, each take one at random."""
    y = np.repeat(y0[None], _BLOCK, axis=0)
    for name in (name for name in model.file.compartments if name not in model.file.not_persons):
        places = [model.states.index(part) for part in model.unfold([name])]
        for stratum, shares in enumerate(y0[:, places]):
            whole = np.floor(shares + 1e-9 * np.minimum(1 + shares, 1e6))
            left, rest = round((shares - whole).sum()), np.maximum(shares - whole, 0)
            y[:, stratum, places] = whole + (rng.multinomial(left, rest / rest.sum(), _BLOCK) if left else 0)
    return y
