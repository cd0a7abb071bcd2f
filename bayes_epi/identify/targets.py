"""The numbers that get a verdict: unknowns, what is derived from them, and hidden quantities on a date."""

import datetime as dt
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from bayes_epi.inference.derived_quantities import derive, implied
from bayes_epi.inference.study_density import Recording
from bayes_epi.model.expression_values import is_by_stratum
from bayes_epi.model.scales import ANY, POSITIVE, SHARE, Limits, Scale
from bayes_epi.model.strata import TOTAL
from bayes_epi.runtime.errors import InputError, suggest
from bayes_epi.solver.grid import Grid
from bayes_epi.solver.solve import Solution
from bayes_epi.study.draws import Draws, count_of
from bayes_epi.study.initial_state import initialise
from bayes_epi.study.plan import Plan
from bayes_epi.study.solutions import from_solutions

_ASKED = re.compile(
    r"(?P<name>[^\[@]+?)(?:_at_last_report(?:_by_stratum)?)?(?:\[(?P<part>.+)\])?(?:@(?P<date>[^@\]]+))?"
)


type Form = Literal["times", "over", "times complement", "over complement", "plus"]


@dataclass(frozen=True)
class Target:
    """One number that gets a verdict."""

    label: str
    """Its name in summary.csv."""
    name: str
    kind: Literal["unknown", "derived", "hidden", "combination"]
    element: int = 0
    """Its place in the array `name`, or for a hidden quantity among the study's views."""
    date: dt.date | None = None
    """The date on which a hidden quantity is taken. None stands for that of the last observation."""
    scale: Scale = Scale(*ANY)  # noqa: RUF009
    unit: str = ""
    members: tuple[tuple["Target", Form], ...] = ()
    """For a combination, the other targets whose product or sum it is, each with the form in which it enters."""

    @property
    def short(self) -> str:
        return self.label.replace("_at_last_report", "").replace("_by_stratum", "")

    @property
    def as_asked(self) -> str:
        """As `--focus` takes it."""
        return f"{self.short.replace(f'_on_{self.date}', '')}@{self.date}" if self.date else self.short

    def combined(self, values: Sequence[Any]) -> Any:
        """A combination's value, from those of its members."""
        if self.members[0][1] == "plus":
            return sum(values)
        return math.prod(
            (1 - value if form.endswith("complement") else value) ** (1 if form.startswith("times") else -1)
            for (_, form), value in zip(self.members, values, strict=True)
        )

    def day(self, plan: Plan) -> int:
        return plan.last_report if self.date is None else (self.date - plan.file.start).days


@dataclass(frozen=True, eq=False)
class Choice:
    targets: list[Target]
    focus: list[Target]
    """The targets that are tracked across dates, assumptions, forecasts and surveys."""
    notes: list[str]


def is_latent(plan: Plan, name: str) -> bool:
    """Innovations, weekday effects and pooling offsets: their distribution is part of the model, not a belief."""
    return name not in plan.file.priors and bool(plan.priors[name].dims)


def possible_values(plan: Plan, name: str) -> Limits:
    """What an unknown could be without its prior. A uniform prior's ends are no limit of the data."""
    prior, entry = plan.priors[name], plan.file.priors.get(name)
    support, limits = prior.support(), plan.limits[name]
    if entry is None or entry.is_of_a_date or entry.strata == "pooled" or not prior.stands_alone:
        return support
    if limits == ANY:
        return support if support == SHARE else POSITIVE if support[0] >= 0 else ANY
    return limits if limits == POSITIVE or math.isfinite(limits[1] - limits[0]) else support


def evenly_spaced_dates(plan: Plan, count: int) -> list[dt.date]:
    """The ends of `count` equal parts of the time from the first observation to the last."""
    first = min(int(each.counts.end.min()) for each in plan.observations)
    return [plan.date(day) for day in np.linspace(first, plan.last_report, count + 1)[1:].round()]


def choose(plan: Plan, prior: Draws, steps: int, asked: Sequence[str]) -> Choice:
    """Every stated unknown, each number derived from them, the hidden totals, and whatever else is `asked` for."""
    unknowns = [
        Target(label, name, "unknown", i)
        for name, each in plan.priors.items()
        for i, label in enumerate(each.labels(name))
        if not is_latent(plan, name)
    ]
    derived = [
        Target(label, name, "derived", i)
        for name, values in derive(plan, prior).items()
        for i, label in enumerate([name] if values.ndim == 1 else [f"{name}[{part}]" for part in plan.strata.names])
        if name not in {f"{each.name}_weekday" for each in plan.observations}
    ]
    usual = [each for each in derived if each.label == each.name or each.name in plan.file.priors]
    hidden = [_hidden(plan, name, TOTAL, None) for name in plan.hidden]
    found = {text: _find(plan, text, unknowns + derived) for text in asked}
    targets = list(dict.fromkeys([*unknowns, *usual, *hidden, *(each for some in found.values() for each in some)]))
    draws = values_of(plan, prior, steps, targets).T
    scaled = {each: _scaled(plan, each, x) for each, x in zip(targets, draws, strict=True) if _varies(x)}

    focus = [scaled[each] for some in found.values() for each in some if each in scaled]
    notes = [
        f"{text} is fixed in this study, so it gets no verdict. Give it a prior to get one."
        for text, some in found.items()
        if not any(each in scaled for each in some)
    ]
    if not focus:
        hidden = sorted((each for each in hidden if each in scaled), key=lambda each: each.name != "ever_infected")
        usual_focus = [each for each in scaled if each.name == "phi"] + hidden[:1]
        focus = [scaled[each] for each in usual_focus or unknowns[:1]]
    return Choice(list(scaled.values()), list(dict.fromkeys(focus)), notes)


