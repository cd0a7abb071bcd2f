"""From a study's PyMC graph to a tape. Deriving the log-density is the slow part, so that is kept, here and on disk."""

import pickle
import re
import threading
from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Self

import numpy as np
import pytensor.tensor as pt
from pytensor.graph import graph_replace, rewrite_graph

from bayes_epi.inference.density import Density
from bayes_epi.inference.graph import Graph, build_graph
from bayes_epi.inference.graph_signature import signature_of
from bayes_epi.inference.pooling import Pooling
from bayes_epi.runtime.cache import Store, cache_folder, code_version
from bayes_epi.runtime.precision import double_precision
from bayes_epi.study.plan import Plan
from bayes_epi.tape.program import Tape
from bayes_epi.tape.translate import UnknownOperationError, record


@dataclass(frozen=True, eq=False)
class LogDensity:
    """The graph of a tape's outputs. `data` are its shared variables."""

    inputs: Mapping[Any, tuple[int, ...]]
    versions: list[Sequence[Any]]
    """The outputs as rewritten, and as built."""
    data: list[Any]

    @classmethod
    def of(cls, inputs: Mapping[Any, tuple[int, ...]], outputs: Sequence[Any], data: list[Any]) -> Self:
        return cls(inputs, [rewrite_graph(outputs, include=["canonicalize", "stabilize"], clone=True), outputs], data)

    def tape(self, names: Sequence[str] = (), pooling: Sequence[Pooling] = ()) -> Tape:
        """With `pooling`, `names` are those of the inputs."""
        try:
            return record(*self._pooled(self.versions[0], names, pooling))
        except UnknownOperationError:
            # The rewrites make densities faster, and accurate far into their tails. But they can turn a user's formula
            # into an operation that a tape lacks, such as a softmax, which the graph as built never holds.
            return record(*self._pooled(self.versions[1], names, pooling))

    def _pooled(
        self, outputs: Sequence[Any], names: Sequence[str], pooling: Sequence[Pooling]
    ) -> tuple[Mapping[Any, tuple[int, ...]], Sequence[Any]]:
        """The inputs and outputs, with other coordinates in place of each set of offsets."""
        if not pooling:
            return self.inputs, outputs
        old = dict(zip(names, self.inputs, strict=True))
        new = old | {each.offsets: old[each.offsets].type() for each in pooling}
        changes = {each.offsets: each.to_offsets(new) for each in pooling}
        changed = graph_replace(outputs, {old[name]: offsets for name, (offsets, _) in changes.items()})
        for name, (_, log_jacobian) in changes.items():
            changed[names.index(name)] += log_jacobian
        return dict(zip(new.values(), self.inputs.values(), strict=True)), changed


_KEPT: dict[Hashable, LogDensity] = {}
_MOST_HERE, _MOST_ON_DISK = 16, 200
_SWAPPING = threading.Lock()


def _shared_tape(plan: Plan, graph: Graph, pooling: Sequence[Pooling]) -> Tape:
    """Graphs that differ only in counts, dates, the arguments of priors or the solver's step share one derivation."""
    model = graph.model
    signature, data = signature_of(
        [*model.basic_RVs, *model.potentials, *(model.rvs_to_values[each] for each in model.observed_RVs)]
    )
    key = signature, tuple((prior.support(), prior.shape) for prior in plan.priors.values())
    with _SWAPPING:
        log_density = _KEPT[key] = _KEPT.pop(key) if key in _KEPT else _from_disk(key, plan, graph, data)
        if len(_KEPT) > _MOST_HERE:
            del _KEPT[next(iter(_KEPT))]
        for old, new in zip(log_density.data, data, strict=True):
            old.set_value(new.get_value())
        return log_density.tape(list(plan.priors), pooling)


def _from_disk(key: Hashable, plan: Plan, graph: Graph, data: list[Any]) -> LogDensity:
    store = Store(cache_folder("graphs") / "graph", code_version(), _MOST_ON_DISK)
    # A file is named by the key's text, which need not say all of it.
    name = re.sub(r" at 0x[0-9a-fA-F]+", "", repr(key))
    if (found := store.load(name)) and found[0] == key:
        return found[1]
    log_density = _log_density(plan, graph, [], data)
    # Counts are the user's, and stay out of the cache. Every use fills the data in afresh.
    values = [each.get_value() for each in data]
    for each, value in zip(data, values, strict=True):
        each.set_value(np.zeros_like(value) if isinstance(value, np.ndarray) else value)
    with suppress(RecursionError, pickle.PicklingError):
        store.save(name, (key, log_density))
    for each, value in zip(data, values, strict=True):
        each.set_value(value)
    return log_density


def summed_likelihood(model: Any) -> Any:
    """The graph of all that a PyMC model observes, with its potentials, as one log-density."""
    return pt.add(*(term.sum() for term in model.logp([*model.observed_RVs, *model.potentials], sum=False)))


def _log_density(plan: Plan, graph: Graph, extras: Sequence[Any], data: list[Any]) -> LogDensity:
    model, unknowns = graph.model, [graph.model[name] for name in plan.priors]
    likelihood = summed_likelihood(model)
    further = model.replace_rvs_by_values([pt.as_tensor(extra) for extra in extras])
    outputs = [*model.logp(unknowns, sum=False), likelihood, *further]
    inputs = {model.rvs_to_values[model[name]]: prior.shape for name, prior in plan.priors.items()}
    return LogDensity.of(inputs, outputs, data)


@lru_cache(maxsize=8)
@double_precision()
def density_for(plan: Plan, steps_per_day: int, pooling: tuple[Pooling, ...] = ()) -> Density:
    """The study's log-posterior, with the solver at so many steps a day."""
    return Density(_shared_tape(plan, build_graph(plan, steps_per_day), pooling), plan.priors, pooling)


@double_precision()
def density_with(plan: Plan, steps_per_day: int, extras: Callable[[Graph], Sequence[Any]]) -> Density:
    """The study's log-posterior with further outputs, which `extras` makes from the graph."""
    graph = build_graph(plan, steps_per_day)
    return Density(_log_density(plan, graph, extras(graph), []).tape(), plan.priors)
