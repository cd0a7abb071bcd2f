"""The period of each row of a table: its last day, and its length wherever the file shows that."""

import datetime as dt
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from bayes_epi.data import lost_rows
from bayes_epi.data.date_columns import OPENING, DateColumns
from bayes_epi.data.date_formats import Spelling, read_dates
from bayes_epi.data.date_words import number_of, part_mentioned, part_of_date
from bayes_epi.data.labels import fold, is_blank, text_of, words_of
from bayes_epi.data.number_formats import is_missing, is_numeral
from bayes_epi.data.periods import Period, calendar_period, days_in, moved, period_opened_by
from bayes_epi.data.subtotals import is_called_total
from bayes_epi.data.table import Table
from bayes_epi.data.written_dates import ends_of_range, month_named, quarter_named, resembles_a_date
from bayes_epi.runtime.errors import DataKeyError


class Dating(NamedTuple):
    """What the dates of a table mean."""

    spelling: Spelling
    shift: int = 0
    dated: Literal["start", "end"] | None = None
    """Which end of its period a single date is. By default the start, if the column's name or first days show that."""
    undated: tuple[str, ...] | None = None
    """If rows may lack their date, as in a line list: any further marks for that."""


@dataclass(frozen=True, eq=False)
class RowPeriods:
    """The period of each row, or in a wide table of each column."""

    ends: pd.Series
    days: pd.Series | None
    remarks: tuple[str, ...]
    by_first_days: bool = False
    """Whether the file's dates were taken as first days."""
    by_both_ends: bool = False


@lru_cache(maxsize=4)
def periods_in(table: Table, date_columns: DateColumns, dating: Dating) -> RowPeriods:
    found = _of_heads(table, date_columns, dating) if date_columns.wide else _of_rows(table, date_columns, dating)
    if dating.shift:
        remarks = *found.remarks, f"As asked, every date is moved by {dating.shift:+} days."
        found = replace(found, ends=_each(found.ends, lambda end: moved(end, dating.shift, 1)), remarks=remarks)
    if found.days is not None:
        return found
    dates, name = found.ends.unique(), "The header" if date_columns.wide else f"Column {date_columns.columns[0]}"
    period, is_named = period_opened_by(dates), bool(OPENING.search(words_of(date_columns.columns[0])))
    is_plain = isinstance(period, str) or (is_named and period > 1)
    if dating.dated == "start" or (dating.dated is None and is_plain and not dating.shift):
        if period == 1 and np.diff(np.sort(dates)).min(initial=dt.timedelta(2)).days > 1:
            raise DataKeyError(
                f'{table.name}: with dated = "start", the dates must be evenly spaced. Add their last days.'
            )
        ends = _each(found.ends, lambda first: moved(first - dt.timedelta(1), period, 1))
        what = f"a {period}" if isinstance(period, str) else f"{period} days"
        remark = f"{name} gives the first day of {what}, and each is dated by its last."
        remark += "" if dating.dated else ' If not, set dated = "end" in [data].'
        return RowPeriods(ends, _lengths(ends, period), (*found.remarks, remark), by_first_days=True)
    return replace(found, days=_lengths(found.ends, calendar_period(dates)))


def _each(cells: pd.Series, function: Callable[[Any], Any]) -> pd.Series:
    """`function` of each cell, called once for each distinct one."""
    codes, distinct = pd.factorize(cells.astype(object), use_na_sentinel=False)
    return pd.Series(
        pd.Series(list(map(function, distinct)), dtype=object).to_numpy()[codes], cells.index, object, cells.name
    )


def _lengths(ends: pd.Series, period: Period | None) -> pd.Series | None:
    return None if period is None else _each(ends, lambda end: days_in(period, end)).astype(int)


def _of_heads(table: Table, date_columns: DateColumns, dating: Dating) -> RowPeriods:
    heads = pd.Series(date_columns.columns, date_columns.columns, name="names")
    found = _read(heads, lambda _: f"{table.name}, header", dating.spelling)
    names = list(table.cells.columns)
    between = [n for n in names[names.index(heads.iloc[0]) : names.index(heads.iloc[-1])] if n and n not in heads]
    aside = f"{table.name}: among the dates, the columns {', '.join(between[:20])} are not dated, and are left out."
    return replace(found, remarks=(*found.remarks, aside)) if between else found