def values_of(plan: Plan, draws: Draws, steps: int, targets: Sequence[Target]) -> np.ndarray:
    """The value of each target, as [draw, target]. NaN where the solve fails, or if `plan` has no such number."""
    result = np.full((count_of(draws), len(targets)), np.nan)
    for i, each in enumerate(targets):
        if each.members:
            result[:, i] = each.combined(list(values_of(plan, draws, steps, [part for part, _ in each.members]).T))
    plain = {i: each for i, each in enumerate(targets) if each.kind in ("unknown", "derived")}
    known = dict(draws) | (derive(plan, draws) if any(each.name not in draws for each in plain.values()) else {})
    for i, each in plain.items():
        if each.name not in known and each.name in plan.rules.formulas and not plan.rules.varies(each.name):
            known[each.name] = np.atleast_1d(initialise(plan, draws).course.own(each.name)).T
        if each.name in known:
            table = known[each.name].reshape(len(known[each.name]), -1)
            if table.shape[1] == 1 or each.label != each.name:
                result[:, i] = table[:, each.element % table.shape[1]]
    hidden = {i: each for i, each in enumerate(targets) if each.kind == "hidden" and each.name in plan.banded}
    hidden = {i: each for i, each in hidden.items() if 0 <= each.day(plan) <= plan.last_day}

    def read(solution: Solution, count: int) -> np.ndarray:
        curves = solution.curves(plan.quantities, [each.name for each in hidden.values()], count)
        return np.transpose([curves[each.name][each.element, :, each.day(plan)] for each in hidden.values()])

    if hidden:
        result[:, list(hidden)] = np.vstack(from_solutions(plan, draws, Grid.daily(plan.last_day, steps), read))
    return result


def formula_of(plan: Plan, recording: Recording, target: Target) -> Any | None:
    """The target on the study's tape. Reproduction numbers are computed outside it."""
    if target.kind == "unknown":
        return recording.unknowns[target.name].ravel()[target.element]
    if target.kind == "derived":
        value = implied(plan, recording.initial_state).get(target.name)
        return value[target.element] if value is not None and np.ndim(value) else value
    if target.name not in plan.quantities:
        return None
    solution = recording.solution
    curve = solution.over(plan.quantities[target.name], [plan.strata.views[target.element]], target.unit)
    if is_by_stratum(curve, solution.lookup):
        curve = curve[0]
    return (curve * np.ones(plan.last_day + 1))[target.day(plan)]


def _hidden(plan: Plan, name: str, view: str, date: dt.date | None) -> Target:
    unit = plan.model.describe(name)[1]
    label = f"{name}_on_{date}" if date else f"{name}_at_last_report"
    if view != TOTAL:
        label += f"_by_stratum[{view}]"
    return Target(label, name, "hidden", plan.strata.views.index(view), date, unit=unit)


def _find(plan: Plan, text: str, known: Sequence[Target]) -> list[Target]:
    """What NAME, NAME[stratum] or either with @DATE stands for; nothing if it is fixed."""
    place, parts = f'{plan.origin}, focus "{text}"', _ASKED.fullmatch(text.strip())
    if named := [each for each in known if text.strip() in (each.label, each.name)]:
        return named
    if parts and parts["name"] in plan.banded:
        try:
            date = dt.date.fromisoformat(parts["date"]) if parts["date"] else None
        except ValueError:
            raise InputError(f"{place}: the date should be written 2020-03-09.") from None
        if date and not plan.file.start <= date <= plan.date(plan.last_day):
            raise InputError(f"{place}: the date should lie from {plan.file.start} to {plan.date(plan.last_day)}.")
        return [_hidden(plan, parts["name"], plan.strata.check([parts["part"] or TOTAL], place)[0], date)]
    if text.strip() in (*plan.rules.formulas, *plan.model.outputs):
        return []
    choices = [*(each.label for each in known), *plan.banded]
    raise InputError(f"{place}: no such unknown or quantity. {suggest(text, choices)}")


def _varies(values: np.ndarray) -> bool:
    values = values[np.isfinite(values)]
    return len(values) > 1 and bool(np.ptp(values) > 1e-9 * np.abs(values).max())


def _scaled(plan: Plan, target: Target, prior: np.ndarray) -> Target:
    """The target with its scale: logit for a share, log if it is positive, and otherwise plain."""
    low, high = np.nanquantile(prior[np.isfinite(prior)], [0.001, 0.999])
    limits = plan.model.limits(target.name) if target.name in plan.model.parameters else ANY
    unit = plan.model.describe(target.name)[1]
    if target.kind == "unknown":
        limits = possible_values(plan, target.name)
    elif low < -1e-6 * abs(high) or math.isinf(limits[1]):
        limits = ANY if low < -1e-6 * abs(high) else SHARE if unit == "share" and high <= 1 + 1e-6 else POSITIVE
    return replace(target, scale=Scale(*limits), unit=unit if unit == "share" or unit.startswith("persons") else "")
