"""report.html: one page that needs nothing else."""

import json
from collections.abc import Iterable, Iterator
from typing import Any

import jinja2

from bayes_epi.diagnostics import verdict
from bayes_epi.inference.fit_file import Result
from bayes_epi.report import diagram
from bayes_epi.report.context import ReportContext
from bayes_epi.report.names import capital
from bayes_epi.report.plot import Plot
from bayes_epi.report.sections import (
    answer,
    basis,
    checks,
    critical,
    doubts,
    effects,
    extinction,
    families,
    fit,
    hidden,
    key_figures,
    method,
    nowcast,
    opening,
    outlook,
    priors,
    published,
    raw_series,
    theory,
)
from bayes_epi.runtime import formatting


def render(context: ReportContext) -> str:
    sections = (answer, basis, checks, extinction, fit, hidden, method, nowcast, outlook, priors, published)
    further = (critical, effects, families, key_figures, opening, raw_series, theory)
    return fill(
        "report.html.jinja",
        context.result,
        context.projection.notes,
        fit.missed_comparisons(context),
        **{section.__name__.rpartition(".")[2]: section for section in (*sections, *further)},
        ctx=context,
        plan=context.plan,
        diagram=diagram,
        horizon=formatting.day(context.plan.date(context.projection.last_day)),
        has_truth=context.result.truth is not None,
        point=context.result.is_best_fit,
    )


def plots(ctx: ReportContext) -> Iterator[Plot]:
    """The figures of the report, and the like for every other quantity and stratum."""
    yield from (
        *hidden.against_diagnosed(ctx),
        *hidden.every_plot(ctx),
        *opening.plots(ctx),
        *outlook.plots(ctx),
        *outlook.difference_plots(ctx),
        *outlook.report_plots(ctx),
    )
    for many in (False, True):
        yield from (*fit.plots(ctx, many=many), *priors.plots(ctx, many=many))
    yield from (*nowcast.plots(ctx), *raw_series.plots(ctx.plan), *fit.survey_plots(ctx))
    yield from (*fit.compared_plots(ctx), *(plot for each in ctx.checked for plot in checks.plots(ctx, each)))
    yield from (plot for part in published.sweeps(ctx) for plot in part["plots"])
    yield from (*families.plots(ctx), *families.stratum_plots(ctx), *critical.plots(ctx))
    yield from diagram.diagram(ctx.plan.model.file, ctx.plan.hidden)


def template(name: str) -> jinja2.Template:
    loader = jinja2.PackageLoader("bayes_epi.report", "")
    environment = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.filters["capital"] = capital
    return environment.get_template(name)


def fill(name: str, result: Result, notes: Iterable[str], missed: Iterable[str] = (), **parts: Any) -> str:
    """A page about a fit, with `notes` and the misfits `missed` after its own."""
    shared = {
        "plan": result.plan,
        "diagnostics": result.diagnostics,
        "verdict": {"heading": verdict.heading(result), "figures": verdict.figures(result)},
        "trusted": result.diagnostics["trusted"],
        "untrusted": doubts.UNTRUSTED,
        "doubts": list(doubts.doubts(result, missed)),
        "notes": [*(note for note in result.diagnostics["notes"] if not note.startswith(doubts.MISFIT)), *notes],
        "last_report": formatting.day(result.plan.date(result.plan.last_report)),
        "sampler": result.sampler,
        "seed": result.seed,
        "versions": json.loads(result.idata.attrs["versions"]),
    }
    return template(name).render(shared | parts)