def _of_rows(table: Table, date_columns: DateColumns, dating: Dating) -> RowPeriods:
    """Totals, and rows at the end that have no date, are left out."""
    parts, remarks = [table.column(name, table.name) for name in date_columns.columns], []
    if dating.undated is not None:
        marks = set(map(fold, dating.undated))
        lack = np.any(
            [_each(part, lambda cell: is_missing(cell) or fold(cell) in marks).astype(bool) for part in parts], axis=0
        )
        if lack.all():
            raise DataKeyError(
                f"{table.name}: no row has a date in {parts[0].name}. Choose another with date in [data]."
            )
        if lack.any():
            first = table.at(parts[0].index[lack][0])
            remarks.append(lost_rows.note_on(int(lack.sum()), len(lack), parts[0].name, first))
            parts = [part[~lack] for part in parts]
    parts, carried = (parts, parts[0].index[:0]) if date_columns.paired else _carried_down(parts)
    if (totals := _are_totals(table, parts)).any() and not totals.all():
        remarks.append(
            f"{table.at(totals.idxmax())}: a total without a date of its own is left out ({totals.sum():,} in all)."
        )
        parts = [part[~totals] for part in parts]
    cells = parts[-1] if date_columns.paired else _joined(table, parts, dating.spelling)
    end = next((n for n in range(len(cells), 0, -1) if resembles_a_date(cells.iloc[n - 1])), len(cells))
    if end < len(cells):
        remarks.append(f"{table.at(cells.index[end])}: the rows from here on have no date, and are left out.")
    units = end > 1 and not (resembles_a_date(cells.iloc[0]) or any(map(is_numeral, map(text_of, table.cells.iloc[0]))))
    if units:
        remarks.append(f"{table.at(cells.index[0])}: this row has neither a date nor a number, and is left out.")
    cells = cells.iloc[int(units) : end]
    if date_columns.paired:
        found = _between(parts[0][cells.index], cells, table.at, dating.spelling)
    else:
        found = _read(cells, table.at, dating.spelling)
    if (is_carried := found.ends.index.isin(carried)).any():
        _check_in_order(table, found.ends, is_carried)
        remarks.append(
            f"{table.at(found.ends.index[is_carried][0])}: a blank year or month is read as the one above it "
            f"({is_carried.sum():,} in all)."
        )
    return replace(found, remarks=(*remarks, *found.remarks))


def _are_totals(table: Table, parts: Sequence[pd.Series]) -> pd.Series:
    """Whether each row says "Total" in place of its date, or has no date and says so in another column."""

    def says_total(cells: pd.Series) -> pd.Series:
        return _each(cells, lambda cell: isinstance(cell, str) and is_called_total(fold(cell))).astype(bool)

    totals = pd.concat(map(says_total, parts), axis=1).any(axis=1)
    if (undated := _each(parts[-1], is_blank).astype(bool)).any():
        for _, cells in table.cells.loc[undated.index].items():
            # A label that dated rows have too, such as "All ages", is that of a series.
            totals |= undated & says_total(cells) & ~cells.isin(cells[~undated].unique())
    return totals


def _carried_down(parts: list[pd.Series]) -> tuple[list[pd.Series], pd.Index]:
    """The parts of a date, with a year or month that heads a block repeated in its rows; and which rows those are."""
    filled, is_carried = [], np.zeros(len(parts[0]), bool)
    for part in parts[:-1]:
        blank = _each(part, is_blank).to_numpy(bool)
        above = np.maximum.accumulate(np.where(blank, 0, np.arange(len(part))))
        lacks = blank & ~blank[above] & ~_each(parts[-1], is_blank).to_numpy(bool)
        filled.append(part.iloc[np.where(lacks, above, np.arange(len(part)))].set_axis(part.index))
        is_carried |= lacks
    return [*filled, parts[-1]], parts[0].index[is_carried]


def _check_in_order(table: Table, ends: pd.Series, is_carried: np.ndarray) -> None:
    """A year that is carried down past its end, as from week 52 to week 1, turns the dates back."""
    steps = np.sign(_each(ends, dt.date.toordinal).astype(int).diff()[is_carried])
    if (turns := steps == (-1 if steps.sum() >= 0 else 1)).any():
        raise DataKeyError(
            f"{table.at(turns.idxmax())}: the year or month is blank, and the one above it would put this row out of "
            "order. Write it in every row."
        )


def _read(cells: pd.Series, where: Callable[[Any], str], spelling: Spelling) -> RowPeriods:
    if ends_of_range(cells.iloc[0]):
        ends = _each(cells, lambda cell: ends_of_range(cell) or (cell, cell))
        return _between(ends.map(lambda pair: pair[0]), ends.map(lambda pair: pair[1]), where, spelling)
    dates, period, remark = read_dates(cells, where, spelling)
    return RowPeriods(dates, _lengths(dates, period), (remark,) if remark else ())


