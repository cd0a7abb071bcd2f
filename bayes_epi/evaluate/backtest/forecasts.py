"""Draws of each target from one origin: the study's, and a flat baseline's."""

import datetime as dt
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from bayes_epi.data.periods import Period, days_in, moved
from bayes_epi.diagnostics.unattended import fit_unattended
from bayes_epi.evaluate.backtest.targets import ForecastTarget
from bayes_epi.evaluate.fits_table import account
from bayes_epi.forecast.projection import Projection, project
from bayes_epi.observations.reporting import ObservedSeries
from bayes_epi.runtime.jobs import Values
from bayes_epi.study.load import checked_plan
from bayes_epi.study.source import Draft

_BASELINE_DRAWS = 10_000


def forecast(
    draft: Draft, series: Sequence[tuple[str, str]], ends: Sequence[dt.date], period: Period, sampler: str, seed: int
) -> Values:
    """The fit's verdict, and totals[target, horizon, draw] for each series and view; NaN if it was not fitted."""
    plan = (result := fit_unattended(checked_plan(draft), sampler, seed)).plan
    days = np.array([(end - plan.file.start).days for end in ends])
    ahead, totals = project(result, plan, int(days[-1]) - plan.last_report), dict[tuple[str, str], np.ndarray]()
    for each in (each for each in plan.observations if each.name in dict(series)):
        totals |= {
            (each.name, view): drawn
            for view, drawn in _totals(ahead, each, days, [days_in(period, end) for end in ends]).items()
        }
    blank = np.full((len(ends), len(next(iter(ahead.draws.values())))), np.nan)
    return account(result) | {"totals": np.array([totals.get(key, blank) for key in series])}


def _totals(ahead: Projection, each: ObservedSeries, ends: np.ndarray, lengths: Sequence[int]) -> dict[str, np.ndarray]:
    """What is already reported of a period counts as it was. The rest is drawn at the series' own cadence."""
    known, pieces = {}, dict[str, list[tuple[int, ...]]]()
    for view, counts in each.series.items():
        known[view], pieces[view] = np.zeros(len(ends)), []
        for horizon, end in enumerate(ends):
            begin = end - 1 if each.occupancy else max(end - lengths[horizon], 0)
            while not each.occupancy and (at := np.flatnonzero(counts.begin == begin)).size:
                known[view][horizon], begin = known[view][horizon] + counts.value[at[0]], counts.end[at[0]]
            cuts = [begin]
            while cuts[-1] < end:
                cuts.append(min(each.periods_on(np.array(cuts[-1:]), 1)[0], end))
            pieces[view] += [(horizon, *span) for span in pairwise(cuts)]
    spans = {view: np.array(listed).T for view, listed in pieces.items()}
    drawn = ahead.draw_counts(each, {view: (begin, end) for view, (_, begin, end) in spans.items()})
    totals = {view: (spans[view][0] == np.arange(len(ends))[:, None]) @ drawn[view].T for view in spans}
    # Errors on the log of a count plus an offset can take it a little below zero, where no count is.
    least = -np.inf if each.noise.family.additive else 0
    return {view: np.maximum(known[view][:, None] + totals[view], least) for view in spans}


def flat(
    target: ForecastTarget, origin: dt.date, ends: Sequence[dt.date], period: Period, rng: np.random.Generator
) -> np.ndarray:
    """[horizon, draw]. The last whole period again, plus past changes from one period to the next, of either sign."""
    periods = (ends[0] - target.column.index[0].date()).days // days_in(period, ends[0]) + isinstance(period, str)
    dates = [moved(ends[0], period, -back) for back in range(periods, 0, -1)]
    past = np.array([target.observed(date, period) for date in dates if date <= origin])
    changes = (changes := np.diff(past))[np.isfinite(changes)]
    if not len(changes):
        return np.full((len(ends), 1), np.nan)
    missed = int(np.isfinite(past[::-1]).argmax())
    walks = rng.choice(changes, (missed + len(ends), _BASELINE_DRAWS // 2))
    walks = np.cumsum(walks * rng.choice([-1, 1], walks.shape), axis=0)[missed:]
    least = -np.inf if target.entry.family().additive else 0
    return np.maximum(past[-1 - missed] + np.hstack([walks, -walks]), least)
