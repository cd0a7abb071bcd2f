"""Bands, paired differences, peaks and threshold chances for every scenario and stratum."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_epi.forecast.curves import Curves
from bayes_epi.forecast.projection import Projection
from bayes_epi.forecast.quantiles import ENDS, LEVELS, ends, quantiles, share
from bayes_epi.observations.reporting import ObservedSeries
from bayes_epi.runtime.threads import in_threads
from bayes_epi.study.plan import Plan
from bayes_epi.study.tables.scenarios import BASELINE

_KEYS = ["scenario", "stratum", "quantity"]
COLUMNS = {
    "bands": [*_KEYS, "kind", "date", *LEVELS],
    "differences": [*_KEYS, "date", *LEVELS, "p_higher"],
    "peaks": [
        *_KEYS,
        "window",
        *(f"{what}_{level}" for what in ("size", "date", "size_difference", "days_later") for level in ENDS),
        "p_at_horizon",
        "p_rising",
    ],
    "thresholds": [*_KEYS, "threshold", "probability", *(f"date_{level}" for level in ENDS)],
}

type Row = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Tables:
    """A forecast's main tables, each named for its file."""

    bands: pd.DataFrame
    differences: pd.DataFrame
    peaks: pd.DataFrame
    thresholds: pd.DataFrame


def tabulate(projection: Projection) -> Tables:
    """The bands, differences, peaks and thresholds of every scenario."""
    rows = {name: list[Row]() for name in COLUMNS}
    base = _Pair(projection, baseline := projection.latent(BASELINE), baseline, {})
    for scenario in projection.plan.scenarios:
        for table, row in (base if scenario == BASELINE else replace(base, latent=projection.latent(scenario))).rows():
            rows[table].append({"scenario": scenario} | row)
    return Tables(**{name: _frame(projection.plan, rows[name], columns) for name, columns in COLUMNS.items()})


def scenario_draws(projection: Projection, scenario: str) -> xr.Dataset:
    """Every draw of every quantity, and of the counts of each series."""
    plan = projection.plan
    plan.check_scenario(scenario)
    latent = projection.latent(scenario)
    baseline = latent if scenario == BASELINE else projection.latent(BASELINE)
    curves = {name: latent[name] for name in (*plan.banded, *plan.positivity)}
    curves |= {each.name: projection.predictive(each, latent, baseline) for each in plan.observations}
    arrays = {}
    for name, values in curves.items():
        (views, days), own = projection.layout[name], "" if name in plan.banded else f"{name}_"
        values = np.moveaxis(values, 0, -1).reshape(projection.chains, -1, len(days), len(views))
        coords: Row = {"chain": np.arange(len(values)), "draw": np.arange(values.shape[1])}
        coords |= {"date" if name in plan.positivity else f"{own}date": plan.dates(days)}
        coords |= {f"{own}stratum": list(views)} if plan.strata else {}
        arrays[name] = xr.DataArray(values if plan.strata else values[..., 0], coords, list(coords))
    return xr.Dataset(arrays)


@dataclass(frozen=True, eq=False)
class _Pair:
    """A scenario beside the baseline. Each method gives rows of the tables, with dates as days."""

    projection: Projection
    latent: Curves
    baseline: Curves
    bands: dict[tuple[str, str], dict[str, np.ndarray]]
    """The baseline's, by quantity and view. On the days that a scenario leaves alone they are its bands too."""

    def rows(self) -> list[tuple[str, Row]]:
        plan = self.projection.plan
        work = [partial(self._latent, name) for name in self.projection.layout]
        work += [] if self.projection.is_best_fit else [partial(self._predictive, each) for each in plan.observations]
        # The slowest come last in the tables. They start first, so that the cores finish together.
        return [row for rows in in_threads(lambda task: list(task()), work[::-1])[::-1] for row in rows]

    def _latent(self, name: str) -> Iterator[tuple[str, Row]]:
        plan, (views, days), own = self.projection.plan, self.projection.layout[name], self.latent[name]
        week = any(e.name == name and e.weekday_sd and e.counts.cadence < 7 for e in plan.observations)
        for view, values, base in zip(
            views, own, own if self.latent is self.baseline else self.baseline[name], strict=True
        ):
            if name == "R_t" and view in plan.strata.groups:
                continue
            key = {"stratum": view, "quantity": name}
            if self.latent is self.baseline:
                band = self.bands[name, view] = quantiles(values)
            else:
                band, gaps = _against(values, base, self.bands[name, view])
                yield "differences", key | {"date": days} | gaps
            yield "bands", key | {"kind": "latent", "date": days} | band
            rising = {"p_rising": _rising(values, week)}
            for window, day in (("all", 0), ("forecast", plan.last_report + 1)):
                if (first := np.searchsorted(days, day)) < len(days):
                    peak = _peak(values[:, first:], base[:, first:], days[first:])
                    yield "peaks", key | {"window": window} | peak | rising
            for threshold in plan.file.forecast.thresholds.get(name, ()):
                yield "thresholds", key | _passing(values, days, plan.last_report, threshold)

    def _predictive(self, each: ObservedSeries) -> Iterator[tuple[str, Row]]:
        views, days = self.projection.layout[each.name]
        for view, reports in zip(views, self.projection.predictive(each, self.latent, self.baseline), strict=True):
            key = {"stratum": view, "quantity": each.name}
            yield "bands", key | {"kind": "predictive", "date": days} | quantiles(reports)


def _against(values: np.ndarray, base: np.ndarray, known: Row) -> tuple[Row, Row]:
    """A scenario's band and its differences. Sorting is the cost, so it begins on the first day that differs."""
    with np.errstate(invalid="ignore"):
        gap = values - base
        alike = ~(np.abs(gap) > 0).any(axis=0) & (np.isfinite(values) == np.isfinite(base)).all(axis=0)
    first = int(np.append(alike, False).argmin())
    band = {level: np.append(known[level][:first], later) for level, later in quantiles(values[:, first:]).items()}
    gaps = {
        level: np.append(0 * abs(known[level][:first]), later) for level, later in quantiles(gap[:, first:]).items()
    }
    return band, gaps | {"p_higher": share(gap > 0)}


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
    (size, at), (base_size, base_at) = _tops(values), _tops(baseline)
    with np.errstate(invalid="ignore"):
        day, extra = days[at], size - base_size
    return (
        ends(size, "size_")
        | ends(day, "date_")
        | ends(extra, "size_difference_")
        | ends(day - days[base_at], "days_later_")
        | {"p_at_horizon": float((day == days[-1]).mean())}
    )


def _rising(values: np.ndarray, week: bool) -> float:
    """The chance of ending above the value before; or with a rhythm of the `week`, above the seventh before."""
    last, before = values[:, -1], values[:, -min(8 if week else 2, values.shape[1])]
    with np.errstate(invalid="ignore"):
        return float((last - before > 1e-9 * np.abs(before)).mean())


def _tops(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The highest finite value of each row, and its place."""
    rows = np.arange(len(values))
    if not np.isfinite(values[rows, (at := values.argmax(axis=1))]).all():
        at = (values := np.where(np.isfinite(values), values, -np.inf)).argmax(axis=1)
    return values[rows, at], at


def _passing(values: np.ndarray, days: np.ndarray, last_report: int, threshold: float) -> Row:
    """The chance of being above `threshold` on some day after the last report, and when that first is."""
    above = (values > threshold) & (days > last_report)
    passes = above.any(axis=1)
    chance = float(share(passes)) if days[-1] > last_report else np.nan
    return {"threshold": threshold, "probability": chance} | ends(days[above.argmax(axis=1)][passes], "date_")
