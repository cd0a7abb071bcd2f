"""A study's [scenarios]: changes to parameters whose forecasts are set beside the baseline's."""

import datetime as dt
import math

import sympy

from bayes_epi.model.expressions import names_in
from bayes_epi.model.nodes import ByStratum
from bayes_epi.model.parameters import Rules
from bayes_epi.model.scales import POSITIVE
from bayes_epi.model.scenario_changes import Change
from bayes_epi.runtime.errors import InputError, suggest
from bayes_epi.study.names import Names
from bayes_epi.study.schema import ChangeEntry

BASELINE = "baseline"
type Scenario = dict[str, tuple[Change, ...]]


def read_scenario(scenario: str, names: Names) -> Scenario:
    place, entries = names.place(f"scenarios.{scenario}"), names.file.scenarios[scenario]
    if scenario == BASELINE:
        raise InputError(f'{place}: "{BASELINE}" is the study without changes. Choose another name.')
    if not scenario[:1].isalnum() or not scenario.isprintable():
        raise InputError(f"{place}: a scenario's name must begin with a letter or a digit.")
    if not entries:
        raise InputError(f"{place}: the scenario changes nothing.")
    return {
        name: tuple(
            _change(name, entry, names, place) for entry in sorted(listed, key=lambda e: e.first or dt.date.min)
        )
        for name, listed in entries.items()
    }


def _change(name: str, entry: ChangeEntry, names: Names, place: str) -> Change:
    if entry.times is not None:
        amount = names.formula(entry.times, place, "times", POSITIVE)
    else:
        amount = names.formula(entry.value, place, name, names.limits(name))
    where, strata = sympy.S.One, names.strata
    if entry.strata or entry.spared:
        chosen = strata.weights(strata.check(entry.strata or strata.names, place)).any(axis=0)
        spared = strata.weights(strata.check(entry.spared or (), place)).any(axis=0)
        if not (chosen & ~spared).any():
            raise InputError(f"{place}: the change to {name} applies to no stratum.")
        where = ByStratum(*map(int, chosen & ~spared))
    start = names.day(entry.first, place) if entry.first else 0
    end = names.day(entry.until, place) if entry.until else math.inf
    return Change(entry.first is not None, start, entry.over or 0, end, amount, entry.times is not None, where)


def check_only_future(names: Names, scenarios: dict[str, Scenario]) -> None:
    """Refuse to rewrite days of a stochastic outbreak in which immunity does not slow it, as it could grow for ever."""
    for scenario, changes in scenarios.items():
        if any(change.start < names.last_report for listed in changes.values() for change in listed):
            raise InputError(
                f"{names.place(f'scenarios.{scenario}')}: it changes the past, in which this study's contacts make "
                "up for the loss of susceptible people. A stochastic study cannot follow that. Let it begin on "
                f"or after {names.date(names.last_report)} (from), or fit again with offset = 0 under [parameters]."
            )


def check_changes(
    names: Names, rules: Rules, scenarios: dict[str, Scenario], in_time: set[str], valued: set[str]
) -> None:
    """Refuse changes that would do nothing, and changes in time to what must stay as it is."""
    for scenario, changes in scenarios.items():
        place = names.place("schedules" if scenario == BASELINE else f"scenarios.{scenario}")
        for name, listed in changes.items():
            dated = {change.dated for change in listed}
            if name not in in_time | valued:
                raise InputError(
                    f'{place}: changing "{name}" would change nothing in the model. {suggest(name, sorted(in_time))}'
                )
            for other in (
                n for n, each in rules.schedules.items() if name in rules.needs(names_in(*each.laid_out_for()))
            ):
                raise InputError(
                    f"{place}: {name} sets how the schedule of {other} is laid out. Changing it takes a new fit."
                )
            for day in (names.fixed(change.amount) for change in listed if name in names.dates and not change.multiply):
                if day is not None and day.min() < names.limits(name)[0]:
                    raise InputError(
                        f"{place}: {name} = {names.date(day.min())} comes before the study's start, {names.start}."
                    )
            if True in dated and name not in in_time:
                raise InputError(
                    f"{place}: {name} has one value for all time, so a dated change does nothing. Drop from."
                )
            if False in dated and rules.varies(name):
                raise InputError(f"{place}: {name} has a schedule, so a change to it needs a date, from = ...")
        changed = Rules(rules.formulas, rules.schedules, changes)
        for name in filter(changed.varies, names.model.steady):
            raise InputError(f"{place}: {name} cannot change in time, as {names.model.steady[name]}.")
