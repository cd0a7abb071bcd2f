"""What a headline number rests on, and what the data say of the share that is seen, in words."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_epi.forecast.quantiles import ENDS
from bayes_epi.identify.contraction import LEARNT, UNLEARNT, contraction
from bayes_epi.model.scales import Scale
from bayes_epi.model.schedules.base import innovations
from bayes_epi.model.schedules.walk import Walk
from bayes_epi.report.ascertainment import stated_shares
from bayes_epi.report.context import ReportContext
from bayes_epi.report.names import capital, describe, spoken
from bayes_epi.runtime import formatting
from bayes_epi.runtime.formatting import listed
from bayes_epi.study.headlines import UNSEEN, deciding_what_is_seen

_KEPT = 0.75
"""The share of a prior that a 95% interval must still hold for the data to have added little."""
_MOST_NAMED, _CLOSE = 3, 0.25


@dataclass(frozen=True)
class Basis:
    """What a key figure rests on: the start of a sentence, and the clauses that end it, the weightiest first."""

    opening: str
    clauses: Sequence[str] = ()

    @property
    def shown(self) -> Sequence[str]:
        """The first few; or all, if only one would be left."""
        return self.clauses if len(self.clauses) <= _MOST_NAMED + 1 else self.clauses[:_MOST_NAMED]

    def sentence(self) -> str:
        return f"{self.opening} {'; '.join(self.clauses)}." if self.clauses else self.opening


def of(ctx: ReportContext, quantity: str) -> Basis:
    """Of a hidden number or R(t), from the fit's `rests_on`."""
    if ctx.plan.is_given:
        return Basis("Follows from the given rates alone, and not from the data.")
    stated = [] if quantity == "R_t" else stated_shares(ctx.plan)
    surveys = len({each.round_of or each.name for each in ctx.plan.surveys}) if quantity != "R_t" else 0
    outside = [f"the {'survey is' if surveys == 1 else 'surveys are'} representative"] if surveys else []
    outside += _ceilings(ctx) if quantity != "R_t" and not ctx.result.is_best_fit else []
    if (rows := ctx.result.diagnostics.get("rests_on", {}).get(quantity)) is None:
        if stated or outside:
            return Basis("Rests on the model's assumptions, among them that", [*stated, *outside])
        return Basis("Rests on the model's assumptions. Which matter most was not worked out.")
    priors, fixed = ([_assumption(ctx, row) for row in _rows(ctx, quantity, kind)] for kind in ("prior", "fixed"))
    drifts = _drifts(ctx, [row["name"] for row in _rows(ctx, quantity, "drift")])
    if not (clauses := [*stated, *priors, *outside, *drifts, *fixed]):
        return Basis("Rests on the data and the model. No single assumption stands out.")
    return Basis(_opening(rows), clauses)


def of_priors(ctx: ReportContext, rows: Sequence[Mapping[str, Any]]) -> Basis:
    """Of a number for which only the priors and the drifts were weighed."""
    clauses = list(dict.fromkeys(_assumption(ctx, row) for row in rows))
    return Basis(_opening(rows), clauses) if clauses else Basis("No single prior stands out.")


def _opening(rows: Sequence[Mapping[str, Any]]) -> str:
    is_mostly = sum(row["share_of_variance"] for row in rows if row["kind"] == "prior") >= 0.5
    return "Rests mostly on assuming that" if is_mostly else "Assumes that"


def _ceilings(ctx: ReportContext) -> Iterator[str]:
    for each in ctx.near_ceilings:
        is_share, level = each.name.startswith("share"), each.above + 2 * each.sd
        # That a share is under 100% goes without saying.
        if not (is_share and level > 0.99):
            yield f"the {spoken(each.name)} is under about {formatting.short(level, 'share' if is_share else '')}"


def of_forecast(ctx: ReportContext, *, in_full: bool = False) -> Basis:
    """What the baseline takes the future to be like."""
    plan = ctx.plan
    drifting = [_briefly(ctx, name) for name in plan.rules.schedules if _is_walk(ctx, name)]
    planned = any(not _is_walk(ctx, name) and name not in plan.model.shocks for name in plan.rules.schedules)
    clause = "conditions change only as the study sets out" if planned else "conditions stay as they are"
    if drifting and not ctx.result.is_best_fit:
        clause += f", apart from random drift in {listed(drifting) if in_full else _few(drifting)}"
    return Basis("Assumes that", [clause])


def _few(rates: Sequence[str]) -> str:
    return listed(rates) if len(rates) <= 2 else f"{rates[0]} and {len(rates) - 1} other parameters"


def _is_walk(ctx: ReportContext, name: str) -> bool:
    return innovations(name) in ctx.plan.priors and name not in ctx.plan.model.shocks


