"""A study, checked and joined to its model and data."""

import datetime as dt
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import pandas as pd
from sympy import Expr

from bayes_epi.documents import Document, plain, validate
from bayes_epi.errors import InputError, suggest
from bayes_epi.model.course import Rules
from bayes_epi.model.definition import Definition, define
from bayes_epi.model.expressions import names_in, symbol
from bayes_epi.model.schedules import Change, Walk, innovations
from bayes_epi.model.theory import infection
from bayes_epi.study.names import POSITIVE, Limits, Names
from bayes_epi.study.observations import Observation, read_observation
from bayes_epi.study.priors import Prior, read_prior
from bayes_epi.study.schema import StudyFile
from bayes_epi.study.start import Start, linearise, read_given, read_growth
from bayes_epi.study.surveys import Survey, read_survey

BASELINE = "baseline"


@dataclass(frozen=True, eq=False)
class Plan:
    """Everything that defines the posterior. Days count from `file.start`."""

    origin: str
    file: StudyFile
    table: pd.DataFrame
    model: Definition
    rules: Rules
    priors: Mapping[str, Prior]
    limits: Mapping[str, Limits]
    bounded: tuple[tuple[str, Expr, Limits, str], ...]
    """Each value that must stay in a range: its name, formula, range and place."""
    start: Start
    observations: tuple[Observation, ...]
    surveys: tuple[Survey, ...]
    scenarios: Mapping[str, Mapping[str, tuple[Change, ...]]]
    last_report: int
    last_day: int
    """The last day that the likelihood needs: that of the last report, or of a later survey."""

    def date(self, day: float) -> dt.date:
        return self.file.start + dt.timedelta(int(day))

    def dates(self, days: object) -> pd.DatetimeIndex:
        return pd.Timestamp(self.file.start) + pd.to_timedelta(days, unit="D")

    @cached_property
    def quantities(self) -> dict[str, Expr]:
        """What gets a band, apart from R_t: states, and outputs and parameters that change in any scenario."""
        changed = {name for changes in self.scenarios.values() for name in changes} | set(self.rules.schedules)
        parameters = dict.fromkeys([*self.model.parameters, *self.rules.schedules])
        moving = [*self.model.states, *(name for name in parameters if self.rules.follows(name) & changed)]
        outputs = {name: value for name, value in self.model.outputs.items() if names_in(value) & set(moving)}
        return {name: symbol(name) for name in self.model.states} | outputs | {name: symbol(name) for name in moving}

    @cached_property
    def banded(self) -> tuple[str, ...]:
        return (*self.quantities, *(["R_t"] if infection(self.model) else []))

    @cached_property
    def hidden(self) -> tuple[str, ...]:
        """The model's hidden quantities, or failing a list of them, its infected compartments."""
        parts = infection(self.model)
        named = self.model.file.hidden or (parts.spreading if parts else self.model.compartments)
        return tuple(name for name in named if name in self.quantities)

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """What a reader must know about how the data were used."""
        notes = [note for observation in self.observations for note in observation.reports.notes]
        if self.file.synthetic:
            notes.insert(0, "The data are synthetic: bayes_epi simulated them from known values.")
        notes += [
            f'The survey "{survey.name}" ({self.date(survey.last)}) is later than the last report '
            f"({self.date(self.last_report)}), so this is an analysis in hindsight. For a forecast as of that "
            f"report, leave it out with --set surveys.{survey.name}=false."
            for survey in self.surveys
            if survey.last > self.last_report
        ]
        return tuple(notes)

    def document(self) -> Document:
        """The study with its model, its priors and the defaults it relied on written out."""
        document = plain(self.file.model_dump(by_alias=True, exclude_none=True, warnings=False))
        for name, entry in self.file.observe.items():
            document["observe"][name]["error"] = entry.family
        return document


def make_plan(document: Document, table: pd.DataFrame, origin: str) -> Plan:
    """Check a study against its model and `table`, the columns it observes. Nothing is compiled."""
    file = validate(StudyFile, document, origin)
    model = define(file.model, f"{origin}, model")
    names = Names(model, file, origin)
    observations = tuple(read_observation(name, entry, table, names) for name, entry in file.observe.items())
    surveys = tuple(read_survey(name, entry, names) for name, entry in file.surveys.items())
    given, rest = read_given(names)
    growth = read_growth(names, (table.dropna(how="all").index[0].date() - file.start).days)
    scenarios = {BASELINE: {}, **{name: _read_scenario(name, names) for name in file.scenarios}}
    rules = Rules(names.formulas, names.schedules())
    followed = names.finish(dict(rules.schedules))
    for scenario, changes in scenarios.items():
        for name in changes.keys() - followed:
            raise InputError(
                f'{names.place(f"scenarios.{scenario}")}: changing "{name}" would change nothing in the model. '
                + suggest(name, sorted(followed))
            )

    last_report = max(int(observation.reports.end[-1]) for observation in observations)
    last_day = max([last_report, *(survey.last for survey in surveys), 1])
    priors = {
        name: read_prior(entry, names.limits(name), names.place(f"priors.{name}"))
        for name, entry in names.priors.items()
    }
    for name, walk in rules.schedules.items():
        if isinstance(walk, Walk):
            family = ("StudentT", {"nu": walk.nu}) if walk.nu else ("Normal", {})
            priors[innovations(name)] = Prior(*family, size=walk.count(last_day))
    priors |= {each.contrasts: Prior("Normal", {}, size=6) for each in observations if each.weekday_sd}
    plan = Plan(
        origin=origin,
        file=file.model_copy(update={"priors": names.priors}),
        table=table,
        model=model,
        rules=rules,
        priors=priors,
        limits={name: names.limits(name) for name in priors},
        bounded=tuple(names.bounded),
        start=Start(given, rest, linearise(names, rules, given, rest, growth) if growth else None),
        observations=observations,
        surveys=surveys,
        scenarios=scenarios,
        last_report=last_report,
        last_day=last_day,
    )
    for name in (*file.forecast.show, *file.forecast.thresholds):
        if name not in (known := (*plan.banded, *file.observe)):
            raise InputError(f'{names.place("forecast")}: no quantity "{name}". {suggest(name, known)}')
    return plan


def _read_scenario(scenario: str, names: Names) -> dict[str, tuple[Change, ...]]:
    place, entries = names.place(f"scenarios.{scenario}"), names.file.scenarios[scenario]
    if scenario == BASELINE:
        raise InputError(f'{place}: "{BASELINE}" is the study without changes. Choose another name.')
    if not scenario[:1].isalnum() or not scenario.isprintable():
        raise InputError(f"{place}: a scenario's name must begin with a letter or a digit.")
    if not entries:
        raise InputError(f"{place}: the scenario changes nothing.")
    changes: dict[str, tuple[Change, ...]] = {}
    for name, listed in entries.items():
        for entry in sorted(listed, key=lambda entry: entry.first):
            multiply = entry.times is not None
            if multiply:
                amount = names.formula(entry.times, place, "times", POSITIVE)
            else:
                amount = names.formula(entry.value, place, name, names.limits(name))
            end = names.day(entry.until, place) if entry.until else math.inf
            change = Change(names.day(entry.first, place), entry.over, end, amount, multiply)
            changes[name] = (*changes.get(name, ()), change)
    return changes
