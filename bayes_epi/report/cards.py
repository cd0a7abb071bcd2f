"""Models, studies and results as a notebook shows them."""

from collections.abc import Iterable, Sequence

import pandas as pd

from bayes_epi.diagnostics import verdict
from bayes_epi.forecast.quantiles import ENDS
from bayes_epi.inference.fit_file import Result
from bayes_epi.model.schema import ModelFile
from bayes_epi.report.diagram import KEY, diagram
from bayes_epi.report.page import template
from bayes_epi.report.plot import Plot
from bayes_epi.report.sections import method
from bayes_epi.runtime import formatting
from bayes_epi.study.plan import Plan

type Table = tuple[Sequence[str], Iterable[Sequence[str]]]


def card(
    title: str,
    lines: Iterable[str],
    notes: Sequence[str] = (),
    plots: Iterable[Plot] = (),
    tables: Iterable[Table] = (),
) -> str:
    """HTML for a notebook: a title, paragraphs, notes, figures and tables."""
    return template("cards.html.jinja").render(title=title, lines=lines, notes=notes, plots=plots, tables=tables)


def of_model(file: ModelFile) -> str:
    """The card of a model, with its diagram and flows."""
    lines = [file.description, "; ".join(method.terms(file)), KEY]
    flows = method.FLOW_HEADS, method.flow_rows(file)
    return card(file.title or "Model", lines, plots=diagram(file, file.hidden), tables=[flows])


def of_study(plan: Plan) -> str:
    """The card of a study, with its series and priors."""
    priors = [[name, str(prior), prior.reason] for name, prior in plan.priors.items()]
    parts = {"Surveys": list(plan.file.surveys), "Scenarios": list(plan.file.scenarios)}
    lines = [plan.file.description, *(f"{what}: {', '.join(names)}." for what, names in parts.items() if names)]
    tables: list[Table] = [(method.SERIES_HEADS, method.series_rows(plan)), (["Unknown", "Prior", "Reason"], priors)]
    return card(plan.file.title or plan.origin, lines, plan.notes, tables=tables)


def of_fit(result: Result, summary: pd.DataFrame) -> str:
    """The card of a fit, with its verdict and estimates. Arrays are left to `Fit.summary`."""
    found, rows = result.diagnostics, []
    for name, row in summary[~summary.index.str.contains("[", regex=False)].iterrows():
        meaning, unit = result.plan.describe(name.removesuffix("_at_last_report"))
        rows.append([name, formatting.interval(row[ENDS], unit), meaning])
    heads = ["Quantity", "Best fit" if result.is_best_fit else "Median (95% interval)", "Meaning"]
    title = f"Fit of {result.plan.origin}. {verdict.heading(result)}."
    lines, notes = [*verdict.cautions_of(found), verdict.figures(result)], [*found["problems"], *found["notes"]]
    return card(title, lines, notes, tables=[(heads, rows)])
