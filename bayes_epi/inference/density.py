"""A study's log-posterior as a tape, which the mode search, the samplers and the profiles share."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph import rewrite_graph

from bayes_epi.inference.graph import Graph, build_graph
from bayes_epi.study.plan import Plan
from bayes_epi.study.priors import Prior
from bayes_epi.study.process import Draws
from bayes_epi.study.scales import Scale
from bayes_epi.tape.program import Frame, Runner, Tape
from bayes_epi.tape.translate import record


@dataclass(frozen=True, eq=False)
class Density:
    """The unknowns are joined into one vector, each on the scale on which it is unbounded.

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

    def function(self, frame: Frame | None = None) -> Runner:
        """point -> (log-posterior, gradient), or (-inf, 0) where either is undefined. For one thread."""
        return Runner(self.tape, 1.0 * (np.arange(len(self.tape.outputs)) <= self.size), frame)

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


@lru_cache(maxsize=8)
def density_for(plan: Plan, steps_per_day: int) -> Density:
    return density_with(plan, steps_per_day, lambda graph: [])


def density_with(plan: Plan, steps_per_day: int, extras: Callable[[Graph], Sequence[Any]]) -> Density:
    """With further outputs, which `extras` makes from the graph."""
    graph = build_graph(plan, steps_per_day)
    model, unknowns = graph.model, [graph.model[name] for name in plan.priors]
    likelihood = pt.add(*(term.sum() for term in model.logp(model.observed_RVs, sum=False)))
    further = model.replace_rvs_by_values([pt.as_tensor(extra) for extra in extras(graph)])
    outputs = [*model.logp(unknowns, sum=False), likelihood, *further]
    inputs = {model.rvs_to_values[model[name]]: prior.shape for name, prior in plan.priors.items()}
    try:
        tape = record(inputs, rewrite_graph(outputs, include=["canonicalize", "stabilize"], clone=True))
    except NotImplementedError:
        # The rewrites make densities faster, and accurate far into their tails. But they can turn a user's formula
        # into an operation that a tape lacks, such as a softmax, which the graph as built never holds.
        tape = record(inputs, outputs)
    return Density(tape, plan.priors)
