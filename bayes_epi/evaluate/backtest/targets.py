"""What a backtest forecasts: totals of a series over periods, or its level at their ends."""

import calendar
import datetime as dt
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_epi.data.periods import Period, days_in, days_of, every_end, moved
from bayes_epi.model.strata import TOTAL
from bayes_epi.runtime.errors import InputError, suggest
from bayes_epi.study.columns import Columns, least_of, read_strata
from bayes_epi.study.schema import BacktestEntry, ObserveEntry, StudyFile
from bayes_epi.study.source import Source

LEVELS = np.array([1, 2.5, *range(5, 100, 5), 97.5, 99]) / 100
KEYS = ["origin_date", "target", "horizon", "target_end_date", "location"]


@dataclass(frozen=True, eq=False)
class ForecastTarget:
    name: str
    location: str
    series: str
    view: str
    entry: ObserveEntry
    column: pd.Series
    """Every value in the data, whatever the study's last date."""
    lengths: pd.Series | None = None
    """The days that each new count is of, if the file says so."""

    def observed(self, end: dt.date, period: Period) -> float:
        """For the period that ends on `end`. NaN unless the counts give it exactly."""
        last, days = pd.Timestamp(end), days_in(period, end)
        if self.entry.kind == "occupancy":
            return self.column.get(last, np.nan)
        if self.entry.kind == "cumulative" or self.entry.period == "gap":
            totals = self.column if self.entry.kind == "cumulative" else self.column.cumsum()
            return totals.get(last, np.nan) - totals.get(last - pd.Timedelta(days=days), np.nan)
        total = 0.0
        while days > 0 and last in self.column.index:
            step = int(self.entry.period or (1 if self.lengths is None else self.lengths[last]))
            total, days, last = total + self.column[last], days - step, last - pd.Timedelta(days=step)
        return total if days == 0 else np.nan


def read_targets(source: Source) -> list[ForecastTarget]:
    whole, place = source.with_columns_present(), f"{source.origin}, [backtest]"
    whole = whole.changed({"data.until": False} if whole.file.data.until else {})
    file, records, found = whole.file, whole.records()[0], []
    columns = Columns(file, read_strata(file, source.origin))
    for name, series in (
        file.backtest.targets or {name: name for name, each in file.observe.items() if not each.tested}
    ).items():
        if series not in source.file.observe:
            raise InputError(f'{place}: there is no series "{series}" to forecast. {suggest(series, file.observe)}')
        if source.file.observe[series].tested:
            raise InputError(f'{place}: "{series}" is a share. It is fitted at each origin, but cannot be a target.')
        if entry := file.observe.get(series):
            for view, label in columns.labels(entry.column, entry.strata, place).items():
                location = (file.backtest.location or _picked(file)) if view == TOTAL else view
                # What is censored cannot be scored.
                known = records[label].where(records[label] == records.get(least_of(label), records[label])).dropna()
                if limit := entry.detection_limit:
                    known = known[known >= limit if entry.family().discrete else known > limit]
                found.append(
                    ForecastTarget(name, location or TOTAL, series, view, entry, known, records.get(days_of(label)))
                )
    return [target for target in found if len(target.column) or not target.entry.optional]


def _picked(file: StudyFile) -> str:
    return ", ".join(each if isinstance(each, str) else " + ".join(each) for each in file.data.where.values())


def origins_of(entry: BacktestEntry, first: dt.date, last: dt.date) -> list[dt.date]:
    """With months or quarters as the period, the origins are their last days, whatever `every` is."""
    if isinstance(entry.period, int):
        return every_end(first, last, entry.every)
    if first != moved(first, "month", 0):
        raise InputError(f"The first origin, {first}, should be the last day of a {entry.period}.")
    return every_end(first, last, entry.period)


def ends_of(entry: BacktestEntry, origin: dt.date) -> list[dt.date]:
    """The last day of each horizon."""
    period: Period = entry.period
    if not isinstance(period, int):
        return [moved(origin, period, horizon + 1) for horizon in range(entry.horizons)]
    first = entry.period
    if entry.weeks_end:
        first = (calendar.Day[entry.weeks_end.upper()] - origin.weekday() - 1) % 7 + 1
    return [origin + dt.timedelta(first + horizon * entry.period) for horizon in range(entry.horizons)]