def _briefly(ctx: ReportContext, name: str) -> str:
    """Its meaning, up to the first comma."""
    return f"the {meaning}" if (meaning := describe(ctx.plan, name)[0].partition(",")[0]) else name


def _assumption(ctx: ReportContext, row: Mapping[str, Any]) -> str:
    if row["kind"] == "prior":
        return _clause(ctx, row)
    if row["kind"] == "drift":
        return _drifts(ctx, [row["name"]])[0]
    if lasting := _lasting(ctx, row["name"], [row["value"]]):
        return f"{lasting} ({row['name']})"
    return f"{_subject(ctx, row['name'])} is {_fixed(ctx, row)}"


def _drifts(ctx: ReportContext, names: Sequence[str]) -> list[str]:
    """A clause for each random walk among these, and one for the noise in the flows."""
    clauses = [_pace(ctx, name) for name in names if _is_walk(ctx, name)]
    return clauses if len(clauses) == len(names) else [*clauses, "the study is right about the part that chance plays"]


def _pace(ctx: ReportContext, name: str) -> str:
    """With the size of a typical move, where that is a fixed and relative one."""
    walk = ctx.plan.rules.schedules[name]
    if isinstance(walk, Walk) and walk.sd.is_Number and walk.sd < 0.5 and walk.limits[0] == 0:
        span = {1.0: "a day", 7.0: "a week"}.get(walk.every, f"in {walk.every:g} days")
        return f"{_briefly(ctx, name)} may drift by about {float(walk.sd):.0%} {span}"
    return f"the study is right about how fast {_briefly(ctx, name)} can change"


def _lasting(ctx: ReportContext, name: str, rates: Sequence[float]) -> str:
    """The daily rate at which something ends, as the time that it lasts. Nothing for any other parameter."""
    meaning, unit = describe(ctx.plan, name)
    if not (meaning.startswith("end of ") and unit == "per day" and min(rates) > 0):
        return ""
    days = " to ".join(formatting.short(1 / rate) for rate in reversed(rates))
    return f"{meaning.removeprefix('end of ').partition(',')[0]} lasts {days} day{'' if days == '1' else 's'}"


def _subject(ctx: ReportContext, name: str) -> str:
    """Its meaning and then its symbol."""
    meaning = _meaning(ctx, name)
    return f"the {formatting.named(name, meaning)}" if meaning or name == "population" else name


def _meaning(ctx: ReportContext, name: str) -> str:
    """A rate is often given the name of its event, such as "recovery", which cannot be said to be 0.1 per day."""
    meaning, unit = describe(ctx.plan, name)
    return f"rate of {meaning}" if meaning and unit == "per day" and "rate" not in meaning else meaning


def _fixed(ctx: ReportContext, row: Mapping[str, Any]) -> str:
    meaning, unit = describe(ctx.plan, row["name"])
    if unit == "share" or (meaning.startswith("share ") and 0 <= row["value"] <= 1):
        return formatting.short(row["value"], "share", 3)
    return f"{formatting.short(row['value'], digits=9 if row['name'] == 'population' else 3)} {unit}".strip()


def _rows(ctx: ReportContext, quantity: str, kind: str) -> list[Mapping[str, Any]]:
    return [row for row in ctx.result.diagnostics.get("rests_on", {}).get(quantity, ()) if row["kind"] == kind]


def conditions(ctx: ReportContext, quantity: str) -> list[str]:
    """A clause for each of the priors that set it."""
    return [_clause(ctx, row) for row in _rows(ctx, quantity, "prior")[:_MOST_NAMED]]


def conditional(clauses: Sequence[str], sentence: str, *, said: Sequence[str] = ()) -> str:
    """`sentence`, which begins in lower case, opened by what it assumes. The one before it assumed `said`."""
    if not clauses:
        return sentence[0].upper() + sentence[1:]
    if set(clauses) == set(said):
        return f"If so, {sentence}"
    return f"If {', and '.join(clauses)} (assumed), then {sentence}"


def _clause(ctx: ReportContext, row: Mapping[str, Any]) -> str:
    meaning, unit = describe(ctx.plan, name := row["name"])
    if lasting := _lasting(ctx, name, [row["low"], row["high"]]):
        return lasting
    is_share = unit == "share" or (meaning.startswith("share ") and 0 <= row["low"] < row["high"] <= 1)
    span = " to ".join(formatting.short(row[end], "share" if is_share else "") for end in ("low", "high"))
    if name in ctx.plan.dated:
        span, unit = " to ".join(formatting.day(ctx.plan.date(round(row[end]))) for end in ("low", "high")), ""
    whole, that, part = meaning.removeprefix("share of ").partition(" that ")
    # "That are diagnosed" can follow the share as a sentence, and "that the vaccine prevents" cannot.
    if is_share and that and not part.startswith(("the ", "a ", "an ")):
        return f"{span} of {whole} {part}"
    subject = f"the {_meaning(ctx, name)}{',' if ',' in meaning else ''}" if meaning else name
    return f"{subject} is {span}{f' {unit}' if unit and not is_share else ''}"


