"""The number positive among so many tested. The centre is the share positive, and the scale is the number tested."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from bayes_epi.observations.families.base import Family


@dataclass(frozen=True)
class Binomial(Family):
    discrete = True
    formulas = ()

    def log_density(self, observed: np.ndarray, centre: np.ndarray, scale: np.ndarray) -> np.ndarray:
        return scipy.stats.binom.logpmf(observed, scale, centre)

    def cdf(self, observed: np.ndarray, centre: np.ndarray, scale: np.ndarray) -> np.ndarray:
        return scipy.stats.binom.cdf(observed, scale, centre)

    def draw(self, expected: np.ndarray, scale: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return rng.binomial(scale, expected)

    def observe(self, name: str, observed: Any, centre: Any, scale: Any, dims: str) -> None:
        import pymc as pm

        pm.Binomial(name, n=scale, p=centre, observed=observed, dims=dims)
