"""From a study's PyMC graph to a tape. Deriving the log-density is the slow part, so that is kept, here and on disk."""

import pickle
import re
import threading
from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph import rewrite_graph

from bayes_epi.cache import Store, cache_folder, code_version
from bayes_epi.inference.graph import Graph
from bayes_epi.inference.likeness import form_of
from bayes_epi.study.plan import Plan
from bayes_epi.tape.program import Tape
from bayes_epi.tape.translate import record


@dataclass(frozen=True, eq=False)
class _Derived:
    """The graph of a tape's outputs. `data` are its shared variables."""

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
_MOST_HERE, _MOST_ON_DISK = 16, 200
_SWAPPING = threading.Lock()


def shared_tape(plan: Plan, graph: Graph) -> Tape:
    """Graphs that differ only in reports, dates, the arguments of priors or the solver's step share one derivation."""
    model = graph.model
    form, data = form_of(
        [*model.basic_RVs, *model.potentials, *(model.rvs_to_values[each] for each in model.observed_RVs)]
    )
    key = form, tuple((prior.support(), prior.shape) for prior in plan.priors.values())
    with _SWAPPING:
        derived = _DERIVED[key] = _DERIVED.pop(key) if key in _DERIVED else _from_disk(key, plan, graph, data)
        if len(_DERIVED) > _MOST_HERE:
            del _DERIVED[next(iter(_DERIVED))]
        for old, new in zip(derived.data, data, strict=True):
            old.set_value(new.get_value())
        return derived.tape()


def tape_with(plan: Plan, graph: Graph, extras: Sequence[Any]) -> Tape:
    return _derive(plan, graph, extras, []).tape()


def _from_disk(key: Hashable, plan: Plan, graph: Graph, data: list[Any]) -> _Derived:
    store = Store(cache_folder("graphs") / "graph", code_version())
    # A file is named by the key's text, which need not say all of it.
    name = re.sub(r" at 0x[0-9a-fA-F]+", "", repr(key))
    if (found := store.load(name)) and found[0] == key:
        return found[1]
    derived = _derive(plan, graph, [], data)
    # Reports are the user's, and stay out of the cache. Every use fills the data in afresh.
    values = [each.get_value() for each in data]
    for each, value in zip(data, values, strict=True):
        each.set_value(np.zeros_like(value) if isinstance(value, np.ndarray) else value)
    with suppress(RecursionError, pickle.PicklingError):
        store.save(name, (key, derived))
        store.trim(_MOST_ON_DISK)
    for each, value in zip(data, values, strict=True):
        each.set_value(value)
    return derived


def _derive(plan: Plan, graph: Graph, extras: Sequence[Any], data: list[Any]) -> _Derived:
    model, unknowns = graph.model, [graph.model[name] for name in plan.priors]
    likelihood = pt.add(*(term.sum() for term in model.logp([*model.observed_RVs, *model.potentials], sum=False)))
    further = model.replace_rvs_by_values([pt.as_tensor(extra) for extra in extras])
    outputs = [*model.logp(unknowns, sum=False), likelihood, *further]
    inputs = {model.rvs_to_values[model[name]]: prior.shape for name, prior in plan.priors.items()}
    return _Derived(inputs, [rewrite_graph(outputs, include=["canonicalize", "stabilize"], clone=True), outputs], data)
