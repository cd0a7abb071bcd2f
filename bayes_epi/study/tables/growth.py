"""A study's [growth]: the infected on the first day, in the proportions of steady exponential growth."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import sympy
from sympy import Expr

from bayes_epi.model.expression_values import EVERY, Lookup, evaluate
from bayes_epi.model.expressions import expand_definitions, names_in, substitute, symbol
from bayes_epi.model.jacobian import Jacobian, dense
from bayes_epi.model.next_generation import RATE, SWITCHED, Table, infection, jacobian_of
from bayes_epi.model.nodes import AtStart
from bayes_epi.model.parameters import Rules
from bayes_epi.model.scales import ANY, POSITIVE
from bayes_epi.runtime.arrays import Array, is_symbolic, namespace, stack
from bayes_epi.runtime.errors import InputError
from bayes_epi.solver.steady_growth import growth_eigenvector
from bayes_epi.study.names import Names


@dataclass(frozen=True)
class Growth:
    """The infected start on v, where (a + x b) v = 0, scaled so that gauge . v reaches `size` on `day`."""

    compartments: tuple[str, ...]
    core: int
    a: Table
    b: Table
    gauge: tuple[Jacobian, ...]
    size: Expr
    day: int
    rate: Expr | None
    """The wanted growth rate, if x is the parameter `solve_for`. Otherwise x is the growth rate."""
    solve_for: str | None
    joint: bool
    """Whether strata infect each other, and so grow as one."""
    by_stratum: bool
    """Whether there are strata that do not, so that each has its own x. Travel is then left aside."""

    def place(self, value: Lookup) -> tuple[dict[str, Array], Array, Array]:
        """The infected compartments on day 0, x, and the growth rate."""
        x, shares = self._together(value) if self.joint else self._apart(value)
        rate = x if self.rate is None else evaluate(self.rate, value)

        def known(name: str) -> Array:
            return x if name == self.solve_for else value(name)

        gauged = [(entry, v) for entry, v in zip(self.gauge, shares, strict=True) if not entry.is_zero]
        if self.joint:
            reading = sum((entry.block(known) * v).sum(axis=(0, 1)) for entry, v in gauged)
        else:
            reading = sum(evaluate(entry.alone(), known) * v for entry, v in gauged)
        with np.errstate(all="ignore"):
            scale = evaluate(self.size, known) * namespace(rate).exp(-rate * float(self.day)) / reading
            return {name: scale * v for name, v in zip(self.compartments, shares, strict=True)}, x, rate

    def _together(self, value: Lookup) -> tuple[Array, list[Array]]:
        strata = len(value(EVERY))
        vector = growth_eigenvector(dense(self.a, value), dense(self.b, value), self.core * strata)
        return vector[..., -1], [vector[..., i * strata : (i + 1) * strata].T for i in range(len(self.compartments))]

    def _apart(self, value: Lookup) -> tuple[Array, list[Array]]:
        ones, size = value(EVERY), len(self.compartments)

        def matrix(rows: Table) -> Array:
            cells = [evaluate(entry.alone(), value) for row in rows for entry in row]
            flat = stack([cell * ones for cell in cells] if self.by_stratum else cells)
            return flat.reshape((*(flat.shape[axis] for axis in range(flat.ndim - 1)), size, size))

        a, b = matrix(self.a), matrix(self.b)
        if self.by_stratum and is_symbolic(a, b):
            vector = stack([growth_eigenvector(a[g], b[g], self.core) for g in range(len(ones))], axis=0)
        else:
            vector = growth_eigenvector(a, b, self.core)
        return vector[..., -1], [vector[..., i] for i in range(size)]


type Formulas = tuple[Expr, Expr, Expr | None, int]


def read_growth(names: Names, first_report: int) -> Formulas | None:
    """The formulas of [growth]: what is gauged, its size, the rate, and the day."""
    if (entry := names.file.growth) is None:
        return None
    place = names.place("growth")
    rate = None if entry.rate is None else names.formula(entry.rate, place, "rate", ANY, at_start=True)
    day = names.day(entry.on, place) if entry.on else first_report
    return (
        names.quantity(entry.of, place),
        names.formula(entry.equals, place, "equals", POSITIVE, at_start=True),
        rate,
        day,
    )


def linearise(names: Names, rules: Rules, given: Mapping[str, Expr], rest: str | None, formulas: Formulas) -> Growth:
    """The model near its infection-free state on day 0, in terms of the unknowns."""
    model, place, (of, size, rate, day) = names.model, names.place("growth"), formulas
    if (parts := infection(model)) is None:
        raise InputError(f"{place}: nothing in the model transmits. Mark a flow with infection = true.")
    for name in set(given) & set(parts.spreading):
        raise InputError(f"{place}: growth sets {name}, so [initial] cannot.")
    downstream = [name for name in model.unfold(model.file.infected or ()) if name not in (*parts.spreading, *given)]
    infected = (*parts.spreading, *downstream)
    joint = bool(names.strata) and any(entry.links for row in parts.new for entry in row)
    by_stratum = bool(names.strata) and not joint
    if joint:
        names.must_share += [
            (part, place, "the growth of strata that mix") for part in (size, rate) if part is not None
        ]

    own = expand_definitions(rules.formulas, place)
    state = {name: given.get(name, sympy.S.Zero) for name in model.moving}
    if rest:
        state[rest] = symbol("population") - sympy.Add(*(state[name] for name in model.people))
    # How many are infected is not known yet. For a switch it is enough that there are some.
    sources = {name: model.lags[name].state if name in model.lags else name for name in model.moving}
    state |= {SWITCHED + name: sympy.Float(2) if s in infected else state[s] for name, s in sources.items()}
    state |= {} if rate is None else {RATE: rate}

    def first_value(name: str) -> Expr:
        if name in state:
            return substitute(state[name], own)
        if name in rules.schedules:
            return substitute(rules.schedules[name].at_start(name), own)
        return on_day_zero(rules.formulas[name]) if name in rules.formulas else symbol(name)

    def on_day_zero(value: Expr) -> Expr:
        return substitute(value, {name: first_value(name) for name in names_in(value)})

    def jacobian_row(value: Expr) -> tuple[Jacobian, ...]:
        found = (jacobian_of(model, value, name, infected).map(on_day_zero) for name in infected)
        return tuple(Jacobian(entry.local) if by_stratum else entry for entry in found)

    gauge = () if of.has(AtStart) else jacobian_row(of)
    if all(entry.is_zero for entry in gauge) or not on_day_zero(of).is_zero:
        raise InputError(
            f'{place}: "of" must be in proportion to the infected: one of {", ".join(infected)}, or a flow out of them.'
        )
    jacobian = tuple(jacobian_row(model.net_rate(name)) for name in infected)
    if any(RATE in entry.names() for row in (*jacobian, gauge) for entry in row):
        raise InputError(f"{place}: the model has a lag, so give rate and solve_for.")
    if names.solved is None or rate is None:
        a, b = jacobian, _less([[Jacobian(sympy.S.Zero)] * len(infected)] * len(infected), sympy.S.One)
    else:
        x, rate = names.solved, substitute(rate, own)
        without = [[entry.map(lambda part: substitute(part, {x: sympy.S.Zero})) for entry in row] for row in jacobian]
        a, b = _less(without, rate), tuple(tuple(entry.diff(x) for entry in row) for row in jacobian)
        others = [*(entry.map(on_day_zero) for row in parts.moves for entry in row), Jacobian(rate)]
        pushes = [entry for row in b for entry in row if not entry.is_zero]
        if not pushes or any(x in entry.names() for entry in (*pushes, *others)):
            raise InputError(
                f'{place}: solve_for = "{x}" must multiply the rate of infection on the first day, and no other '
                "rate among the infected."
            )
    return Growth(
        infected, len(parts.spreading), a, b, gauge, substitute(size, own), day, rate, names.solved, joint, by_stratum
    )


def _less(rows: list[list[Jacobian]], rate: Expr) -> Table:
    """The table with `rate` taken off its diagonal."""
    return tuple(
        tuple(Jacobian(entry.local - rate, entry.links) if i == j else entry for j, entry in enumerate(row))
        for i, row in enumerate(rows)
    )
