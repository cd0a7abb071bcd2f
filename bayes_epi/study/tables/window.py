"""Which dates of a file are fitted, and what the file says of the time before and after them."""

import datetime as dt
import re
from collections.abc import Iterable, Mapping

import pandas as pd

from bayes_epi.data.anomalies import gaps_of, usual_gap
from bayes_epi.data.labels import fold
from bayes_epi.study.schema import StudyFile, WindowEntry

SETTLED = 7
"""Days after which counts that are dated by an event are taken to be complete."""
LAST_REPORT = "last_report"
"""The name by which formulas know the last day with data, in days since the start."""
_FEWEST = 5
_EVENTS = {
    "onset": "onset|symptom|sintom|síntom|erkrank|refdatum",
    "specimen": "specimen|sampl|swab|collect|preliev|pr[eé]l[eè]v|abstrich|muestra|coleta|test.?date|date.?(of.?)?test",
    "event": "event|reference.?date|episode|date.?(of.?)?death|death.?date",
}


def first_date(window: WindowEntry, dates: pd.DatetimeIndex, leading: pd.Series, kind: str) -> dt.date:
    """The first of `dates` that the window holds. Its threshold applies to the series `leading`."""
    first = max(dates[0], dates[-1] - pd.Timedelta(days=window.days))
    if window.threshold and len(values := leading.loc[first : dates[-1]].dropna()) > _FEWEST:
        new = -values.diff(-1) if kind == "cumulative" else values
        week = new if kind == "occupancy" else new[::-1].rolling("7D").sum()[::-1]
        reached = (week >= window.threshold) & (new > 0)
        first = reached.idxmax() if reached.iloc[: 1 - _FEWEST].any() else first
    return first.date()


def reported_before(column: pd.Series, kind: str, start: dt.date, outbreak_from: dt.date | None) -> float:
    """What a series had counted, since the outbreak began, by the day on which the model starts."""
    values, began = column.dropna(), pd.Timestamp(outbreak_from) if outbreak_from else None
    if kind == "occupancy" or values.empty or (outbreak_from and outbreak_from > start):
        return 0.0
    if kind == "period":
        return max(float(values.loc[began : pd.Timestamp(start)].sum()), 0.0)
    earlier = values.loc[: pd.Timestamp(start)]
    reached = earlier.iloc[-1] if len(earlier) else values.iloc[0]
    other_outbreaks = values[values.index < began] if began else values.iloc[:0]
    return max(float(reached - (other_outbreaks.iloc[-1] if len(other_outbreaks) else 0)), 0.0)


def offered_values(file: StudyFile, table: pd.DataFrame, labels: Mapping[str, Mapping[str, str]]) -> dict[str, float]:
    """NAME_before and NAME_opening for each series, so that a study's formulas can follow a window that slides."""
    values = {}
    for name, entry in file.observe.items():
        values[f"{name}_before"] = entry.before or 0.0
        values[f"{name}_opening"] = sum(
            _opening(table[label].dropna(), entry.read_as) for label in labels[name].values()
        )
    return values


def _opening(values: pd.Series, kind: str) -> float:
    """The count a day, or the level, over the first week. It is never zero."""
    if len(values) < 2:
        return 0.5
    gap = usual_gap(gaps_of(values))
    new = values.diff().dropna() if kind == "cumulative" else values
    return max(first_week(new, gap) / (1 if kind == "occupancy" else gap), 0.5 / gap)


def first_week(values: pd.Series, cadence: int) -> float:
    """The mean of the first week's counts, or the first count if they are further apart."""
    return float(values.iloc[: max(7 // cadence, 1)].mean())


def dated_by(columns: Iterable[str]) -> str | None:
    """What the name of a column of dates says that they are the dates of, unless that is the report."""
    name = " ".join(map(fold, columns))
    return next((event for event, words in _EVENTS.items() if re.search(words, name)), None)
