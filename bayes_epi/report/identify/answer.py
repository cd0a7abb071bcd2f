"""The findings in a few plain sentences."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayes_epi.diagnostics.verdict import cautions_of
from bayes_epi.forecast.quantiles import ENDS
from bayes_epi.identify.contraction import LEARNT
from bayes_epi.identify.inquiry import Findings
from bayes_epi.identify.refits import AS_IT_STANDS
from bayes_epi.identify.targets import Target
from bayes_epi.report.identify.verdicts import conditions, determined, remedies, solutions, symmetry, verdict
from bayes_epi.report.names import in_a_sentence
from bayes_epi.runtime import formatting
from bayes_epi.runtime.formatting import listed

_MATTERS = 1.5
"""The factor by which a width must change to be worth a sentence."""
_MOST_NAMED = 4


def answer(findings: Findings) -> list[str]:
    """The paragraphs that open the page. The first number in focus is told in full; the next few get a verdict."""
    first, *others = findings.choice.focus
    sentences = [
        *cautions_of(findings.result.diagnostics),
        verdict(findings, first),
        " ".join(conditions(findings, first)),
        solutions(findings),
        " ".join(symmetry(each) for each in findings.structure.symmetries if not each.fixed),
        " ".join(refits(findings, first)),
        determined(findings),
        _by_date(findings, first),
        _consequence(findings, first),
        " ".join(filter(None, [remedies(findings, first), *_surveys(findings, first)])),
        " ".join(verdict(findings, each) for each in others[: _MOST_NAMED - 1]),
    ]
    if not findings.result.diagnostics["trusted"]:
        sentences.insert(0, "The fit is not to be trusted, and so neither is any verdict here but `structural`.")
    return [sentence.replace("`", '"') for sentence in sentences if sentence]


def refits(findings: Findings, target: Target) -> Iterator[str]:
    rows = findings.rows("by_assumption", target).set_index("assumption")
    base, rows = rows.loc[AS_IT_STANDS], rows.drop(AS_IT_STANDS)
    doubtful, rows = rows[~rows["trusted"]], rows[rows["trusted"] & (rows["width_ratio"] > 0)]

    def outcome(row: pd.Series) -> str:
        return f"with {row['title']} it is {formatting.interval(row[ENDS], target.unit)}"

    wider, narrower = rows[rows["width_ratio"] > _MATTERS], rows[rows["width_ratio"] < 1 / _MATTERS]
    moved = rows[~rows["q50"].between(base["q2.5"], base["q97.5"])]
    named = [*wider.nlargest(2, "width_ratio").index]
    if named:
        surveys = {name.startswith("without_") for name in named}
        source = " and ".join("a survey" if is_survey else "what is assumed" for is_survey in sorted(surveys)[::-1])
        outcomes = "; ".join(outcome(rows.loc[name]) for name in named)
        yield f"For {target.short}, the certainty comes from {source}: {outcomes}."
    if tighter := [*narrower.nsmallest(1, "width_ratio").index]:
        yield f"An assumption can make it look more certain: {outcome(rows.loc[tighter[0]])}."
    if shifted := [name for name in moved.index if name not in named + tighter]:
        yield f"An assumption can move it out of its interval: {'; '.join(outcome(rows.loc[n]) for n in shifted)}."
    if len(rows) and not named + tighter + shifted:
        yield f"No single change that was tried ({listed(rows['title'].tolist())}) alters that much."
    if len(doubtful):
        yield f"The refit with {listed(doubtful['title'].tolist())} could not be trusted."


def _by_date(findings: Findings, target: Target) -> str:
    """Only for a parameter: a hidden quantity at the last report is another number in each window."""
    rows, row = findings.rows("by_date", target), findings.row(target)
    rows = rows[rows["trusted"] & rows["width_ratio"].notna()]
    if len(rows) < 2 or target.kind == "hidden" or row["verdict"] == "structural":
        return ""
    unlearnt = rows[rows["width_ratio"] ** 2 * (1 - row["contraction"]) > 1 - LEARNT]
    if unlearnt.empty:
        return (
            f"The data to {formatting.day(rows['date'].iloc[0])} already said more about {target.label} than the prior."
        )
    if (later := rows[rows["date"] > unlearnt["date"].max()]).empty:
        return f"Even with all the data, the prior says more about {target.label} than they do."
    before, after = unlearnt.iloc[-1], later.iloc[0]
    cause = ", with a survey" if before["surveys"] != after["surveys"] else ""
    return (
        f"On data to {formatting.day(before['date'])} the prior still said more about {target.label} than the data; "
        f"that changed by {formatting.day(after['date'])}{cause}."
    )


def _consequence(findings: Findings, target: Target) -> str:
    """The peak that varies most across the best fits, or failing those across the slices of the posterior."""
    rows = findings.rows("consequences", target)
    rows = rows[(rows["measure"] == "peak") & (rows["q50"] > 0)]
    rows = fits if len(fits := rows[rows["source"] == "profile"]) > 1 else rows
    if rows.empty:
        return ""
    parts = [part for _, part in rows.groupby(["scenario", "quantity"], sort=False)]
    part, plan = max(parts, key=lambda part: np.ptp(np.log(part["q50"]))), findings.result.plan
    low, high = part.loc[part["q50"].idxmin()], part.loc[part["q50"].idxmax()]
    name, unit = f"the peak of {in_a_sentence(plan, low['quantity'])}", plan.model.describe(low["quantity"])[1]
    if plan.file.scenarios:
        name += f' in the scenario "{low["scenario"]}"'
    if low["source"] != "profile":
        across = f"Across the posterior of {target.short}"
    elif target.kind == "unknown" and findings.row(target)["verdict"] != "ambiguous":
        across = f"Across the values of {target.short} that fit, given the other priors"
    else:
        across = f"Across the values of {target.short} that the data allow"
    if high["q50"] < 1.1 * low["q50"]:
        return f"{across}, no forecast peak changes by a tenth."
    ends = (
        f"{formatting.number(row['q50'], unit, 2)} (at {formatting.number(row['value'], target.unit, 2)})"
        for row in (low, high)
    )
    return f"{across}, {name} runs from {' to '.join(ends)}."


def _surveys(findings: Findings, target: Target) -> Iterator[str]:
    def width(value: float) -> str:
        return formatting.number(value, target.unit, 2)

    for name, rows in findings.rows("surveys", target).groupby("survey", sort=False):
        survey = (
            f'The proposed survey "{name}" ({formatting.day(findings.result.plan.file.identify.surveys[name].date)})'
        )
        sizes, goals = rows[rows["wanted_width"].isna() & rows["reliable"]], rows[rows["wanted_width"].notna()]
        now = f"the 95% interval of {target.short} from a width of {width(rows['width_now'].iloc[0])}"
        if len(goals) and not math.isnan((goal := goals.iloc[0])["expected_width"]) and goal["tested"]:
            yield f"{survey} needs about {goal['tested']:,} people to narrow {now} to {width(goal['wanted_width'])}."
        elif len(sizes):
            best = sizes.loc[sizes["tested"].idxmax()]
            effect = f"take {now} to about {width(best['expected_width'])}"
            if best["expected_width"] > 0.95 * best["width_now"]:
                effect = f"hardly narrow {target.short}"
            yield f"{survey}, of {best['tested']:,} people, would {effect}."
        else:
            yield f"{survey} cannot be judged by reweighting these draws."
