"""A plan with other counts in place of its own: simulated ones, or only the earlier ones."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from bayes_epi.data.series import Counts
from bayes_epi.study.plan import Plan


def with_counts(plan: Plan, values: Mapping[str, np.ndarray]) -> Plan:
    """The plan with other values for each series and survey, on the same dates."""
    observations = []
    for each in plan.observations:
        own = values[each.name].astype(float)
        series = {v: _refilled(part, own[each.rows == row]) for row, (v, part) in enumerate(each.series.items())}
        observations.append(replace(each, series=series))
    surveys = (replace(survey, result=float(values[survey.name].item())) for survey in plan.surveys)
    return replace(plan, observations=tuple(observations), surveys=tuple(surveys))


def _refilled(counts: Counts, values: np.ndarray) -> Counts:
    """Values that fall between the bounds of the series' lowest censored count are censored likewise."""
    if not counts.censored.any():
        return replace(counts, value=values, bounds=None)
    lowest = np.flatnonzero(counts.censored)[counts.limits[counts.censored, 1].argmin()]
    low, high = counts.limits[lowest]
    hidden = (values <= high) & ((low <= values) | (low == 0))
    if counts.tested is not None:
        hidden &= high <= counts.tested
    bounds = np.where(hidden[:, None], [low, high], values[:, None])
    return replace(counts, value=np.where(hidden, counts.value[lowest], values), bounds=bounds, notes=())


def up_to(plan: Plan, day: int) -> Plan:
    """The plan without observations after `day`. The unknowns stay the same, so that its draws can predict those."""
    observations = []
    for each in plan.observations:
        series = {view: part.only(part.end <= day) for view, part in each.series.items() if part.end[0] <= day}
        noise = each.noise.of_counts(each.counts.end <= day)
        if series:
            observations.append(replace(each, series=series, noise=noise))
    surveys = tuple(survey for survey in plan.surveys if survey.last <= day)
    return replace(plan, observations=tuple(observations), surveys=surveys, last_report=day, last_day=max(day, 1))
