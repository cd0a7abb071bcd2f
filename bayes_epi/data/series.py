"""A column of data as independent counts: what happened between two dates, or the level on one."""

import datetime as dt
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from bayes_epi.data.anomalies import NEIGHBOURS, backlogs, outliers, unreported, usual_gap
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
    def is_usual(self) -> np.ndarray:
        """For each count of events, whether its period is the usual one. Months differ by up to three days."""
        return np.abs(self.end - self.begin - self.cadence) <= (3 if self.cadence >= 28 else 0)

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
    zeros: bool = False
    """Whether a zero means that nobody reported, so that the next report counts its days too."""
    outliers: bool = False
    """Whether counts that lie far from their neighbours are left out."""


_NO_EDITS = Edits()
_LONGEST_SILENCE = 13
"""A run of zeros over more days than this is taken to be true."""


def read_counts(
    column: pd.Series,
    kind: Kind,
    start: dt.date,
    place: str,
    *,
    period: int | Literal["gap"] | None = None,
    every: int | None = None,
    edits: Edits = _NO_EDITS,
    lengths: pd.Series | None = None,
) -> Counts:
    """The counts in a dated column, in days since `start`. A blank is a missing count, never zero.

    `lengths` are the days that each new count is of, if the file says so. A `period` takes their place.
    """
    column = column.dropna()
    if every and len(column) and kind != "period":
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
    allowed = np.full(len(days), cadence)
    if kind == "period" and period != "gap":
        stated = None if period or lengths is None else lengths.reindex(column.index).dropna()
        if stated is not None and len(stated) == len(days):
            allowed = stated.to_numpy(dtype=np.int64)
        elif period is None and len(gaps) and gaps.min() > 1:
            raise InputError(
                f"{place}: the counts are at least {gaps.min()} days apart. Say how many days each one covers, "
                f"such as period = {gaps.min()}."
            )
        else:
            allowed[:] = period or 1
        cadence = usual_gap(allowed)
        if (overlaps := np.flatnonzero(gaps < allowed[1:]) + 1).size:
            raise InputError(
                f"{place}: with period = {allowed[overlaps[0]]}, the count of {date(days[overlaps[0]])} "
                'overlaps the one before. If each covers the days since the last, set period = "gap". For a rolling '
                f"sum, set rolling_sum = {allowed[overlaps[0]]} in [data.columns.{column.name}]."
            )
    late, name = some_dates(map(date, days[1:][gaps > allowed[1:]]), 1000), str(column.name)
    done = "the next value covers those days too" if running else "nothing is assumed of those days"
    notes = [f"{name}: values are missing before {late}; {done}."] if late else []
    if running:
        spans = np.column_stack([days[:-1], days[1:], values[1:] if period == "gap" else np.diff(values)])
        if period == "gap":
            notes.append(
                f"{name}: the first count, of {date(days[0])}, is not fitted, as the days it covers are unknown."
            )
    else:
        spans = np.column_stack([days - allowed if kind == "period" else days, days, values])
    if every and kind == "period":
        spans = _in_blocks(spans, every)
        cadence = usual_gap((spans[:, 1] - spans[:, 0]).astype(int))

    excluded = np.array([(day - start).days for day in edits.exclude])
    # A total over several days goes with any of them, since the study may not know where such totals will end.
    within = ((spans[:, :1] < excluded) & (excluded < spans[:, 1:2])).any(axis=1) & bool(every)
    out = np.isin(spans[:, 1], excluded) | (within & (kind == "period"))
    # Stored fits of running totals have kept such an increase, and must open with the same counts.
    if (kept := within & ~out).any():
        notes.append(
            f"{name}: a date in exclude lies inside the increase up to {some_dates(map(date, spans[kept, 1]), 1000)}, "
            "which IS STILL FITTED. To leave it out, exclude the date on which it ends."
        )
    if out.any():
        notes.append(f"{name}: the study leaves out the values of {some_dates(map(date, spans[out, 1]), 1000)}.")
        if not len(spans := spans[~out]):
            raise InputError(f"{place}: exclude leaves no value to fit.")
    for first, last in edits.merge:
        inside = np.flatnonzero(((first - start).days <= spans[:, 1]) & (spans[:, 1] <= (last - start).days))
        if len(inside) > 1:
            if (spans[inside[1:], 0] != spans[inside[:-1], 1]).any():
                raise InputError(f"{place}: {first} to {last} cannot be merged, as a count in between is missing.")
            spans = _joined(spans, inside[0], inside[-1])
            notes.append(f"{name}: as the study asks, {_as_one(spans[inside[0]], date)}")

    if edits.zeros:
        spans, said = _with_zeros_merged(spans, date)
        # It may correct the count before it or hide that day's own cases, and only the next report can tell which.
        if edits.falls and not edits.signed and len(spans) > 2 and spans[-1, 2] < 0:
            said.append(
                f"the last value, a fall of {-spans[-1, 2]:,.10g} on {date(spans[-1, 1])}, is left out until there is "
                f"a later report, and so is the count of {date(spans[-2, 1])}, which it may correct."
            )
            spans = spans[:-2]
        notes, cadence = (
            notes + [f"{name}: {text}" for text in said],
            usual_gap((spans[:, 1] - spans[:, 0]).astype(int)),
        )
    elif kind != "occupancy" and len(idle := unreported(spans[:, 2])):
        notes.append(
            f"{name}: the zeros of {some_dates(map(date, spans[idle, 1]), 6)} lie among large counts, and are fitted "
            'as they stand. If nobody reported on those days, set zeros = "merge" in the series.'
        )
    if edits.falls and not edits.signed and (large := _large_falls(spans)).any():
        notes += [
            f"{name} falls by {-n:,.10g} on {date(end)}, more than the {NEIGHBOURS} counts on each side add. That is "
            "taken as a revision of earlier counts, which are fitted as first published, and the fall is left out."
            for _, end, n in spans[large]
        ]
        spans = spans[~large]
    falls = {
        end: f"{name} falls by {-n:,.10g} on {date(end)}" for _, end, n in spans[spans[:, 2] < 0] if not edits.signed
    }
    for day, fall in falls.items():
        if not edits.falls:
            raise InputError(f'{place}: {fall}. Correct the data, or set falls = "merge".')
        spans = _merge(spans, int(np.searchsorted(spans[:, 1], day)), f"{place}: {fall}")
    notes += [f"{fall}: {_as_one(spans[np.searchsorted(spans[:, 1], day)], date)}" for day, fall in falls.items()]
    if (
        edits.outliers
        and kind != "occupancy"
        and (far := outliers(*spans.T) & ~np.isin(spans[:, 1], list(falls))).any()
    ):
        told = some_dates(map(date, spans[far, 1]), 1000)
        notes.append(f"{name}: as the study asks, the counts of {told} are left out, being far from those around them.")
        spans = spans[~far]
    for _, end, count in spans[backlogs(spans[:, 2] / (spans[:, 1] - spans[:, 0]))] if kind != "occupancy" else ():
        notes.append(
            f"{name}: {count:,.10g} on {date(end)} looks like a backlog, and is fitted as it stands. The series can "
            f"exclude = [{date(end)}], or merge it with the days that it belongs to."
        )
    begin, end = spans[:, :2].T.astype(np.int64)
    revised = tuple(end[((begin[:, None] < list(falls)) & (list(falls) <= end[:, None])).any(axis=1)].tolist())
    return Counts(begin, end, spans[:, 2], cadence, tuple(notes), revised)


