"""Bands, paired differences, peaks and threshold chances for every scenario and stratum."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_epi.analysis.projection import Curves, Projection
from bayes_epi.analysis.quantiles import ENDS, LEVELS, ends, quantiles, share
from bayes_epi.study.plan import Plan
from bayes_epi.study.timetable import BASELINE

_KEYS = ["scenario", "stratum", "quantity"]
COLUMNS = {
    "bands": [*_KEYS, "kind", "date", *LEVELS],
    "differences": [*_KEYS, "date", *LEVELS, "p_higher"],
    "peaks": [
        *_KEYS,
        "window",
        *(f"{what}_{level}" for what in ("size", "date", "size_difference", "days_later") for level in ENDS),
        "p_at_horizon",
    ],
    "thresholds": [*_KEYS, "threshold", "probability", *(f"date_{level}" for level in ENDS)],
}

type Row = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Tables:
    bands: pd.DataFrame
    differences: pd.DataFrame
    peaks: pd.DataFrame
    thresholds: pd.DataFrame


def tabulate(projection: Projection) -> Tables:
    rows = {name: list[Row]() for name in COLUMNS}
    baseline = projection.latent(BASELINE)
    for scenario in projection.plan.scenarios:
        for table, row in _rows(projection, scenario, baseline):
            rows[table].append({"scenario": scenario} | row)
    return Tables(**{name: _frame(projection.plan, rows[name], columns) for name, columns in COLUMNS.items()})


def scenario_draws(projection: Projection, scenario: str) -> xr.Dataset:
    """Every draw of every quantity, and of the reports of each series."""
    plan = projection.plan
    plan.check_scenario(scenario)
    latent = projection.latent(scenario)
    baseline = latent if scenario == BASELINE else projection.latent(BASELINE)
    curves = {name: latent[name] for name in plan.banded}
    curves |= {each.name: projection.predictive(each, latent, baseline) for each in plan.observations}
    arrays = {}
    for name, values in curves.items():
        (views, days), own = projection.layout[name], "" if name in plan.banded else f"{name}_"
        values = np.moveaxis(values, 0, -1).reshape(projection.chains, -1, len(days), len(views))
        coords = {"chain": np.arange(len(values)), "draw": np.arange(values.shape[1]), f"{own}date": plan.dates(days)}
        coords |= {f"{own}stratum": list(views)} if plan.strata else {}
        arrays[name] = xr.DataArray(values if plan.strata else values[..., 0], coords, list(coords))
    return xr.Dataset(arrays)


def _rows(projection: Projection, scenario: str, baseline: Curves) -> Iterator[tuple[str, Row]]:
    """Each table's rows for one scenario, with dates as days."""
    plan = projection.plan
    latent = baseline if scenario == BASELINE else projection.latent(scenario)
    for name, (views, days) in projection.layout.items():
        for view, values, base in zip(views, latent[name], baseline[name], strict=True):
            if name == "R_t" and view in plan.strata.groups:
                continue
            key = {"stratum": view, "quantity": name}
            yield "bands", key | {"kind": "latent", "date": days} | quantiles(values)
            if scenario != BASELINE:
                with np.errstate(invalid="ignore"):
                    gap = values - base
                yield "differences", key | {"date": days, "p_higher": share(gap > 0)} | quantiles(gap)
            for window, day in (("all", 0), ("forecast", plan.last_report + 1)):
                if (first := np.searchsorted(days, day)) < len(days):
                    yield "peaks", key | {"window": window} | _peak(values[:, first:], base[:, first:], days[first:])
            for threshold in plan.file.forecast.thresholds.get(name, ()):
                yield "thresholds", key | _passing(values, days, plan.last_report, threshold)
    for each in () if projection.is_point else plan.observations:
        views, days = projection.layout[each.name]
        for view, reports in zip(views, projection.predictive(each, latent, baseline), strict=True):
            key = {"stratum": view, "quantity": each.name}
            yield "bands", key | {"kind": "predictive", "date": days} | quantiles(reports)


def _frame(plan: Plan, rows: list[Row], columns: list[str]) -> pd.DataFrame:
    """A row with an array of dates stands for one row a date."""
    if not rows:
        return pd.DataFrame(columns=columns)
    sizes, data = [np.size(row.get("date", 0)) for row in rows], {}
    for column in columns:
        cells = [row[column] for row in rows]
        values = (
            np.concatenate(cells)
            if np.ndim(cells[0])
            else np.repeat(np.array(cells, dtype=object if isinstance(cells[0], str) else float), sizes)
        )
        data[column] = plan.dates(np.round(values)) if column.startswith("date") else values
    return pd.DataFrame(data)


def _peak(values: np.ndarray, baseline: np.ndarray, days: np.ndarray) -> Row:
    """Each draw's own peak. The peak of the median curve would be lower, and has no interval."""
    values, baseline = (np.where(np.isfinite(v), v, -np.inf) for v in (values, baseline))
    size, day = values.max(axis=1), days[values.argmax(axis=1)]
    with np.errstate(invalid="ignore"):
        extra = size - baseline.max(axis=1)
    return (
        ends(size, "size_")
        | ends(day, "date_")
        | ends(extra, "size_difference_")
        | ends(day - days[baseline.argmax(axis=1)], "days_later_")
        | {"p_at_horizon": float((day == days[-1]).mean())}
    )


def _passing(values: np.ndarray, days: np.ndarray, last_report: int, threshold: float) -> Row:
    """The chance of being above `threshold` on some day after the last report, and when that first is."""
    above = (values > threshold) & (days > last_report)
    passes = above.any(axis=1)
    chance = float(share(passes)) if days[-1] > last_report else np.nan
    return {"threshold": threshold, "probability": chance} | ends(days[above.argmax(axis=1)][passes], "date_")
