"""A study's [schedules] and [scenarios]."""

import datetime as dt
import math

import sympy

from bayes_epi.errors import InputError, suggest
from bayes_epi.model.course import Rules
from bayes_epi.model.expressions import symbol
from bayes_epi.model.nodes import ByStratum
from bayes_epi.model.schedules import Change, Piecewise, Schedule, Split, Walk, held_at
from bayes_epi.study.names import POSITIVE, SHARE, Names
from bayes_epi.study.schema import ChangeEntry, ScheduleEntry

BASELINE = "baseline"

type Scenario = dict[str, tuple[Change, ...]]


def read_schedules(names: Names) -> dict[str, Schedule]:
    """Call this after everything that gives ranges to the study's own names."""
    entries = {name: entry for name, entry in names.file.schedules.items() if entry.constant is None}
    with names.on_approval():
        return {
            name: _schedule(name, entry, names, names.place(f"schedules.{name}")) for name, entry in entries.items()
        }


def _schedule(name: str, entry: ScheduleEntry, names: Names, place: str) -> Schedule:
    if walk := entry.walk:
        names.claim(f"{name}_innovations", place)
        first, limits = names.day(walk.first, place) if walk.first else 0, names.limits(name, POSITIVE)
        names.bound(name, symbol(name), limits, place)
        if walk.strata == "separate" and not names.strata:
            raise InputError(f'{place}: strata = "separate" needs a [strata] table.')
        sd = names.formula(walk.sd, place, "sd", POSITIVE)
        shares = {"momentum": walk.momentum, "memory": walk.memory}
        pulls = {key: names.shared(value, place, key, SHARE) for key, value in shares.items() if value is not None}
        pulls |= {} if walk.towards is None else {"towards": names.formula(walk.towards, place, "towards", limits)}
        if (fixed := names.fixed(pulls["towards"]) if "towards" in pulls else None) is not None and set(fixed) & set(
            limits
        ):
            raise InputError(f"{place}: towards must lie inside the range of {name}, not at an end of it.")
        return Walk(first, walk.every, sd, walk.nu, limits, walk.strata == "separate", **pulls)
    if entry.strata is None:
        return _piecewise(name, entry, names, place)
    parts = names.strata.spread(entry.strata, place)
    return Split(tuple(held_at(symbol(name)) if p is None else _piecewise(name, p, names, place) for p in parts))


def _piecewise(name: str, entry: ScheduleEntry, names: Names, place: str) -> Piecewise:
    limits = names.limits(name)
    if entry.walk or entry.strata is not None:
        raise InputError(
            f"{place}: one stratum takes a constant, steps or a ramp. For a walk in some strata, give its sd by "
            "stratum, with 0 in the others."
        )
    if entry.constant is not None:
        return held_at(names.formula(entry.constant, place, name, limits))
    dated = {}
    for key, level in (entry.ramp or entry.steps or {}).items():
        try:
            day = (dt.date.fromisoformat(key) - names.file.start).days
        except ValueError:
            raise InputError(f'{place}: "{key}" is not a date written as 2020-03-09.') from None
        dated[day] = names.formula(level, place, name, limits)
    knots = tuple(sorted(dated))
    levels = tuple(dated[knot] for knot in knots)
    if entry.steps:
        levels = (names.formula(name if entry.before is None else entry.before, place, name, limits), *levels)
    return Piecewise(knots, levels, ramp=entry.ramp is not None)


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


def check_timetable(
    names: Names, rules: Rules, scenarios: dict[str, Scenario], followed: set[str], valued: set[str]
) -> None:
    """Refuse changes that would do nothing, and changes in time to what must stay as it is."""
    for scenario, changes in scenarios.items():
        place = names.place("schedules" if scenario == BASELINE else f"scenarios.{scenario}")
        for name, listed in changes.items():
            dated = {change.dated for change in listed}
            if name not in followed | valued:
                raise InputError(
                    f'{place}: changing "{name}" would change nothing in the model. {suggest(name, sorted(followed))}'
                )
            if True in dated and name not in followed:
                raise InputError(f"{place}: {name} is not followed in time, so a dated change does nothing. Drop from.")
            if False in dated and rules.varies(name):
                raise InputError(f"{place}: {name} has a schedule, so a change to it needs a date, from = ...")
        changed = Rules(rules.formulas, rules.schedules, changes)
        for name in filter(changed.varies, names.model.steady):
            raise InputError(f"{place}: {name} cannot change in time, as {names.model.steady[name]}.")
