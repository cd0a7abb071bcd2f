"""The chance that an observation lies between two bounds, for any family, in NumPy and in a PyMC graph.

`bounds` is [observation, 2], and includes both ends. For a continuous family, a lower bound of 0 stands for none.
"""

from typing import Any

import numpy as np

from bayes_epi.observations.families.base import Family
from bayes_epi.runtime.arrays import Feed


def chance_below(family: Family, bounds: np.ndarray, centre: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """Of a value under the lower bound."""
    low, high = bounds.T
    return np.where(low > 0, family.cdf(np.where(low > 0, low - family.discrete, high), centre, scale), 0.0)


def log_chance(family: Family, bounds: np.ndarray, centre: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """Each observation's term in the log-likelihood."""
    with np.errstate(divide="ignore", invalid="ignore"):
        if not family.discrete:
            return np.log(family.cdf(bounds[:, 1], centre, scale) - chance_below(family, bounds, centre, scale))
        # Term by term, since a difference of CDFs rounds to 0 in the tails.
        total = np.array(-np.inf)
        for values, possible in zip(*_each_count(bounds), strict=True):
            total = np.logaddexp(total, np.where(possible, family.log_density(values, centre, scale), -np.inf))
        return total


def observe_censored(name: str, bounds: np.ndarray, family: Family, centre: Any, scale: Any, feed: Feed) -> None:
    """Add `log_chance` to the PyMC model in context, as a Potential."""
    import pymc as pm
    import pytensor.tensor as pt

    if family.discrete:
        with pm.Model(model=None, coords={"censored values": range(len(bounds))}) as aside:
            family.observe(name, None, centre, scale, "censored values")
        values, possible = _each_count(bounds)
        terms = pm.logp(aside[name], feed(f"{name} counts", values.astype(np.int64)), warn_rvs=False)
        # The tape has no maximum over an axis. Over so few counts, no term is so far above both ends as to overflow.
        top = pt.maximum(terms[0], terms[-1])
        chance = top + pt.log((pt.exp(terms - top) * feed(f"{name} possible", possible.astype(float))).sum(axis=0))
    else:
        low, high = bounds.T
        chance = family.log_cdf(feed(f"{name} most", high), centre, scale)
        if low.any():
            below = family.log_cdf(feed(f"{name} least", np.where(low > 0, low, high)), centre, scale)
            chance += pt.log1p(-pt.exp(below - chance) * feed(f"{name} has a least", (low > 0).astype(float)))
    pm.Potential(name, chance)


def _each_count(bounds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """[place, observation]: the counts between the bounds, with the last repeated; and which are not repeats."""
    values = bounds[:, 0] + np.arange(np.ptp(bounds, axis=1).max() + 1)[:, None]
    return np.minimum(values, bounds[:, 1]), values <= bounds[:, 1]
