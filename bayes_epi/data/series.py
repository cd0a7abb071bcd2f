"""A column of data as independent counts: what happened between two dates, or the level on one."""

import datetime as dt
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from bayes_epi.data.anomalies import backlogs, usual_gap
from bayes_epi.runtime.errors import InputError
from bayes_epi.runtime.formatting import some_dates

type Kind = Literal["cumulative", "period", "occupancy"]
KINDS = get_args(Kind.__value__)


@dataclass(frozen=True, eq=False)
class Counts:
    """The observed values of one series in one stratum. Days count from the study's start.

    `value[i]` counts events after day `begin[i]` up to day `end[i]`, or is the level on day `end[i]`.
    """

    begin: np.ndarray
    end: np.ndarray
    value: np.ndarray
    cadence: int
    """The usual number of days between counts."""
    notes: tuple[str, ...]
    revised: tuple[int, ...] = ()
    """The last days of the counts into which a fall was merged."""
    tested: np.ndarray | None = None
    """If the values are numbers positive: among how many each was found."""
    bounds: np.ndarray | None = None
    """If any is censored: [count, 2], the least and the most that each can be. `value` then lies halfway."""

    @property
    def censored(self) -> np.ndarray:
        """For each count, whether only its bounds are known."""
        return np.zeros(len(self.value), dtype=bool) if self.bounds is None else self.bounds[:, 0] < self.bounds[:, 1]

    @property
    def limits(self) -> np.ndarray:
        """The `bounds`, which are both the value where that is known."""
        return np.column_stack([self.value, self.value]) if self.bounds is None else self.bounds

    @property
    def shown(self) -> np.ndarray:
        """The values as bands give them: as shares, if they are numbers positive."""
        return self.value if self.tested is None else self.value / self.tested

    def only(self, chosen: np.ndarray) -> "Counts":
        """Some of the counts, with the same notes."""
        arrays: dict[str, Any] = {key: getattr(self, key) for key in ("begin", "end", "value", "tested", "bounds")}
        return replace(self, **{key: array[chosen] for key, array in arrays.items() if array is not None})


@dataclass(frozen=True)
class Edits:
    """What a study asks to have done to a series before it is fitted."""

    exclude: Sequence[dt.date] = ()
    merge: Sequence[Sequence[dt.date]] = ()
    """The first and last dates of counts to be fitted as one."""
    falls: bool = True
    """Whether a fall is merged with its neighbours, or refused."""
    signed: bool = False
    """Whether negative values and falls are fitted as they are."""


_NO_EDITS = Edits()


