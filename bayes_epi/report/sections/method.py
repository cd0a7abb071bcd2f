"""What the results rest on: the model, the data, and all that it takes to get them again."""

import hashlib
import shlex
from collections.abc import Iterator, Sequence

import numpy as np
import tomli_w

from bayes_epi.data.periods import days_of, period_name
from bayes_epi.inference.fit_file import Result
from bayes_epi.model.schema import ModelFile
from bayes_epi.report.names import called, capital, spoken
from bayes_epi.runtime import formatting
from bayes_epi.study.columns import Columns, least_of
from bayes_epi.study.plan import Plan

FLOW_HEADS = ["Flow", "From", "To", "Persons a day"]
SERIES_HEADS = ["Series", "Column", "Fitted as", "Counts", "Dates", "Errors"]
_KINDS = {
    "cumulative": "increases of a running total",
    "period": "new counts",
    "occupancy": "a level",
    "share": "a share of those tested",
}


def flow_rows(file: ModelFile) -> Iterator[list[str]]:
    for name, flow in file.flows.items():
        yield [name, flow.source or "outside", flow.target or "outside", str(flow.rate)]


def terms(file: ModelFile) -> list[str]:
    """The meanings of the compartments, and the formulas that flows refer to."""
    meanings = [f"{name}: {meaning}" for name, meaning in file.compartments.items() if meaning]
    return meanings + [f"{name} = {formula}" for name, formula in file.let.items()]


def fixed_values(plan: Plan) -> Iterator[list[str]]:
    """The parameters that are neither estimated nor scheduled, each with its value."""
    for name in plan.model.parameters:
        value, unit = plan.rules.formulas.get(name), plan.describe(name)[1]
        if value is not None and value.is_number and not plan.rules.varies(name):
            yield [capital(called(plan, name)), f"{float(value):.4g} {'' if unit == 'share' else unit}".strip()]
    for each in plan.observations:
        if each.reported is not None and each.reported.is_number:
            yield [f"Share reported as {spoken(each.name)}", f"{float(each.reported):.4g}"]


def fitted_to(plan: Plan) -> str:
    """One sentence on the data."""
    parts = [spoken(each.name) for each in plan.observations]
    if surveys := len({each.round_of or each.name for each in plan.surveys}):
        parts.append("a survey" if surveys == 1 else f"{surveys} surveys")
    first = min(each.counts.end.min() if each.occupancy else each.counts.begin.min() + 1 for each in plan.observations)
    dates = " to ".join(formatting.day(plan.date(day)) for day in (first, plan.last_report))
    chosen = [
        f"{column} is {' or '.join(map(str, np.ravel(labels)))}" for column, labels in plan.file.data.where.items()
    ]
    where = f", where {formatting.listed(chosen)}" if chosen else ""
    return (
        f"{'Compared with' if plan.is_given else 'Fitted to'} "
        f"{'synthetic ' if plan.file.synthetic else ''}data from {dates}{where}: {formatting.listed(parts)}."
    )


def chance(plan: Plan) -> str:
    """How the fit treats the outbreak's own chance."""
    if not (entry := plan.file.stochastic):
        return "The dynamics are deterministic: the outbreak's own chance is left out."
    if plan.is_exact:
        return "The outbreak is simulated in whole persons, one random event after another, from its first day."
    kinds = ["demographic noise (the chance of single events)"] if entry.demographic else []
    kinds += [f"environmental noise on {formatting.listed(list(entry.environmental))}"] if entry.environmental else []
    forecast = " Forecasts go on in whole persons." if plan.whole_persons else ""
    every = period_name(entry.every or 1)
    return f"The flows have {' and '.join(kinds)}, as smooth noise with a new value every {every}.{forecast}"


def series_rows(plan: Plan) -> Iterator[list[str]]:
    for each in plan.observations:
        ends, kind = each.counts.end, plan.file.observe[each.name].kind
        dates = " to ".join(formatting.day(plan.date(day)) for day in (ends.min(), ends.max()))
        errors = plan.file.observe[each.name].family_name.replace("_", " ")
        if each.noise.autocorrelation is not None:
            errors += ", autocorrelated"
        yield [
            each.name,
            each.column,
            f"{_KINDS[kind]}, against {plan.file.observe[each.name].of}",
            f"{len(ends):,}",
            dates,
            errors,
        ]


def command(result: Result, verb: str = "run", options: Sequence[str] = ()) -> str:
    """The command that gives the same again, from the study that the page holds."""
    words = [verb, "study.toml", *([] if result.plan.file.synthetic else ["--data", "FILE"]), *options]
    return f"bayes-epi {shlex.join(words)} --sampler {result.sampler} --seed {result.seed} --out again"


def checksum(plan: Plan) -> str:
    """Of the values that were fitted, in whatever form of file they came."""
    columns = Columns(plan.file, plan.strata)
    given = [label for table in ("tested", "schedules") for label, *_ in columns.wanted(table, plan.origin)]
    given += [name for label in plan.table for name in (least_of(label), days_of(label)) if name in plan.records]
    tables = [plan.table, plan.records[given]] if given else [plan.table]
    return hashlib.sha256("".join(table.to_csv(lineterminator="\n") for table in tables).encode()).hexdigest()[:16]


def study_text(plan: Plan, days: int) -> str:
    """A study file that needs no other, and that leaves out any reports added since."""
    document = plan.document()
    document["forecast"]["days"] = days
    if not plan.file.synthetic:
        document["data"].setdefault("until", str(plan.table.index[-1].date()))
    return tomli_w.dumps(document)
