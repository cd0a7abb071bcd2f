"""A model run forward from known values, at a step chosen for accuracy."""

import math
import warnings
from collections.abc import Mapping

import numpy as np
import xarray as xr

from bayes_epi.errors import InputError
from bayes_epi.model.course import Course, Rules
from bayes_epi.model.definition import Definition
from bayes_epi.model.schedules import Piecewise
from bayes_epi.model.theory import basic_reproduction_number, infection, reproduction_number
from bayes_epi.solver.grid import Grid
from bayes_epi.solver.solve import Solution, explain_failure, solve

TOLERANCE = 1e-6
MAX_STEPS = 1_000_000


def simulate(
    model: Definition, rules: Rules, initial: Mapping[str, float], start: float, times: np.ndarray
) -> xr.Dataset:
    """Every state and output, and R_t, at `times`; R0 is an attribute."""
    course = Course(rules, {})
    state = {name: np.float64(initial.get(name, 0.0)) for name in model.states}
    knots = [k for s in rules.schedules.values() if isinstance(s, Piecewise) for k in s.knots]
    marks = np.unique([start, *times, *(knot for knot in knots if start < knot < max(times))])
    if marks[-1] - start > MAX_STEPS / 4:
        raise InputError(f"simulate, times: at most {MAX_STEPS // 4:,} days can be simulated.")
    solution = solve_accurately(model, course, state, Grid.through(marks, np.ceil(np.diff(marks)).astype(int)))

    values = dict(solution.states) | {name: solution.value(value) for name, value in model.outputs.items()}
    attributes = {}
    if infection(model):
        values["R_t"] = reproduction_number(model, solution.lookup)
        first = basic_reproduction_number(model, state, lambda name: np.ravel(solution.lookup(name))[0])
        attributes["R0"] = float(first)
    wanted = np.searchsorted(marks, times)
    variables = {}
    for name, value in values.items():
        labels = dict(zip(("long_name", "units"), model.describe(name), strict=True))
        variables[name] = ("time", np.broadcast_to(value, marks.shape)[wanted], labels)
    return xr.Dataset(variables, coords={"time": np.asarray(times)}, attrs=attributes)


def solve_accurately(
    model: Definition, course: Course, initial: Mapping[str, np.ndarray | np.float64], grid: Grid
) -> Solution:
    """Halve the step until that changes no state by more than TOLERANCE."""
    coarse, change = solve(model, course, initial, grid), math.inf
    while len(coarse.grid.dt) <= MAX_STEPS / 2:
        fine = solve(model, course, initial, coarse.grid.halved())
        change = relative_change(coarse, fine, negligible=1e-15)
        coarse = fine
        if change <= TOLERANCE or (fine.failed.any() and not len(grid.dt)):
            break
    if coarse.failed.any():
        raise InputError(f"The model cannot be solved: {explain_failure(model, course, initial, coarse.grid)}.")
    if change > TOLERANCE:
        message = f"Halving the step still changes the result by {change:.1g}; the rates are not smooth."
        warnings.warn(message, stacklevel=4)
    return coarse


def relative_change(coarse: Solution, fine: Solution, negligible: float) -> float:
    """The largest relative difference in any state, ignoring sizes below `negligible` of the total."""
    before, after = (np.stack(list(solution.states.values())) for solution in (coarse, fine))
    scale = np.abs(after) + negligible * np.abs(after).sum(axis=0) + np.finfo(float).tiny
    change = float(np.max(np.abs(before - after) / scale))
    return math.inf if math.isnan(change) else change
