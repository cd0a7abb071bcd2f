"""A file as it stood on one day, and how each of its numbers came to be that.

Editions give all that was known of a date on their day. The rows of a reporting triangle or a line list give what was
new on theirs. Either way, rows that were not yet known are set aside before anything else is read from them.
"""

import datetime as dt
import re
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import pandas as pd

from bayes_epi.data import lost_rows
from bayes_epi.data.aggregation import Rows, label_columns
from bayes_epi.data.labels import fold
from bayes_epi.data.number_formats import is_missing
from bayes_epi.data.periods import every_end, rhythm_of
from bayes_epi.data.selection_keys import Selection
from bayes_epi.data.table import Table
from bayes_epi.runtime.errors import DataKeyError, InputError

REMEMBERED = 240
"""Days before an edition over which the earlier editions are kept, to learn from."""


def after(label: str, days: int) -> str:
    """What a column is called as it stood so many days after each date."""
    return f"{label} (after {days} days)"


def history_of(label: str, records: pd.DataFrame) -> pd.DataFrame:
    """[date, days after it]: the columns of `records` that hold the earlier values of this one."""
    found = (re.fullmatch(rf"{re.escape(label)} \(after (-?[0-9]+) days\)", str(name)) for name in records)
    ages = {match[0]: int(match[1]) for match in found if match}
    return records[list(ages)].rename(columns=ages).dropna(how="all").sort_index(axis=1)


@dataclass(frozen=True, eq=False)
class Editions:
    """When each row of a table became known, as far as that was by the day asked for."""

    column: str
    known: pd.Series
    """By row, as an ordinal. Later rows are not here."""
    days: np.ndarray
    """The day of every edition as an ordinal, in rising order."""
    adds: bool
    """Whether a row adds to the earlier ones of its date, instead of replacing them."""
    remarks: tuple[str, ...]

    @property
    def today(self) -> dt.date:
        return dt.date.fromordinal(int(self.days[-1]))

    def holds(self, chosen: pd.Series, table: Table, place: str) -> pd.Series:
        """Whether each row is one of the `chosen` and was already known."""
        if not (known := chosen & chosen.index.isin(self.known.index)).any():
            raise InputError(
                f"{place}: by {self.column}, none of these rows of {table.name} was known on {self.today}."
            )
        return known

    def standing(self, rows: Rows, asked: Selection) -> tuple[Rows, pd.DataFrame]:
        """One row for each date and part, with the value that it had; and every row's date, part, day and value."""
        labels = rows.labels.loc[:, rows.labels.columns != self.column]
        cells = pd.DataFrame({"date": _ordinals(rows.dates), "day": self.known[rows.dates.index].to_numpy()})
        cells["value"], keys = rows.values, list[str]()
        if cells.duplicated(["date", "day"]).any():
            keys = label_columns(cells.groupby(["date", "day"]).ngroup(), labels)
        folded = pd.DataFrame({key: labels[key].astype(object).map(fold).to_numpy() for key in keys})
        cells["part"] = folded.groupby(keys, sort=False).ngroup() if keys else 0
        each = cells.groupby(["date", "part"])
        if not self.adds:
            return _some(replace(rows, labels=labels), (cells["day"] == each["day"].transform("max")).to_numpy()), cells
        if asked.duplicates != "add" and (twice := cells.duplicated(["date", "day", "part"]).to_numpy()).any():
            raise DataKeyError(
                f"{rows.table.at(rows.dates.index[twice][0])}: an earlier row has the same date and {self.column}. Set "
                'duplicates = "add" in [data] if both count, or line_list = true if each row is one case.'
            )
        totals = replace(rows, values=each["value"].transform("sum", min_count=1).to_numpy(), labels=labels[keys])
        return _some(totals, ~cells.duplicated(["date", "part"]).to_numpy()), cells

    def of_cases(self, dates: pd.Series, weights: np.ndarray | float) -> pd.DataFrame:
        """The same account of every row, for a line list."""
        days = self.known[dates.index].to_numpy()
        return pd.DataFrame({"date": _ordinals(dates), "day": days, "value": weights, "part": 0})

    def history(self, cells: pd.DataFrame, dates: pd.Index, oldest: int) -> dict[int, pd.Series]:
        """For each number of days up to `oldest`, the value of each of these recent dates so long after it."""
        ends = np.array([date.toordinal() for date in dates])
        ends = ends[ends > ends.max() - REMEMBERED]
        new = cells[cells["date"] >= ends.min()].groupby(["date", "part", "day"])["value"]
        wide = (new.sum() if self.adds else new.last()).unstack("day").reindex(columns=self.days)
        wide = wide.fillna(0).cumsum(axis=1) if self.adds else wide.ffill(axis=1)
        values = wide.groupby("date").sum(min_count=1).reindex(ends, fill_value=0.0 if self.adds else np.nan).to_numpy()
        ages = self.days - ends[:, None]
        # A week can be published before it is over.
        earliest = min(0, ages[np.nan_to_num(values) != 0].min(initial=0))
        row, column = np.nonzero((earliest <= ages) & (ages <= oldest) & np.isfinite(values))
        found = pd.Series(values[row, column], [dt.date.fromordinal(end) for end in ends[row].tolist()])
        return {int(age): part for age, part in found.groupby(ages[row, column])}


