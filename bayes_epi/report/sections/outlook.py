"""The forecast, scenario by scenario."""

from collections.abc import Iterator
from itertools import cycle
from typing import Any

import pandas as pd

from bayes_epi.analysis.quantiles import ENDS
from bayes_epi.report import figures, numbers
from bayes_epi.report.material import Material
from bayes_epi.study.schema import ChangeEntry
from bayes_epi.study.timetable import BASELINE


def scenario_rows(m: Material) -> Iterator[list[str]]:
    for name, changes in m.plan.file.scenarios.items():
        yield [name, "; ".join(_in_words(parameter, c) for parameter, listed in changes.items() for c in listed)]


def pictures(m: Material) -> Iterator[figures.Picture]:
    others = list(m.plan.file.scenarios)
    for name in m.plan.shown if others else ():
        ax, (label, unit), view = figures.axes(height=3.3 + 0.15 * (len(others) // 3)), m.label(name), m.widest(name)
        for scenario, colour in zip(others, cycle(figures.SCENARIO_COLOURS)):
            band, changes = m.band(name, scenario, view), m.plan.scenarios[scenario].values()
            parting = pd.Timestamp(m.plan.date(min(change.start for listed in changes for change in listed)))
            figures.band(ax, band[band["date"] >= parting], colour, scenario, inner=False)
        figures.band(ax, m.band(name, view=view), figures.INK, BASELINE, inner=False)
        tops = [m.band(name, scenario, view)[ENDS].max(axis=None) for scenario in m.plan.scenarios]
        past = m.band(name, view=view).query("date <= @day", local_dict={"day": m.last_report})[ENDS].max(axis=None)
        figures.time_axes(ax, unit, m.last_report, reference=min(*tops, past))
        figures.legend(ax, below=True)
        yield figures.picture(ax, _titled(m, label, view))


def tables(m: Material) -> Iterator[dict[str, Any]]:
    """For each quantity shown, a table of scenarios. Peaks are of the forecast, unless a scenario rewrites the past."""
    changes = [c for scenario in m.plan.scenarios.values() for listed in scenario.values() for c in listed]
    whole = any(change.start < m.plan.last_report for change in changes) or m.projection.last_day <= m.plan.last_report
    for name in m.plan.shown:
        (label, unit), view, rows = m.label(name), m.widest(name), []
        for scenario in m.plan.scenarios:
            peaks, gap = m.rows("peaks", name, scenario, view), m.rows("differences", name, scenario, view)
            for _, peak in peaks[peaks["window"] == ("all" if whole else "forecast")].iterrows():
                when = numbers.days(*(peak[f"date_{end}"] for end in ENDS))
                if peak["p_at_horizon"] >= 0.025:
                    rising = f"chance still rising: {numbers.chance(peak['p_at_horizon'])}"
                    when += f"; {'still rising' if m.result.is_point else rising}"
                rows.append(
                    [
                        scenario,
                        numbers.interval(m.band(name, scenario, view).iloc[-1][ENDS], unit),
                        numbers.interval(gap.iloc[-1][ENDS], unit) if len(gap) else "",
                        numbers.interval((peak[f"size_{end}"] for end in ENDS), unit),
                        when,
                    ]
                )
        yield {
            "label": _titled(m, label, view),
            "rows": rows,
            "peak": "Peak" if whole else "Peak after the last report",
        }


def threshold_rows(m: Material) -> Iterator[list[str]]:
    for _, row in m.tables["thresholds"].sort_values(["quantity", "threshold"], kind="stable").iterrows():
        if row["stratum"] == m.widest(row["quantity"]):
            when = "" if row["probability"] < 0.01 else numbers.days(*(row[f"date_{end}"] for end in ENDS))
            level = _titled(m, f"{row['quantity']} above {row['threshold']:,.10g}", row["stratum"])
            yield [level, row["scenario"], numbers.chance(row["probability"]), when]


def _titled(m: Material, label: str, view: str) -> str:
    return f"{label}, {view}" if m.plan.strata else label


def _in_words(parameter: str, change: ChangeEntry) -> str:
    verb, amount = ("set to", change.value) if change.times is None else ("multiplied by", change.times)
    return (
        f"{parameter} {verb} {str(amount).removesuffix('.0')}"
        + (f" in {', '.join(change.strata)}" if change.strata else "")
        + (f" except in {', '.join(change.spared)}" if change.spared else "")
        + (f" from {numbers.day(change.first)}" if change.first else " from the start")
        + (f", over {change.over} days" if change.over else "")
        + (f", until {numbers.day(change.until)}" if change.until else "")
    )
