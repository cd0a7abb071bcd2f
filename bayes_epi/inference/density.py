"""A study's log-posterior as a tape, which the mode search, the samplers and the profiles share."""

import math
import threading
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph import rewrite_graph

from bayes_epi.inference.graph import Graph, build_graph
from bayes_epi.inference.likeness import form_of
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


@dataclass(frozen=True, eq=False)
class _Derived:
    """The graph of a tape's outputs. Deriving it takes seconds, and recording it with other data a moment."""

    inputs: Mapping[Any, tuple[int, ...]]
    versions: list[Sequence[Any]]
    """The outputs as rewritten, and as built."""
    data: list[Any]

    def tape(self) -> Tape:
        try:
            return record(self.inputs, self.versions[0])
        except NotImplementedError:
            # The rewrites make densities faster, and accurate far into their tails. But they can turn a user's formula
            # into an operation that a tape lacks, such as a softmax, which the graph as built never holds.
            return record(self.inputs, self.versions[1])


_DERIVED: dict[Hashable, _Derived] = {}
_MOST_DERIVED = 16
_SWAPPING = threading.Lock()


@lru_cache(maxsize=8)
def density_for(plan: Plan, steps_per_day: int) -> Density:
    """Plans that differ only in reports, dates or the solver's step share one derivation."""
    graph = build_graph(plan, steps_per_day)
    model = graph.model
    form, data = form_of([*model.basic_RVs, *(model.rvs_to_values[each] for each in model.observed_RVs)])
    key = form, repr([(prior.dist, prior.arguments, prior.shape) for prior in plan.priors.values()])
    with _SWAPPING:
        derived = _DERIVED[key] = _DERIVED.pop(key) if key in _DERIVED else _derive(plan, graph, [], data)
        if len(_DERIVED) > _MOST_DERIVED:
            del _DERIVED[next(iter(_DERIVED))]
        for old, new in zip(derived.data, data, strict=True):
            old.set_value(new.get_value())
        return Density(derived.tape(), plan.priors)


def density_with(plan: Plan, steps_per_day: int, extras: Callable[[Graph], Sequence[Any]]) -> Density:
    """With further outputs, which `extras` makes from the graph."""
    graph = build_graph(plan, steps_per_day)
    return Density(_derive(plan, graph, extras(graph), []).tape(), plan.priors)


def _derive(plan: Plan, graph: Graph, extras: Sequence[Any], data: list[Any]) -> _Derived:
    model, unknowns = graph.model, [graph.model[name] for name in plan.priors]
    likelihood = pt.add(*(term.sum() for term in model.logp(model.observed_RVs, sum=False)))
    further = model.replace_rvs_by_values([pt.as_tensor(extra) for extra in extras])
    outputs = [*model.logp(unknowns, sum=False), likelihood, *further]
    inputs = {model.rvs_to_values[model[name]]: prior.shape for name, prior in plan.priors.items()}
    return _Derived(inputs, [rewrite_graph(outputs, include=["canonicalize", "stabilize"], clone=True), outputs], data)
