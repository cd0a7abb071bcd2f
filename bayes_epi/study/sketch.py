"""A first study for a user's file. Whatever has to be assumed is said, in the study and to the user."""

import datetime as dt
import json
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib.resources import files
from typing import Any

import jinja2
import numpy as np
import pandas as pd

from bayes_epi.data.dates import NoDayZeroError
from bayes_epi.data.dating import Dating, find_dates, opens_periods
from bayes_epi.data.labels import fold, text_of
from bayes_epi.data.numerals import is_missing, marks_of
from bayes_epi.data.oddities import gaps_of, looks_cumulative, usual_gap
from bayes_epi.data.selection import select
from bayes_epi.data.sums import label_columns
from bayes_epi.data.table import Table
from bayes_epi.documents import validate
from bayes_epi.errors import InputError
from bayes_epi.study.schema import DataEntry

_CASES = (
    "cas[eio]s?(\\b|_)|f(ae|ä)lle?|confirmed|\\bcas\\b",
    "positiv|infe[ck]t|diagnos|inciden",
    "count|value|^n$",
    "",
)
_OUTCOMES = "death|dead|died|todes|d[eé]c[eè]s|[oó]bito|fallec|muert|recover|genes|guarit"
_NOT_COUNTS = (
    "per_?([0-9]|cent|mil|hundred|thou|cap)|rate|smooth|average|"
    "(^|_)(id|code|age[0-9]*|sexe?|lat|long?|year|month|(?<!per_)(week|day))(_|$)|[a-z]id$|codice|pop|einwohner"
)
_LEVELS = "bed|hospitali[sz]ed|in.hospital|active|occupan|prevalen|icu|ricoverati|ospedalizzati|totale.positivi"
_EVENTS = "new|admi|increase|cumul|daily"
_PEOPLE = "population|pop|popdata.*|popolazione|abitanti|.*einwohner.*|poblaci[oó]n|habitants"
_DAYS, _REPORTS, _FEWEST = 84, 12, 5


@dataclass
class Sketch:
    table: Table
    keys: dict[str, Any]
    """Of [data]."""
    assumed: list[str] = field(default_factory=list)
    stand_in: bool = False
    """Whether the population was made up."""

    def read(self, column: str) -> pd.Series:
        asked = validate(DataEntry, self.keys, "init").selection()
        return select(self.table, {column: self.table.name}, asked, self.table.name)[0][column].dropna()