def _in_blocks(spans: np.ndarray, days: int) -> np.ndarray:
    """New counts added up over so many days, counting back from the last. A missing count splits its block."""
    blocks = (spans[-1, 1] - spans[:, 1]) // days
    firsts = np.flatnonzero([True, *((np.diff(blocks) != 0) | (spans[1:, 0] != spans[:-1, 1]))])
    return np.column_stack(
        [spans[firsts, 0], np.maximum.reduceat(spans[:, 1], firsts), np.add.reduceat(spans[:, 2], firsts)]
    )


def _with_zeros_merged(spans: np.ndarray, date: Callable[[int], dt.date]) -> tuple[np.ndarray, list[str]]:
    """Each short run of zeros is joined to the report that follows it. One at the end has not been reported yet."""
    kept, waiting, merged = list[np.ndarray](), list[np.ndarray](), 0
    for span in spans:
        if waiting and span[0] != waiting[-1][1]:
            waiting = []  # their report is missing, so nothing is known of these days
        if span[2] == 0:
            waiting.append(span)
            continue
        if waiting and span[0] - waiting[0][0] <= _LONGEST_SILENCE:
            span, merged, waiting = np.array([waiting[0][0], *span[1:]]), merged + len(waiting), []
        kept, waiting = [*kept, *waiting, span], []
    notes = [f"as the study asks, {merged:,} zeros are days when nobody reported, and are merged with the next count."]
    if waiting and kept and waiting[-1][1] - waiting[0][0] <= _LONGEST_SILENCE:
        return np.array(kept), [
            *notes,
            f"the zeros from {date(waiting[0][1])} on are taken as not yet reported, and are left out.",
        ]
    return np.array([*kept, *waiting]), notes


def _large_falls(spans: np.ndarray) -> np.ndarray:
    """Whether each is a fall that its neighbours could not make up for, in a series that mostly rises."""
    rises = spans[:, 2].clip(0)
    around = np.convolve(rises, np.ones(2 * NEIGHBOURS + 1))[NEIGHBOURS : NEIGHBOURS + len(spans)]
    return np.asarray((spans[:, 2] < -around) & (2 * (spans[:, 2] > 0).sum() > len(spans)))


def _as_one(span: np.ndarray, date: Callable[[int], dt.date]) -> str:
    return f"{date(span[0] + 1)} to {date(span[1])} is fitted as one count of {span[2]:,.10g}."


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
                f"{fall}, by more than the counts next to it add. Check the column and its kind, or exclude that date."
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
            f"{place}: each of the columns {names} can be computed from the others, so fitting them all would "
            "count the same events twice and make the bands too narrow. Leave one out."
        )
