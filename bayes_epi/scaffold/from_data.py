"""A first study for a user's file. Whatever has to be assumed is said, in the study and to the user."""

import datetime as dt
import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib.resources import files
from typing import Any

import jinja2
import numpy as np
import pandas as pd

from bayes_epi.data.aggregation import label_columns
from bayes_epi.data.anomalies import gaps_of, looks_cumulative, usual_gap
from bayes_epi.data.date_columns import DateColumns, find_dates, opens_periods
from bayes_epi.data.date_formats import NoDayZeroError
from bayes_epi.data.labels import fold, text_of
from bayes_epi.data.selection import select
from bayes_epi.data.table import Table
from bayes_epi.runtime.documents import validate
from bayes_epi.runtime.errors import InputError
from bayes_epi.scaffold import column_names
from bayes_epi.study.schema import MAX_DAYS, DataEntry, WindowEntry
from bayes_epi.study.tables.window import first_date, first_week, reported_before

NONE = "none"
"""In place of a column's name: do not look for one."""
_TEMPLATE = files("bayes_epi.scaffold").joinpath("templates/study_from_data.toml.jinja")
_WHOLE, _RECENT, _REPORTS, _FEWEST = 210, 84, 12, 5
_SMALL = 300
"""With more cases, the drift of contacts can stand in for the outbreak's chance, at a fraction of the time."""
_SEVERE = {"deaths": ("fatality", "days_to_death"), "admissions": ("admission", "days_to_admission")}
"""For each outcome, what the study calls its share of infections and its delay."""


@dataclass(frozen=True)
class InitOptions:
    """The options that init was given. Whatever is None is found in the file, or assumed."""

    column: str | None = None
    kind: str | None = None
    population: float | None = None
    disease: str | None = None
    generation_time: float | None = None
    deaths: str | None = None
    admissions: str | None = None
    share_65_plus: float | None = None


@dataclass
class Guesses:
    table: Table
    keys: dict[str, Any]
    """Of [data]."""
    assumed: list[str] = field(default_factory=list)
    stand_in: bool = False
    """Whether the population was made up."""

    def read(self, column: str) -> pd.Series:
        asked = validate(DataEntry, self.keys, "init").selection()
        return select(self.table, {column: self.table.name}, asked, self.table.name)[0][column].dropna()


def study_from_data(
    table: Table, keys: Mapping[str, Any], options: InitOptions, assumed: list[str]
) -> tuple[str, list[str]]:
    """The text of the study, and all that was assumed, which begins with `assumed`."""
    draft = Guesses(table, dict(keys), list(assumed))
    date_columns = find_dates(table, validate(DataEntry, keys, "init").selection().date, table.name)
    column, kind, values = _cases(draft, date_columns, options)
    outbreak = _outbreak(values, kind)
    window, recent = _window(outbreak, kind)
    cases = _series(draft, "cases", column, kind, recent)
    if cases["period"] != 1 and opens_periods(date_columns) and "shift" not in keys:
        draft.keys["shift"] = shift = cases["cadence"] - 1
        draft.assumed.append(f"The dates are first days, so they are moved on by {shift} (--set shift=DAYS).")
        values, outbreak, recent = (part.shift(shift, freq="D") for part in (values, outbreak, recent))
    first, last = recent.index[0].date(), recent.index[-1].date()
    draft.assumed.append(f"The reports from {first} to {last} are fitted ([window]).")
    if len(outbreak) < len(values) and "outbreak_from" not in keys:
        draft.keys["outbreak_from"] = str(began := outbreak.index[0].date())
        draft.assumed.append(f"The outbreak began on {began}; earlier infections are not counted (outbreak_from).")
    new = outbreak.diff().dropna() if kind == "cumulative" else outbreak
    severe = [found for outcome in _SEVERE if (found := _severe(draft, date_columns, outcome, options, column, first))]
    if severe and options.share_65_plus is None:
        draft.assumed.append("The ages of the population are unknown, which widens the bands (--share-65-plus).")
    population = options.population or _population(draft, date_columns, recent.index[-1], float(new.sum()))
    if kind == "occupancy" and outbreak[: recent.index[0]].iloc[:-1].any():
        draft.assumed.append("A level does not say how many were infected before the window, so NONE ARE COUNTED.")
    under_way = _under_way(new, cases["cadence"]) if kind == "period" else None
    if under_way:
        draft.assumed.append("The file opens on an outbreak under way. Its past is unknown (cases_before_file).")
    fitted = recent.sum() if kind == "period" else np.ptp(recent) if kind == "cumulative" else recent.max()
    if small := bool(cases["whole"] and fitted < _SMALL):
        draft.assumed.append(f"With under {_SMALL} cases, chance in the outbreak is part of the fit (stochastic).")
    page = jinja2.Environment(trim_blocks=True, keep_trailing_newline=True, undefined=jinja2.StrictUndefined)
    page.filters["toml"] = _toml
    text = page.from_string(_TEMPLATE.read_text("utf-8")).render(
        title=f"{column} in {table.name}",
        assumed=draft.assumed,
        population=round(population),
        stand_in=draft.stand_in,
        keys=draft.keys,
        **window.model_dump(exclude={"threshold"}),
        threshold=round(window.threshold or 1),
        cases=cases,
        severe=severe,
        by_deaths=kind != "occupancy" and any(e["name"] == "deaths" and e["before"] >= 30 for e in severe),
        under_way=under_way,
        small=small,
        share_65_plus=options.share_65_plus,
        generation_time=(days := options.generation_time) and [float(f"{days * x:.3g}") for x in (1 / 1.1, 1.1)],
    )
    return text, draft.assumed


