"""The number positive among so many tested. It suits a random sample."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from bayes_epi.observations.families.base import ShareFamily


@dataclass(frozen=True)
class Binomial(ShareFamily):
    """Each person tested is positive with the same probability. It has no noise of its own."""

    formulas = ()

    def log_density(self, observed: np.ndarray, centre: np.ndarray, scale: np.ndarray) -> np.ndarray:
        return scipy.stats.binom.logpmf(observed, self.tested, centre)

    def cdf(self, observed: np.ndarray, centre: np.ndarray, scale: np.ndarray) -> np.ndarray:
        return scipy.stats.binom.cdf(observed, self.tested, centre)

    def draw(self, expected: np.ndarray, scale: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return rng.binomial(self.tested, expected)

    def observe(self, name: str, observed: Any, centre: Any, scale: Any, dims: str) -> None:
        import pymc as pm

        pm.Binomial(name, n=self.tested, p=centre, observed=observed, dims=dims)


FAMILY = Binomial
