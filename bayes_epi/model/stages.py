"""Erlang stages: one compartment written, several solved."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import sympy
from sympy import Expr

from bayes_epi.model.expressions import hold, names_in, release, substitute, symbol
from bayes_epi.model.flow import Flow
from bayes_epi.model.nodes import Step
from bayes_epi.runtime.errors import InputError


def stage_names(compartment: str, count: int) -> tuple[str, ...]:
    return tuple(f"{compartment}_{k}" for k in range(1, count + 1))


def split(flows: Sequence[Flow], compartment: str, stages: Sequence[str], origin: str) -> list[Flow]:
    """The flows with `compartment` cut into `stages`. The mean stay and the odds of each way out are kept.

    Rates may still mention `compartment`, which then means the sum of its stages.
    """
    return [part for flow in flows for part in _parts(flow, compartment, stages, f"{origin}, [flows.{flow.name}]")]


def stage_sums(stages: Mapping[str, Sequence[str]]) -> dict[str, Expr]:
    return {name: sympy.Add(*map(symbol, parts)) for name, parts in stages.items()}


def _parts(flow: Flow, name: str, stages: Sequence[str], place: str) -> Iterator[Flow]:
    held = hold(flow.rate, [name])

    def rate_at(stage: str) -> Expr:
        return release(substitute(held, {name: symbol(stage)}), [name])

    if name not in (flow.source, flow.target):
        yield flow
    elif flow.every_stage and (flow.source == name or flow.source is None):
        if name not in names_in(held):
            raise InputError(f"{place}: with every_stage, the rate must be in proportion to {name}.")
        for stage in stages:
            source, target = (stage, flow.target) if flow.source == name else (None, stage)
            yield replace(flow, source=source, target=target, rate=rate_at(stage))
    elif flow.target == name:
        if flow.source is None and name in names_in(held) and not flow.infection:
            raise InputError(f"{place}: this moves people who are already in {name}. Add every_stage = true.")
        yield replace(flow, target=stages[0])
    else:
        per_person = sympy.cancel(held / symbol(name))
        if name in names_in(per_person) or any(name in names_in(node) for node in flow.rate.atoms(Step)):
            raise InputError(
                f"{place}: {name} has stages, so the rate must be {name} times a rate per person. If the flow "
                "takes people from whichever stage they are in, add every_stage = true."
            )
        for stage, following in zip(stages, (*stages[1:], None), strict=True):
            rate = len(stages) * rate_at(stage)
            if following:
                yield Flow(f"{flow.name} ({stage})", stage, following, rate, infection=False)
            else:
                yield replace(flow, source=stage, rate=rate)
