"""One number for each date, from the rows and columns of a table that a study asks for."""

import datetime as dt
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches

import numpy as np
import pandas as pd

from bayes_epi.data.aggregation import Rows, by_date
from bayes_epi.data.censoring import Bound, bounds_of, without_signs
from bayes_epi.data.date_columns import DateColumns, dates_in, find_dates
from bayes_epi.data.labels import fold, is_blank, spellings, text_of
from bayes_epi.data.number_formats import marks_of
from bayes_epi.data.table import Table, Where
from bayes_epi.runtime.errors import DataKeyError, InputError


@dataclass(frozen=True)
class Selection:
    """The keys of [data] that say what to take from a table."""

    date: tuple[str, ...] | None = None
    date_format: str | None = None
    day_zero: dt.date | None = None
    shift: int = 0
    decimal: str | None = None
    missing: tuple[str, ...] = ()
    where: Where = field(default_factory=dict)
    without: Where = field(default_factory=dict)
    sum: bool = False
    absent: str = "missing"
    duplicates: str = "error"
    first: dt.date | None = None
    last: dt.date | None = None
    bound: Bound | None = None
    """How to read cells such as "<5", which are otherwise refused."""


def select(table: Table, columns: Mapping[str, str], asked: Selection, place: str) -> tuple[pd.DataFrame, list[str]]:
    """Numbers by ascending date, NaN where blank; and remarks. `columns` maps each name to the place that asks."""
    date_columns = find_dates(table, asked.date, place)
    every, remarks = dates_in(table, date_columns, asked.date_format, asked.day_zero, asked.shift)
    found, remarks, unnamed = {}, [*table.remarks, *remarks], []
    picked: dict[object, pd.Series] = {}
    for name, asker in columns.items():
        values, named = _locate(table, date_columns, name, asker)
        if values is None and not named:
            unnamed.append(name)
        if len(unnamed) > 1:
            raise InputError(f"{asker}: {table.name} holds one quantity, so it cannot be both {' and '.join(unnamed)}.")
        remarks += [f'The dates of {table.name} are its columns, and its numbers are taken as "{n}".' for n in unnamed]
        if (labels := tuple(named.items())) not in picked:
            picked[labels] = _checked_rows(table, date_columns, every, asked, named, place)
            remarks += _near_misses(table, {**asked.where, **named}, picked[labels], place)
        chosen = picked[labels]
        rows = _rows(table, date_columns, every, chosen, values, asked, place, remarks)
        listed = {str(table.column(key, place).name) for key, v in asked.where.items() if not isinstance(v, str)}
        found[name], said = by_date(rows, name, asked.sum, asked.duplicates, asked.absent, listed)
        remarks += said
    frame = pd.DataFrame(found).sort_index()
    return frame.set_axis(pd.DatetimeIndex(list(frame.index), name="date")), list(dict.fromkeys(remarks))


def holds(table: Table, name: str, asked: Selection, place: str) -> bool:
    """Whether `name` is a column, or a label of rows that hold a series."""
    try:
        return any(
            part is not None and len(part) for part in _locate(table, find_dates(table, asked.date, place), name, place)
        )
    except InputError:
        return bool(table.find(name))


def _locate(table: Table, date_columns: DateColumns, name: str, asker: str) -> tuple[pd.Series | None, Where]:
    """The column of values, unless the table is wide; and the rows, if the name is a label instead of a column."""
    if table.find(name) and not date_columns.wide:
        return table.column(name, asker), {}
    others = {str(key): cells for key, cells in table.cells.items() if key not in date_columns.columns}
    numeric = [key for key, cells in others.items() if marks_of(without_signs(cells.iloc[:200])[0].unique())]
    labelled = [key for key, cells in others.items() if key not in numeric and spellings(name, cells.unique())]
    if len(labelled) > 1 and date_columns.wide:
        raise DataKeyError(
            f'{asker}: "{name}" is a label in {" and ".join(labelled)}. Pick its rows with where in [data].'
        )
    if date_columns.wide and not labelled:
        known = {fold(cell): cell for key, cells in others.items() if key not in numeric for cell in cells.unique()}
        for close in get_close_matches(fold(name), known, 1, 0.8):
            raise InputError(f'{asker}: no row of {table.name} is labelled "{name}". Did you mean "{known[close]}"?')
    if date_columns.wide:
        return None, dict.fromkeys(labelled, name)
    values = [key for key in numeric if fold(key) == "value"] or numeric
    if len(labelled) == 1 == len(values):
        return others[values[0]], {labelled[0]: name}
    return table.column(name, asker), {}


