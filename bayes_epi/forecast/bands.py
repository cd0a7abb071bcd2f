"""Bands, paired differences, peaks and threshold chances for every scenario and stratum."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_epi.forecast.curves import Curves
from bayes_epi.forecast.effects import effect
from bayes_epi.forecast.nowcast import final_counts
from bayes_epi.forecast.projection import Projection, project
from bayes_epi.forecast.quantiles import ENDS, LEVELS, ends, quantiles, share
from bayes_epi.forecast.stretch import NEVER, Stretch
from bayes_epi.forecast.summaries import Summary, summarise
from bayes_epi.forecast.unseen import Group, chance_of_growth, groups, incidence
from bayes_epi.inference.fit_file import Result
from bayes_epi.runtime.errors import InputError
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
    """A forecast's main tables, each named for its file, and what else the report reads from the baseline."""

    bands: pd.DataFrame
    differences: pd.DataFrame
    peaks: pd.DataFrame
    thresholds: pd.DataFrame
    infected: Mapping[str, Group]
    incidence: pd.DataFrame | None
    """The band of new infections a day."""
    growing: float
    """The chance that R_t is above 1 at the last report."""
    effects: Mapping[str, np.ndarray]
    """For each scenario, its `effect` in each draw."""


def project_and_tabulate(result: Result, plan: Plan, days: int) -> tuple[Projection, Tables]:
    """The projection `days` past the last report, and its tables. Unless a draw fails, each is solved only once."""
    projection = project(result, plan, days, every_draw=False)
    try:
        return projection, _tabulate(projection)
    except InputError:
        pass
    # This shortens the step until every draw can be solved, or says why none will do.
    projection = project(result, plan, days)
    return projection, _tabulate(projection)


def _tabulate(projection: Projection) -> Tables:
    """The states of only one scenario are in memory at a time, beside the baseline's."""
    plan, rows = projection.plan, {name: list[Row]() for name in COLUMNS}
    base = summarise(projection, baseline := _solved(projection, BASELINE, None), None)
    effects = {}
    for scenario in plan.scenarios:
        own = base if scenario == BASELINE else summarise(projection, _solved(projection, scenario, baseline), base)
        for table, row in _rows(projection, own, base):
            rows[table].append({"scenario": scenario} | row)
        if own is not base and (gaps := effect(own.curves, baseline, projection.last_day)) is not None:
            effects[scenario] = gaps
        del own
    rows["bands"] += _nowcasts(projection)
    infected, new, growing = groups(baseline), incidence(baseline), chance_of_growth(baseline)
    del base, baseline
    frames = {name: _frame(plan, rows[name], columns) for name, columns in COLUMNS.items()}
    return Tables(**frames, infected=infected, incidence=new, growing=growing, effects=effects)


def _solved(projection: Projection, scenario: str, baseline: Curves | None) -> Curves:
    if (latent := projection.latent(scenario, baseline)).states.any_failed:
        raise InputError(f'The scenario "{scenario}" cannot be solved for every draw.')
    return latent


def scenario_draws(projection: Projection, scenario: str) -> xr.Dataset:
    """Every draw of every quantity, and of the counts of each series."""
    plan = projection.plan
    plan.check_scenario(scenario)
    baseline = projection.latent(BASELINE)
    latent = baseline if scenario == BASELINE else projection.latent(scenario, baseline)
    curves = {name: latent[name] for name in (*plan.banded, *plan.positivity)}
    curves |= {each.name: projection.predictive(each, latent, baseline) for each in plan.observations}
    arrays = {}
    for name, values in curves.items():
        (views, days), own = projection.layout[name], "" if name in plan.banded else f"{name}_"
        values = np.array(np.moveaxis(values, 0, -1), order="C").reshape(projection.chains, -1, len(days), len(views))
        coords: Row = {"chain": np.arange(len(values)), "draw": np.arange(values.shape[1])}
        coords |= {"date" if name in plan.positivity else f"{own}date": plan.dates(days)}
        coords |= {f"{own}stratum": list(views)} if plan.strata else {}
        arrays[name] = xr.DataArray(values if plan.strata else values[..., 0], coords, list(coords))
    return xr.Dataset(arrays)


def _rows(projection: Projection, own: Summary, base: Summary) -> Iterator[tuple[str, Row]]:
    """The rows of each table for one scenario, with dates as days."""
    plan = projection.plan
    for name, (views, days) in projection.layout.items():
        whole, ahead = own.joined(name, 0), own.joined(name, plan.last_report + 1)
        assert whole is not None
        peaks = {
            window: _peaks(stretch, theirs, days[-1])
            for window, stretch, first in (("all", whole, 0), ("forecast", ahead, plan.last_report + 1))
            if stretch and (theirs := base.joined(name, first))
        }
        for row, view in enumerate(views):
            if name == "R_t" and view in plan.strata.groups:
                continue
            key = {"stratum": view, "quantity": name}
            if own is not base:
                gaps = dict(zip([*LEVELS, "p_higher"], whole.gaps[row].T, strict=True))
                yield "differences", key | {"date": days} | gaps
            yield "bands", key | {"kind": "latent", "date": days} | dict(zip(LEVELS, whole.band[row].T, strict=True))
            for window, peak in peaks.items():
                figures = {column: values[row] for column, values in peak.items()}
                yield "peaks", key | {"window": window} | figures | {"p_rising": own.rising[name][row]}
            for number, threshold in enumerate(plan.file.forecast.thresholds.get(name, ())):
                passing = _passing(ahead.passing[number, row] if ahead else None)
                yield "thresholds", key | {"threshold": threshold} | passing
    for name in (each.name for each in plan.observations if each.name in own.predictive):
        views, days = projection.layout[name]
        for view, band in zip(views, own.predictive[name], strict=True):
            key = {"stratum": view, "quantity": name}
            yield "bands", key | {"kind": "predictive", "date": days} | dict(zip(LEVELS, band.T, strict=True))


def _nowcasts(projection: Projection) -> Iterator[Row]:
    """One best fit has no band to give."""
    for each in (each for each in projection.plan.observations if each.incomplete and not projection.is_best_fit):
        final = final_counts(projection, each)
        for row, view in enumerate(each.series):
            if (own := each.is_open & (each.rows == row)).any():
                key = {"scenario": BASELINE, "stratum": view, "quantity": each.name, "kind": "nowcast"}
                yield key | {"date": each.counts.end[own]} | dict(quantiles(final[:, own]))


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


def _peaks(own: Stretch, base: Stretch, last_day: int) -> dict[str, np.ndarray]:
    """By view, of each draw's own peak. The peak of the median curve would be lower, and has no interval."""
    with np.errstate(invalid="ignore"):
        draws = {"size": own.top, "date": own.top_day, "size_difference": own.top - base.top}
    draws["days_later"] = own.top_day - base.top_day
    levels = {what: quantiles(values.T) for what, values in draws.items()}
    found = {f"{what}_{end}": levels[what][end] for what in draws for end in ENDS}
    return found | {"p_at_horizon": (own.top_day == last_day).mean(axis=1)}


def _passing(days: np.ndarray | None) -> Row:
    """The chance of passing a threshold and when, from each draw's first day above it after the last report."""
    if days is None:
        return {"probability": np.nan} | ends(np.empty(0), "date_")
    return {"probability": float(share(days != NEVER))} | ends(days[days != NEVER], "date_")