def read_counts(
    column: pd.Series,
    kind: Kind,
    start: dt.date,
    place: str,
    *,
    period: int | Literal["gap"] | None = None,
    every: int | None = None,
    edits: Edits = _NO_EDITS,
) -> Counts:
    """The counts in a dated column, in days since `start`. A blank is a missing count, never zero."""
    column = column.dropna()
    if every and len(column):
        column = column[(column.index[-1] - column.index).days % every == 0]
    if len(column) < (2 if (running := kind == "cumulative" or period == "gap") else 1):
        raise InputError(f'{place}: column "{column.name}" has too few values in the dates chosen.')
    days = np.asarray((column.index - pd.Timestamp(start)).days, dtype=np.int64)
    values, gaps = column.to_numpy(dtype=float), np.diff(days)

    def date(day: int) -> dt.date:
        return start + dt.timedelta(int(day))

    if kind != "period" and not edits.signed and (values < 0).any():
        raise InputError(f'{place}: "{column.name}" is negative on {date(days[values < 0][0])}.')
    cadence = usual_gap(gaps)
    if kind == "period" and period != "gap":
        cadence = period or 1
        if period is None and len(gaps) and gaps.min() > 1:
            raise InputError(
                f"{place}: reports are at least {gaps.min()} days apart. Say how many days each one counts, "
                f"such as period = {gaps.min()}."
            )
        if (gaps < cadence).any():
            day = date(days[1:][gaps < cadence][0])
            raise InputError(
                f"{place}: with period = {cadence}, the report of {day} overlaps the one before. If each counts the "
                'days since the last, set period = "gap".'
            )
    late, name = some_dates(map(date, days[1:][gaps > cadence]), 1000), str(column.name)
    done = "the next report counts those days too" if running else "nothing is assumed of those days"
    notes = [f"{name}: reports are missing before {late}; {done}."] if late else []
    if running:
        spans = np.column_stack([days[:-1], days[1:], values[1:] if period == "gap" else np.diff(values)])
        if period == "gap":
            notes.append(f"{name}: the first report, of {date(days[0])}, only opens the series.")
    else:
        spans = np.column_stack([days - cadence if kind == "period" else days, days, values])

    if (out := np.isin(spans[:, 1], [(day - start).days for day in edits.exclude])).any():
        notes.append(f"{name}: the study leaves out the reports of {some_dates(map(date, spans[out, 1]), 1000)}.")
        if not len(spans := spans[~out]):
            raise InputError(f"{place}: exclude leaves no report.")
    for first, last in edits.merge:
        inside = np.flatnonzero(((first - start).days <= spans[:, 1]) & (spans[:, 1] <= (last - start).days))
        if len(inside) > 1:
            if (spans[inside[1:], 0] != spans[inside[:-1], 1]).any():
                raise InputError(f"{place}: {first} to {last} cannot be merged, as a report in between is missing.")
            spans = _joined(spans, inside[0], inside[-1])
            notes.append(f"{name}: as the study asks, {_as_one(spans[inside[0]], date)}")

    falls = {
        end: f"{name} falls by {-n:,.10g} on {date(end)}" for _, end, n in spans[spans[:, 2] < 0] if not edits.signed
    }
    for day, fall in falls.items():
        if not edits.falls:
            raise InputError(f'{place}: {fall}. Correct the data, or set falls = "merge".')
        spans = _merge(spans, int(np.searchsorted(spans[:, 1], day)), f"{place}: {fall}")
    notes += [f"{fall}: {_as_one(spans[np.searchsorted(spans[:, 1], day)], date)}" for day, fall in falls.items()]
    for _, end, count in spans[backlogs(spans[:, 2] / (spans[:, 1] - spans[:, 0]))] if kind != "occupancy" else ():
        notes.append(
            f"{name}: {count:,.10g} on {date(end)} looks like a backlog, and is fitted as it stands. The series can "
            f"exclude = [{date(end)}], or merge it with the days that it belongs to."
        )
    begin, end = spans[:, :2].T.astype(np.int64)
    revised = tuple(end[np.searchsorted(end, list(falls))].tolist())
    return Counts(begin, end, spans[:, 2], cadence, tuple(notes), revised)


def _as_one(span: np.ndarray, date: Callable[[int], dt.date]) -> str:
    return f"{date(span[0] + 1)} to {date(span[1])} is fitted as one report of {span[2]:,.10g}."


def _joined(spans: np.ndarray, low: int, high: int) -> np.ndarray:
    return np.vstack([spans[:low], [spans[low, 0], spans[high, 1], spans[low : high + 1, 2].sum()], spans[high + 1 :]])


def _merge(spans: np.ndarray, at: int, fall: str) -> np.ndarray:
    """Join span `at` with its neighbours on both sides until the sum is not negative. The total is kept."""
    low = high = at
    while spans[low : high + 1, 2].sum() < 0:
        earlier = low > 0 and spans[low - 1, 1] == spans[low, 0]
        later = high + 1 < len(spans) and spans[high + 1, 0] == spans[high, 1]
        if not (earlier or later):
            raise InputError(
                f"{fall}, by more than the reports next to it add. Check the column and its kind, or exclude that date."
            )
        low, high = low - int(earlier), high + int(later)
    return _joined(spans, low, high)


def check_independent(table: pd.DataFrame, place: str) -> None:
    """Refuse columns of which one follows from the others: the same events would be counted twice."""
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
