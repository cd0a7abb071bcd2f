"""report.html: one page that needs nothing else."""

import base64
import io
import json
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.resources import files
from itertools import cycle
from typing import Any

import jinja2
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayes_epi.analysis.forecast import Tables
from bayes_epi.analysis.projection import Projection
from bayes_epi.inference.storage import Result
from bayes_epi.inference.verdict import figures as verdict_figures
from bayes_epi.report import figures, numbers
from bayes_epi.study.plan import BASELINE

_ENDS = ["q2.5", "q50", "q97.5"]


@dataclass(frozen=True, eq=False)
class Page:
    """Each method gives one part of the page to the template."""

    result: Result
    summary: pd.DataFrame
    projection: Projection
    tables: Tables

    def html(self) -> str:
        plan, diagnostics = self.projection.plan, self.result.diagnostics
        source = files("bayes_epi.report").joinpath("report.html.jinja").read_text(encoding="utf-8")
        environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
        return environment.from_string(source).render(
            page=self,
            plan=plan,
            diagnostics=diagnostics,
            verdict_figures=verdict_figures(diagnostics),
            notes=[*diagnostics["notes"], *self.projection.notes],
            last_report=numbers.day(self.last_report),
            horizon=numbers.day(plan.date(self.projection.last_day)),
            has_truth=self.result.truth is not None,
            seed=self.result.seed,
            versions=json.loads(self.result.idata.attrs["versions"]),
        )

    @property
    def last_report(self) -> pd.Timestamp:
        return pd.Timestamp(self.projection.plan.date(self.projection.plan.last_report))

    @property
    def headline(self) -> list[str]:
        plan = self.projection.plan
        return [*plan.hidden, *(["R_t"] if "R_t" in plan.banded else [])]

    @property
    def shown(self) -> list[str]:
        """The quantities on which scenarios are compared."""
        plan = self.projection.plan
        return (
            plan.file.forecast.show or [name for name in plan.hidden if name in plan.model.states] or list(plan.hidden)
        )

    def hidden_rows(self) -> Iterator[list[str]]:
        for name in self.headline:
            label, unit = self._label(name)
            row = self._band(name).set_index("date").loc[self.last_report]
            truth = self._truth(name)
            known = [] if truth is None else [numbers.number(truth.get(self.last_report, np.nan), unit)]
            yield [label, numbers.interval(row[_ENDS], unit), *known]

    def hidden_figures(self) -> Iterator[dict[str, str]]:
        return map(self._course, self.headline)

    def other_figures(self) -> Iterator[dict[str, str]]:
        plan = self.projection.plan
        rest = [name for name in (*plan.model.compartments, *plan.rules.schedules) if name not in self.headline]
        return map(
            self._course, [name for name in rest if (self._band(name)["q97.5"] > self._band(name)["q2.5"]).any()]
        )

    def fit_figures(self) -> Iterator[dict[str, str]]:
        plan = self.projection.plan
        for each in plan.observations:
            ax, reports = _axes(), each.reports
            spans = np.full(len(reports.end), reports.cadence) if each.occupancy else reports.end - reports.begin
            figures.band(ax, self._band(each.name, kind="predictive"))
            figures.reports(
                ax, plan.dates(reports.end), reports.value * reports.cadence / spans, spans == reports.cadence
            )
            figures.time_axes(ax, self._label(each.name)[1], self.last_report)
            yield _picture(ax, f"{each.name} (column {each.column})")

    def fit_rows(self) -> Iterator[list[str]]:
        replicates = self.result.idata["posterior_predictive"]
        for each in self.projection.plan.observations:
            low, high = np.quantile(replicates[each.name].values, [0.025, 0.975], axis=(0, 1))
            inside = int(((each.reports.value >= low) & (each.reports.value <= high)).sum())
            family = each.noise.family.replace("_", " ") + ", autocorrelated" * (each.noise.autocorrelation is not None)
            yield [each.name, family, f"{inside} of {len(low)} ({inside / len(low):.0%})"]

    def survey_rows(self) -> Iterator[list[str]]:
        plan = self.projection.plan
        for survey in plan.surveys:
            scale = survey.tested or 1
            ends = np.quantile(
                self.result.idata["posterior_predictive"][survey.name].values / scale, [0.025, 0.5, 0.975]
            )
            dates = " to ".join(dict.fromkeys(numbers.day(plan.date(day)) for day in (survey.first, survey.last)))
            measured = numbers.number(survey.result / scale, "share")
            yield [
                survey.name,
                dates,
                measured,
                numbers.interval(ends, "share"),
                plan.file.surveys[survey.name].source,
            ]

    def parameters(self) -> list[str]:
        prior = self.result.idata["prior"]
        return [
            str(name) for name, values in prior.data_vars.items() if values.ndim == 2 and self.summary["sd"][name] > 0
        ]

    def parameter_figures(self) -> Iterator[dict[str, str]]:
        idata, truth = self.result.idata, self.result.truth
        for name in self.parameters():
            ax = _axes(2.7, 1.6)
            known = float(truth[f"true_{name}"]) if truth is not None and f"true_{name}" in truth else None
            figures.prior_and_posterior(
                ax, idata["prior"][name].values.ravel(), idata["posterior"][name].values.ravel(), known
            )
            yield _picture(ax, name if name in self.projection.plan.priors else f"{name} (implied)")

    def parameter_rows(self) -> Iterator[list[str]]:
        plan = self.projection.plan
        for name in self.parameters():
            before = np.nanquantile(self.result.idata["prior"][name].values, [0.025, 0.5, 0.975])
            prior = plan.priors.get(name)
            basis = f"{prior}. {prior.reason}" if prior else "Follows from the other unknowns."
            yield [
                self._label(name)[0],
                numbers.interval(before),
                numbers.interval(self.summary.loc[name, _ENDS]),
                basis,
            ]

    def scenario_rows(self) -> Iterator[list[str]]:
        for name, changes in self.projection.plan.file.scenarios.items():
            parts = [
                f"{parameter} {'set to' if c.times is None else 'multiplied by'} "
                + str(c.value if c.times is None else c.times).removesuffix(".0")
                + f" from {numbers.day(c.first)}"
                + (f", over {c.over} days" if c.over else "")
                + (f", until {numbers.day(c.until)}" if c.until else "")
                for parameter, listed in changes.items()
                for c in listed
            ]
            yield [name, "; ".join(parts)]

    def scenario_figures(self) -> Iterator[dict[str, str]]:
        others = list(self.projection.plan.file.scenarios)
        for name in self.shown if others else ():
            ax, (label, unit) = _axes(height=3.5), self._label(name)
            for scenario, colour in zip(others, cycle(figures.SCENARIO_COLOURS)):
                rows, changes = self._band(name, scenario), self.projection.plan.file.scenarios[scenario]
                parting = pd.Timestamp(min(change.first for listed in changes.values() for change in listed))
                figures.band(ax, rows[rows["date"] >= parting], colour, scenario, inner=False)
            figures.band(ax, self._band(name), figures.INK, BASELINE, inner=False)
            tops = [self._band(name, scenario)["q97.5"].max() for scenario in (BASELINE, *others)]
            log = bool(max(tops) > 10 * tops[0] > 0)
            figures.time_axes(ax, unit, self.last_report, log=log)
            if log:
                ax.set_ylim(max(ax.get_ylim()[0], tops[0] / 1000), 1.5 * max(tops))
            figures.legend(ax, below=True)
            yield _picture(ax, label)

    def outlook(self) -> Iterator[dict[str, Any]]:
        """For each quantity shown, a table of scenarios."""
        for name in self.shown:
            (label, unit), rows = self._label(name), []
            for scenario in self.projection.plan.scenarios:
                peaks = _select(self.tables.peaks, name, scenario).query("window == 'forecast'")
                if peaks.empty:
                    continue
                peak, gap = peaks.iloc[0], _select(self.tables.differences, name, scenario)
                when = numbers.days(*(peak[f"date_{end}"] for end in _ENDS))
                if peak["p_at_horizon"] >= 0.025:
                    when += f"; chance still rising: {numbers.chance(peak['p_at_horizon'])}"
                rows.append(
                    [
                        scenario,
                        numbers.interval(self._band(name, scenario).iloc[-1][_ENDS], unit),
                        numbers.interval(gap.iloc[-1][_ENDS], unit) if len(gap) else "",
                        numbers.interval((peak[f"size_{end}"] for end in _ENDS), unit),
                        when,
                    ]
                )
            if rows:
                yield {"label": label, "rows": rows}

    def threshold_rows(self) -> Iterator[list[str]]:
        for _, row in self.tables.thresholds.sort_values(["quantity", "threshold"], kind="stable").iterrows():
            when = numbers.days(*(row[f"date_{end}"] for end in _ENDS)) if row["probability"] >= 0.01 else ""
            level = f"{row['quantity']} above {row['threshold']:,.10g}"
            yield [level, row["scenario"], numbers.chance(row["probability"]), when]

    def _label(self, name: str) -> tuple[str, str]:
        """A heading for a quantity, and its unit."""
        plan = self.projection.plan
        for each in plan.observations:
            if each.name == name:
                span = "day" if each.reports.cadence == 1 else f"{each.reports.cadence} days"
                return f"expected reports ({name})", "persons" if each.occupancy else f"persons per {span}"
        meaning, unit = ("reproduction number", "") if name == "R_t" else plan.model.describe(name)
        if meaning.replace(" ", "_") == name:
            return meaning, unit
        return f"{meaning} ({name})" if meaning else name, unit

    def _band(self, name: str, scenario: str = BASELINE, kind: str = "latent") -> pd.DataFrame:
        rows = _select(self.tables.bands, name, scenario)
        return rows[rows["kind"] == kind]

    def _truth(self, name: str) -> pd.Series | None:
        if (truth := self.result.truth) is None:
            return None
        return truth[name].to_series() if name in truth else pd.Series(dtype=float)

    def _course(self, name: str) -> dict[str, str]:
        ax, rows, (label, unit) = _axes(), self._band(name), self._label(name)
        figures.band(ax, rows)
        if (truth := self._truth(name)) is not None and len(truth):
            figures.true_curve(ax, truth[truth.index.isin(rows["date"])])
        if name == "R_t":
            ax.axhline(1, color=figures.INK, linewidth=0.7)
        figures.time_axes(ax, unit, self.last_report)
        return _picture(ax, label)


def _select(table: pd.DataFrame, name: str, scenario: str) -> pd.DataFrame:
    return table[(table["quantity"] == name) & (table["scenario"] == scenario)]


def _axes(width: float = 4.8, height: float = 2.9) -> Axes:
    return Figure(figsize=(width, height), layout="constrained").subplots()


def _picture(ax: Axes, title: str) -> dict[str, str]:
    figures.title(ax, title)
    buffer, figure = io.BytesIO(), ax.get_figure(root=True)
    assert figure is not None
    figure.savefig(buffer, format="png", dpi=150, metadata={"Software": None})
    return {"alt": title, "data": base64.b64encode(buffer.getvalue()).decode()}
