"""The forecast, scenario by scenario."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import pandas as pd

from bayes_epi.data.periods import period_name
from bayes_epi.forecast.quantiles import ENDS
from bayes_epi.model.running_totals import only_rises
from bayes_epi.observations.reporting import ObservedSeries
from bayes_epi.report import figures
from bayes_epi.report.context import ReportContext
from bayes_epi.report.names import called, capital, spoken
from bayes_epi.report.plot import Axes, Plot
from bayes_epi.report.sections import fit
from bayes_epi.runtime import formatting
from bayes_epi.study.plan import Plan
from bayes_epi.study.schema import ChangeEntry
from bayes_epi.study.tables.scenarios import BASELINE

_MOST_ROWS = 7


def scenario_rows(plan: Plan) -> Iterator[list[str]]:
    for name, changes in plan.file.scenarios.items():
        words = (_in_words(called(plan, parameter), c) for parameter, listed in changes.items() for c in listed)
        yield [name, "; ".join(words)]


def plots(ctx: ReportContext) -> Iterator[Plot]:
    for name in ctx.plan.shown if ctx.plan.file.scenarios else ():
        label, view = ctx.label(name)[0], ctx.widest(name)
        yield Plot(f"scenarios/{name}", _titled(ctx, label, view), _scenarios, (ctx, name, view))


def difference_plots(ctx: ReportContext) -> Iterator[Plot]:
    for name in ctx.plan.shown if ctx.plan.file.scenarios else ():
        label, view = f"{ctx.label(name)[0]}, less the baseline", ctx.widest(name)
        yield Plot(f"differences/{name}", _titled(ctx, label, view), _differences, (ctx, name, view))


def report_plots(ctx: ReportContext) -> Iterator[Plot]:
    """The counts to come, of each series that is not split by stratum."""
    for each, view in _whole_series(ctx):
        title = _titled(ctx, f"Forecast: {spoken(each.name)}", view)
        yield Plot(f"forecast/{each.name}", title, fit.series, (ctx, each, view, True))


def _whole_series(ctx: ReportContext) -> list[tuple[ObservedSeries, str]]:
    series = ctx.plan.observations if ctx.projection.last_day > ctx.plan.last_report else ()
    return [(each, view) for each in series if len(each.series) == 1 for view in each.series]


def to_come(ctx: ReportContext, each: ObservedSeries, view: str) -> pd.DataFrame:
    """The band of the counts after the last day of data."""
    band = ctx.band(each.name, view=view, kind="latent" if ctx.result.is_best_fit else "predictive")
    return band[band["date"] > ctx.last_report]


def period_to(each: ObservedSeries, date: object) -> str:
    """As "in the week to 9 Mar 2020"."""
    if each.occupancy or each.period == 1:
        return f"on {formatting.day(date)}"
    return f"in the {'week' if each.period == 7 else period_name(each.period)} to {formatting.day(date)}"


def count_table(ctx: ReportContext) -> tuple[list[str], list[list[str]]]:
    """The heads, and a row for each of a few dates, which are whole weeks apart and end with the forecast."""
    heads, cells = ["Date"], dict[pd.Timestamp, dict[int, str]]()
    for each, view in _whole_series(ctx):
        band, unit = to_come(ctx, each, view), ctx.label(each.name)[1]
        week = 7 if each.period == 1 and len(band) > _MOST_ROWS else 1
        for _, row in band.iloc[:: -week * max(math.ceil(len(band) / week / _MOST_ROWS), 1)].iterrows():
            cells.setdefault(row["date"], {})[len(heads)] = formatting.interval(row[ENDS], unit)
        span = period_to(each, ctx.last_report).removesuffix(formatting.day(ctx.last_report))
        heads.append(capital(f"{_titled(ctx, spoken(each.name), view)} {span}that date"))
    rows = [[formatting.day(day), *(cells[day].get(n, "") for n in range(1, len(heads)))] for day in sorted(cells)]
    return heads, rows


def _scenarios(ax: Axes, ctx: ReportContext, name: str, view: str) -> None:
    _each_scenario(ax, ctx, lambda scenario: ctx.band(name, scenario, view))
    figures.band(ax, baseline := ctx.band(name, view=view), figures.INK, BASELINE, inner=False)
    tops = [ctx.band(name, scenario, view)[ENDS].max(axis=None) for scenario in ctx.plan.scenarios]
    figures.time_axes(ax, ctx.label(name)[1], ctx.last_report, reference=min(*tops, ctx.highest_so_far(baseline)))
    figures.legend(ax, below=3)


def _differences(ax: Axes, ctx: ReportContext, name: str, view: str) -> None:
    _each_scenario(ax, ctx, lambda scenario: ctx.rows("differences", name, scenario, view))
    ax.axhline(0, color=figures.INK, linewidth=0.7)
    sizes = [
        ctx.rows("differences", name, scenario, view)[ENDS].abs().max(axis=None) for scenario in ctx.plan.file.scenarios
    ]
    figures.time_axes(ax, ctx.label(name)[1], ctx.last_report)
    if 0 < 30 * min(sizes) < max(sizes):
        figures.both_ways_log(ax, min(sizes) / 10)
    figures.legend(ax, below=3)


def _each_scenario(ax: Axes, ctx: ReportContext, band_of: Callable[[str], pd.DataFrame]) -> None:
    """From the day on which it parts from the baseline."""
    for number, scenario in enumerate(ctx.plan.file.scenarios):
        band, changes = band_of(scenario), ctx.plan.scenarios[scenario].values()
        parting = pd.Timestamp(ctx.plan.date(min(change.start for listed in changes for change in listed)))
        figures.scenario_band(ax, band[band["date"] >= parting], number, scenario)


def tables(ctx: ReportContext) -> Iterator[dict[str, Any]]:
    """A table of scenarios for each quantity shown; or without scenarios, one table of those quantities.

    Peaks are of the forecast, unless a scenario rewrites the past. A running total has none.
    """
    changes = [c for scenario in ctx.plan.scenarios.values() for listed in scenario.values() for c in listed]
    whole = (
        any(change.start < ctx.plan.last_report for change in changes)
        or ctx.projection.last_day <= ctx.plan.last_report
    )
    last = f"On {formatting.day(ctx.plan.date(ctx.projection.last_day))}"
    peak = ["Peak" if whole else "Highest in the forecast", "Date of the peak" if whole else "Date of the highest"]
    window, body = "all" if whole else "forecast", []
    for name in ctx.plan.shown:
        label, rows = _titled(ctx, ctx.label(name)[0], ctx.widest(name)), list(_outcomes(ctx, name, window))
        has_peak = name not in ctx.plan.quantities or not only_rises(ctx.plan.quantities[name], ctx.plan.model)
        if ctx.plan.file.scenarios:
            heads = ["Scenario", last, "Difference from the baseline", *(peak if has_peak else ())]
            yield {"label": label, "heads": heads, "rows": [row[: len(heads)] for row in rows]}
        else:
            body += [[capital(label), then, *(rest if has_peak else ("", ""))] for _, then, _, *rest in rows]
    if body:
        yield {"label": "Within the model", "heads": ["Quantity", last, *peak], "rows": body}


def _outcomes(ctx: ReportContext, name: str, window: str) -> Iterator[list[str]]:
    """For each scenario: its name, the last value, that less the baseline's, and the size and date of the peak."""
    unit, view = ctx.label(name)[1], ctx.widest(name)
    for scenario in ctx.plan.scenarios:
        peaks, gap = ctx.rows("peaks", name, scenario, view), ctx.rows("differences", name, scenario, view)
        for _, peak in peaks[peaks["window"] == window].iterrows():
            when = formatting.days(*(peak[f"date_{end}"] for end in ENDS))
            if peak["p_rising"] >= 0.025:
                rising = f"chance still rising: {formatting.probability(peak['p_rising'])}"
                when += f"; {'still rising' if ctx.result.is_best_fit else rising}"
            yield [
                scenario,
                formatting.interval(ctx.band(name, scenario, view).iloc[-1][ENDS], unit),
                formatting.interval(gap.iloc[-1][ENDS], unit) if len(gap) else "",
                formatting.interval((peak[f"size_{end}"] for end in ENDS), unit),
                when,
            ]


