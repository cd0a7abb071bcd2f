"""Overdispersed counts, with variance mean + (scale x mean)^2. The shape, also called k or alpha, is 1 / scale^2.

The scale's default prior is in observations/default_priors.py.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from bayes_epi.observations.families.base import Family
from bayes_epi.observations.families.poisson import Poisson


@dataclass(frozen=True)
class NegativeBinomial(Family):
    discrete = True
    formulas = ("noise", "shape")

    def log_density(self, observed: np.ndarray, centre: np.ndarray, scale: np.ndarray) -> np.ndarray:
        # SciPy's nbinom takes p = shape / (shape + mean), which rounds to 1 as the noise vanishes.
        shape = scale**-2.0
        ways = -special.betaln(shape, observed + 1) - np.log(shape + observed)
        return ways - shape * np.log1p(centre / shape) - observed * np.log1p(shape / centre)

    def cdf(self, observed: np.ndarray, centre: np.ndarray, scale: np.ndarray) -> np.ndarray:
        # Beyond this shape the distribution is Poisson's to rounding, and p would round to 1.
        shape = np.minimum(scale**-2.0, 1e8 * (1 + centre))
        return 1 - special.betainc(observed + 1, shape, centre / (shape + centre))

    def draw(self, expected: np.ndarray, scale: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return Poisson().draw(rng.gamma(scale**-2.0, expected * scale**2), scale, rng)

    def observe(self, name: str, observed: Any, centre: Any, scale: Any, dims: str) -> None:
        import pymc as pm

        pm.NegativeBinomial(name, mu=centre, alpha=scale**-2.0, observed=observed, dims=dims)

    def observe_for_sampler(self, name: str, observed: Any, centre: Any, scale: Any, dims: str) -> None:
        """PyMC's log-density in half the operations. From the same shape on, it is as good as Poisson's."""
        import pymc as pm
        import pytensor.tensor as pt

        shape = pt.minimum(scale**-2.0, 1e10)
        ways = pt.gammaln(observed + shape) - (pt.gammaln(shape) + pt.gammaln(observed + 1.0))
        pm.Potential(name, ways - shape * pt.log1p(centre / shape) - observed * pt.log1p(shape / centre))


FAMILY = NegativeBinomial
