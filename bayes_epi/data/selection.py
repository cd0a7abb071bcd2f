"""One number for each date, from the rows and columns of a table that a study asks for."""

import datetime as dt
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from typing import Literal

import numpy as np
import pandas as pd

from bayes_epi.data.aggregation import Rows, by_date
from bayes_epi.data.anomalies import looks_cumulative
from bayes_epi.data.censoring import Bound, bounds_of, without_signs
from bayes_epi.data.date_columns import DateColumns, find_dates
from bayes_epi.data.date_formats import Spelling
from bayes_epi.data.labels import fold, is_blank, spellings, text_of
from bayes_epi.data.meanings import Meaning, as_counts, carried_on, check_codes, without_overlap
from bayes_epi.data.number_formats import marks_of
from bayes_epi.data.periods import calendar_period, days_in, days_of, every_end, rhythm_of, wider_periods
from bayes_epi.data.row_periods import Dating, RowPeriods, periods_in
from bayes_epi.data.table import Table, Where
from bayes_epi.runtime.errors import DataKeyError, InputError
from bayes_epi.runtime.formatting import some_dates


@dataclass(frozen=True)
class Selection:
    """The keys of [data] that say what to take from a table."""

    date: tuple[str, ...] | None = None
    date_format: str | None = None
    day_zero: dt.date | None = None
    shift: int = 0
    dated: Literal["start", "end"] | None = None
    era: str | None = None
    year: int | None = None
    line_list: bool = False
    columns: Mapping[str, Meaning] = field(default_factory=dict)
    codes: Mapping[str, str | float] = field(default_factory=dict)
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
    new_counts: Collection[str] | None = None
    """The columns that hold new counts, each of its own period; None if nobody has said."""

    def date_columns(self, table: Table, place: str) -> DateColumns:
        return find_dates(table, self.date, place, pair=not (self.line_list or self.shift))

    def periods(self, table: Table, place: str) -> RowPeriods:
        # A level or a running total on the first of a month is of that day.
        dated = self.dated or (None if self.new_counts is None or self.new_counts else "end")
        spelling = Spelling(self.date_format, self.day_zero, self.era, self.year)
        dating = Dating(spelling, self.shift, dated, self.missing if self.line_list else None)
        return periods_in(table, self.date_columns(table, place), dating)

    def meaning(self, name: str) -> Meaning:
        return next((each for key, each in self.columns.items() if fold(key) == fold(name)), Meaning())


def select(table: Table, columns: Mapping[str, str], asked: Selection, place: str) -> tuple[pd.DataFrame, list[str]]:
    """Numbers by ascending date, NaN where blank; and remarks. `columns` maps each name to the place that asks.

    Where the lengths of a column's periods are known, they stand beside it under `days_of` its name.
    """
    date_columns, periods = asked.date_columns(table, place), asked.periods(table, place)
    found, remarks, unnamed = dict[str, pd.Series](), [*table.remarks, *periods.remarks], []
    picked: dict[object, pd.Series] = {}
    for name, asker in columns.items():
        values, named = _locate(table, date_columns, name, asker, asked)
        if values is None and not named:
            unnamed.append(name)
        if len(unnamed) > 1:
            raise InputError(f"{asker}: {table.name} holds one quantity, so it cannot be both {' and '.join(unnamed)}.")
        if date_columns.wide:
            remarks += [
                f'The dates of {table.name} are its columns, and its numbers are taken as "{n}".' for n in unnamed
            ]
        if (labels := tuple(named.items())) not in picked:
            picked[labels] = _checked_rows(table, date_columns, periods.ends, asked, named, place)
            remarks += _near_misses(table, {**asked.where, **named}, picked[labels], place)
        own = _without_wider(table, periods, None if date_columns.wide else picked[labels], remarks)
        if asked.line_list:
            series = _counted(table, periods, picked[labels], values, asked, name, place, remarks)
        else:
            rows = _rows(table, date_columns, own.ends, picked[labels], values, asked, name, place, remarks)
            listed = {str(table.column(key, place).name) for key, v in asked.where.items() if not isinstance(v, str)}
            series, said = by_date(rows, name, asked.sum, asked.duplicates, asked.absent, listed)
            remarks += said
        found |= _as_meant(series.sort_index(), own, asked, name, remarks)
    frame = pd.DataFrame(found).sort_index()
    return frame.set_axis(pd.DatetimeIndex(list(frame.index), name="date")), list(dict.fromkeys(remarks))


