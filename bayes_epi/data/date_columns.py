"""Where a table keeps its dates: in one column, in several, or in its header."""

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import pandas as pd

from bayes_epi.data.date_formats import is_iso_date, is_written_date, read_dates, resembles_a_date
from bayes_epi.data.labels import fold, is_blank, text_of
from bayes_epi.data.number_formats import is_numeral
from bayes_epi.data.table import Table
from bayes_epi.runtime.errors import DataKeyError

_NAMES = {
    "year": "(mmwr|epi|iso)?.?year|yr|anno|(melde)?jahr|année|año|ano",
    "month": "month|mese|monat|mois|mes",
    "week": "(mmwr|epi|iso)?.?week|wk|settimana|(melde|kalender)?woche|[km]w|semaine|semana",
    "day": "days?|giorno|tag|jour|día|dia",
    "any": "t|time|timestamp|days?(.?n\\w*|.since.*)?|giorno|tag|jour|data|fecha|.*(date|datum|week).*",
}
_CODED = r"[34][0-9]{4}|(19|20)[0-9]{6}"
"""A serial date, or one like 20200309."""
_SAMPLE = 20
_OPENING = re.compile(r"start|begin|commenc|week.?of|inizio|d[eé]but|inicio", re.IGNORECASE)
_MEANT_AS_DATE = re.compile(rf"(?=(\D*[0-9]){{4}})[0-9]{{1,4}}[-/. w]+[0-9].*|{_CODED}")


@dataclass(frozen=True, eq=False)
class DateColumns:
    """The columns of a table that hold its dates."""

    columns: tuple[str, ...]
    """Those that give each row's date; or in a wide table, those that are named by a date."""
    wide: bool


@lru_cache(maxsize=4)
def find_dates(table: Table, named: tuple[str, ...] | None, place: str) -> DateColumns:
    """Where `table` keeps its dates: in the columns `named`, or else wherever they are found."""
    if named:
        heads = _dated_heads(table)
        if heads and len(named) == 1 and not table.find(named[0]):
            return DateColumns(heads, True)
        return DateColumns(tuple(str(table.column(name, place).name) for name in named), False)
    samples = {
        str(name): [cell for cell in cells.iloc[:_SAMPLE] if not is_blank(cell)] for name, cells in table.cells.items()
    }
    iso = [name for name, cells in samples.items() if any(map(is_iso_date, cells))]
    written = [name for name, cells in samples.items() if 2 * sum(map(is_written_date, cells)) > len(cells)]
    written = [name for name in written if not _are_seasons(table.column(name, place))]
    if (heads := _dated_heads(table)) and not any(table.column(name, place).nunique() > 1 for name in iso):
        return DateColumns(heads, True)
    days = [name for name in written if not re.fullmatch(r"[0-9]{4}.?w?[0-9]{1,2}", fold(samples[name][0]))]
    parts = {part: [name for name in samples if re.fullmatch(names, fold(name))] for part, names in _NAMES.items()}
    for found in (iso, days, written):
        # A column that only says when the file was made dates nothing.
        varying = [name for name in found if table.column(name, place).nunique() > 1]
        if found := varying or (found if found is written else []):
            return DateColumns((_only(table, found, place),), False)
    for together in (("year", "month", "day"), ("year", "week")):
        if all(len(parts[part]) == 1 for part in together):
            return DateColumns(tuple(parts[part][0] for part in together), False)
    if found := [name for name in parts["any"] if samples[name] and resembles_a_date(samples[name][0])]:
        return DateColumns((_only(table, found, place),), False)
    first = next(iter(samples))
    if samples[first] and all(re.fullmatch(_CODED, fold(c)) for c in samples[first][:3]):
        return DateColumns((first,), False)
    raise DataKeyError(
        f'{place}: in {table.name}, no column holds dates in a known form. Name the column with date = "..." in '
        '[data], and if need be its form, such as date_format = "%d.%m.%Y".'
    )


@lru_cache(maxsize=4)
def dates_in(
    table: Table, date_columns: DateColumns, form: str | None, zero: dt.date | None, shift: int
) -> tuple[pd.Series, list[str]]:
    """By row, or in a wide table by column; and remarks."""
    dates, remarks = _as_written(table, date_columns, form, zero)
    if shift:
        return dates + dt.timedelta(shift), [*remarks, f"As asked, every date is moved by {shift:+} days."]
    if opens_periods(date_columns):
        remarks.append(
            f"Column {date_columns.columns[0]} may give the first day of each period, but a report is taken to END on "
            "its date. For weeks, set shift = 6 in [data]."
        )
    return dates, remarks


