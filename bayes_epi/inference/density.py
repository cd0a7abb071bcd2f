"""A study's log-posterior as a tape, which the mode search, the samplers and the profiles share."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bayes_epi.model.scales import Scale
from bayes_epi.study.draws import Draws
from bayes_epi.study.priors import Prior
from bayes_epi.tape.program import Runner, Shear, Tape


@dataclass(frozen=True, eq=False)
class Density:
    """A log-posterior with its gradient. The unknowns are one vector, each on the scale on which it is unbounded.

    The tape's outputs are each coordinate's log-prior on that scale, the log-likelihood, and any extras.
    """

    tape: Tape
    priors: Mapping[str, Prior]

    @property
    def size(self) -> int:
        return self.tape.inputs

    @property
    def labels(self) -> list[str]:
        return [label for name, prior in self.priors.items() for label in prior.labels(name)]

    def function(self, shear: Shear | None = None) -> Runner:
        """point -> (log-posterior, gradient), or (-inf, 0) where either is undefined. For one thread."""
        return Runner(self.tape, np.where(np.arange(len(self.tape.outputs)) <= self.size, 1.0, 0.0), shear)

    def split(self, points: np.ndarray) -> dict[str, np.ndarray]:
        """Rows of coordinates, as each unknown's array."""
        parts = np.split(points, np.cumsum([math.prod(prior.shape) for prior in self.priors.values()])[:-1], axis=1)
        return {n: part.reshape(len(points), *p.shape) for (n, p), part in zip(self.priors.items(), parts, strict=True)}

    def constrain(self, points: np.ndarray) -> dict[str, np.ndarray]:
        """The unknowns at each row of `points`."""
        return {name: Scale(*self.priors[name].support()).value(part) for name, part in self.split(points).items()}

    def unconstrain(self, draws: Draws) -> np.ndarray:
        parts = [Scale(*prior.support()).position(draws[name]) for name, prior in self.priors.items()]
        return np.hstack([part.reshape(len(part), -1) for part in parts])