def holds(table: Table, name: str, asked: Selection, place: str) -> bool:
    """Whether `name` is a column, or a label of rows that hold a series."""
    try:
        located = _locate(table, asked.date_columns(table, place), name, place, asked)
        return any(part is not None and len(part) for part in located)
    except InputError:
        return bool(table.find(name))


def _without_wider(table: Table, periods: RowPeriods, chosen: pd.Series | None, remarks: list[str]) -> RowPeriods:
    """The periods of the chosen rows, or of all columns, but for those that hold shorter ones."""
    if periods.days is None:
        return periods
    ends, days = (part if chosen is None else part[chosen] for part in (periods.ends, periods.days))
    if days.nunique() > 1 and (wider := wider_periods(ends, days)).any():
        remarks.append(
            f"{table.at(wider.idxmax())}: the totals of the longer periods to {some_dates(sorted(set(ends[wider])))} "
            "overlap shorter periods, and are left out."
        )
        ends, days = ends[~wider], days[~wider]
    return replace(periods, ends=ends, days=days)


def _counted(
    table: Table,
    periods: RowPeriods,
    chosen: pd.Series,
    flags: pd.Series | None,
    asked: Selection,
    name: str,
    place: str,
    remarks: list[str],
) -> pd.Series:
    """The rows of a line list on each date, from the first to the last date of any row. `flags` say which count."""
    every = _inside(table, periods.ends, asked, place)
    dates, weights = every[chosen], 1.0
    if flags is not None and not np.isin(weights := np.nan_to_num(table.numbers(flags[dates.index])), (0, 1)).all():
        raise InputError(
            f'{place}: in a line list each row counts once, but "{name}" holds other numbers than 0 and 1. To '
            'count the rows, ask for a name that is no column, such as "cases". To add the numbers, use sum = true.'
        )
    counts = pd.Series(weights, dates.index).groupby(dates).sum()
    remarks.append(f"{name}: {counts.sum():,.0f} rows of the line list are counted by date. A date without one is 0.")
    known = periods.ends.unique()
    ends = every_end(min(known), max(known), calendar_period(known) or rhythm_of(known))
    return counts.reindex(_inside(table, pd.Series(ends), asked, place), fill_value=0.0)


def _as_meant(
    values: pd.Series, periods: RowPeriods, asked: Selection, name: str, remarks: list[str]
) -> dict[str, pd.Series]:
    """The series once its dates are added up, with the lengths of its periods if they are known."""
    meaning, usual = asked.meaning(name), calendar_period(values.index) or rhythm_of(values.index)
    if asked.absent == "zero-dates" or (asked.absent == "zero" and not asked.sum):
        is_new = not looks_cumulative(values) if asked.new_counts is None else name in asked.new_counts
        if is_new and (absent := sorted({*every_end(values.index[0], values.index[-1], usual)} - {*values.index})):
            values = pd.concat([values, pd.Series(0.0, absent)]).sort_index()
            remarks.append(f"{name}: as asked, the dates without a row count as zero: {some_dates(absent)}.")
    if meaning.restarts:
        values, said = carried_on(values, name)
        remarks.append(said)
    if meaning.window and values.notna().any():
        values, said = without_overlap(values, meaning.window, name)
        remarks.append(said)
        return {name: values, days_of(name): pd.Series(meaning.window, values.index)}
    if periods.days is None:
        return {name: values}
    days = periods.days.groupby(periods.ends).max().reindex(values.index)
    return {name: values, days_of(name): days.fillna({end: days_in(usual, end) for end in days.index[days.isna()]})}


