"""Delays: the days from an event to its report, or from an infection to a positive test."""

from dataclasses import dataclass

import numpy as np
from sympy import Expr

from bayes_epi.model.expression_values import Lookup, evaluate
from bayes_epi.runtime.arrays import Array, namespace, normal_cdf, over_time, prepend_zero


@dataclass(frozen=True)
class Delay:
    """A number of days: given shares, or a log-normal time cut off at `longest`."""

    longest: int
    shares: tuple[float, ...] | None = None
    mean: Expr | None = None
    sd: Expr | None = None

    def weights(self, value: Lookup) -> Array:
        """The share of events that is reported 0, 1, ... `longest` days later, along the last axis."""
        if self.shares is not None:
            return np.array(self.shares)
        mean, sigma = self._lognormal(value)
        xp, days = namespace(sigma), np.arange(1.0, self.longest + 2)
        z = (np.log(days) - xp.log(mean)) / sigma + sigma / 2
        # Events fall anywhere in their day, so the shares are second differences of the integrated CDF.
        integral = prepend_zero(days * normal_cdf(z) - mean * normal_cdf(z - sigma))
        reported = prepend_zero(integral[..., 1:] - integral[..., :-1])
        return (reported[..., 1:] - reported[..., :-1]) / reported[..., -1, None]

    def count(self, days: int) -> int:
        """How many values `remaining` gives."""
        return min(self.longest + (self.shares is not None), days)

    def remaining(self, value: Lookup, days: int) -> Array:
        """The share that is not over 0, 1, ... days after the day it began, for at most so many `days`."""
        if self.shares is not None:
            return (1 - np.cumsum(self.shares))[:days]
        mean, sigma = self._lognormal(value)
        xp, waited = namespace(sigma), np.arange(self.count(days)) + 0.5
        return normal_cdf((xp.log(mean) - np.log(waited)) / sigma - sigma / 2)

    def _lognormal(self, value: Lookup) -> tuple[Array, Array]:
        """The mean, and the sd of the logarithm."""
        mean, sd = (over_time(evaluate(part, value)) for part in (self.mean, self.sd))
        xp = namespace(mean, sd)
        return mean, xp.sqrt(xp.log1p((sd / mean) ** 2))
