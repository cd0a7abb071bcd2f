"""Verdicts and their grounds as sentences. Only of the data alone is it said that "the data allow" a value."""

import math
from collections.abc import Iterator

import pandas as pd

from bayes_epi.forecast.quantiles import ENDS
from bayes_epi.identify.inquiry import Findings
from bayes_epi.identify.leanings import supposing
from bayes_epi.identify.structure import Symmetry
from bayes_epi.identify.targets import Target
from bayes_epi.identify.verdicts import at_odds, is_bounded
from bayes_epi.model.strata import TOTAL
from bayes_epi.report.names import in_a_sentence
from bayes_epi.runtime import formatting
from bayes_epi.runtime.formatting import listed
from bayes_epi.study.fixed_values import IMMUNITY, POPULATION, SUSCEPTIBLE_SHARE
from bayes_epi.study.headlines import only_for_noise
from bayes_epi.study.plan import Plan

_MOST_DETERMINED, _MOST_SETS = 6, 3


def subject(plan: Plan, target: Target) -> str:
    """What a sentence calls a number: its meaning, its symbol, and where it has them its stratum and date or unit."""
    if target.kind == "combination":
        return target.label
    if target.kind == "hidden":
        where = "" if (view := plan.strata.views[target.element]) == TOTAL else f" in {view}"
        when = f" on {formatting.day(target.date)}" if target.date else ""
        return f"{in_a_sentence(plan, target.name)}{where}{when}"
    unit = f", in {plan.describe(target.name)[1]}" if target.name in plan.dated else ""
    return in_a_sentence(plan, target.label) + unit


def verdict(findings: Findings, target: Target) -> str:
    row, plan = findings.row(target), findings.result.plan
    name = subject(plan, target)
    if target.kind == "hidden" and not target.date:
        name += f" on {formatting.day(plan.date(plan.last_report))}"
    now, alone = formatting.interval(row[ENDS], target.unit), _allowed(findings, target)
    before = _piece(row["prior_q2.5"], row["prior_q97.5"], target.unit)
    match row["verdict"]:
        case "identified":
            rows = findings.rows("by_assumption", target)
            moved = (rows["trusted"] & (rows["q50"].lt(row["q2.5"]) | rows["q50"].gt(row["q97.5"]))).any()
            opening = "Given all that this study assumes, the" if moved else "The"
            return f"{opening} data determine {name}: it is {now}, and without any prior they allow {alone}."
        case "conditional":
            without = "" if is_bounded(row, "data_alone") else f" The data alone allow {alone}."
            return f"The estimate of {name}, {now}, is conditional on {assumptions(findings, target)}.{without}"
        case "ambiguous":
            chosen = findings.rows("solutions", target)["in_posterior"].max() > 0.95
            why = "Only the priors make its estimate" if chosen else "Its posterior holds more than one, and is"
            return f"The data allow separate values of {name}: {alone}. {why} {now}."
        case "structural":
            return f"No amount of such data can determine {name}. Its estimate, {now}, comes from the priors."
        case "prior-driven" if not is_bounded(row, "data_alone"):
            return f"The data do not determine {name}: its estimate, {now}, hardly differs from the prior's {before}."
    if not row["data_alone_settled"]:
        return f"The estimate of {name} is {now}. The search could not settle how far the data alone bound it."
    if at_odds(row, "data_alone"):
        return f"The data and the priors disagree on {name}: it is {now}, but the data alone allow {alone}."
    if is_bounded(row, "data_alone"):
        return f"The priors say more of {name} than the data do: it is {now}, and the data alone allow {alone}."
    return f"The data determine {name} only weakly: it is {now}, but without the priors they allow {alone}."


def assumptions(findings: Findings, target: Target) -> str:
    """What a conditional number is conditional on."""
    names, unknowns = findings.row(target)["conditional_on"].split("; "), {e.label for e in findings.choice.targets}
    priors, fixed = [name for name in names if name in unknowns], [name for name in names if name not in unknowns]
    special = {IMMUNITY: "there being no further initial immunity", POPULATION: "the population"}
    special["the other priors"] = "the other priors"
    values = [name for name in fixed if name not in special]
    parts = [f"the prior{'s' if priors[1:] else ''} on {_listed(findings, priors)}"] if priors else []
    if values:
        parts.append(f"the value{'s' if values[1:] else ''} fixed for {_listed(findings, values)}")
    return ", and on ".join([*parts, *(special[name] for name in fixed if name in special)])


def _listed(findings: Findings, names: list[str]) -> str:
    return listed([in_a_sentence(findings.result.plan, name) for name in names])