def threshold_rows(ctx: ReportContext) -> Iterator[list[str]]:
    for _, row in ctx.tables["thresholds"].sort_values(["quantity", "threshold"], kind="stable").iterrows():
        if row["stratum"] == ctx.widest(row["quantity"]):
            when = "" if row["probability"] < 0.01 else formatting.days(*(row[f"date_{end}"] for end in ENDS))
            level = f"{capital(ctx.label(row['quantity'])[0])} above {row['threshold']:,.10g}"
            level = _titled(ctx, level, row["stratum"])
            yield [level, row["scenario"], formatting.probability(row["probability"]), when]


def _titled(ctx: ReportContext, label: str, view: str) -> str:
    return f"{label}, {view}" if ctx.plan.strata else label


def _in_words(parameter: str, change: ChangeEntry) -> str:
    verb, amount = ("set to", change.value) if change.times is None else ("multiplied by", change.times)
    return (
        f"{parameter} {verb} {str(amount).removesuffix('.0')}"
        + (f" in {', '.join(change.strata)}" if change.strata else "")
        + (f" except in {', '.join(change.spared)}" if change.spared else "")
        + (f" from {formatting.day(change.first)}" if change.first else " from the start")
        + (f", over {change.over} days" if change.over else "")
        + (f", until {formatting.day(change.until)}" if change.until else "")
    )
