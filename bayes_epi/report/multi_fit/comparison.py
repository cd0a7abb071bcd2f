"""The report of a comparison."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayes_epi.evaluate.comparison import HIGH_K, Comparison
from bayes_epi.report import figures
from bayes_epi.report.multi_fit.page import MultiFitPage, Section, fit_problems, fits_section
from bayes_epi.report.plot import Plot
from bayes_epi.runtime import formatting
from bayes_epi.runtime.formatting import listed
from bayes_epi.study.plan import Plan

_MOST_PLOTS = 24


def page(asked: Comparison, about: str, tables: Mapping[str, pd.DataFrame]) -> MultiFitPage:
    """The page of a comparison. `about` names its data."""
    table = tables["comparison"]
    problems = [f"The fit {name} is not to be trusted." for name in table.loc[~table["trusted"], "name"]]
    problems += fit_problems(tables["fits"], "their origins are left out for every model", "they are scored anyway")
    title = f"Comparison: {listed(table['name'].tolist())}"
    return MultiFitPage(title, list(_answer(asked, table)), problems, tables, lambda: _sections(asked, tables), about)


def _answer(asked: Comparison, table: pd.DataFrame) -> Iterator[str]:
    tests = {"lfo": "Predicting later reports from earlier ones", "loo": "Leaving out one report at a time"}
    for kind, words in tests.items():
        if table[f"elpd_{kind}"].notna().all():
            best, second = (row for _, row in table.nlargest(2, f"elpd_{kind}").iterrows())
            gap, error = abs(second[f"{kind}_difference"]), second[f"{kind}_difference_se"]
            clear = "" if gap > max(2 * error, 4) else ", which does not settle it"
            error = f" (standard error {error:.1f})" if np.isfinite(error) else ""
            yield f"{words}, {best['name']} does best, by {gap:.1f} in log score{error} over {second['name']}{clear}."
    weights = [f"{row['name']} {row['weight']:.0%}" for _, row in table.iterrows()]
    by = "later reports" if table["elpd_lfo"].notna().all() else "LOO"
    yield f"By {by}, the stack weighs {listed(weights)}. Predicting the reports well says nothing of what they hide."
    if high := [f"{row['high_k']} in {row['name']}" for _, row in table.iterrows() if row["high_k"]]:
        yield f"Some reports sway their fit too much for LOO (Pareto shape over {HIGH_K}): {listed(high)}."
    if missed := table.loc[table["follows_data"].eq(False), "name"].tolist():
        yield f"The model does not follow the data in {listed(missed)}."
    plans = [result.plan for result in asked.results.values()]
    if any(each.noise.autocorrelation is not None for plan in plans for each in plan.observations):
        yield "Some errors are autocorrelated. LOO then predicts each report from the one before, which flatters them."
    if any(plan.file.stochastic for plan in plans):
        yield "Noise in the flows bends to the reports on both sides of each, so LOO flatters it. Go by later reports."


def _sections(asked: Comparison, tables: Mapping[str, pd.DataFrame]) -> Iterator[Section]:
    origins = listed([formatting.day(date) for date in asked.cuts[:-1]]) if len(asked.cuts) > 1 else ""
    future = (
        f"refits each study to the reports up to {origins}, and scores those up to the next. It is the test for a "
        "forecast, and sets the weights."
    )
    yield Section(
        "Scores",
        "Sums of log predictive densities; higher is better. Leave-future-out (LFO) "
        f"{future if origins else 'was not run.'} "
        "LOO knows the reports on both sides of the one it predicts.",
        ["Fit", *(f"{kind} {what}" for kind in ("LFO", "LOO") for what in ("score", "behind (se)", "weight"))],
        ([row["name"], *_cells(row, "lfo"), *_cells(row, "loo")] for _, row in tables["comparison"].iterrows()),
    )
    yield Section(
        "The stacked forecast",
        "Draws of each fit, mixed by weight, under its baseline. Bands are 50% and 95%. A hidden quantity is stacked "
        "only if every model has it, with the same name and meaning.",
        plots=_plots(asked, tables["stacked"]),
    )
    if len(tables["fits"]):
        yield fits_section(tables["fits"])


def _cells(row: pd.Series, kind: str) -> list[str]:
    if np.isnan(total := row[f"elpd_{kind}"]):
        return [""] * 3
    gap, error = -row[f"{kind}_difference"], row[f"{kind}_difference_se"]
    return [f"{total:,.1f}", f"{gap:.1f} ({error:.1f})" if gap else "best", f"{row[f'{kind}_weight']:.0%}"]


def _plots(asked: Comparison, stacked: pd.DataFrame) -> Iterator[Plot]:
    plan = next(iter(asked.results.values())).plan
    series = {each.name: each for each in plan.observations}
    shown = stacked[stacked["quantity"].isin([*series, *plan.hidden, "R_t"])].sort_values(
        "kind", ascending=False, kind="stable"
    )
    for (name, view), rows in list(shown.groupby(["quantity", "stratum"], sort=False))[:_MOST_PLOTS]:
        title = f"{name}, {view}" if plan.strata else name
        yield Plot(f"stacked/{name}" + (f"/{view}" if plan.strata else ""), title, _mixture, (plan, name, view, rows))


def _mixture(ax: Axes, plan: Plan, name: str, view: str, rows: pd.DataFrame) -> None:
    figures.band(ax, rows)
    unit, reference = plan.model.describe(name)[1], 0
    for each in (each for each in plan.observations if each.name == name):
        counts = replace(each.series[view], value=each.series[view].shown)
        figures.reported(ax, plan.dates(counts.end), counts, occupancy=each.occupancy)
        unit, reference = "share" if each.is_share else "persons", counts.value.max()
    figures.time_axes(ax, unit, pd.Timestamp(plan.date(plan.last_report)), reference=reference)
