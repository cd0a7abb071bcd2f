"""Where a table keeps its dates: in one column, in several, or in its header."""

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import pandas as pd

from bayes_epi.data.dates import is_iso_date, is_written_date, read_dates, resembles_a_date
from bayes_epi.data.labels import fold, is_blank, text_of
from bayes_epi.data.numerals import is_numeral
from bayes_epi.data.table import Table
from bayes_epi.errors import InputError

_NAMES = {
    "year": "(mmwr|epi|iso)?.?year|yr|anno|jahr|année|año|ano",
    "month": "month|mese|monat|mois|mes",
    "week": "(mmwr|epi|iso)?.?week|wk|settimana|woche|kw|semaine|semana",
    "day": "days?|giorno|tag|jour|día|dia",
    "any": "t|time|timestamp|days?(.?n\\w*|.since.*)?|giorno|tag|jour|data|datum|fecha|.*(date|week).*",
}
_CODED = r"[34][0-9]{4}|(19|20)[0-9]{6}"
"""A serial date, or one like 20200309."""
_SAMPLE = 20


@dataclass(frozen=True, eq=False)
class Dating:
    columns: tuple[str, ...]
    """Those that give each row's date; or in a wide table, those that are named by a date."""
    wide: bool


@lru_cache(maxsize=4)
def find_dates(table: Table, named: tuple[str, ...] | None, place: str) -> Dating:
    if named:
        heads = _dated_heads(table)
        if heads and len(named) == 1 and not table.find(named[0]):
            return Dating(heads, True)
        return Dating(tuple(str(table.column(name, place).name) for name in named), False)
    samples = {
        str(name): [cell for cell in cells.iloc[:_SAMPLE] if not is_blank(cell)] for name, cells in table.cells.items()
    }
    iso = [name for name, cells in samples.items() if any(map(is_iso_date, cells))]
    written = [name for name, cells in samples.items() if 2 * sum(map(is_written_date, cells)) > len(cells)]
    if (heads := _dated_heads(table)) and not any(table.cells[name].nunique() > 1 for name in iso):
        return Dating(heads, True)
    days = [name for name in written if not re.fullmatch(r"[0-9]{4}.?w?[0-9]{1,2}", fold(samples[name][0]))]
    parts = {part: [name for name in samples if re.fullmatch(names, fold(name))] for part, names in _NAMES.items()}
    for found in (iso, days, written):
        # A column that only says when the file was made dates nothing.
        if found := [name for name in found if table.cells[name].nunique() > 1] or found * (found is written):
            return Dating((_only(table, found, place),), False)
    for together in (("year", "month", "day"), ("year", "week")):
        if all(len(parts[part]) == 1 for part in together):
            return Dating(tuple(parts[part][0] for part in together), False)
    if found := [name for name in parts["any"] if samples[name] and resembles_a_date(samples[name][0])]:
        return Dating((_only(table, found, place),), False)
    first = next(iter(samples))
    if samples[first] and all(re.fullmatch(_CODED, fold(c)) for c in samples[first][:3]):
        return Dating((first,), False)
    raise InputError(
        f'{place}: in {table.name}, no column holds dates in a known form. Name the column with date = "..." in '
        '[data], and if need be its form, such as date_format = "%d.%m.%Y".'
    )


@lru_cache(maxsize=4)
def dates_in(table: Table, dating: Dating, form: str | None, zero: dt.date | None) -> tuple[pd.Series, list[str]]:
    """By row, or in a wide table by column; and remarks. Rows at the end that have no date are left out."""
    if dating.wide:
        heads = pd.Series(dating.columns, dating.columns, name="names")
        dates, remark = read_dates(heads, lambda _: f"{table.name}, header", form, zero)
        return dates, [remark] * bool(remark)
    cells, remarks = _joined([table.column(name, table.name) for name in dating.columns]), []
    end = next((n for n in range(len(cells), 0, -1) if resembles_a_date(cells.iloc[n - 1])), len(cells))
    if end < len(cells):
        remarks.append(f"{table.at(cells.index[end])}: the rows from here on have no date, and are left out.")
    units = end > 1 and not (resembles_a_date(cells.iloc[0]) or any(map(is_numeral, map(text_of, table.cells.iloc[0]))))
    remarks += [f"{table.at(cells.index[0])}: this row has neither a date nor a number, and is left out."] * units
    dates, remark = read_dates(cells.iloc[int(units) : end], table.at, form, zero)
    return dates, remarks + [remark] * bool(remark)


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
    return tuple(heads) if len(heads) > 1 else ()


def _only(table: Table, found: list[str], place: str) -> str:
    if any(not table.column(name, place).equals(table.column(found[0], place)) for name in found[1:]):
        raise InputError(
            f"{place}: in {table.name}, {' and '.join(found)} all hold dates. "
            f'Choose with date = "{found[0]}" in [data].'
        )
    return found[0]
