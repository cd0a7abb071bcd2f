"""The model against the reports: those it was fitted to, and those it was not."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import cycle

import numpy as np
import pandas as pd

from bayes_epi.analysis.quantiles import ENDS
from bayes_epi.inference.checks import WIDE
from bayes_epi.report import figures, numbers
from bayes_epi.report.material import Material
from bayes_epi.study.timetable import BASELINE

_SMALL = (3.2, 2.1)


def pictures(m: Material, *, many: bool) -> Iterator[figures.Picture]:
    """Of the series that come by stratum if `many`, else of the others."""
    for each in (each for each in m.plan.observations if (len(each.series) > 1) == many):
        for view, reports in each.series.items():
            ax = figures.axes(*(_SMALL if many else ()))
            expected = m.band(each.name, view=view)
            band = expected if m.result.is_point else m.band(each.name, view=view, kind="predictive")
            # The fit is what matters here; a forecast that is long, or takes off, would shrink it to a corner.
            end = m.last_report + pd.Timedelta(days=max(7, int(reports.end[-1] - reports.end[0]) // 4))
            tops = band[ENDS].max(axis=1)
            in_scale = tops.cummax() <= 1.5 * tops[band["date"] <= m.last_report].max()
            figures.band(ax, band[(band["date"] <= end) & in_scale])
            figures.reported(
                ax, m.plan.dates(reports.end), replace(reports, cadence=each.reports.cadence), occupancy=each.occupancy
            )
            figures.time_axes(ax, m.label(each.name)[1], m.last_report)
            yield figures.picture(
                ax, f"{each.name}, {view}" if m.plan.strata else f"{each.name} (column {each.column})"
            )


def survey_rows(m: Material) -> Iterator[list[str]]:
    for survey in () if m.result.is_point else m.plan.surveys:
        scale = survey.tested or 1
        ends = np.quantile(m.result.idata["posterior_predictive"][survey.name].values / scale, [0.025, 0.5, 0.975])
        dates = " to ".join(dict.fromkeys(numbers.day(m.plan.date(day)) for day in (survey.first, survey.last)))
        measured, source = numbers.number(survey.result / scale, "share"), m.plan.file.surveys[survey.name].source
        yield [survey.name, dates, measured, numbers.interval(ends, "share"), source]


def compared_pictures(m: Material) -> Iterator[figures.Picture]:
    for other in m.plan.comparisons:
        for view, values in other.series.items():
            values = values.loc[: m.projection.last_day]
            if values.empty:
                continue
            # Scenarios that rewrite the past are not forecasts, so only dated ones are held against later reports.
            rivals = _forecasts(m)[1:] if values.index[-1] > m.plan.last_report else []
            ax, dates = figures.axes(height=3.5 if rivals else 2.9), m.plan.dates(values.index)
            for scenario, colour in (*zip(rivals, cycle(figures.SCENARIO_COLOURS)), (BASELINE, figures.BLUE)):
                band = m.band(other.name, scenario, view)
                since = dates[0] if scenario == BASELINE else m.last_report
                figures.band(ax, band[band["date"].between(since, dates[-1])], colour, scenario, inner=not rivals)
            figures.reports(ax, dates, values.to_numpy(), np.ones(len(values), dtype=bool))
            figures.time_axes(ax, "persons", m.last_report, reference=values.max())
            if rivals:
                figures.legend(ax, below=True)
            yield figures.picture(ax, f"{other.name}{f', {view}' * bool(m.plan.strata)} (column {other.column})")


def compared_rows(m: Material) -> Iterator[list[str]]:
    table = m.tables["comparisons"]
    order = {name: number for number, name in enumerate((*m.plan.file.compare, *m.plan.strata.views))}
    table = table.assign(a=table["series"].map(order), b=table["stratum"].map(order))
    for _, row in table[table["scenario"].isin(_forecasts(m))].sort_values(["a", "b", "window", "rank"]).iterrows():
        yield [
            row["series"] + f", {row['stratum']}" * bool(m.plan.strata),
            f"{row['reports']} {'after' if row['window'] == 'later' else 'up to'} {numbers.day(m.last_report)}",
            row["scenario"],
            numbers.number(row["rms_error"]),
            "" if np.isnan(row["last_error"]) else f"{row['last_error']:+.1%}",
            "" if np.isnan(row["inside_band"]) else f"{row['inside_band']:.0%}",
        ]


def missed_comparisons(m: Material) -> Iterator[str]:
    """Notes on compared series that lie far from the model even within the fitted dates."""
    table = m.tables["comparisons"]
    far = table[(table["window"] == "fitted") & (table["last_error"].abs() > WIDE) & ~(table["inside_band"] >= 0.5)]
    for name, parts in far.groupby("series", sort=False):
        worst = parts.loc[parts["last_error"].abs().idxmax()]
        where = f" in {', '.join(parts['stratum'])}" * bool(m.plan.strata)
        side = "high" if worst["last_error"] > 0 else "low"
        yield (
            f"The model does not follow {name}{where}, which it is compared with: at the end of the fit it is "
            f"{'up to ' * (len(parts) > 1)}{abs(worst['last_error']):.0%} too {side}."
        )


def _forecasts(m: Material) -> list[str]:
    return [name for name, changes in m.plan.scenarios.items() if all(c.dated for cs in changes.values() for c in cs)]
