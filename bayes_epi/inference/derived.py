"""What follows from each draw of the unknowns: R0, implied parameters, and the summary table."""

import warnings

import numpy as np
import pandas as pd
import xarray as xr

from bayes_epi.arrays import Array
from bayes_epi.model.evaluate import evaluate, is_layered
from bayes_epi.model.expressions import expand_definitions, names_in
from bayes_epi.model.infection import infection
from bayes_epi.model.theory import all_susceptible, reproduction
from bayes_epi.study.plan import Plan
from bayes_epi.study.priors import element_labels
from bayes_epi.study.process import Draws, Outset, count_of, set_out

SUMMARY_COLUMNS = ["mean", "sd", "q2.5", "q50", "q97.5", "ess_bulk", "ess_tail", "r_hat"]


def implied(plan: Plan, outset: Outset) -> dict[str, Array]:
    """The parameters and constant outputs that are formulas in the unknowns."""
    course, growth, values = outset.course, plan.start.growth, dict[str, Array]()
    if growth and growth.solve_for:
        values[growth.solve_for] = course.own(growth.solve_for)
    for name, formula in expand_definitions(plan.rules.formulas, plan.origin).items():
        own_value_counts = not plan.rules.varies(name) or name in plan.file.priors
        if own_value_counts and formula.free_symbols and not plan.rules.formulas[name].is_Symbol:
            values[name] = course.own(name)
    for name, output in plan.model.outputs.items():
        if not names_in(output) & set(plan.model.moving) and not any(map(plan.rules.varies, names_in(output))):
            values[name] = evaluate(output, course.own)
    if growth and not growth.solve_for and outset.growth_rate is not None:
        values[_unused(plan, values, "growth_rate", "early_growth_rate")] = outset.growth_rate
    return values


def derive(plan: Plan, draws: Draws) -> dict[str, np.ndarray]:
    """Quantities that need no solve, so that they can be had for prior draws too: [draw] or [draw, stratum]."""
    outset = set_out(plan, draws)
    course, values = outset.course, implied(plan, outset)
    if infection(plan.model):
        first = reproduction(plan.model, all_susceptible(plan.model, outset.initial, lambda name: course.on(name, 0)))
        values[name := _unused(plan, values, "R0", "R0_next_generation")] = first.overall
        values |= {f"{name}_by_stratum": first.by_stratum} if plan.strata else {}

    def by_draw(value: np.ndarray) -> np.ndarray:
        return np.broadcast_to(value, (*[len(plan.strata)] * is_layered(value, course.own), count_of(draws))).T

    return {name: by_draw(value) for name, value in values.items() if np.ndim(value) < 3} | {
        f"{each.name}_weekday": each.weekday_factors(course.own) for each in plan.observations if each.weekday_sd
    }


def _unused(plan: Plan, values: dict[str, Array], name: str, otherwise: str) -> str:
    return otherwise if name in (*plan.priors, *plan.rules.formulas, *plan.banded, *values) else name


def summarise(posterior: xr.Dataset, unknowns: set[str]) -> pd.DataFrame:
    """SUMMARY_COLUMNS for every scalar and array element; `checked` marks those that must have converged."""
    rows = {}
    for name, variable in posterior.data_vars.items():
        labels = element_labels(str(name), [variable[dim].values for dim in variable.dims[2:]])
        elements = np.moveaxis(variable.values.reshape(*variable.shape[:2], -1), -1, 0)
        for label, values in zip(labels, elements, strict=True):
            *figures, varies = _figures(values)
            rows[label] = [*figures, varies or name in unknowns]
    return pd.DataFrame.from_dict(rows, orient="index", columns=[*SUMMARY_COLUMNS, "checked"]).rename_axis("name")


def _figures(values: np.ndarray) -> list[float | bool]:
    if values.size == 1:
        # A best fit has no spread. Blanks say so, where zeros would claim certainty.
        return [values.item(), np.nan, np.nan, values.item(), *[np.nan] * 4, False]
    from arviz_stats.base import array_stats

    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        varies = bool(np.isfinite(values).all() and np.ptp(values) > 1e-9 * np.abs(values).max())
        mixing = [np.nan] * 3
        if varies:
            mixing = [
                float(array_stats.ess(values, method="bulk")),
                float(array_stats.ess(values, method="tail", prob=(0.05, 0.95))),
                float(array_stats.rhat(values)),
            ]
        return [values.mean(), values.std(ddof=1), *np.quantile(values, [0.025, 0.5, 0.975]), *mixing, varies]
