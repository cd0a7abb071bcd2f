"""The state on the first day: given outright, or placed on the mode in which the outbreak grows."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import sympy
from sympy import Expr

from bayes_epi.arrays import Array, namespace, stack
from bayes_epi.errors import InputError, suggest
from bayes_epi.model.course import Rules
from bayes_epi.model.evaluate import Lookup, evaluate
from bayes_epi.model.expressions import AtStart, expand_definitions, names_in, substitute, symbol
from bayes_epi.model.theory import infection, per_person
from bayes_epi.solver.eigen import growing_mode
from bayes_epi.study.names import ANY, POSITIVE, Names

type Matrix = tuple[tuple[Expr, ...], ...]


@dataclass(frozen=True)
class Growth:
    """The infected start on v, where (a + x b) v = 0, scaled so that gauge . v reaches `size` on `day`."""

    compartments: tuple[str, ...]
    core: int
    a: Matrix
    b: Matrix
    gauge: tuple[Expr, ...]
    size: Expr
    day: int
    rate: Expr | None
    """The wanted growth rate, if x is the parameter `solve_for`. Otherwise x is the growth rate."""
    solve_for: str | None

    def place(self, value: Lookup) -> tuple[dict[str, Array], Array, Array]:
        """The infected compartments on day 0, x, and the growth rate."""
        a, b = (_matrix(rows, value) for rows in (self.a, self.b))
        mode = growing_mode(a, b, self.core)
        x = mode[..., -1]
        rate = x if self.rate is None else evaluate(self.rate, value)
        shares = [mode[..., i] for i in range(len(self.compartments))]
        known = _with(value, {self.solve_for: x} if self.solve_for else {})
        reading = sum(evaluate(g, known) * v for g, v in zip(self.gauge, shares, strict=True) if not g.is_zero)
        with np.errstate(all="ignore"):
            scale = evaluate(self.size, known) * namespace(rate).exp(-rate * float(self.day)) / reading
            return {name: scale * v for name, v in zip(self.compartments, shares, strict=True)}, x, rate


@dataclass(frozen=True)
class Start:
    given: Mapping[str, Expr]
    rest: str | None
    """The compartment that takes what remains of the population."""
    growth: Growth | None


def read_given(names: Names) -> tuple[dict[str, Expr], str | None]:
    """[initial], and the susceptible compartment that the rest of the population goes to."""
    model, file, place = names.model, names.file, names.place("initial")
    for name in file.initial:
        if name not in model.states:
            raise InputError(f'{place}: no compartment "{name}". {suggest(name, model.states)}')
    given = {name: names.formula(text, place, name, POSITIVE) for name, text in file.initial.items()}
    parts = infection(model)
    susceptible = parts.susceptible if parts else model.compartments[:1]
    open_pools = [name for name in susceptible if name not in given]
    spreading = set(parts.spreading if parts else ())
    imported = any(flow.target in spreading and not names_in(flow.rate) & spreading for flow in model.flows)
    if parts and not (file.growth or imported or spreading & set(given)):
        raise InputError(
            f"{place}: nobody is infected at the start. Set {' or '.join(parts.spreading)}, or add [growth]."
        )
    if file.population is None:
        if susceptible and len(open_pools) == len(susceptible):
            raise InputError(f"{names.origin}: give population = ..., or set {open_pools[0]} in [initial].")
        return given, None
    if len(open_pools) > 1:
        raise InputError(
            f"{place}: the rest of the population could go to {' or '.join(open_pools)}. Set all but one of them."
        )
    seated = sum(float(v) for name, v in given.items() if v.is_number and name in model.compartments)
    if seated > file.population * (1 + 1e-9):
        raise InputError(f"{place}: {seated:,.10g} people are more than the population, {file.population:,.10g}.")
    return given, open_pools[0] if open_pools else None


def read_growth(names: Names, first_report: int) -> tuple[Expr, Expr, Expr | None, int] | None:
    """The formulas of [growth]: what is gauged, its size, the rate, and the day."""
    if (entry := names.file.growth) is None:
        return None
    place = names.place("growth")
    rate = None if entry.rate is None else names.formula(entry.rate, place, "rate", ANY)
    day = names.day(entry.on, place) if entry.on else first_report
    return names.quantity(entry.of, place), names.formula(entry.equals, place, "equals", POSITIVE), rate, day


def linearise(
    names: Names,
    rules: Rules,
    given: Mapping[str, Expr],
    rest: str | None,
    formulas: tuple[Expr, Expr, Expr | None, int],
) -> Growth:
    """The model near its infection-free state on day 0, in terms of the unknowns."""
    model, place, (of, size, rate, day) = names.model, names.place("growth"), formulas
    if (parts := infection(model)) is None:
        raise InputError(f"{place}: nothing in the model transmits. Mark a flow with infection = true.")
    for name in set(given) & set(parts.spreading):
        raise InputError(f"{place}: growth sets {name}, so [initial] cannot.")
    downstream = [name for name in model.file.infected or () if name not in (*parts.spreading, *given)]
    infected = (*parts.spreading, *downstream)

    own = expand_definitions(rules.formulas, place)
    state = {name: given.get(name, sympy.S.Zero) for name in model.states}
    if rest:
        state[rest] = symbol("population") - sympy.Add(*(state[name] for name in model.compartments))

    def first_value(name: str) -> Expr:
        if name in state:
            return substitute(state[name], own)
        if name in rules.schedules:
            return substitute(rules.schedules[name].at_start(name), own)
        return on_day_zero(rules.formulas[name]) if name in rules.formulas else symbol(name)

    def on_day_zero(value: Expr) -> Expr:
        return substitute(value, {name: first_value(name) for name in names_in(value)})

    def slopes(value: Expr) -> tuple[Expr, ...]:
        return tuple(on_day_zero(per_person(value, name, infected)) for name in infected)

    gauge = () if of.has(AtStart) else slopes(of)
    if all(slope.is_zero for slope in gauge) or not on_day_zero(of).is_zero:
        raise InputError(
            f'{place}: "of" must be in proportion to the infected: one of {", ".join(infected)}, or a flow out of them.'
        )
    jacobian = sympy.Matrix([slopes(model.net_rate(name)) for name in infected])
    identity = sympy.eye(len(infected))
    if names.solved is None or rate is None:
        a, b = jacobian, -identity
    else:
        x, rate = symbol(names.solved), substitute(rate, own)
        a, b = jacobian.xreplace({x: sympy.S.Zero}) - rate * identity, jacobian.diff(x)
        moves = sympy.Matrix(parts.moves).applyfunc(on_day_zero)
        if b.is_zero_matrix or any(part.has(x) for part in (b, moves, rate)):
            raise InputError(
                f'{place}: solve_for = "{x}" must multiply the rate of infection on the first day, and no other '
                "rate among the infected."
            )
    a_rows, b_rows = (tuple(map(tuple, matrix.tolist())) for matrix in (a, b))
    return Growth(infected, len(parts.spreading), a_rows, b_rows, gauge, substitute(size, own), day, rate, names.solved)


def _with(value: Lookup, more: Mapping[str, Array]) -> Lookup:
    return lambda name: more[name] if name in more else value(name)


def _matrix(rows: Matrix, value: Lookup) -> Array:
    flat = stack([evaluate(entry, value) for row in rows for entry in row])
    return flat.reshape((*(flat.shape[:-1] if flat.ndim > 1 else ()), len(rows), len(rows)))
