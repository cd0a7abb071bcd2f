"""Each scenario in a line of the first screen: what it changes, by how much, and what that rests on."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayes_epi.diagnostics.rests_on import priors_behind
from bayes_epi.forecast.effects import measured_by
from bayes_epi.forecast.quantiles import ENDS
from bayes_epi.model.next_generation import infection
from bayes_epi.report.context import ReportContext
from bayes_epi.report.names import capital
from bayes_epi.report.sections import basis, outlook
from bayes_epi.runtime import formatting

_MOST = 3


@dataclass(frozen=True)
class Effect:
    """One scenario. `difference` is its outcome against the baseline's, in words."""

    scenario: str
    change: str
    difference: str
    rests_on: basis.Basis


def heading(ctx: ReportContext) -> str:
    """What the differences are of."""
    name, date = measured_by(ctx.plan) or "", formatting.day(ctx.plan.date(ctx.projection.last_day))
    what = f"people infected by {date}" if name == ctx.plan.ever_infected else f"{ctx.label(name)[0]} on {date}"
    return f"{capital(what)}, against the baseline"


def effects(ctx: ReportContext) -> list[Effect]:
    """Of the first few scenarios. A study that does not estimate how many are infected has none."""
    if ctx.assumed_shares or (name := measured_by(ctx.plan)) is None:
        return []
    found = []
    for scenario, change in list(outlook.scenario_rows(ctx.plan))[:_MOST]:
        ends = ctx.rows("differences", name, scenario).iloc[-1][ENDS]
        found.append(Effect(scenario, change, in_words(ends, ctx.label(name)[1]), _basis(ctx, ctx.effects[scenario])))
    return found


def caveat(ctx: ReportContext) -> str:
    """What every difference takes for granted."""
    if not infection(ctx.plan.model):
        return ""
    mixing = "mix as the study says" if ctx.plan.strata else "mix evenly"
    return f"Differences include onward infections. They assume that people {mixing}, and behave the same otherwise."


def others(ctx: ReportContext) -> int:
    """How many scenarios `effects` leaves to the rest of the report."""
    return max(len(ctx.plan.file.scenarios) - _MOST, 0)


def in_words(ends: Iterable[float], unit: str) -> str:
    """A difference and its interval, with "more" and "fewer" in place of signs."""
    low, middle, high = ends
    more, fewer = ("more", "fewer") if unit == "persons" else ("higher", "lower")
    if not np.isfinite([low, middle, high]).all():
        return "undefined"
    if formatting.number(max(abs(low), abs(high)), unit) == formatting.number(0, unit):
        return "no difference"
    if low < 0 < high:
        centre, below, above = (formatting.number(abs(end), unit, 2) for end in (middle, low, high))
        return f"{centre} {more if middle >= 0 else fewer} ({below} {fewer} to {above} {more})"
    value, bracket, interval = formatting.interval(sorted(map(abs, (low, middle, high))), unit).partition(" (")
    return f"{value} {more if high > 0 else fewer}{bracket}{interval}"


def _basis(ctx: ReportContext, gaps: np.ndarray) -> basis.Basis:
    """A difference can have either sign, so its ranks take the place of the logarithm that other numbers have."""
    if ctx.result.is_best_fit or not np.ptp(gaps) > 0:
        return basis.Basis("")
    scores = special.ndtri((gaps.argsort().argsort() + 0.5) / len(gaps))
    return basis.of_priors(ctx, priors_behind(ctx.projected, scores))
