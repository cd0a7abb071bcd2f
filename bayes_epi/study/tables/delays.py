"""The keys delay and lasts, of [observe] and [surveys], checked."""

import math

from bayes_epi.model.expressions import substitute
from bayes_epi.model.scales import POSITIVE
from bayes_epi.observations.delays import Delay
from bayes_epi.runtime.errors import InputError
from bayes_epi.study.names import Names
from bayes_epi.study.schema import MAX_DAYS, DelayEntry


def read_delay(entry: DelayEntry, names: Names, place: str, *, endless: bool = False) -> Delay:
    """If `endless`, it is cut off only where the entry says so."""
    if entry.shares:
        return Delay(len(entry.shares) - 1, shares=tuple(entry.shares))
    mean = names.formula(entry.mean, place, "the mean delay", POSITIVE)
    sd = names.formula(entry.sd, place, "the sd of the delay", POSITIVE)
    fixed = [substitute(part, names.expanded) for part in (mean, sd)]
    if any(part.is_zero for part in fixed):
        raise InputError(f"{place}: a delay's mean and sd must be above 0. For an exact delay give shares.")
    if entry.longest or endless:
        return Delay(entry.longest or MAX_DAYS, mean=mean, sd=sd)
    if not all(part.is_number for part in fixed):
        raise InputError(f"{place}: a delay that is estimated needs longest = ..., the most days it can take.")
    if max(fixed) > 365 or fixed[1] > 100 * fixed[0]:
        raise InputError(f"{place}: a delay's mean and sd must be under 365 days, and its sd under 100 times its mean.")
    sigma = math.sqrt(math.log1p(float(fixed[1] / fixed[0]) ** 2))
    longest = math.ceil(float(fixed[0]) * math.exp(2.576 * sigma - sigma**2 / 2))  # holds 99.5% of reports
    if longest > 365:
        raise InputError(f"{place}: this delay can take {longest:,} days; at most 365 are supported.")
    return Delay(longest, mean=mean, sd=sd)
