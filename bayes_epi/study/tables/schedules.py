"""A study's [schedules]. Each kind of schedule reads its own keys; see model/schedules/."""

from bayes_epi.model.expressions import symbol
from bayes_epi.model.schedules import SCHEDULES
from bayes_epi.model.schedules.base import Schedule
from bayes_epi.model.schedules.by_stratum import Split
from bayes_epi.model.schedules.steps import held_at
from bayes_epi.runtime.errors import InputError
from bayes_epi.study.names import Names
from bayes_epi.study.schema import ScheduleEntry


def read_schedules(names: Names) -> dict[str, Schedule]:
    """By parameter. Call this after everything that gives ranges to the study's own names."""
    entries = {name: entry for name, entry in names.file.schedules.items() if entry.constant is None}
    with names.on_approval():
        return {
            name: _schedule(name, entry, names, names.place(f"schedules.{name}")) for name, entry in entries.items()
        }


def _schedule(name: str, entry: ScheduleEntry, names: Names, place: str) -> Schedule:
    if entry.strata is not None:
        return Split(tuple(_in_stratum(name, part, names, place) for part in names.strata.spread(entry.strata, place)))
    for key, kind in SCHEDULES.items():
        if getattr(entry, key) is not None:
            return kind.read(name, entry, names, place)
    return held_at(names.formula(entry.constant, place, name, names.limits(name)))


def _in_stratum(name: str, entry: ScheduleEntry | None, names: Names, place: str) -> Schedule:
    if entry is None:
        return held_at(symbol(name))
    if entry.strata is not None or (schedule := _schedule(name, entry, names, place)).moves(0):
        raise InputError(
            f"{place}: one stratum cannot have a walk or a Gaussian process of its own. Give the sd by "
            "stratum, with 0 in the others."
        )
    return schedule
