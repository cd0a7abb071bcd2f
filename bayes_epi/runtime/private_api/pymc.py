"""PyMC: its tempering without a compiled model, seeded draws, and the insides of its distributions."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pymc import pytensorf
from pymc.distributions import continuous
from pymc.distributions.truncated import TruncatedRV
from pymc.smc.kernels import SMC_KERNEL

CONTINUOUS: tuple[str, ...] = tuple(continuous.__all__)
"""The names of PyMC's continuous distributions."""


def support_by_class(dist: str) -> tuple[float, float]:
    """The range of a distribution as far as its base class tells: 0 to 1, 0 and up, or else the whole line."""
    family = getattr(continuous, dist)
    if issubclass(family, continuous.UnitContinuous):
        return 0.0, 1.0
    return (0.0 if issubclass(family, continuous.PositiveContinuous) else -math.inf), math.inf


def drawing_function(variable: Any) -> Callable[[int], np.ndarray]:
    """seed -> a draw of `variable`, as `pm.draw` gives it, but compiled only once. For one thread at a time."""
    function, updates = pytensorf.compile([], variable, mode="FAST_COMPILE", return_updates=True)

    def draw(seed: int) -> np.ndarray:
        pytensorf.reseed_rngs(list(updates), seed)
        return function()

    return draw


@dataclass(frozen=True, eq=False)
class TemperingStep:
    power: float
    """The power of the likelihood, up to 1, that leaves the wanted effective number of particles."""
    log_mean_weight: float
    survivors: np.ndarray
    """The numbers of the particles after resampling."""


def tempering_step(log_likelihoods: np.ndarray, kept: float, rng: np.random.Generator) -> TemperingStep:
    """One stage of PyMC's SMC, without its moves. The effective number of particles falls to the share `kept`."""
    kernel = _Weighing(log_likelihoods, kept, rng)
    kernel.update_beta_and_weights()
    kernel.resample()
    return TemperingStep(kernel.beta, kernel.log_marginal_likelihood, kernel.tempered_posterior)


class _Weighing(SMC_KERNEL):
    def __init__(self, log_likelihoods: np.ndarray, kept: float, rng: np.random.Generator) -> None:
        # PyMC's own constructor would compile the model again.
        self.rng, self.likelihood_logp, self.draws = rng, log_likelihoods, len(log_likelihoods)
        self.tempered_posterior, self.prior_logp = np.arange(self.draws), np.zeros(self.draws)
        self.threshold, self.iteration, self.beta, self.log_marginal_likelihood = kept, 0, 0.0, 0.0

    def mutate(self) -> None:
        """The caller moves the particles."""

    def sample_stats(self) -> dict[str, float]:
        return {}

    def sample_settings(self) -> dict[str, float]:
        return {}


def parts_of_distribution(variable: Any) -> tuple[str, Sequence[Any], dict[str, Any]]:
    """The name of a random variable's operation, its parameters, and any lower and upper at which it is cut off."""
    op, inputs, cuts = variable.owner.op, variable.owner.inputs, {}
    if isinstance(op, TruncatedRV):
        op, inputs, cuts = op.base_rv_op, inputs[:-2], dict(zip(("lower", "upper"), inputs[-2:], strict=True))
    # The inputs of a random variable begin with its generator and its size.
    return str(getattr(op, "name", None) or op).partition("{")[0], inputs[2:], cuts
