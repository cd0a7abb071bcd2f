"""What one more infected person adds to a rate: in their own stratum and, through sum and mix, in others."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import sympy
from sympy import Expr

from bayes_epi.model.expression_values import EVERY, Lookup, diagonal, evaluate
from bayes_epi.model.expressions import hold, names_in, release, substitute, symbol
from bayes_epi.model.nodes import Conserved, Mix, outermost
from bayes_epi.runtime.arrays import Array, namespace, stack


@dataclass(frozen=True)
class Jacobian:
    """The derivative of one rate in one infected compartment.

    A matrix over strata: diag(local), plus diag(factor) x matrix x inner for each link.
    """

    local: Expr
    links: tuple[tuple[Expr, Expr, "Jacobian"], ...] = ()

    @property
    def is_zero(self) -> bool:
        return bool(self.local.is_zero) and not self.links

    def map(self, change: Callable[[Expr], Expr]) -> "Jacobian":
        links = ((change(factor), change(matrix), inner.map(change)) for factor, matrix, inner in self.links)
        return _simplified(change(self.local), links)

    def diff(self, name: str) -> "Jacobian":
        x = symbol(name)
        links = [
            link
            for factor, matrix, inner in self.links
            for link in (
                (factor.diff(x), matrix, inner),
                (factor, matrix.diff(x), inner),
                (factor, matrix, inner.diff(name)),
            )
        ]
        return _simplified(self.local.diff(x), links)

    def names(self) -> set[str]:
        return names_in(self.local).union(*(names_in(f, m) | inner.names() for f, m, inner in self.links))

    def alone(self) -> Expr:
        """The derivative when there is one population."""
        linked = [f * m * inner.alone() for f, m, inner in self.links if not isinstance(m, Conserved)]
        return self.local + sympy.Add(*linked)

    def block(self, value: Lookup) -> Array:
        """[affected stratum, the person's stratum, ...]."""
        ones = value(EVERY)
        result = evaluate(self.local, value) * diagonal(ones) if not self.local.is_zero else 0 * diagonal(ones)
        for factor, matrix, inner in self.links:
            left = (evaluate(factor, value) * ones)[:, None] * evaluate(matrix, value)
            if inner.links:
                result = result + ((left * ones)[:, :, None] * inner.block(value)).sum(axis=1)
            else:
                result = result + left * evaluate(inner.local, value)
        return result


def per_person(rate: Expr, compartment: str, infected: Iterable[str]) -> Jacobian:
    """What one person in `compartment` adds to `rate`, as the `infected` become few.

    Denominators keep their present value: in beta S I / (S + I + R) each case infects beta S / N a
    day. Differentiating through N, or emptying I in it, would misstate R(t) at the height of a wave.
    """
    infected = list(infected)
    none = dict.fromkeys(infected, sympy.S.Zero)
    return _differentiate(hold(rate, infected), compartment).map(lambda v: release(substitute(v, none), infected))


def _differentiate(value: Expr, name: str) -> Jacobian:
    hidden = {node: sympy.Dummy() for node in outermost(value, Mix)}
    plain, back = value.xreplace(hidden), {dummy: node for node, dummy in hidden.items()}
    links = (
        (plain.diff(dummy).xreplace(back), node.args[0], _differentiate(node.args[1], name))
        for node, dummy in hidden.items()
    )
    return _simplified(plain.diff(symbol(name)).xreplace(back), links)


def _simplified(local: Expr, links: Iterable[tuple[Expr, Expr, Jacobian]]) -> Jacobian:
    return Jacobian(local, tuple(link for link in links if not any(part.is_zero for part in link)))


def dense(rows: Iterable[Iterable[Jacobian]], value: Lookup) -> Array:
    """A table of Jacobians as one matrix: [..., compartment x stratum, compartment x stratum]."""
    table = [list(row) for row in rows]
    cells, strata = stack([entry.block(value) for row in table for entry in row]), len(value(EVERY))
    lead = tuple(cells.shape[axis] for axis in range(2, cells.ndim - 1))
    cells = namespace(cells).moveaxis(cells, (0, 1), (-2, -1))
    cells = cells.reshape((*lead, len(table), len(table[0]), strata, strata)).swapaxes(-2, -3)
    return cells.reshape((*lead, len(table) * strata, len(table[0]) * strata))
