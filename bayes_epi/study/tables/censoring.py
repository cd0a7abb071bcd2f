"""The censored values of a series: cells such as "<5", and values under its detection_limit, checked."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_epi.data.series import Counts
from bayes_epi.runtime.errors import InputError
from bayes_epi.runtime.formatting import some_dates
from bayes_epi.study.names import Names
from bayes_epi.study.schema import ObserveEntry

_WIDEST = 200
"""The likelihood adds up the chance of every count that a censored one can be."""


def with_censoring(counts: Counts, entry: ObserveEntry, least: pd.Series | None, names: Names, place: str) -> Counts:
    """`counts` hold the most that each value can be, and `least` the least, if the file left any open."""
    family, dates = entry.family(), pd.DatetimeIndex([names.date(day) for day in counts.end])
    most = counts.value
    low = most if least is None else least.reindex(dates).to_numpy()
    if limit := entry.detection_limit:
        highest = np.ceil(limit) - 1 if family.discrete else limit
        low, most = np.where(low <= highest, 0.0, low), np.maximum(most, highest)
    if least is None and not (low < most).any():
        return counts
    merged = entry.merge or entry.zeros == "merge" or counts.revised or (entry.every and entry.kind == "period")
    if entry.kind == "cumulative" or entry.period == "gap" or merged:
        raise InputError(
            f"{place}: censored values cannot be fitted in a running total, nor where counts are merged or fall. "
            'Give new counts, or leave those cells out with missing = "<5" in [data].'
        )
    if not (censored := low < most).any():
        return counts
    if not family.censorable:
        raise InputError(f'{place}: error = "{entry.family_name}" cannot take censored values. Use "lognormal".')
    if family.discrete and (most - low).max() > _WIDEST:
        raise InputError(f'{place}: a censored count can span at most {_WIDEST} values. Use error = "lognormal".')
    middle = np.floor((low + most) / 2) if family.discrete else (low + most) / 2
    first = int(censored.argmax())
    note = (
        f"{' + '.join(entry.column)}: the values of {some_dates(dates[censored], 10)} are censored, and are fitted as "
        f"lying between their limits, such as {low[first]:,.10g} and {most[first]:,.10g}."
    )
    bounds = np.column_stack([low, most])
    return replace(counts, value=np.where(censored, middle, counts.value), bounds=bounds, notes=(*counts.notes, note))
