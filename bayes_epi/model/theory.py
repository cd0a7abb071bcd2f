"""Next-generation theory for any model: who is infected, how infection grows, and R(t).

The method is van den Driessche and Watmough's (2002): F holds the rates of new infection, V all other
movement among the infected, and the reproduction number is the spectral radius of F V^-1.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import sympy
from sympy import Expr

from bayes_epi.arrays import Array
from bayes_epi.model.definition import Definition
from bayes_epi.model.evaluate import Lookup, evaluate
from bayes_epi.model.expressions import symbol

_HELD = "held "


@dataclass(frozen=True)
class Infection:
    """The part of a model that decides whether infection spreads."""

    susceptible: tuple[str, ...]
    spreading: tuple[str, ...]
    """Compartments whose members transmit now or will later, in the order of the matrices."""
    new: tuple[tuple[Expr, ...], ...]
    moves: tuple[tuple[Expr, ...], ...]


@lru_cache(maxsize=32)
def infection(model: Definition) -> Infection | None:
    """The model's F and V, or None if nothing in it transmits."""
    infections = [flow for flow in model.flows if flow.infection]
    entries = {flow.target for flow in infections if flow.target}
    sources = {flow.source for flow in infections} - entries
    links = [
        (flow.source, flow.target)
        for flow in model.flows
        if flow.source and flow.target and not flow.infection and not {flow.source, flow.target} & sources
    ]
    after = _reach(entries, links)
    transmitting = {
        name for name in after if any(not per_person(flow.rate, name, after).is_zero for flow in infections)
    }
    needed = after & _reach(transmitting, [(b, a) for a, b in links]) | entries
    if not transmitting:
        return None
    spreading = tuple(name for name in model.compartments if name in needed)
    new, moves = [], []
    for row in spreading:
        caught = sympy.Add(*(flow.rate for flow in infections if flow.target == row))
        other = caught - model.net_rate(row)
        new.append(tuple(per_person(caught, column, spreading) for column in spreading))
        moves.append(tuple(per_person(other, column, spreading) for column in spreading))
    susceptible = tuple(name for name in model.compartments if name in sources)
    return Infection(susceptible, spreading, tuple(new), tuple(moves))


def per_person(rate: Expr, compartment: str, infected: Iterable[str]) -> Expr:
    """What one person in `compartment` adds to `rate`, as the `infected` become few.

    Denominators keep their present value: in beta S I / (S + I + R) each case infects beta S / N a
    day. Differentiating through N, or emptying I in it, would misstate R(t) at the height of a wave.
    """
    hold = {symbol(name): symbol(_HELD + name) for name in infected}
    held = rate.replace(lambda node: node.is_Pow and node.exp.is_negative, lambda node: node.xreplace(hold))
    slope = held.diff(symbol(compartment)).xreplace(dict.fromkeys(hold, sympy.S.Zero))
    return slope.xreplace({kept: name for name, kept in hold.items()})


def reproduction_number(model: Definition, value: Lookup) -> np.ndarray:
    """The number of people one case would infect if states and parameters stayed at `value`."""
    parts = infection(model)
    if parts is None:
        return np.asarray(np.nan)
    entries = [i for i, row in enumerate(parts.new) if any(not entry.is_zero for entry in row)]
    moves = [[evaluate(entry, value) for entry in row] for row in parts.moves]
    with np.errstate(all="ignore"):
        # Only the compartments that infection enters have non-zero rows, so they hold the eigenvalues.
        days = _inverse_columns(moves, entries)
        cells = [
            sum(evaluate(rate, value) * days[k][j] for k, rate in enumerate(parts.new[i]) if not rate.is_zero)
            for i in entries
            for j in range(len(entries))
        ]
    if len(cells) == 1:
        return np.asarray(cells[0])
    matrix = np.stack(np.broadcast_arrays(*cells), axis=-1)
    matrix = matrix.reshape(*matrix.shape[:-1], len(entries), len(entries))
    finite = np.isfinite(matrix).all(axis=(-1, -2))
    radius = np.abs(np.linalg.eigvals(np.where(finite[..., None, None], matrix, 0.0))).max(axis=-1)
    return np.where(finite, radius, np.nan)


def basic_reproduction_number(model: Definition, initial: Mapping[str, Array], parameter: Lookup) -> np.ndarray:
    """R0: the reproduction number had everyone in `initial` been susceptible."""
    parts = infection(model)
    state: dict[str, np.ndarray] = {name: np.zeros(()) for name in model.states}
    links = [(flow.source, flow.target) for flow in model.flows if flow.source and flow.target]
    for name in model.compartments if parts else ():
        # Hosts and vectors are separate populations: each is returned to its own susceptibles.
        group = sorted(_reach({name}, links + [(b, a) for a, b in links]))
        pools = [other for other in group if parts and other in parts.susceptible]
        if not pools:
            state[name] = initial[name] if parts and name not in parts.spreading else state[name]
        elif name in pools:
            with np.errstate(all="ignore"):
                share = initial[name] / sum(initial[pool] for pool in pools) if len(pools) > 1 else 1.0
            state[name] = share * np.asarray(sum(initial[other] for other in group))
    return reproduction_number(model, lambda name: state[name] if name in state else parameter(name))


def _reach(start: set[str], links: Sequence[tuple[str, str]]) -> set[str]:
    reached = set(start)
    while more := {b for a, b in links if a in reached} - reached:
        reached |= more
    return reached


def _inverse_columns(matrix: list[list[np.ndarray]], columns: list[int]) -> list[list[np.ndarray]]:
    """Columns of the inverse, where each entry is an array over draws and days.

    V is an M-matrix, so elimination needs no pivoting and can run on whole arrays at once.
    """
    size = len(matrix)
    rows = [[*row, *(np.asarray(float(i == j)) for j in columns)] for i, row in enumerate(matrix)]
    for k in range(size):
        rows[k] = [entry / rows[k][k] if np.any(entry) else entry for entry in rows[k]]
        for i in range(size):
            if i != k and np.any(factor := rows[i][k]):
                rows[i] = [a - factor * b if np.any(b) else a for a, b in zip(rows[i], rows[k], strict=True)]
    return [row[size:] for row in rows]
