"""The three or four numbers that open the report and end a run at the terminal, each with what it rests on."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain, islice

import numpy as np
import pandas as pd

from bayes_epi.forecast.quantiles import ENDS
from bayes_epi.forecast.unseen import partly_reported
from bayes_epi.model.next_generation import infection
from bayes_epi.model.strata import TOTAL
from bayes_epi.observations.reporting import ObservedSeries
from bayes_epi.report import names
from bayes_epi.report.context import ReportContext
from bayes_epi.report.sections import answer, basis, extinction, outlook
from bayes_epi.runtime import formatting
from bayes_epi.study.headlines import UNSEEN, only_for_noise
from bayes_epi.study.immunity import EVER

_MOST, _FEWEST = 4, 3
_AHEAD = pd.Timedelta(days=28)
"""How far a key figure looks ahead, unless the next count is later than that."""
_EARLIER = 0.1
"""The share of all those infected that may date from before the model's start without a remark."""
_TRENDS = {0.95: "growing", 0.75: "probably growing", 0.25: "", 0.05: "probably shrinking", 0: "shrinking"}
"""By the least chance of R(t) above 1 for which each is said."""


@dataclass(frozen=True)
class KeyFigure:
    """One number in words. `interval` is empty for a best fit, and for a probability."""

    label: str
    when: str
    value: str
    interval: str
    remark: str
    rests_on: basis.Basis


def key_figures(ctx: ReportContext) -> list[KeyFigure]:
    """The hidden numbers first; or the counts to come, if the study does not estimate how many are infected."""
    series = [each for each in ctx.plan.observations if TOTAL in each.series]
    nowcast = (figure for each in series[:1] for figure in _nowcast(ctx, each))
    last = (figure for each in series for figure in _count(ctx, each, -1))
    if ctx.assumed_shares:
        first = (figure for each in series[:1] for figure in _count(ctx, each, 0))
        found = chain(nowcast, first, islice(last, 1), _reproduction(ctx), last)
    else:
        ahead = chain(_end(ctx), islice(last, 1), () if series else _outlook(ctx))
        found = chain(_now(ctx), _so_far(ctx), _reproduction(ctx), ahead, nowcast, last)
    chosen = list({(each.label, each.when): each for each in islice(found, _MOST)}.values())
    return [*chosen, *islice(_parameters(ctx), max(_FEWEST - len(chosen), 0))]


def _figure(label: str, when: str, ends: Iterable[float], unit: str, remark: str, rests_on: basis.Basis) -> KeyFigure:
    low, middle, high = ends
    value, _, interval = formatting.interval((low, middle, high), unit).partition(" (")
    # Nearly every draw can have the same count, such as 0. That is an interval still, unlike a best fit's.
    return KeyFigure(label, when, value, f"{value} to {value}" if low == high else interval[:-1], remark, rests_on)


def _today(ctx: ReportContext, band: pd.DataFrame) -> pd.Series:
    return band.set_index("date").loc[ctx.last_report, ENDS]


def _now(ctx: ReportContext) -> Iterator[KeyFigure]:
    when, plan = f"on {formatting.day(ctx.last_report)}", ctx.plan
    if unseen := ctx.infected.get("unseen"):
        label = f"Currently infected{', reported or not' if partly_reported(plan) else ' but unseen'}"
        *others, last = (plan.describe(name)[0] or f"in {name}" for name in unseen.compartments)
        stop = ";" if any("," in words for words in (*others, last)) else ","
        who = f"{f'{stop} '.join(others)}{stop} or {last}" if others else last
        yield _figure(label, when, _today(ctx, unseen.band), "persons", f"People who are {who}.", basis.of(ctx, UNSEEN))
    elif plan.model.file.hidden or infection(plan.model):
        for name in (name for name in answer.leading(ctx)[:1] if name != plan.ever_infected):
            label, unit = ctx.label(name)
            yield _figure(names.capital(label), when, _today(ctx, ctx.band(name)), unit, "", basis.of(ctx, name))


def _so_far(ctx: ReportContext) -> Iterator[KeyFigure]:
    plan, remarks = ctx.plan, []
    if (name := plan.ever_infected) not in plan.banded or ctx.label(name)[1] != "persons":
        return
    when, ends = f"by {formatting.day(ctx.last_report)}", _today(ctx, ctx.band(name))
    if population := _population(ctx):
        remarks.append(f"That is {formatting.interval(ends / population, 'share')} of the population.")
    if "ever_diagnosed" in plan.banded:
        diagnosed = formatting.number(_today(ctx, ctx.band("ever_diagnosed"))["q50"], "persons")
        remarks.append(f"The model has about {diagnosed} of them diagnosed.")
    if (earlier := ctx.band(name)["q50"].iloc[0]) > _EARLIER * ends["q50"]:
        count, start = formatting.number(earlier, "persons", 2), formatting.day(plan.file.start)
        remarks.append(f"About {count} were infected before the model starts, on {start}.")
    if plan.immunity:
        remarks.append("Those immune at the start are left out.")
    yield _figure("Infected so far", when, ends, "persons", " ".join(remarks), basis.of(ctx, EVER))


def _population(ctx: ReportContext) -> float | None:
    """The study's population, if it is a known number. Where people come or go, a share of it would mislead."""
    file = ctx.plan.file
    is_closed = all(flow.source and flow.target for flow in ctx.plan.model.flows)
    is_known = isinstance(file.population, int | float) and file.population != file.stand_in_population
    return float(file.population) if is_closed and is_known and not ctx.plan.strata else None