def _inside(table: Table, dates: pd.Series, asked: Selection, place: str) -> pd.Series:
    inside = dates[(dates >= (asked.first or dt.date.min)) & (dates <= (asked.last or dt.date.max))]
    if inside.empty:
        raise InputError(
            f"{place}: no data lie between from and until. {table.name} runs from {dates.min()} to {dates.max()}."
        )
    return inside


def _locate(
    table: Table, date_columns: DateColumns, name: str, asker: str, asked: Selection
) -> tuple[pd.Series | None, Where]:
    """The column of values, unless it is a wide table or a line list; and the rows, if the name is a label."""
    if table.find(name) and not date_columns.wide:
        return table.column(name, asker), {}
    if asked.line_list:
        return None, {}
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
    if asked.line_list:
        return chosen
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
    marks, codes = set(map(fold, asked.missing)), {fold(code): meant for code, meant in asked.codes.items()}
    if marks and (unknown := cells.astype(object).map(fold).isin(marks)).any():
        first = table.at(cells.index[unknown][0])
        remarks.append(f"As asked, {unknown.sum():,} values of column {cells.name} are missing, from {first}.")
        cells = cells.astype(object).mask(unknown, "")
    coded = cells.astype(object).map(fold).isin(codes).to_numpy() if codes else np.zeros(len(cells), dtype=bool)
    if coded.any():
        remarks.append(f"As asked, {coded.sum():,} codes in column {cells.name} are read as what they stand for.")
        cells = cells.astype(object).mask(coded, cells.map(lambda cell: codes.get(fold(cell))).astype(object))
    plain, signs = without_signs(cells) if asked.bound else (cells, np.array([""]))
    values = table.numbers(plain, asked.decimal, remarks)
    check_codes(np.where(coded, np.nan, values), str(cells.name), lambda number: table.at(cells.index[number]))
    if asked.bound is None or not (signs != "").any():
        return values, 0.0
    asked.bound.met.append(str(cells.name))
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
    name: str,
    place: str,
    remarks: list[str],
) -> Rows:
    dates = every if date_columns.wide else every[chosen]
    if dates.empty or not chosen.any():
        raise InputError(f"{place}: no row of {table.name} with a date is left by where and without.")
    inside, labels = (
        _inside(table, dates, asked, place),
        table.cells.loc[:, ~table.cells.columns.isin(date_columns.columns)],
    )
    if values is not None:
        cells, dates, labels = values[inside.index], inside, labels.loc[inside.index, labels.columns != values.name]
    else:
        block = table.cells.loc[chosen, table.cells.columns.isin(inside.index)]
        lines, heads = np.repeat(block.index, block.shape[1]), np.tile(block.columns, len(block))
        places = [f"{n}, under {text_of(h)}" for n, h in zip(lines, heads, strict=True)]
        cells = pd.Series(block.to_numpy(object).ravel(), places, name="of that date")
        dates, labels = inside[~inside.index.duplicated()][heads].set_axis(lines), labels.loc[lines]
    if not ((meaning := asked.meaning(name)).per or meaning.rolling_mean):
        numbers, spans = _numbers(table, cells, asked, remarks)
        return Rows(table, dates, numbers, labels, spans)
    if meaning.per == 100:
        cells = cells.map(lambda cell: cell.rstrip("% ") if isinstance(cell, str) else cell)
    rates, _ = _numbers(table, cells, replace(asked, bound=asked.bound and replace(asked.bound, whole=False)), remarks)
    among: np.ndarray | float = meaning.among if isinstance(meaning.among, int | float) else 1
    if isinstance(meaning.among, str):
        among, _ = _numbers(table, table.column(meaning.among, place)[dates.index], replace(asked, bound=None), remarks)
    counts, said = as_counts(rates, among, meaning, name)
    remarks.append(said)
    return Rows(table, dates, counts, labels)
