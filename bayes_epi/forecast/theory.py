"""What the theory of a model says about one day: thresholds, growth, and where the outbreak would end."""

from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np
import pandas as pd
import xarray as xr

from bayes_epi.forecast.critical import Threshold
from bayes_epi.forecast.projection import Projection
from bayes_epi.forecast.quantiles import ENDS, ends
from bayes_epi.model.definition import Definition
from bayes_epi.model.expression_values import Lookup
from bayes_epi.model.next_generation import infection
from bayes_epi.model.parameters import Course
from bayes_epi.model.reproduction import all_susceptible, as_it_stands, generation_time, reproduction, steady_growth
from bayes_epi.runtime.arrays import Array
from bayes_epi.runtime.errors import InputError, suggest
from bayes_epi.solver.final_size import Setting, at_both_ends, can_end, final_state
from bayes_epi.solver.grid import Grid
from bayes_epi.solver.stochastic import run_events
from bayes_epi.study.draws import SEEDS, Draws, count_of, spread_sample, take
from bayes_epi.study.headlines import infected_in
from bayes_epi.study.initial_state import initialise
from bayes_epi.study.tables.scenarios import BASELINE

_TABLE_DRAWS = 400
_MANY, _LUCK = 1000, 365
"""A run in whole persons with fewer infected goes on for so many days on its way to the final state."""


def assess(
    model: Definition, setting: Setting, count: int, grid: Grid, critical: Sequence[str], final_within: float | None
) -> dict[str, np.ndarray]:
    """R0, R_t, thresholds and growth on the last day of `grid`, each as [draw] or [view, draw].

    `setting` must hold the parameters as they are from that day on. With `final_within`, a relative accuracy,
    the final state is included.
    """
    if (parts := infection(model)) is None:
        raise InputError("Nothing in the model transmits. Mark a flow with infection = true.")
    for name in critical:
        if name not in model.numbers:
            raise InputError(f'critical: the model has no parameter "{name}". {suggest(name, model.numbers)}')
    course, day, both = setting(np.arange(count))[0], grid.nodes[-1], at_both_ends(model, setting, count, grid)
    state = {name: values[..., 1] for name, values in both.items()}

    @cache
    def parameter(name: str) -> Array:
        return course.on(name, day)

    def basic(parameter: Lookup, routes: Sequence[str] | None = None) -> np.ndarray:
        return reproduction(model, all_susceptible(model, state, parameter), routes).overall

    now = as_it_stands(lambda name: state[name] if name in state else parameter(name))
    r0, (rate, shares) = basic(parameter), steady_growth(parts, now)
    with np.errstate(all="ignore"):
        found = {
            "R0": r0,
            "R_t": reproduction(model, now).overall,
            "stability_threshold": 1 / r0,
            "herd_immunity": np.maximum(1 - 1 / r0, 0),
            "growth_rate": rate,
            "generation_time": generation_time(parts, now),
        }
        wholes = {n: model.unfold([n]) for n in model.file.compartments if model.unfold([n])[0] in parts.spreading}
        columns = {name: [parts.spreading.index(stage) for stage in stages] for name, stages in wholes.items()}
        first = next(name for name in wholes if parts.entries[0] in columns[name])
        sizes = {name: shares[..., columns[name]].sum(axis=-1) for name in wholes}
        found |= {f"{name}_per_{first}": sizes[name] / sizes[first] for name in wholes if name != first}
    routes = [name for name in wholes if any(not row[k].is_zero for row in parts.new for k in columns[name])]
    found |= {f"R0_via_{name}": basic(parameter, wholes[name]) for name in routes if len(routes) > 1}
    for name in critical:
        values = Threshold(model, course.rules, parameter, state, count).critical(name)
        found[f"critical_{name}"] = np.where(np.isfinite(values), values, np.nan)
    found = {name: np.broadcast_to(value, count) for name, value in found.items()}
    if final_within:
        found |= {f"final_{n}": v for n, v in final_state(model, setting, both, grid, final_within).items()}
    return found


def on_day(projection: Projection, draws: Draws, scenario: str, day: int, *, final: bool) -> dict[str, np.ndarray]:
    """`assess` for these draws of a fit, with the parameters held as they are on `day` of the scenario."""
    plan, grid = projection.plan, projection.grid

    so_far, state = Grid(grid.nodes[: grid.keep[day] + 1], grid.keep[: day + 1]), {}
    if (by_chance := SEEDS in draws) or plan.held_in(scenario):
        reached = initialise(plan, draws, scenario).solve(Grid(so_far.nodes, so_far.keep[-1:]))
        state = {name: values[..., 0].copy() for name, values in reached.states.items()}
        infected = infected_in(plan, reached, count_of(draws))[:, 0]
        so_far = Grid.through(np.array([day]), 1)

    def setting(index: np.ndarray) -> tuple[Course, Mapping[str, Array]]:
        first = initialise(plan, take(draws, index), scenario, frozen=day)
        return first.course, {name: x[:, index] for name, x in state.items()} if state else first.initial

    within = 1e-4 if final else None
    critical = plan.file.forecast.critical
    found = assess(plan.model, setting, count_of(draws), so_far, critical, None if by_chance else within)
    if by_chance and within and can_end(plan.model):
        # A few infected may yet die out by chance, which is settled before the equations take over.
        if len(few := np.flatnonzero(infected < _MANY)):
            course, first = setting(few)
            later = run_events(
                plan.model, course, first, Grid.through(np.array([day, day + _LUCK]), _LUCK), draws[SEEDS][few]
            )
            for name, values in state.items():
                values[:, few] = later.states[name][..., -1]
        both = at_both_ends(plan.model, setting, count_of(draws), so_far)
        found |= {f"final_{n}": v for n, v in final_state(plan.model, setting, both, so_far, within).items()}
    return found


def as_dataset(found: Mapping[str, np.ndarray], views: Sequence[str], chains: int) -> xr.Dataset:
    """What `assess` found, by chain, draw and, if there are several views, stratum."""
    arrays = {}
    for name, values in found.items():
        values = values[0] if values.ndim == 2 and len(views) == 1 else values
        shaped = values.T.reshape(chains, -1, *values.shape[:-1])
        coords = {"chain": np.arange(chains), "draw": np.arange(shaped.shape[1])}
        coords |= {"stratum": np.array(views)} if values.ndim == 2 else {}
        arrays[name] = xr.DataArray(shaped, coords, list(coords))
    return xr.Dataset(arrays)


def theory_table(projection: Projection) -> pd.DataFrame:
    """The baseline on the first day and at the last report, and each scenario at the horizon with its final state."""
    plan, draws, rows = projection.plan, spread_sample(projection.draws, _TABLE_DRAWS), []
    days = {(BASELINE, 0): False, (BASELINE, plan.last_report): False}
    days |= {(scenario, projection.last_day): True for scenario in plan.scenarios}
    for (scenario, day), final in days.items() if infection(plan.model) else ():
        for name, values in on_day(projection, draws, scenario, day, final=final).items():
            for view, part in zip(plan.strata.views[::-1], np.atleast_2d(values)[::-1], strict=False):
                rows.append([scenario, view, name, pd.Timestamp(plan.date(day)), *ends(part).values()])
    return pd.DataFrame(rows, columns=["scenario", "stratum", "quantity", "date", *ENDS])