def _reproduction(ctx: ReportContext) -> Iterator[KeyFigure]:
    if "R_t" not in ctx.plan.banded or np.isnan((ends := _today(ctx, ctx.band("R_t")))["q50"]):
        return
    remark = "Each infection leads to this many more."
    if not (ctx.result.is_best_fit or ctx.plan.is_given):
        trend = next(words for least, words in _TRENDS.items() if ctx.growing >= least)
        state = f"The epidemic was {trend}" if trend else "The trend is unclear"
        remark += f" {state}: the chance that R(t) was above 1 is {formatting.probability(ctx.growing)}."
    when = f"on {formatting.day(ctx.last_report)}"
    figure = _figure("Reproduction number R(t)", when, ends, "", remark, basis.of(ctx, "R_t"))
    if ends.min() < 0.01:
        low, middle, high = (f"{end:.2f}" for end in ends)
        figure = replace(figure, value=middle, interval=figure.interval and f"{low} to {high}")
    yield figure


def _count(ctx: ReportContext, each: ObservedSeries, which: int) -> Iterator[KeyFigure]:
    """The first or the last of the counts that come soon."""
    if len(ahead := _soon(ctx, outlook.to_come(ctx, each, TOTAL))):
        row, unit, counts = ahead.iloc[which], ctx.label(each.name)[1], each.series[TOTAL]
        remark = ""
        if not counts.censored[-1] and (each.occupancy or counts.is_usual[-1]):
            last = formatting.number(counts.shown[-1], unit) if each.is_share else _exactly(counts.value[-1])
            so_far = " so far" if ctx.plan.dates(counts.end[-1]) in set(_open(ctx, each)["date"]) else ""
            remark = f"The last was {last}{so_far}, {outlook.period_to(each, ctx.plan.dates(counts.end[-1]))}."
            if so_far:
                remark += f" It should come to about {formatting.number(_open(ctx, each)['q50'].iloc[-1], unit)}."
        label, when = f"Forecast: {names.spoken(each.name)}", outlook.period_to(each, row["date"])
        if each.is_share:
            label += ", as a share of those tested"
        elif unit and not unit.startswith("persons"):
            label += f", in {unit}"
        yield _figure(label, when, row[ENDS], unit, remark, basis.of_forecast(ctx))


def _soon(ctx: ReportContext, band: pd.DataFrame) -> pd.DataFrame:
    later = band[band["date"] > ctx.last_report]
    return later.iloc[: max((later["date"] <= ctx.last_report + _AHEAD).sum(), 1)]


def _open(ctx: ReportContext, each: ObservedSeries) -> pd.DataFrame:
    return ctx.band(each.name, kind="nowcast")


def _exactly(count: float) -> str:
    return f"{count:,.0f}" if count == round(count) else formatting.number(count)


def _nowcast(ctx: ReportContext, each: ObservedSeries) -> Iterator[KeyFigure]:
    counts = each.series[TOTAL]
    if len(band := _open(ctx, each)) and (each.occupancy or counts.is_usual[-1]):
        row = band.iloc[-1]
        so_far = counts.value[ctx.plan.dates(counts.end) == row["date"]][0]
        yield _figure(
            f"Nowcast: {names.spoken(each.name)}",
            outlook.period_to(each, row["date"]),
            row[ENDS],
            ctx.label(each.name)[1],
            f"What the count will come to once it is complete. It stands at {_exactly(so_far)}.",
            basis.Basis("Assumes that", ["late reports arrive as the study expects"]),
        )


def _outlook(ctx: ReportContext) -> Iterator[KeyFigure]:
    """Where no series counts the whole population, the model's own first quantity."""
    for name in ctx.plan.shown[:1]:
        if len(band := _soon(ctx, ctx.band(name))):
            (label, unit), row = ctx.label(name), band.iloc[-1]
            when = f"on {formatting.day(row['date'])}"
            yield _figure(f"Forecast: {label}", when, row[ENDS], unit, "", basis.of_forecast(ctx))


def _end(ctx: ReportContext) -> Iterator[KeyFigure]:
    if (row := extinction.worth_telling(ctx)) is not None:
        date = row["date_over_95"]
        yield KeyFigure(
            "Chance that the outbreak is over",
            f"on {formatting.day(ctx.last_report)}",
            formatting.probability(row["p_over_now"]),
            "",
            "" if pd.isna(date) else f"That chance reaches 95% on {formatting.day(date)}.",
            basis.of_forecast(ctx),
        )


def _parameters(ctx: ReportContext) -> Iterator[KeyFigure]:
    """For a model that has too few of the usual numbers."""
    plan = ctx.plan
    left_out = only_for_noise(plan) | plan.dated
    for name in dict.fromkeys(["R0", *(name for name in plan.priors if name not in left_out)]):
        if name in ctx.summary.index:
            label, unit = ctx.label(name)
            prior = [f"its prior is {plan.priors[name]}"] if name in plan.priors and not ctx.result.is_best_fit else []
            rests_on = basis.Basis("Rests on the data and the model" + (", and assumes that" if prior else "."), prior)
            when = "" if unit == "share" else unit
            yield _figure(names.capital(label), when, ctx.summary.loc[name, ENDS], unit, "", rests_on)