def editions_of(table: Table, asked: Selection, place: str) -> Editions | None:
    """None unless the study names a column that says when each row became known."""
    if (name := asked.as_of or asked.reported_on) is None:
        return None
    column, form = str(table.column(name, place).name), asked.date_format
    every, lacking = _days_in(table, column, form if form in ("day-first", "month-first") else None)
    if len(lacking) and not asked.line_list:
        raise InputError(f"{table.at(lacking[0])}: {column} is blank, so it cannot be told when this row was known.")
    limit = (asked.edition or dt.date.max).toordinal()
    if (known := every[every <= limit]).empty:
        first = dt.date.fromordinal(int(every.min()))
        raise InputError(
            f"{place}: nothing in {table.name} was known on {asked.edition}. Its first {column} is {first}."
        )
    days = np.unique(known)
    if asked.reported_on:
        # A day on which nothing was reported has no row, and is an edition all the same.
        dates, last = list(map(dt.date.fromordinal, days.tolist())), dt.date.fromordinal(min(limit, int(every.max())))
        days = np.array([date.toordinal() for date in every_end(dates[0], last, rhythm_of(dates))])
    remarks = [f"{table.name} is read as it stood on {dt.date.fromordinal(int(days[-1]))}, by {column}."]
    if len(lacking):
        remarks.append(lost_rows.note_on(len(lacking), len(table.cells), column, table.at(lacking[0])))
    return Editions(column, known, days, bool(asked.reported_on), tuple(remarks))


@lru_cache(maxsize=4)
def _days_in(table: Table, column: str, form: str | None) -> tuple[pd.Series, pd.Index]:
    """The day of each row that has one, and the rows that lack it."""
    cells = table.cells[column]
    blank = cells.isin([cell for cell in cells.unique() if is_missing(cell)])
    if blank.all():
        raise InputError(f"{table.name}: no row has a date in {column}.")
    return pd.Series(_ordinals(table.dates(cells[~blank], form)), cells.index[~blank]), cells.index[blank]


def _ordinals(dates: pd.Series) -> np.ndarray:
    codes, distinct = pd.factorize(dates)
    return np.array([date.toordinal() for date in distinct], dtype=np.int64)[codes]


def _some(rows: Rows, kept: np.ndarray) -> Rows:
    spans = rows.spans[kept] if isinstance(rows.spans, np.ndarray) else rows.spans
    return Rows(rows.table, rows.dates[kept], rows.values[kept], rows.labels[kept], spans)