def opens_periods(date_columns: DateColumns) -> bool:
    """Whether the column's name says that its dates are first days."""
    return len(date_columns.columns) == 1 and bool(_OPENING.search(date_columns.columns[0]))


def _as_written(
    table: Table, date_columns: DateColumns, form: str | None, zero: dt.date | None
) -> tuple[pd.Series, list[str]]:
    """Rows at the end that have no date are left out."""
    if date_columns.wide:
        heads = pd.Series(date_columns.columns, date_columns.columns, name="names")
        dates, remark = read_dates(heads, lambda _: f"{table.name}, header", form, zero)
        names = list(table.cells.columns)
        between = [n for n in names[names.index(heads.iloc[0]) : names.index(heads.iloc[-1])] if n and n not in heads]
        aside = f"{table.name}: among the dates, the columns {', '.join(between[:20])} are not dated, and are left out."
        return dates, list(filter(None, [remark, aside if between else ""]))
    cells, remarks = _joined([table.column(name, table.name) for name in date_columns.columns]), []
    if not form and re.fullmatch(_NAMES["week"], fold(cells.name)) and re.fullmatch("[0-9]{1,2}", fold(cells.iloc[0])):
        raise DataKeyError(
            f"{table.at(cells.index[0])}: column {cells.name} numbers weeks, but gives no year. Add a column of "
            f'calendar years, or name it with date = ["year", "{cells.name}"] in [data]. For weeks since day_zero, '
            'set date_format = "week-number".'
        )
    end = next((n for n in range(len(cells), 0, -1) if resembles_a_date(cells.iloc[n - 1])), len(cells))
    if end < len(cells):
        remarks.append(f"{table.at(cells.index[end])}: the rows from here on have no date, and are left out.")
    units = end > 1 and not (resembles_a_date(cells.iloc[0]) or any(map(is_numeral, map(text_of, table.cells.iloc[0]))))
    if units:
        remarks.append(f"{table.at(cells.index[0])}: this row has neither a date nor a number, and is left out.")
    dates, remark = read_dates(cells.iloc[int(units) : end], table.at, form, zero)
    return dates, [*remarks, remark] if remark else remarks


def _joined(parts: Sequence[pd.Series]) -> pd.Series:
    """A year and a week, or a year, month and day, as one text."""
    if len(parts) == 1:
        return parts[0]
    year, *rest = (part.astype(object).map(fold) for part in parts)
    joined = year + "-w" + rest[0] if len(rest) == 1 else year + "-" + rest[0] + "-" + rest[1]
    return joined.rename(" and ".join(str(part.name) for part in parts))


def _dated_heads(table: Table) -> tuple[str, ...]:
    heads = [name for name in table.cells.columns if is_written_date(name)]
    heads = heads or [name for name in table.cells.columns if re.fullmatch(_CODED, name)]
    if len(heads) < 2:
        return ()
    # A mistyped or footnoted date is kept, to be refused by name.
    names, dated = list(table.cells.columns), set(heads)
    near = names[max(names.index(heads[0]) - 1, 0) :]
    return tuple(name for name in near if name in dated or _MEANT_AS_DATE.fullmatch(fold(name)))


def _are_seasons(cells: pd.Series) -> bool:
    """Such as 2020/21, which could pass for week 21."""
    found = (re.fullmatch(r"[0-9]{2}([0-9]{2})[-/]([0-9]{2})", fold(cell)) for cell in cells.unique())
    return all(match and (int(match[1]) + 1) % 100 == int(match[2]) for match in found)


def _only(table: Table, found: list[str], place: str) -> str:
    if any(not table.column(name, place).equals(table.column(found[0], place)) for name in found[1:]):
        likeliest = next((name for name in found if re.search(r"(\b|_)end", fold(name))), found[0])
        raise DataKeyError(
            f"{place}: in {table.name}, {' and '.join(found)} all hold dates. "
            f'Choose with date = "{likeliest}" in [data].'
        )
    return found[0]
