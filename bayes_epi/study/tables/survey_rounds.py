"""A survey of many rounds, read from a table into one entry of [surveys] for each round."""

import datetime as dt
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_epi.data.labels import is_blank
from bayes_epi.data.table import Table
from bayes_epi.runtime.documents import Date, Document, Schema, validate
from bayes_epi.runtime.errors import InputError
from bayes_epi.study.schema import SurveyEntry

_FIRST, _LAST = ("from", "date", "start"), ("until", "end")
_NUMBERS = ("positive", "tested", "estimate", "lower", "upper", "sd")
_RESULTS = (("positive", "tested"), ("estimate", "lower", "upper"), ("estimate", "sd"), ("estimate", "tested"))
"""The ways in which a row can give its result. The first that it has in full is taken."""


class _Choice(Schema):
    """The keys that say which rounds to read."""

    file: str
    date: Date | None = None
    until: Date | None = None


def with_rounds(document: Document, origin: str) -> Document:
    """The study with each survey that names a file replaced by its rounds, called NAME_1, NAME_2 and so on."""
    if not isinstance(surveys := document.get("surveys"), dict):
        return document
    entries: Document = {}
    for name, entry in surveys.items():
        rounds = dict(_rounds(name, entry, origin)) if isinstance(entry, dict) and "file" in entry else {name: entry}
        for label in rounds.keys() & (entries.keys() | surveys.keys()) - {name}:
            raise InputError(f'{origin}, [surveys.{name}]: a round and a survey are both called "{label}".')
        entries |= rounds
    return document | {"surveys": entries}


def _rounds(name: str, entry: Document, origin: str) -> Iterator[tuple[str, Document]]:
    place, own = f"{origin}, [surveys.{name}]", _Choice.model_fields
    choice = validate(_Choice, {key: entry[key] for key in entry if key in own}, origin, ("surveys", name))
    for key in entry.keys() & {*_NUMBERS, "interval"}:
        raise InputError(f"{place}: with a file, {key} is read from its rows. Leave it out here.")
    shared = {key: value for key, value in entry.items() if key not in own} | {"round_of": name}
    table = Table(Path(choice.file).expanduser())
    first = _dates(table, _FIRST, place)
    last = _dates(table, _LAST, place) if any(map(table.find, _LAST)) else first
    numbers = {key: table.numbers(table.column(key, place)) for key in _NUMBERS if table.find(key)}
    chosen = (first >= (choice.date or dt.date.min)) & (last <= (choice.until or dt.date.max))
    if not chosen.any():
        raise InputError(f"{place}: no round lies between date and until. They run from {min(first)} to {max(last)}.")
    seen = set()
    for number, row in enumerate(table.cells.index):
        if chosen[row]:
            result = _result({key: values[number] for key, values in numbers.items()}, table.at(row))
            own_keys = {"date": str(first[row]), "until": str(last[row])} | result
            validate(SurveyEntry, own_keys | {"of": ""}, table.at(row))
            if (dates := (first[row], last[row])) in seen:
                raise InputError(f"{table.at(row)}: an earlier row has these dates too. Give each round one row.")
            seen.add(dates)
            yield f"{name}_{number + 1}", shared | own_keys


def _dates(table: Table, names: tuple[str, ...], place: str) -> pd.Series:
    cells = table.column(next((name for name in names if table.find(name)), names[0]), place)
    for row in cells.index[cells.astype(object).map(is_blank)]:
        raise InputError(f"{table.at(row)}: the column {cells.name} is blank. Give every round its dates.")
    return table.dates(cells)


def _result(row: dict[str, float], place: str) -> dict[str, Any]:
    for keys in _RESULTS:
        if all(not math.isnan(row.get(key, math.nan)) for key in keys):
            found: dict[str, Any] = {key: float(row[key]) for key in keys}
            found |= {key: int(found[key]) for key in ("positive", "tested") if key in keys and found[key].is_integer()}
            if "lower" in keys:
                found["interval"] = [found.pop("lower"), found.pop("upper")]
            if found.get("estimate", 0) > 1:
                raise InputError(f"{place}: the estimate is {found['estimate']:g}. Give shares, not percentages.")
            return found
    ways = "; ".join(", ".join(keys) for keys in _RESULTS)
    raise InputError(f"{place}: the round has no result. It needs one of these sets of columns: {ways}.")