def further(ctx: ReportContext, quantities: Sequence[str]) -> Iterator[str]:
    """The random walks and the fixed values that set any of these."""
    drifts = dict.fromkeys(_subject(ctx, row["name"]) for name in quantities for row in _rows(ctx, name, "drift"))
    fixed = {row["name"]: row for name in quantities for row in _rows(ctx, name, "fixed")}
    if drifts:
        yield f"This also rests on how fast {listed(list(drifts))} may drift."
    clauses = [_assumption(ctx, row) for row in fixed.values()]
    if clauses := [*(stated_shares(ctx.plan) if set(quantities) - {"R_t"} else ()), *clauses]:
        yield f"It takes as known that {', and that '.join(clauses)}."


def table_rows(ctx: ReportContext) -> Iterator[list[str]]:
    for quantity, rows in ctx.result.diagnostics.get("rests_on", {}).items():
        label = "infected but unseen" if quantity == UNSEEN else ctx.label(quantity)[0]
        for number, row in enumerate(rows):
            what = _assumption(ctx, row)
            if row["kind"] == "fixed":
                weight = f"a 10% higher {row['name']} moves it by {10 * row['elasticity']:+.0f}%"
            else:
                what += "" if what.startswith(row["name"]) else f" ({row['name']})"
                weight = f"{row['share_of_variance']:.0%} of its variance"
            yield ["" if number else capital(label), what, weight]


def determined(ctx: ReportContext) -> Iterator[str]:
    """From contraction alone. The profiles that `identify` adds can lower a verdict, so none is promised here."""
    if ctx.result.is_best_fit:
        return
    plan, idata, unlearnt, shares = ctx.plan, ctx.result.idata, [], _shares_seen(ctx)
    narrowed = False
    for name in (name for name in plan.file.priors if name in plan.priors and not plan.priors[name].dims):
        before, after = (idata[group][name].values.ravel() for group in ("prior", "posterior"))
        learnt = contraction(Scale(*plan.priors[name].support()), before, after)
        (low, high), ends = np.quantile(before, [0.025, 0.975]), ctx.summary.loc[name, ENDS]
        # A posterior that is pressed against an end of its range stays wide on the scale of logs.
        kept = np.mean((ends["q2.5"] <= before) & (before <= ends["q97.5"]))
        silent = learnt < UNLEARNT and low <= ends["q50"] <= high and kept >= _KEPT
        if name not in shares:
            if silent:
                unlearnt.append(_subject(ctx, name))
            continue
        label, now = _called(ctx, name), formatting.interval(ends)
        prior = " to ".join(formatting.short(end) for end in plan.stated_interval(name) or (low, high))
        if silent:
            yield f"The data do not determine {label}, which at {now} hardly differs from its prior, {prior}."
        elif learnt < LEARNT:
            yield f"The data determine {label} only weakly: it is {now}, where its prior allowed {prior}."
        else:
            yield f"The data narrow {label} to {now}, from a prior of {prior}."
            narrowed = True
    if narrowed:
        yield "That may lean on other priors and on fixed values, which bayes-epi identify tests."
    if unlearnt:
        yield f"The data add little to what was assumed of {'; '.join(unlearnt)}."


def _shares_seen(ctx: ReportContext) -> list[str]:
    """Of the unknown shares that decide who is seen, the one or two that go most closely with a hidden number."""
    plan, posterior = ctx.plan, ctx.result.idata["posterior"]
    shares = [
        name
        for name in sorted(deciding_what_is_seen(plan, splits_only=True) & plan.priors.keys())
        if plan.limits[name] == (0, 1) and not plan.priors[name].dims
    ]
    hidden = [posterior[f"{name}_at_last_report"].values.ravel() for name in plan.hidden]

    def closeness(name: str) -> float:
        ranks = [values.argsort().argsort() for values in (posterior[name].values.ravel(), *hidden)]
        return float(np.abs(np.atleast_2d(np.corrcoef(ranks))[0, 1:]).max(initial=0))

    shares.sort(key=closeness, reverse=True)
    return shares[:1] + [name for name in shares[1:2] if closeness(name) > _CLOSE]


def _called(ctx: ReportContext, name: str) -> str:
    return _subject(ctx, name) + (" at the start" if ctx.plan.rules.varies(name) else "")
