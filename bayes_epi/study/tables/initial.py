"""The state on the first day: given outright, or in the proportions in which the outbreak grows."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from sympy import Expr

from bayes_epi.model.expressions import names_in, substitute
from bayes_epi.model.next_generation import infection
from bayes_epi.model.scales import POSITIVE
from bayes_epi.runtime.errors import InputError, suggest
from bayes_epi.study.names import Names
from bayes_epi.study.tables.growth import Growth


@dataclass(frozen=True)
class InitialConditions:
    given: Mapping[str, Expr]
    rest: str | None
    """The compartment that takes what remains of the population."""
    growth: Growth | None


def read_given(names: Names) -> tuple[dict[str, Expr], str | None]:
    """[initial], and the susceptible compartment that the rest of the population goes to."""
    model, file, place = names.model, names.file, names.place("initial")
    given: dict[str, Expr] = {}
    for name, text in file.initial.items():
        if name not in (known := (*model.states, *model.stages)):
            raise InputError(f'{place}: no compartment "{name}". {suggest(name, known)}')
        people, parts = names.formula(text, place, name, POSITIVE, at_start=True), model.unfold([name])
        given |= {part: given.get(part, 0) + people / len(parts) for part in parts}
    spread = infection(model)
    susceptible = [name for name in spread.susceptible if name in model.people] if spread else model.people[:1]
    for name in sorted(model.not_persons.intersection(spread.susceptible if spread else ()) - given.keys()):
        raise InputError(f"{place}: {name} is no part of the population, so give its first value here.")
    open_pools = [name for name in susceptible if name not in given]
    spreading = set(spread.spreading if spread else ())
    changed = {*file.schedules, *(name for changes in file.scenarios.values() for name in changes)}
    steady = {name: value for name, value in names.formulas.items() if value.is_number and name not in changed}
    imported = any(
        flow.target in spreading and not (names_in(flow.rate) & spreading or substitute(flow.rate, steady).is_zero)
        for flow in model.flows
    )
    if spread and not (file.growth or imported or spreading & set(given)):
        raise InputError(
            f"{place}: nobody is infected at the start. Set {' or '.join(spread.spreading)}, or add [growth]."
        )
    if file.population is None:
        if susceptible and len(open_pools) == len(susceptible):
            raise InputError(f"{names.origin}: give population = ..., or set {open_pools[0]} in [initial].")
        return given, None
    if len(open_pools) > 1:
        raise InputError(
            f"{place}: the rest of the population could go to {' or '.join(open_pools)}. Set all but one of them."
        )
    if len(names.strata) > 1 and not isinstance(file.population, list | dict | str):
        raise InputError(f"{names.origin}: give the population of each stratum, as a list or a table.")
    if (population := names.population) is not None:
        known_sizes = [names.fixed(value) for name, value in given.items() if name in model.people]
        seated = sum((size for size in known_sizes if size is not None), 0 * population)
        for i in np.flatnonzero(seated > population * (1 + 1e-9)):
            raise InputError(f"{place}: {seated[i]:,.10g} people are more than the population, {population[i]:,.10g}.")
    return given, open_pools[0] if open_pools else None
