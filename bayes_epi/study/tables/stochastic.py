"""A study's [stochastic]: which flows get noise, checked."""

from dataclasses import dataclass

from bayes_epi.model.definition import Definition
from bayes_epi.model.events import counted_flows
from bayes_epi.model.process_noise import why_steady, with_noise
from bayes_epi.model.scales import POSITIVE
from bayes_epi.model.schedules.base import Schedule, innovations
from bayes_epi.runtime.errors import InputError, suggest
from bayes_epi.study.names import Names
from bayes_epi.study.schema import PriorEntry

_VOLATILITY = {"dist": "HalfNormal", "sigma": 0.5, "reason": "Default for environmental noise."}


@dataclass(frozen=True, eq=False)
class Stochastic:
    model: Definition
    """With the noise in the rates that are solved."""
    schedules: dict[str, Schedule]
    """Of its shocks."""
    notes: tuple[str, ...]


def read_stochastic(names: Names) -> Stochastic:
    """Without the table, the model as it is."""
    model, place = names.model, names.place("stochastic")
    if (entry := names.file.stochastic) is None:
        return Stochastic(model, {}, ())
    listed = entry.demographic if isinstance(entry.demographic, list) else []
    for name in (name for name in (*listed, *entry.environmental) if name not in model.file.flows):
        raise InputError(f'{place}: no flow "{name}". {suggest(name, model.file.flows)}')
    demographic, notes = [], []
    for number, flow in enumerate(model.flows):
        asked, reason = flow.name.partition(" (")[0] in listed, why_steady(flow, model)
        if reason and (
            asked or (flow.name in entry.environmental and not {flow.source, flow.target} & model.not_persons)
        ):
            raise InputError(f'{place}: the flow "{flow.name}" cannot have noise, as {reason}.')
        if reason and entry.demographic is True:
            notes.append(f'The flow "{flow.name}" has no demographic noise, as {reason}.')
        elif asked or entry.demographic is True:
            demographic.append(number)
    if not (demographic or entry.environmental):
        raise InputError(f"{place}: no flow is left that could have noise.")
    for counter in (name for name in model.counters if not counted_flows(name, model)[1].is_zero):
        notes.append(f'The counter "{counter}" is not a sum of named flows, so it leaves their noise out.')
    sds = {}
    for name in entry.environmental:
        prior = PriorEntry.model_validate(_VOLATILITY | {"meaning": f"daily noise in the flow {name}"})
        sds[name] = names.implied(f"{name}_volatility", prior, place, POSITIVE)
    noisy, schedules = with_noise(model, demographic, sds, entry.every, separate=bool(names.strata))
    for name in (name for name, each in schedules.items() if each.moves(0)):
        names.claim(name, place)
        names.claim(innovations(name), place)
    return Stochastic(noisy, schedules, tuple(dict.fromkeys(notes)))