def _between(firsts: pd.Series, lasts: pd.Series, where: Callable[[Any], str], spelling: Spelling) -> RowPeriods:
    """Both are read as one column, so that they have one form."""
    dates, _, remark = read_dates(pd.concat([firsts, lasts]).rename(lasts.name), where, spelling)
    starts, ends, remarks = dates.iloc[: len(firsts)], dates.iloc[len(firsts) :], [remark] if remark else []
    days = (_each(ends, dt.date.toordinal) - _each(starts, dt.date.toordinal) + 1).astype(int)
    if (days < 1).any():
        raise DataKeyError(f"{where((days < 1).idxmax())}: the period ends before it begins. Mend that row.")
    if (
        (days > 1).all()
        and len(shared := set(starts) & set(ends))
        and 4 * len(shared) >= 3 * (ends.nunique() - 1)
        and not _slide(starts, days)
    ):
        ends, days = _each(ends, lambda end: moved(end, 1, -1)), days - 1
        remarks.append("Each period ends on the day on which the next begins, so that day is counted in the next.")
    return RowPeriods(ends, days, tuple(remarks), by_both_ends=True)


def _slide(starts: pd.Series, days: pd.Series) -> bool:
    """Whether periods begin sooner after one another than they last, as those of a rolling sum do."""
    return bool(np.diff(np.sort(starts.unique())).min(initial=dt.timedelta.max).days < days.min() - 1)


def _joined(table: Table, parts: Sequence[pd.Series], spelling: Spelling) -> pd.Series:
    """A year or season and a week, month or quarter; or a year, month and day: as one text."""
    kinds, name = [part_of_date(str(part.name)) for part in parts], " and ".join(str(part.name) for part in parts)
    if len(parts) == 1 and not spelling.form and month_named(parts[0].iloc[0]):
        return _months_from(table, parts[0], spelling.year)
    if len(parts) == 1:
        is_week = re.fullmatch("[0-9]{1,2}", number_of("week", parts[0].iloc[0])) and spelling.form in (
            None,
            "iso-week",
            "mmwr-week",
        )
        if is_week and spelling.year:
            return _weeks_from(table, _each(parts[0], partial(number_of, "week")), spelling.year).rename(name)
        if is_week and kinds == ["week"]:
            raise DataKeyError(
                f"{table.at(parts[0].index[0])}: column {name} numbers weeks, but gives no year. In [data], give that "
                f'of the first row as year = 2023, or name a column of years with date = ["year", "{name}"]. For weeks '
                'since day_zero, set date_format = "week-number".'
            )
        return parts[0]
    year, *rest = (_each(part, fold) for part in parts)
    year = _each(year, partial(number_of, "year"))
    if len(rest) == 1:
        if "%" not in (spelling.form or "") and any(map(quarter_named, rest[0].iloc[:5])):
            kinds[1], rest = "quarter", [_each(rest[0], lambda cell: str(quarter_named(cell) or cell))]
        kinds[1] = kinds[1] or (None if spelling.form else _kind_of(rest[0]))
        unit = spelling.form if spelling.form in ("month", "quarter") else kinds[1]
        if "%" not in (spelling.form or ""):
            rest = [_each(rest[0], partial(number_of, unit if unit in ("month", "quarter") else "week"))]
    else:
        rest[0] = _each(rest[0], partial(number_of, "month"))
    if len(rest) == 1 and spelling.era == "buddhist":
        year = year.map(lambda text: str(int(text) - 543) if text.isdigit() else text)
    if len(rest) == 1 and not (kinds[1] or spelling.form) and pd.to_numeric(rest[0], errors="coerce").max() <= 12:
        raise DataKeyError(
            f'{table.name}: column {parts[1].name} may number months, quarters or weeks. Set date_format = "month", '
            '"quarter", "iso-week" or "mmwr-week" in [data].'
        )
    if len(rest) == 2:
        return (year + "-" + rest[0] + "-" + rest[1]).rename(name)
    if year.str.fullmatch(r"[0-9]{4} ?[-/_] ?([0-9]{2}){1,2}").mean() > 0.5:
        if {kinds[1], spelling.form} & {"month", "quarter"}:
            raise DataKeyError(
                f"{table.name}: column {parts[0].name} spans two years, and does not say in which of them each "
                f'{parts[1].name} lies. Name a column of calendar years with date = ["year", "{parts[1].name}"] '
                "in [data]."
            )
        return _weeks_of_seasons(table, year, rest[0]).rename(name)
    if kinds[1] == "quarter" or spelling.form == "quarter":
        return (year + "-q" + rest[0].str.lstrip("qt")).rename(name)
    if kinds[1] == "month" or spelling.form == "month":
        return (year + rest[0].map(lambda month: f"m{month}" if month.isdigit() else f" {month}")).rename(name)
    return (year + "-w" + rest[0]).rename(name)