def _checked_rows(
    table: Table, date_columns: DateColumns, every: pd.Series, asked: Selection, named: Where, place: str
) -> pd.Series:
    """Whether each row is wanted. `every` holds the dates."""
    chosen = _chosen(table, asked, named, place, exact=False)
    if not (asked.sum or date_columns.wide) and every[chosen].duplicated().any():
        # Labels that differ only in their spelling, but share dates, are different labels.
        exact = _chosen(table, asked, named, place, exact=True)
        chosen = chosen if every[exact].duplicated().any() else exact
    if not date_columns.wide:
        _check_labels_repeat(table, every, {**asked.where, **named}, place)
    return chosen


def _chosen(table: Table, asked: Selection, named: Where, place: str, *, exact: bool) -> pd.Series:
    rows = table.rows(asked.where, place, exact=exact) & table.rows(named, place, exact=exact)
    for name, labels in asked.without.items():
        rows &= ~table.having(name, labels, place)
    return rows


def _check_labels_repeat(table: Table, dates: pd.Series, where: Where, place: str) -> None:
    """Merged cells, once saved as text, leave each label on only the first of its rows."""
    for cells in (table.column(name, place)[dates.index] for name in where):
        given = ~cells.isin([cell for cell in cells.unique() if is_blank(cell)])
        if 1 < given.sum() <= len(cells) / 2 and given.iloc[0] and cells[given].is_unique:
            blocks = pd.DataFrame({"block": given.cumsum(), "date": dates})
            if dates.duplicated().any() and not blocks.duplicated().any():
                raise InputError(
                    f"{table.at((~given).idxmax())}: {cells.name} is blank, and each label is written only once, as "
                    "when cells were merged. Repeat the labels in all their rows."
                )


def _near_misses(table: Table, where: Where, chosen: pd.Series, place: str) -> Iterator[str]:
    """Labels that differ from a chosen one only in punctuation may be slips of the keyboard."""
    for cells in (table.column(name, place) for name in where):
        taken = set(cells[chosen].unique())
        letters = {cell: re.sub(r"\W", "", fold(cell)) for cell in cells.unique()}
        wanted = {letters.get(cell) for cell in taken} - {""}
        for cell in (cell for cell in letters if cell not in taken and letters[cell] in wanted):
            yield f'{table.at((cells == cell).idxmax())}: {cells.name} = "{cell}" is another label, and is left out.'


def _numbers(
    table: Table, cells: pd.Series, asked: Selection, remarks: list[str]
) -> tuple[np.ndarray, np.ndarray | float]:
    """The values, and the `Rows.spans`."""
    marks = set(map(fold, asked.missing))
    if marks and (unknown := cells.astype(object).map(fold).isin(marks)).any():
        first = table.at(cells.index[unknown][0])
        remarks.append(f"As asked, {unknown.sum():,} values of column {cells.name} are missing, from {first}.")
        cells = cells.astype(object).mask(unknown, "")
    plain, signs = without_signs(cells) if asked.bound else (cells, np.array([""]))
    if asked.bound is None or not (signs != "").any():
        return table.numbers(cells, asked.decimal, remarks), 0.0
    asked.bound.met.append(str(cells.name))
    values = table.numbers(plain, asked.decimal, remarks)
    if (none := (signs != "") & (values <= 0)).any():
        raise InputError(f"{table.at(cells.index[none][0])}: the limit in column {cells.name} should be above 0.")
    least, most = bounds_of(values, signs, whole=asked.bound.whole)
    return most if asked.bound.upper else least, np.nan_to_num(most - least)


def _rows(
    table: Table,
    date_columns: DateColumns,
    every: pd.Series,
    chosen: pd.Series,
    values: pd.Series | None,
    asked: Selection,
    place: str,
    remarks: list[str],
) -> Rows:
    dates = every if date_columns.wide else every[chosen]
    if dates.empty or not chosen.any():
        raise InputError(f"{place}: no row of {table.name} with a date is left by where and without.")
    inside = dates[(dates >= (asked.first or dt.date.min)) & (dates <= (asked.last or dt.date.max))]
    if inside.empty:
        raise InputError(
            f"{place}: no data lie between from and until. {table.name} runs from {dates.min()} to {dates.max()}."
        )
    labels = table.cells.loc[:, ~table.cells.columns.isin(date_columns.columns)]
    if values is not None:
        labels = labels.loc[inside.index, labels.columns != values.name]
        numbers, spans = _numbers(table, values[inside.index], asked, remarks)
        return Rows(table, inside, numbers, labels, spans)
    block = table.cells.loc[chosen, table.cells.columns.isin(inside.index)]
    lines, heads = np.repeat(block.index, block.shape[1]), np.tile(block.columns, len(block))
    cells = pd.Series(
        block.to_numpy(object).ravel(), [f"{n}, under {text_of(h)}" for n, h in zip(lines, heads, strict=True)]
    )
    by_head = inside[~inside.index.duplicated()]
    numbers, spans = _numbers(table, cells.rename("of that date"), asked, remarks)
    return Rows(table, by_head[heads].set_axis(lines), numbers, labels.loc[lines], spans)
