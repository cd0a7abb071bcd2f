"""What follows from each draw of the unknowns: R0, implied parameters, and the summary table."""

import warnings

import numpy as np
import pandas as pd
import xarray as xr

from bayes_epi.model.evaluate import evaluate
from bayes_epi.model.expressions import expand_definitions, names_in
from bayes_epi.model.schedules import Clock
from bayes_epi.model.theory import basic_reproduction_number, infection
from bayes_epi.study.plan import Plan
from bayes_epi.study.process import Draws, count_of, set_out

SUMMARY_COLUMNS = ["mean", "sd", "q2.5", "q50", "q97.5", "ess_bulk", "ess_tail", "r_hat"]


def derive(plan: Plan, draws: Draws) -> dict[str, np.ndarray]:
    """Quantities that need no solve, so that they can be had for prior draws too."""
    outset, growth, day_zero = set_out(plan, draws), plan.start.growth, Clock.at(np.zeros(1))
    course, values = outset.course, dict[str, np.ndarray]()

    def at_start(name: str) -> np.ndarray:
        return np.atleast_1d(course.path(name, day_zero))[..., 0]

    def unused(name: str, otherwise: str) -> str:
        return otherwise if name in (*plan.priors, *plan.rules.formulas, *plan.banded, *values) else name

    if growth and growth.solve_for:
        values[growth.solve_for] = course.own(growth.solve_for)
    for name, formula in expand_definitions(plan.rules.formulas, plan.origin).items():
        own_value_counts = name not in plan.rules.schedules and not plan.rules.varies(name)
        if own_value_counts and not formula.is_number and not plan.rules.formulas[name].is_Symbol:
            values[name] = course.own(name)
    for name, output in plan.model.outputs.items():
        if not names_in(output) & set(plan.model.states) and not any(map(plan.rules.varies, names_in(output))):
            values[name] = evaluate(output, course.own)
    if growth and not growth.solve_for and outset.growth_rate is not None:
        values[unused("growth_rate", "early_growth_rate")] = outset.growth_rate
    if infection(plan.model):
        values[unused("R0", "R0_next_generation")] = basic_reproduction_number(plan.model, outset.initial, at_start)
    values = {name: np.broadcast_to(value, count_of(draws)) for name, value in values.items()}
    return values | {
        f"{each.name}_weekday": each.weekday_factors(course.own) for each in plan.observations if each.weekday_sd
    }


def summarise(posterior: xr.Dataset, unknowns: set[str]) -> pd.DataFrame:
    """SUMMARY_COLUMNS for every scalar and vector element; `checked` marks those that must have converged."""
    from arviz_stats.base import array_stats

    rows = {}
    for name, variable in posterior.data_vars.items():
        labels = [f"{name}[{label}]" for label in variable[variable.dims[2]].values] if variable.ndim > 2 else [name]
        for label, values in zip(labels, np.moveaxis(np.atleast_3d(variable.values), -1, 0), strict=True):
            with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore", category=RuntimeWarning):
                varies = bool(np.isfinite(values).all() and np.ptp(values) > 1e-9 * np.abs(values).max())
                mixing = [np.nan] * 3
                if varies:
                    mixing = [
                        float(array_stats.ess(values, method="bulk")),
                        float(array_stats.ess(values, method="tail", prob=(0.05, 0.95))),
                        float(array_stats.rhat(values)),
                    ]
                spread = [values.mean(), values.std(ddof=1), *np.quantile(values, [0.025, 0.5, 0.975])]
            rows[label] = [*spread, *mixing, varies or name in unknowns]
    return pd.DataFrame.from_dict(rows, orient="index", columns=[*SUMMARY_COLUMNS, "checked"]).rename_axis("name")