def _kind_of(cells: pd.Series) -> str | None:
    """Whether folded cells are weeks, months or quarters, by a word in them or in the name of their column."""
    first = cells.iloc[0]
    said = next((part for part in ("week", "month", "quarter") if number_of(part, first) != first), None)
    mentioned = part_mentioned(str(cells.name))
    return said or (mentioned if mentioned in ("week", "month", "quarter") else None)


def _months_from(table: Table, months: pd.Series, year: int | None) -> pd.Series:
    """Months that are named without a year are the twelve that open with the first row's."""
    if year is None:
        raise DataKeyError(
            f"{table.at(months.index[0])}: the months are named, but not their year. In [data], give that of the "
            "first as year = 2023."
        )
    numbers = _each(months, month_named).astype(int)
    if not (np.diff((numbers[numbers > 0].unique() - numbers.iloc[0]) % 12) > 0).all():
        raise DataKeyError(
            f"{table.name}: the months are out of order, so their years cannot be counted on from the first. Sort "
            "them by time, or add a column of years."
        )
    years = (year + (numbers < numbers.iloc[0])).astype(str)
    return (years + "m" + numbers.astype(str)).where(numbers > 0, months).rename(months.name)


def _weeks_from(table: Table, weeks: pd.Series, year: int) -> pd.Series:
    """A new year begins wherever the number of the week falls from a late one to an early one."""
    numbers = pd.to_numeric(_each(weeks, fold), errors="coerce")
    if (steps := numbers.ffill().diff()).between(-25, -1).any():
        raise DataKeyError(
            f"{table.at(steps.between(-25, -1).idxmax())}: the weeks go backwards here, so their years cannot be "
            "counted on from the first. Sort the rows by time, or add a column of years."
        )
    if (again := (steps < 0) & (numbers == numbers.iloc[0])).any():
        _check_is_one_series(table, weeks.index[: again.argmax()], again.idxmax())
    years = (year + (steps < 0).cumsum()).astype(str)
    return (years + "-w" + _each(weeks, fold)).where(numbers.notna(), weeks)


def _check_is_one_series(table: Table, before: pd.Index, row: Any) -> None:
    """Weeks that start again in this `row`, just as a label changes, may be the same weeks in another place."""
    for name, cells in table.cells.items():
        labels, new = set(map(fold, cells[before].unique())), fold(cells[row])
        if len(labels) == 1 and new not in labels and all(re.fullmatch(r"\D\D+", label) for label in (*labels, new)):
            raise DataKeyError(
                f'{table.at(row)}: the weeks start again as {name} changes to "{text_of(cells[row])}", so they may '
                'be of the same year or the next. Sort the rows by time, or name a column of years with date = ["year"'
                ', "week"] in [data].'
            )


def _weeks_of_seasons(table: Table, seasons: pd.Series, weeks: pd.Series) -> pd.Series:
    """A season such as 2023/24 opens with the week after its longest gap; or if it has none, with its first row's."""
    numbers, texts = pd.to_numeric(_each(weeks, fold), errors="coerce"), weeks.astype(object)
    for season, own in numbers.dropna().groupby(seasons):
        if re.match("[0-9]{4}", season):
            known = np.unique(own)
            gaps = np.diff(known, prepend=known[-1] - 52)
            opening = known[gaps.argmax()] if gaps.max() > 4 else own.iloc[0]
            if gaps.max() <= 4 and not (opening >= 20 and own.unique()[1] == opening + 1):
                raise DataKeyError(
                    f"{table.at(own.index[0])}: the season {season} has every week, and does not show where it opens. "
                    "Sort the rows by time, or add a column of calendar years."
                )
            later = (own < opening) | (opening < 20)
            texts = texts.mask(
                texts.index.isin(own.index), (int(season[:4]) + later).astype(str) + "-w" + own.astype(int).astype(str)
            )
    return texts