def _cases(draft: Guesses, date_columns: DateColumns, options: InitOptions) -> tuple[str, str, pd.Series]:
    """The column of cases, its kind and its values."""
    table, column, kind = draft.table, options.column, options.kind
    if column is None:
        column = "cases" if date_columns.wide else column_names.cases_column(table, date_columns)
        if not date_columns.wide:
            draft.assumed.append(f"The cases are in the column {_quoted(column)} (--column).")
    asked = validate(DataEntry, draft.keys, "init")
    if not (asked.where or asked.sum or asked.duplicates != "error"):
        _pick_rows(draft, date_columns, column)
    try:
        values = draft.read(column)
    except NoDayZeroError:
        draft.keys["day_zero"] = "2000-01-01"
        draft.assumed.append("The days are only numbered, so day 0 is called 2000-01-01 (--set day_zero=DATE).")
        values = draft.read(column)
    if len(values) < _FEWEST or not (values > 0).any():
        raise InputError(f'{table.name}: "{column}" has under {_FEWEST} values, or none above zero. Choose a --column.')
    if kind is None:
        kind = "occupancy" if column_names.is_level(column) else "cumulative" if looks_cumulative(values) else "period"
        meaning = {"occupancy": "a level on each date", "cumulative": "a running total", "period": "new cases"}[kind]
        draft.assumed.append(f"It holds {meaning} (--kind).")
    if column_names.is_outcome(column):
        draft.assumed.append("THE COLUMN IS FITTED AS DIAGNOSES, which its name does not suggest.")
    return column, kind, values


def _severe(
    draft: Guesses, date_columns: DateColumns, outcome: str, options: InitOptions, cases: str, first: dt.date
) -> dict[str, Any] | None:
    """The series of deaths or admissions, if the file has one."""
    named = getattr(options, outcome)
    column = named or column_names.severe_column(draft.table, date_columns, outcome, cases)
    if column is None or (named == NONE and not draft.table.find(NONE)):
        return None
    values = draft.read(column)
    if len(recent := values[pd.Timestamp(first) :]) < _FEWEST or not (named or recent.any()):
        lack = (
            f"{_quoted(column)} has under {_FEWEST} values{', or only zeros,' if not named else ''} in the dates fitted"
        )
        if named:
            raise InputError(f"{draft.table.name}: {lack}.")
        draft.assumed.append(f"The column {lack}, and is left out.")
        return None
    kind = "cumulative" if looks_cumulative(values) else "period"
    series = _series(Guesses(draft.table, {}), outcome, column, kind, recent)
    how = "a running total" if kind == "cumulative" else "new counts"
    draft.assumed.append(f"The {outcome} are in the column {_quoted(column)}, as {how} (--{outcome} NAME, or {NONE}).")
    began = validate(DataEntry, draft.keys, "init").outbreak_from
    ratio, delay = _SEVERE[outcome]
    return series | {"ratio": ratio, "delay": delay, "before": reported_before(values, kind, first, began)}


def _series(draft: Guesses, name: str, column: str, kind: str, recent: pd.Series) -> dict[str, Any]:
    """What the template needs for one table of [observe]."""
    cadence = usual_gap(gaps := gaps_of(recent))
    return {
        "name": name,
        "column": column,
        "kind": kind,
        "cadence": cadence,
        "period": _period(draft, gaps, cadence) if kind == "period" else 1,
        "weekday": cadence == 1 and len(recent) >= 21 and kind != "occupancy",
        "whole": bool((recent == recent.round()).all()),
    }


