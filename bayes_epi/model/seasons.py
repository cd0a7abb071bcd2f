"""R0 for rates that go round with the seasons."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import sympy

from bayes_epi.model.clock import Clock
from bayes_epi.model.definition import Definition
from bayes_epi.model.expression_values import EVERY
from bayes_epi.model.expressions import expand_definitions, names_in, substitute
from bayes_epi.model.jacobian import dense
from bayes_epi.model.next_generation import RATE, infection
from bayes_epi.model.parameters import Course, Rules
from bayes_epi.model.reproduction import all_susceptible
from bayes_epi.model.schedules.calendar import Time
from bayes_epi.model.schedules.cycle import YEAR
from bayes_epi.model.schedules.steps import held_at
from bayes_epi.runtime.arrays import over_time

SEASONAL_R0 = "R0_seasonal_mean"
_CELLS = 4_000_000
"""Of the matrices of the days that are worked out at once."""


@dataclass(frozen=True)
class Seasons:
    """The schedules that make a model's R0 go round, and the days of their longest cycle."""

    names: frozenset[str]
    days: int


def seasons_of(model: Definition, rules: Rules) -> Seasons | None:
    """A schedule counts if it repeats, and `time` if a sine or a cosine is taken of it."""
    if not (parts := infection(model)):
        return None
    deciding = {name for row in (*parts.new, *parts.moves) for entry in row for name in entry.names()}
    used = {other for name in deciding for other in rules.depends_on(name)} & rules.schedules.keys()
    cycles = {name: max(rules.schedules[name].cycles) for name in used if rules.schedules[name].cycles}
    if clocks := {name for name in used if type(rules.schedules[name]) is Time}:
        formulas = expand_definitions({n: f for n, f in rules.formulas.items() if n not in rules.schedules}, "")
        waves = [wave for flow in model.flows for wave in substitute(flow.rate, formulas).atoms(sympy.sin, sympy.cos)]
        cycles |= dict.fromkeys(clocks & names_in(*waves), YEAR)
    return Seasons(frozenset(cycles), max(cycles.values())) if cycles else None


def mean_reproduction(
    model: Definition, seasons: Seasons, course: Course, initial: Mapping[str, np.ndarray], draws: int
) -> np.ndarray:
    """R0 for the rates of infection and of recovery averaged over the first cycle, with all else as on day 0.

    With one infected compartment this is the exact threshold for an outbreak. With several it is close to it.
    """
    parts, rules = infection(model), course.rules
    assert parts is not None
    schedules = {n: each if n in seasons.names else held_at(each.at_start(n)) for n, each in rules.schedules.items()}
    seasonal = Course(Rules(rules.formulas, schedules, strata=rules.strata), course.unknowns)
    state = {name: over_time(value) for name, value in initial.items()}
    size, sums = len(parts.new) * len(course.own(EVERY)), [np.zeros(()), np.zeros(())]

    def parameter(clock: Clock, name: str) -> np.ndarray:
        return np.zeros(()) if name == RATE else seasonal.path(name, clock)

    for days in np.array_split(
        np.arange(seasons.days), min(seasons.days, 1 + seasons.days * draws * size**2 // _CELLS)
    ):
        clock = Clock.at(days + 0.5)
        value = all_susceptible(model, state, partial(parameter, clock))
        tables = (dense(table, value).mean(axis=-3) * len(days) for table in (parts.new, parts.moves))
        sums = [so_far + table for so_far, table in zip(sums, tables, strict=True)]
        seasonal.forget(clock)
    new, moves = np.broadcast_arrays(*sums)
    with np.errstate(all="ignore"):
        sound = np.isfinite(new + moves).all(axis=(-1, -2)) & (np.linalg.det(moves) != 0)
    numbers = np.full(sound.shape, np.nan)
    numbers[sound] = np.abs(np.linalg.eigvals(np.linalg.solve(moves[sound], new[sound]))).max(axis=-1)
    return numbers