def sketch(
    table: Table, keys: Mapping[str, Any], column: str | None, kind: str | None, population: float | None
) -> tuple[str, list[str]]:
    """The text of the study, and what was assumed."""
    draft, asked = Sketch(table, dict(keys)), validate(DataEntry, keys, "init").selection()
    dating = find_dates(table, asked.date, table.name)
    if column is None:
        column = "cases" if dating.wide else _cases(table, dating)
        draft.assumed += [f"The cases are in the column {_quoted(column)} (--column)."] * (not dating.wide)
    if not (asked.where or asked.sum or asked.duplicates != "error"):
        _pick_rows(draft, dating, column)
    try:
        values = draft.read(column)
    except NoDayZeroError:
        draft.keys["day_zero"] = "2000-01-01"
        draft.assumed.append("The days are only numbered, so day 0 is called 2000-01-01 (--set day_zero=DATE).")
        values = draft.read(column)
    if len(values) < _FEWEST or not (values > 0).any():
        raise InputError(f'{table.name}: "{column}" has under {_FEWEST} values, or none above zero. Choose a --column.')
    if kind is None:
        level = re.search(_LEVELS, _words(column)) and not re.search(_EVENTS, _words(column))
        kind = "occupancy" if level else "cumulative" if looks_cumulative(values) else "period"
        meaning = {"occupancy": "a level on each date", "cumulative": "a running total", "period": "new cases"}[kind]
        draft.assumed.append(f"It holds {meaning} (--kind).")

    if re.search(_OUTCOMES, _words(column)):
        draft.assumed.append("THE COLUMN IS FITTED AS DIAGNOSES, which its name does not suggest.")

    recent = _recent(values, gaps_of(values))
    cadence = usual_gap(gaps := gaps_of(recent))
    period = _period(draft, gaps, cadence) if kind == "period" else 1
    if period != 1 and opens_periods(dating) and "shift" not in keys:
        draft.keys["shift"] = cadence - 1
        draft.assumed.append(f"The dates are first days, so they are moved on by {cadence - 1} (--set shift=DAYS).")
        recent = recent.shift(cadence - 1, freq="D")
    new = recent.diff().dropna() if kind == "cumulative" else recent
    if population is None:
        population = _population(draft, dating, recent.index[-1], float(new.sum()))
    first = max(float(new.iloc[: max(7 // cadence, 1)].mean()) / (1 if kind == "occupancy" else cadence), 0.5)
    draft.assumed.append(
        f"The reports from {recent.index[0].date()} to {recent.index[-1].date()} are fitted ([window])."
    )
    page = jinja2.Environment(trim_blocks=True, keep_trailing_newline=True, undefined=jinja2.StrictUndefined)
    page.filters["toml"] = _toml
    text = page.from_string(files("bayes_epi").joinpath("starter/sketch.toml.jinja").read_text("utf-8")).render(
        title=f"{column} in {table.name}",
        assumed=draft.assumed,
        population=round(population),
        stand_in=draft.stand_in,
        keys=draft.keys,
        days=max((recent.index[-1] - recent.index[0]).days, 1),
        cadence=cadence,
        period=period,
        column=column,
        kind=kind,
        size=[float(f"{first * factor:.1g}") for factor in (0.1, 10)],
        weekday=cadence == 1 and len(recent) >= 21 and kind != "occupancy",
        whole=bool((recent == recent.round()).all()),
    )
    return text, draft.assumed


def _period(draft: Sketch, gaps: np.ndarray, usual: int) -> int | str:
    """A steady rhythm may have reports missing. An unsteady one, or one that has changed, cannot be told from that."""
    if (gaps % usual).any() or (gaps[-3:] > usual).all():
        draft.assumed.append("The reports are unevenly spaced. Each counts all days since the one before (period).")
        return "gap"
    if (gaps > 1).any():
        days = "only its own day" if usual == 1 else f"{usual} days, up to its date"
        draft.assumed.append(f'Each report counts {days} (period; "gap" would be all days since the one before).')
    return usual


def _words(name: str) -> str:
    return fold(re.sub(r"(?<=[a-z])(?=[A-Z])|[ .]", "_", name))


def _numeric(table: Table, dating: Dating) -> list[str]:
    """Mostly so: a cell such as "<5" is refused when its column is read."""
    found = []
    for name, cells in table.cells.items():
        given = [cell for cell in cells.iloc[:2000].unique()[:100] if not is_missing(cell)]
        if name and name not in dating.columns and 2 * sum(bool(marks_of([cell])) for cell in given) > len(given):
            found.append(str(name))
    return found


def _cases(table: Table, dating: Dating) -> str:
    numeric = _numeric(table, dating)
    counts = [name for name in numeric if table.column(name, table.name).nunique() > 1] or numeric
    for unwanted in (_NOT_COUNTS, _OUTCOMES):
        counts = [name for name in counts if not re.search(unwanted, _words(name))] or counts
    for name in (name for words in _CASES for name in counts if re.search(words, _words(name))):
        return name
    raise InputError(f"{table.name}: no column holds plain numbers. Name the cases with --column, to see why.")


def _pick_rows(draft: Sketch, dating: Dating, column: str) -> None:
    """Where the file holds several areas, the one with the largest count."""
    table, cells = draft.table, draft.table.cells
    others = cells.loc[:, ~cells.columns.isin([*dating.columns, *table.find(column)])]
    dates = pd.Series(0, cells.index) if dating.wide else cells[list(dating.columns)].map(fold).agg(" ".join, axis=1)
    if not dates.duplicated().any() or not (keys := label_columns(dates, others)):
        return
    if not (table.find(column) or dating.wide):
        return
    sizes = (
        cells[dating.columns[-1] if dating.wide else table.find(column)[0]]
        .map(text_of)
        .str.replace(r"[.,](?:[0-9]{1,2}|[0-9]{4,})$|\D", "", regex=True)
    )
    largest = pd.to_numeric(sizes, errors="coerce").fillna(0).idxmax()
    draft.keys["where"] = where = {key: text_of(cells[key][largest]) for key in keys}
    count = len(cells[keys].drop_duplicates())
    draft.assumed.append(f"The file holds {count:,} series. The largest is taken: {_toml(where)} (--where, --sum).")


def _recent(values: pd.Series, gaps: np.ndarray) -> pd.Series:
    """The last twelve weeks, or twelve reports: after any long break, and after the zeros before an outbreak."""
    usual = usual_gap(gaps)
    unbroken = values.iloc[np.flatnonzero(gaps > max(28, 4 * usual)).max(initial=-1) + 1 :]
    values = unbroken if len(unbroken) >= _FEWEST else values
    values = values[values.index[-1] - dt.timedelta(max(_DAYS, _REPORTS * usual)) :]
    begun = values.iloc[int(np.argmax(values.to_numpy() > 0)) :]
    return begun if len(begun) >= _FEWEST else values


def _population(draft: Sketch, dating: Dating, last: pd.Timestamp, cases: float) -> float:
    for name in (
        name for name in _numeric(draft.table, dating) if re.fullmatch(_PEOPLE, fold(name)) and not dating.wide
    ):
        if len(found := draft.read(name)[:last]) and found.iloc[-1] > cases:
            draft.assumed.append(f"The population is {found.iloc[-1]:,.0f}, from {_quoted(name)} (--population).")
            return float(found.iloc[-1])
    people, draft.stand_in = 10.0 ** math.ceil(math.log10(max(50 * cases, 1000))), True
    draft.assumed.append(
        f"THE POPULATION IS UNKNOWN. {people:,.0f} stands in; set it before you quote a result (--population)."
    )
    return people


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def _toml(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(f'{_quoted(key)} = {_toml(item)}' for key, item in value.items())} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    return _quoted(value) if isinstance(value, str) else json.dumps(value)