def conditions(findings: Findings, target: Target) -> Iterator[str]:
    """How the estimate moves with each assumption."""
    row, rows = findings.row(target), findings.rows("conditions", target)
    if row["verdict"] == "prior-driven" and at_odds(row, "data_alone"):
        yield f"Without the priors the reports are fitted best in another way, with {_allowed(findings, target)}."
    if row["verdict"] not in ("identified", "conditional", "weak"):
        return
    for on, part in rows.groupby("on", sort=False):
        then = " or ".join(formatting.number(value, target.unit, 2) for value in part["estimate_then"])
        if (first := part.iloc[0])["kind"] == "prior":
            centres = " or ".join(formatting.short(value) for value in part["tried"])
            now = formatting.short(first["assumed"])
            yield f"Were the prior on {on} centred on {centres} instead of {now}, it would be about {then}."
        else:
            was, then = (formatting.number(first[key], target.unit, 2) for key in ("estimate", "estimate_then"))
            change = supposing(str(on), first["assumed"], first["tried"])
            yield f"With {change}, the data fit as well, and its best fit goes from {was} to {then}."
    if untold := [name for name in row["relative_to"].split("; ") if name and name not in rows["on"].tolist()]:
        yield f"It is known only relative to what is assumed of {listed(untold)}."


def solutions(findings: Findings) -> str:
    """Each separate solution, by the numbers in which they differ."""
    table = findings.tables["solutions"]
    ambiguous = {each.label: each for each in findings.choice.targets if findings.row(each)["verdict"] == "ambiguous"}
    if table["solution"].nunique() < 2:
        return ""
    ways = []
    for _, part in table[table["name"].isin(ambiguous)].groupby("solution"):
        values = [
            f"{ambiguous[name].short} {formatting.number(value, ambiguous[name].unit)}"
            for name, value in zip(part["name"], part["value"], strict=True)
        ]
        ways.append(listed(values) + (", which is what the priors chose" if part["in_posterior"].min() > 0.95 else ""))
    return f"The data are fitted about equally well in {len(ways)} separate ways: with {'; or with '.join(ways)}."


def determined(findings: Findings) -> str:
    """What the data do determine, where they do not determine the focus. Combinations and hidden numbers come first."""
    if findings.row(findings.choice.focus[0])["verdict"] == "identified":
        return ""
    noise, order = only_for_noise(findings.result.plan), ["combination", "hidden", "derived", "unknown"]
    found = [e for e in findings.choice.targets if findings.row(e)["verdict"] == "identified" and e.name not in noise]
    found = [each for each in found if each not in findings.choice.focus]
    found.sort(key=lambda each: (order.index(each.kind), each.unit != ""))
    texts = [
        f"{subject(findings.result.plan, each)}: {formatting.interval(findings.row(each)[ENDS], each.unit)}"
        for each in found[:_MOST_DETERMINED]
    ]
    text = f"The data do determine {'; '.join(texts)}." if texts else ""
    if SUSCEPTIBLE_SHARE in text:
        text += f" Here {SUSCEPTIBLE_SHARE} is the share who can be infected, of those whom the study takes to be."
    return text


def remedies(findings: Findings, target: Target) -> str:
    rows = findings.rows("remedies", target)
    sets = [measurements(row) for _, row in rows.head(_MOST_SETS).iterrows()]
    return f"To determine {target.short}, it should be enough to {'; or to '.join(sets)}." if sets else ""


def measurements(row: pd.Series) -> str:
    """A row of remedies.csv."""
    return " and ".join(f"{how} {listed(row[how].split('; '))}" for how in ("measure", "observe") if row[how])


def symmetry(found: Symmetry) -> str:
    others = [name for name in found.members if not found.fixed or name != found.fixed.name]
    if found.fixed:
        text = f"Were {found.fixed.label} unknown, it could not be separated from {listed(others)}"
    elif len(others) == 1:
        text = f"The reports do not depend on {others[0]} at all"
    else:
        text = f"No such data can separate {listed(others)}"
    return text + (f"; the reports see only {listed(found.determined)}." if found.determined else ".")


def span(findings: Findings, target: Target, priors: str) -> str:
    """The 95% region of a profile in words. `priors` is "others" or "none"."""
    line = findings.profiles.get((target.label, priors)) or findings.profiles.get((target.label, "none"))
    if line and line.in_doubt:
        return "not settled"
    return (
        " or ".join(_piece(low, high, target.unit) for low, high in line.pieces)
        if line and len(line.pieces)
        else "any value"
    )


def _allowed(findings: Findings, target: Target) -> str:
    return ("anything " if (text := span(findings, target, "none")).startswith(("up to", "from")) else "") + text


def _piece(low: float, high: float, unit: str) -> str:
    digits = next((n for n in (2, 3) if formatting.number(low, unit, n) != formatting.number(high, unit, n)), 4)
    first, last = (formatting.number(end, unit, digits) for end in (low, high))
    if math.isinf(low):
        return "any value" if math.isinf(high) else f"up to {last}"
    return f"from {first} up" if math.isinf(high) else f"{first} to {last}"
