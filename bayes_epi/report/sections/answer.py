"""The answer in full sentences."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd
import sympy

from bayes_epi.diagnostics.misfit import misfitted
from bayes_epi.diagnostics.verdict import cautions_of
from bayes_epi.forecast.quantiles import ENDS
from bayes_epi.forecast.unseen import partly_reported
from bayes_epi.model.expressions import names_in
from bayes_epi.model.seasons import SEASONAL_R0
from bayes_epi.model.strata import TOTAL
from bayes_epi.report.context import ReportContext
from bayes_epi.report.sections import basis, doubts, extinction
from bayes_epi.report.sections.fit import far_comparisons, missed_comparisons
from bayes_epi.runtime import formatting
from bayes_epi.runtime.formatting import listed
from bayes_epi.study.headlines import UNSEEN
from bayes_epi.study.immunity import EVER
from bayes_epi.study.tables.scenarios import BASELINE


def sentences(ctx: ReportContext) -> list[str]:
    """The paragraphs of `Forecast.answer`. Whatever is against the fit comes before any of its numbers."""
    found = [*cautions_of(ctx.result.diagnostics), *findings(ctx)]
    return [*found, _trust(ctx)] if ctx.result.diagnostics["trusted"] else [_trust(ctx), *found]


def findings(ctx: ReportContext) -> list[str]:
    """A paragraph for each kind of number."""
    parts = (_hidden, _reproduction, extinction.sentences, _dates, basis.determined)
    return [text for part in parts if (text := " ".join(part(ctx)))]


def not_estimated(ctx: ReportContext) -> Iterator[str]:
    if ctx.assumed_shares:
        yield f"This study does not estimate how many are infected: it fixes {listed(ctx.assumed_shares)}."


def is_all_clear(ctx: ReportContext) -> bool:
    """Whether nothing speaks against the fit."""
    return ctx.result.diagnostics["trusted"] and not any(doubts.doubts(ctx.result, missed_comparisons(ctx)))


def verdict(ctx: ReportContext) -> Iterator[str]:
    """What stands between any warnings and the figures. A fit that is not trusted has its own banner instead."""
    found = ctx.result.diagnostics
    if is_all_clear(ctx):
        yield "The fit passed its checks and follows the data. The intervals hold only if the model's assumptions do."
    elif found["trusted"] and found.get("cautions"):
        if ctx.result.is_best_fit:
            yield "A caution means that the figures may be far off."
        else:
            yield "The computation is sound, but a caution means that the figures may be off by more than they show."
    elif found["trusted"] and not ctx.result.is_best_fit:
        yield "The computation is sound, but read the warning above before you quote a figure."


def _on(band: pd.DataFrame, date: pd.Timestamp) -> pd.Series:
    return band.set_index("date").loc[date, ENDS]


def _hidden(ctx: ReportContext) -> Iterator[str]:
    date, opening, told = ctx.last_report, f"on {formatting.day(ctx.last_report)}, the last day of data,", {}
    if unseen := ctx.infected.get("unseen"):
        who = "; ".join(ctx.label(name)[0] for name in unseen.compartments)
        how = ", reported or not" if partly_reported(ctx.plan) else " but unseen"
        told[UNSEEN] = (
            f"{opening} {formatting.interval(_on(unseen.band, date), 'persons')} people were infected{how}: {who}."
        )
    elif names := leading(ctx):
        label, unit = ctx.label(names[0])
        told[names[0]] = f"{opening} {label} stood at {formatting.interval(_on(ctx.band(names[0]), date), unit)}."
    so_far = ctx.plan.ever_infected
    ever = {name: _on(ctx.band(name), date) for name in (so_far, "ever_diagnosed") if name in ctx.plan.banded}
    if so_far in ever and ctx.label(so_far)[1] == "persons":
        infected, *diagnosed = (formatting.interval(ends, "persons") for ends in ever.values())
        also, start = "".join(f", and {n} diagnosed" for n in diagnosed), formatting.day(ctx.plan.file.start)
        told[EVER] = (
            f"in the model, which starts on {start}, {infected} had been infected by {formatting.day(date)}{also}."
        )
        if ctx.plan.immunity:
            told[EVER] += " That leaves out those who were immune, or had recovered, at the start."
    said: list[str] = []
    yield from not_estimated(ctx)
    for name, sentence in told.items():
        yield basis.conditional(clauses := basis.conditions(ctx, name), sentence, said=said)
        said = clauses
    yield from basis.further(ctx, list(told))
    if not ctx.result.is_best_fit and (unseen or ctx.plan.hidden):
        yield "Brackets hold 95% credible intervals."


def leading(ctx: ReportContext) -> list[str]:
    """The hidden quantities that can open the answer. None of them counts the immune."""
    plan = ctx.plan
    immune = set(plan.immunity.compartments if plan.immunity else ())
    others = [n for n in plan.hidden if n != EVER and not immune & names_in(sympy.numer(plan.quantities[n]))]
    return others or ([plan.ever_infected] if EVER in plan.hidden and plan.ever_infected in plan.banded else [])


def _dates(ctx: ReportContext) -> Iterator[str]:
    for name in sorted(ctx.plan.dated & ctx.plan.priors.keys()):
        for label in ctx.plan.priors[name].labels(name):
            if label in ctx.summary.index:
                days = ctx.summary.loc[label, ENDS].dropna()
                low, middle, high = (
                    formatting.day(ctx.plan.date(round(days.iloc[i]))) for i in (0, len(days) // 2, -1)
                )
                subject = f"The {meaning} ({label})" if (meaning := ctx.plan.describe(name)[0]) else f"The date {label}"
                yield f"{subject} is put at {middle}" + ("." if ctx.result.is_best_fit else f" ({low} to {high}).")


def _reproduction(ctx: ReportContext) -> Iterator[str]:
    if "R_t" not in ctx.plan.banded or np.isnan((ends := _on(ctx.band("R_t"), ctx.last_report))["q50"]):
        return
    rows = ctx.tables["theory"]
    rows = rows[(rows["scenario"] == BASELINE) & (rows["stratum"] == TOTAL) & (rows["date"] == ctx.last_report)]
    days, rate = (rows.loc[rows["quantity"] == name, ENDS].iloc[0] for name in ("generation_time", "growth_rate"))
    text = f"the reproduction number R(t) was {formatting.interval(ends)}"
    text += f", with a mean generation time of {_steady(days)} days" if np.isfinite(days).all() else ""
    yield basis.conditional(basis.conditions(ctx, "R_t"), f"{text}.")
    yield from basis.further(ctx, ["R_t"])
    if np.isfinite(rate).all():
        yield f"The growth rate was {formatting.interval(rate)} a day{_doubling(*rate)}."
    if not ctx.result.is_best_fit:
        yield f"The chance that R(t) was above 1, with the epidemic growing, is {formatting.probability(ctx.growing)}."
    if ctx.plan.seasons and SEASONAL_R0 in ctx.summary.index:
        yield f"Averaged over the seasons, R0 is {formatting.interval(ctx.summary.loc[SEASONAL_R0, ENDS])}."


def _steady(ends: pd.Series) -> str:
    """A fixed time, found numerically, has an interval of rounding errors."""
    return (
        formatting.short(ends["q50"], digits=3)
        if np.ptp(ends.to_numpy()) < 1e-4 * ends["q50"]
        else formatting.interval(ends)
    )


def _doubling(low: float, middle: float, high: float) -> str:
    """Where the rate may be zero its doubling time has no interval, only a least value each way."""
    if low > 0 or high < 0:
        days = sorted(math.log(2) / abs(rate) for rate in (low, middle, high))
        return f": infections {'double' if low > 0 else 'halve'} in {formatting.interval(days)} days"
    if not low < 0 < high:
        return ""
    doubling, halving = (formatting.short(math.log(2) / abs(rate)) for rate in (high, low))
    return f": anything from a halving time of {halving} days to a doubling time of {doubling}"


def _trust(ctx: ReportContext) -> str:
    found = ctx.result.diagnostics
    if not found["trusted"]:
        return "Do not rely on the numbers that follow: the computation failed its checks."
    if ctx.result.is_best_fit:
        return "This is one best fit. It says nothing of how sure these numbers are."
    if missed := list(dict.fromkeys([*misfitted(found), *far_comparisons(ctx)["series"]])):
        return (
            f"The computation can be trusted, but the model does not follow {listed(missed)}, so the intervals are "
            "probably too narrow."
        )
    if found.get("cautions"):
        return "The computation can be trusted and the model follows the data, which does not answer any caution above."
    return "The computation can be trusted, and the model follows the data. The intervals assume it and its priors."
