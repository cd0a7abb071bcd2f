"""The report's first screen, as the few lines that a command prints."""

import shutil
import sys
import textwrap
from collections.abc import Iterator

from bayes_epi.report.context import ReportContext
from bayes_epi.report.sections import answer, doubts, effects, fit
from bayes_epi.report.sections.key_figures import key_figures

_WIDEST = 100


def summary(ctx: ReportContext) -> str:
    """Warnings, key figures, scenarios and the verdict. The lines are wrapped at a terminal, but not in a pipe."""
    lines = list(_lines(ctx))
    if sys.stdout.isatty():
        width = min(shutil.get_terminal_size().columns, _WIDEST)
        lines = [textwrap.fill(line, width, subsequent_indent=" " * 6, break_on_hyphens=False) for line in lines]
    return "\n".join(lines)


def _lines(ctx: ReportContext) -> Iterator[str]:
    if not ctx.result.diagnostics["trusted"]:
        first, _, rest = doubts.UNTRUSTED.partition(". ")
        yield f"{first.upper()}. {rest}"
    yield from map(str, doubts.doubts(ctx.result, fit.missed_comparisons(ctx)))
    data = "the synthetic data" if ctx.plan.file.synthetic else "the data"
    yield f"From {data}, {'the best fit' if ctx.result.is_best_fit else 'with 95% intervals'}:"
    said = None
    for each in key_figures(ctx):
        interval = f" ({each.interval})" if each.interval else ""
        yield f"  {', '.join(filter(None, [each.label, each.when]))}: {each.value}{interval}"
        yield f"    {'As above.' if each.rests_on == said else each.rests_on.sentence()}"
        said = each.rests_on
    if scenarios := effects.effects(ctx):
        yield f"{effects.heading(ctx)}:"
    for effect in scenarios:
        yield f"  Scenario {effect.scenario}: {effect.difference}"
        if effect.rests_on.opening:
            yield f"    {'As above.' if effect.rests_on == said else effect.rests_on.sentence()}"
        said = effect.rests_on
    if scenarios and (more := effects.others(ctx)):
        yield f"  The report has {more} more."
    if scenarios and (caveat := effects.caveat(ctx)):
        yield f"  {caveat}"
    yield from answer.not_estimated(ctx)
    yield from answer.verdict(ctx)
