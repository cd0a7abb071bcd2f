"""A column of counts as independent reports: what happened between two dates, or the level on one."""

import datetime as dt
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from bayes_epi.errors import InputError

type Kind = Literal["cumulative", "period", "occupancy"]


@dataclass(frozen=True, eq=False)
class Reports:
    """`value[i]` counts events after day `begin[i]` up to day `end[i]`, or is the level on day `end[i]`."""

    begin: np.ndarray
    end: np.ndarray
    value: np.ndarray
    cadence: int
    """The usual number of days between reports."""
    notes: tuple[str, ...]


def read_reports(
    column: pd.Series,
    kind: Kind,
    start: dt.date,
    place: str,
    *,
    period: int | None = None,
    every: int | None = None,
    merge: bool = True,
) -> Reports:
    """The reports in a dated column, in days since `start`. A blank is a missing report, never zero."""
    column = column.dropna()
    if every and len(column):
        column = column[(column.index[-1] - column.index).days % every == 0]
    if len(column) < (2 if kind == "cumulative" else 1):
        raise InputError(f'{place}: column "{column.name}" has too few values in the dates chosen.')
    days = np.asarray((column.index - pd.Timestamp(start)).days, dtype=np.int64)
    values, gaps = column.to_numpy(dtype=float), np.diff(days)

    def date(day: int) -> dt.date:
        return start + dt.timedelta(int(day))

    if kind != "period" and (values < 0).any():
        raise InputError(f'{place}: "{column.name}" is negative on {date(days[values < 0][0])}.')
    cadence = int(np.bincount(gaps).argmax()) if len(gaps) else 1
    if kind == "period":
        cadence = period or 1
        if period is None and len(gaps) and gaps.min() > 1:
            raise InputError(
                f"{place}: reports are at least {gaps.min()} days apart. Say how many days each one counts, "
                f"such as period = {gaps.min()}."
            )
        if (gaps < cadence).any():
            day = date(days[1:][gaps < cadence][0])
            raise InputError(f"{place}: with period = {cadence}, the report of {day} overlaps the one before.")
    late = [str(date(day)) for day in days[1:][gaps > cadence]]
    notes = [f"{column.name}: reports are missing before {', '.join(late)}."] if late else []
    if kind == "occupancy":
        return Reports(days, days, values, cadence, tuple(notes))

    spans = np.column_stack(
        [days[:-1], days[1:], np.diff(values)] if kind == "cumulative" else [days - cadence, days, values]
    )
    falls = {end: f"{column.name} falls by {-n:,.10g} on {date(end)}" for _, end, n in spans if n < 0}
    for day, fall in falls.items():
        if not merge:
            raise InputError(f'{place}: {fall}. Correct the data, or set falls = "merge".')
        spans = _merge(spans, int(np.searchsorted(spans[:, 1], day)), f"{place}: {fall}")
    for day, fall in falls.items():
        begin, end, total = spans[np.searchsorted(spans[:, 1], day)]
        notes.append(f"{fall}: {date(begin + 1)} to {date(end)} is fitted as one report of {total:,.10g}.")
    return Reports(spans[:, 0].astype(np.int64), spans[:, 1].astype(np.int64), spans[:, 2], cadence, tuple(notes))


def _merge(spans: np.ndarray, at: int, fall: str) -> np.ndarray:
    """Join span `at` with its neighbours on both sides until the sum is not negative. The total is kept."""
    low = high = at
    while (total := spans[low : high + 1, 2].sum()) < 0:
        earlier = low > 0 and spans[low - 1, 1] == spans[low, 0]
        later = high + 1 < len(spans) and spans[high + 1, 0] == spans[high, 1]
        if not (earlier or later):
            raise InputError(f"{fall}, by more than the reports next to it add. Check the column and its kind.")
        low, high = low - int(earlier), high + int(later)
    return np.vstack([spans[:low], [spans[low, 0], spans[high, 1], total], spans[high + 1 :]])


def check_independent(table: pd.DataFrame, place: str) -> None:
    """Refuse columns of which one follows from the others: the same reports would be counted twice."""
    rows = table.dropna()
    rows = rows.loc[:, (rows != 0).any()]
    if rows.shape[1] < 2 or len(rows) < 2 * rows.shape[1] + 2:
        return
    values = rows.to_numpy()
    _, sizes, directions = np.linalg.svd(values / np.linalg.norm(values, axis=0), full_matrices=False)
    if sizes[-1] < 1e-12:
        names = ", ".join(rows.columns[np.abs(directions[-1]) > 1e-6])
        raise InputError(
            f"{place}: each of the columns {names} follows exactly from the others, so fitting them all would "
            "count the same reports twice and make the bands too narrow. Leave one out."
        )
