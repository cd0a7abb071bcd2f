"""What a headline number rests on, and what the data say of the share that is seen, in words."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from bayes_epi.forecast.quantiles import ENDS
from bayes_epi.identify.contraction import LEARNT, UNLEARNT, contraction
from bayes_epi.model.scales import Scale
from bayes_epi.report.context import ReportContext
from bayes_epi.runtime import formatting
from bayes_epi.runtime.formatting import listed
from bayes_epi.study.headlines import UNSEEN, deciding_what_is_seen

_KEPT = 0.75
"""The share of a prior that a 95% interval must still hold for the data to have added little."""
_MOST_NAMED, _CLOSE = 3, 0.25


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
    meaning, unit = ctx.plan.describe(name := row["name"])
    is_share = unit == "share" or (meaning.startswith("share of ") and 0 <= row["low"] < row["high"] <= 1)
    span = " to ".join(formatting.short(row[end], "share" if is_share else "") for end in ("low", "high"))
    if name in ctx.plan.dated:
        span, unit = " to ".join(formatting.day(ctx.plan.date(round(row[end]))) for end in ("low", "high")), ""
    whole, that, part = meaning.removeprefix("share of ").partition(" that ")
    if is_share and that:
        return f"{span} of {whole} {part}"
    subject = f"the {meaning}{',' if ',' in meaning else ''}" if meaning else name
    return f"{subject} is {span}{f' {unit}' if unit and not is_share else ''}"


def further(ctx: ReportContext, quantities: Sequence[str]) -> Iterator[str]:
    """The random walks and the fixed values that set any of these."""
    drifts = list(dict.fromkeys(row["name"] for name in quantities for row in _rows(ctx, name, "drift")))
    fixed = {row["name"]: row["value"] for name in quantities for row in _rows(ctx, name, "fixed")}
    values = [f"{name} = {formatting.short(value, digits=3)}" for name, value in fixed.items()]
    parts = [f"how fast {listed(drifts)} may drift"] if drifts else []
    parts += [f"the fixed {listed(values)}"] if values else []
    if parts:
        yield f"This also rests on {', and on '.join(parts)}."


def table_rows(ctx: ReportContext) -> Iterator[list[str]]:
    for quantity, rows in ctx.result.diagnostics.get("rests_on", {}).items():
        label = "infected and unseen" if quantity == UNSEEN else ctx.label(quantity)[0]
        for number, row in enumerate(rows):
            if row["kind"] == "fixed":
                what = f"{row['name']} is fixed at {formatting.short(row['value'], digits=3)}"
                weight = f"10% more moves it by {10 * row['elasticity']:+.0f}%"
            else:
                what = _clause(ctx, row) if row["kind"] == "prior" else f"how fast {row['name']} may drift"
                weight = f"{row['share_of_variance']:.0%} of its variance"
            yield ["" if number else label, what, weight]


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
                unlearnt.append(name)
            continue
        label, now = _called(ctx, name), formatting.interval(ends)
        prior = " to ".join(formatting.short(end) for end in plan.stated_interval(name) or (low, high))
        if silent:
            yield f"The data do not determine {label} which at {now} hardly differs from its prior, {prior}."
        elif learnt < LEARNT:
            yield f"The data determine {label} only weakly: it is {now}, where its prior allowed {prior}."
        else:
            yield f"The data narrow {label} to {now}, from a prior of {prior}."
            narrowed = True
    if narrowed:
        yield "That may lean on other priors and on fixed values, which bayes-epi identify tests."
    if unlearnt:
        yield f"The data add little to the prior{'s' if len(unlearnt) > 1 else ''} on {listed(unlearnt)}."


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
    meaning = ctx.plan.describe(name)[0] + (" at the start" if ctx.plan.rules.varies(name) else "")
    return f"{name}, the {meaning}," if ctx.plan.describe(name)[0] else name
