"""Bands, paired differences, peaks and threshold chances for every scenario."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from bayes_epi.analysis.projection import Projection
from bayes_epi.errors import InputError, suggest
from bayes_epi.study.plan import BASELINE

LEVELS = {"q2.5": 0.025, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q97.5": 0.975}
_ENDS = ("q2.5", "q50", "q97.5")
TOTAL = "total"
"""The stratum that stands for the whole population."""

_KEYS = ["scenario", "stratum", "quantity"]
COLUMNS = {
    "bands": [*_KEYS, "kind", "date", *LEVELS],
    "differences": [*_KEYS, "date", *LEVELS, "p_higher"],
    "peaks": [
        *_KEYS,
        "window",
        *(f"{what}_{level}" for what in ("size", "date", "size_difference", "days_later") for level in _ENDS),
        "p_at_horizon",
    ],
    "thresholds": [*_KEYS, "threshold", "probability", *(f"date_{level}" for level in _ENDS)],
}


@dataclass(frozen=True, eq=False)
class Tables:
    bands: pd.DataFrame
    differences: pd.DataFrame
    peaks: pd.DataFrame
    thresholds: pd.DataFrame


def tabulate(projection: Projection) -> Tables:
    plan, rows = projection.plan, {name: list[pd.DataFrame]() for name in COLUMNS}
    days = {name: np.arange(projection.last_day + 1) for name in plan.banded}
    days |= {each.name: projection.report_days(each) for each in plan.observations}
    baseline = projection.latent(BASELINE)

    def add(table: str, scenario: str, quantity: str, columns: dict[str, object]) -> None:
        columns = {"scenario": scenario, "stratum": TOTAL, "quantity": quantity} | columns
        rows[table].append(pd.DataFrame(columns, index=None if "date" in columns else [0]))

    for scenario in plan.scenarios:
        latent = baseline if scenario == BASELINE else projection.latent(scenario)
        for name, values in latent.items():
            dated = {"date": plan.dates(days[name])}
            add("bands", scenario, name, {"kind": "latent"} | dated | _quantiles(values))
            if scenario != BASELINE:
                with np.errstate(invalid="ignore"):
                    gap = values - baseline[name]
                add("differences", scenario, name, dated | _quantiles(gap) | {"p_higher": (gap > 0).mean(axis=0)})
            for window, first in (("all", 0), ("forecast", plan.last_report + 1)):
                if (inside := days[name] >= first).any():
                    peak = _peak(projection, values[:, inside], baseline[name][:, inside], days[name][inside])
                    add("peaks", scenario, name, {"window": window} | peak)
            for threshold in plan.file.forecast.thresholds.get(name, ()):
                add("thresholds", scenario, name, _passing(projection, values, days[name], threshold))
        for each in plan.observations:
            reports = projection.predictive(each, latent[each.name], baseline[each.name])
            add(
                "bands",
                scenario,
                each.name,
                {"kind": "predictive", "date": plan.dates(days[each.name])} | _quantiles(reports),
            )
    return Tables(
        **{
            name: pd.concat(rows[name], ignore_index=True)[columns] if rows[name] else pd.DataFrame(columns=columns)
            for name, columns in COLUMNS.items()
        }
    )


def scenario_draws(projection: Projection, scenario: str, chains: int) -> xr.Dataset:
    """Every draw of every quantity, and of the reports of each series."""
    plan = projection.plan
    if scenario not in plan.scenarios:
        raise InputError(f'There is no scenario "{scenario}". {suggest(scenario, plan.scenarios)}')
    latent = projection.latent(scenario)
    baseline = latent if scenario == BASELINE else projection.latent(BASELINE)
    variables = {name: ("date", latent[name]) for name in plan.banded}
    coords = {"date": plan.dates(np.arange(projection.last_day + 1))}
    for each in plan.observations:
        variables[each.name] = (
            f"{each.name}_date",
            projection.predictive(each, latent[each.name], baseline[each.name]),
        )
        coords[f"{each.name}_date"] = plan.dates(projection.report_days(each))
    arrays = {n: (("chain", "draw", dim), v.reshape(chains, -1, v.shape[1])) for n, (dim, v) in variables.items()}
    dataset = xr.Dataset(arrays, coords)
    return dataset.assign_coords(chain=np.arange(chains), draw=np.arange(dataset.sizes["draw"]))


def _quantiles(values: np.ndarray) -> dict[str, np.ndarray]:
    """Across draws. Blank on a day when any draw is undefined, as a ratio is before the first case."""
    ordered = np.sort(values.T, axis=-1)
    position = np.array(list(LEVELS.values())) * (len(values) - 1)
    below, above = ordered[..., np.floor(position).astype(int)], ordered[..., np.ceil(position).astype(int)]
    with np.errstate(invalid="ignore"):
        levels = below + (above - below) * (position % 1)
    defined = np.isfinite(ordered[..., [0, -1]]).all(axis=-1, keepdims=True)
    return dict(zip(LEVELS, np.where(defined, levels, np.nan).T, strict=True))


def _ends(what: str, values: np.ndarray) -> dict[str, object]:
    levels = _quantiles(values.astype(float))
    return {f"{what}_{level}": float(levels[level]) for level in _ENDS}


def _dates(projection: Projection, days: np.ndarray) -> dict[str, object]:
    levels = np.round(np.quantile(days, [LEVELS[level] for level in _ENDS])) if len(days) else np.full(3, np.nan)
    return {f"date_{level}": date for level, date in zip(_ENDS, projection.plan.dates(levels), strict=True)}


def _peak(projection: Projection, values: np.ndarray, baseline: np.ndarray, days: np.ndarray) -> dict[str, object]:
    """Each draw's own peak. The peak of the median curve would be lower, and has no interval."""
    values, baseline = (np.where(np.isfinite(v), v, -np.inf) for v in (values, baseline))
    size, day = values.max(axis=1), days[values.argmax(axis=1)]
    with np.errstate(invalid="ignore"):
        extra = size - baseline.max(axis=1)
    return (
        _ends("size", size)
        | _dates(projection, day)
        | _ends("size_difference", extra)
        | _ends("days_later", day - days[baseline.argmax(axis=1)])
        | {"p_at_horizon": float((day == days[-1]).mean())}
    )


def _passing(projection: Projection, values: np.ndarray, days: np.ndarray, threshold: float) -> dict[str, object]:
    """The chance of being above `threshold` on some day after the last report, and when that first is."""
    above = (values > threshold) & (days > projection.plan.last_report)
    passes = above.any(axis=1)
    chance = float(passes.mean()) if days[-1] > projection.plan.last_report else np.nan
    return {"threshold": threshold, "probability": chance} | _dates(projection, days[above.argmax(axis=1)][passes])