def _period(draft: Guesses, gaps: np.ndarray, usual: int) -> int | str:
    """A steady rhythm may have counts missing. An unsteady one, or one that has changed, cannot be told from that."""
    if (gaps % usual).any() or (gaps[-3:] > usual).all():
        draft.assumed.append("The reports are unevenly spaced. Each counts all days since the one before (period).")
        return "gap"
    if (gaps > 1).any():
        days = "only its own day" if usual == 1 else f"{usual} days, up to its date"
        draft.assumed.append(f'Each report counts {days} (period; "gap" would be all days since the one before).')
    return usual


def _pick_rows(draft: Guesses, date_columns: DateColumns, column: str) -> None:
    """Where the file holds several areas, the one with the largest count."""
    table, cells = draft.table, draft.table.cells
    others = cells.loc[:, ~cells.columns.isin([*date_columns.columns, *table.find(column)])]
    dates = (
        pd.Series(0, cells.index)
        if date_columns.wide
        else cells[list(date_columns.columns)].map(fold).agg(" ".join, axis=1)
    )
    if not dates.duplicated().any() or not (keys := label_columns(dates, others)):
        return
    if not (table.find(column) or date_columns.wide):
        return
    sizes = (
        cells[date_columns.columns[-1] if date_columns.wide else table.find(column)[0]]
        .map(text_of)
        .str.replace(r"[.,](?:[0-9]{1,2}|[0-9]{4,})$|\D", "", regex=True)
    )
    largest = pd.to_numeric(sizes, errors="coerce").fillna(0).idxmax()
    draft.keys["where"] = where = {key: text_of(cells[key][largest]) for key in keys}
    count = len(cells[keys].drop_duplicates())
    draft.assumed.append(f"The file holds {count:,} series. The largest is taken: {_toml(where)} (--where, --sum).")


def _outbreak(values: pd.Series, kind: str) -> pd.Series:
    """The counts after any long break. Of over two years, those since the quietest time of the last year."""
    usual = usual_gap(gaps := gaps_of(values))
    unbroken = values.iloc[np.flatnonzero(gaps > max(28, 4 * usual)).max(initial=-1) + 1 :]
    values, end = unbroken if len(unbroken) >= _FEWEST else values, values.index[-1]
    if (end - values.index[0]).days <= 730:
        return values
    level = (values.diff() if kind == "cumulative" else values).rolling("28D").mean()
    shortest = max(_RECENT, _REPORTS * usual)
    year = level[end - dt.timedelta(max(365, 2 * shortest)) : end - dt.timedelta(shortest)].dropna()
    return values[year.idxmin() :] if len(year) else values


def _window(outbreak: pd.Series, kind: str) -> tuple[WindowEntry, pd.Series]:
    """The outbreak since it took off, if that is thirty weeks at most; or else its last twelve. And those counts."""
    usual, dates = usual_gap(gaps_of(outbreak)), pd.DatetimeIndex(outbreak.index)
    size = outbreak.sum() if kind == "period" else outbreak.max()
    window = WindowEntry(days=MAX_DAYS, run_in=max(usual, 7), threshold=10.0 if size >= 200 else 1.0)
    lasted = (dates[-1].date() - first_date(window, dates, outbreak, kind)).days
    window = window.model_copy(update={"days": max(_WHOLE if lasted <= _WHOLE else _RECENT, _REPORTS * usual)})
    return window, outbreak[pd.Timestamp(first_date(window, dates, outbreak, kind)) :]


def _under_way(new: pd.Series, cadence: int) -> list[float] | None:
    """A range for the cases before the file, if its first week already has five a day."""
    rate = first_week(new, cadence) / cadence
    return [float(f"{rate * days:.1g}") for days in (3, 100)] if rate >= 5 else None


def _population(draft: Guesses, date_columns: DateColumns, last: pd.Timestamp, cases: float) -> float:
    for name in column_names.population_columns(draft.table, date_columns):
        if len(found := draft.read(name)[:last]) and found.iloc[-1] > cases:
            draft.assumed.append(f"The population is {found.iloc[-1]:,.0f}, from {_quoted(name)} (--population).")
            return float(found.iloc[-1])
    people, draft.stand_in = 10.0 ** math.ceil(math.log10(max(1000 * cases, 1000))), True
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
