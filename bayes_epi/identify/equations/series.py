"""The Taylor series of a solution about its first day, with the derivatives of each term in the unknowns."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import sympy
from sympy import Expr

from bayes_epi.identify.equations.arithmetic import Floats
from bayes_epi.identify.equations.system import System
from bayes_epi.model.expressions import symbol
from bayes_epi.model.nodes import AtStart, Larger, Step


class _Node(NamedTuple):
    operation: str
    arguments: tuple[Any, ...]
    is_constant: bool


class Series:
    """Formulas in a system's variables, as instructions that give one term of their series after another."""

    def __init__(self, system: System, formulas: Sequence[Expr]) -> None:
        self._nodes = [_Node("variable", (), name not in system.rates) for name in system.variables]
        self._places: dict[Any, int] = {symbol(name): i for i, name in enumerate(system.variables)}
        self._slopes: dict[int, int] = {}
        """For each function, the node of its derivative."""
        self._rates = [self._place(rate) for rate in system.rates.values()]
        self._wanted = [self._place(formula) for formula in formulas]

    def __len__(self) -> int:
        return len(self._nodes)

    def terms(self, points: np.ndarray, order: int, numbers: Floats, *, gradient: bool = True) -> np.ndarray:
        """At points[point, variable], as [formula, power of time, point, value and then its gradient]."""
        count, size = points.shape
        table = np.zeros((len(self._nodes), order + 1, count, 1 + size * gradient), numbers.dtype)
        table[:size, 0, :, 0] = points.T
        if gradient:
            table[np.arange(size), 0, :, 1 + np.arange(size)] = 1
        for power in range(order + 1):
            if power:
                table[: len(self._rates), power] = numbers.tidy(
                    table[self._rates, power - 1] * numbers.number(1, power)
                )
            for i, node in enumerate(self._nodes[size:], size):
                if not (power and node.is_constant):
                    table[i, power] = numbers.tidy(self._term(i, power, table, numbers))
        return table[self._wanted]

    def _term(self, i: int, power: int, table: np.ndarray, numbers: Floats) -> Any:
        operation, arguments, _ = self._nodes[i]
        if operation == "number":
            table[i, 0, :, 0] = numbers.number(*arguments)
            return table[i, 0]
        if operation == "sum":
            return table[list(arguments), power].sum(axis=0)
        first = table[arguments[0]]
        if operation == "product":
            count = 1 if self._nodes[arguments[0]].is_constant else power + 1
            return _dot(first[:count], table[arguments[1], power::-1][:count])
        if power:
            # f(x)' = x' f'(x), which needs only the earlier terms of f'(x).
            speeds = first[1 : power + 1] * np.arange(1, power + 1).astype(numbers.dtype)[:, None, None]
            return _dot(speeds, table[self._slopes[i], power - 1 :: -1]) * numbers.number(1, power)
        value = numbers.apply(operation, x := first[0, :, 0])
        term = first[0] * _slope(operation, x, value, numbers)[:, None]
        term[:, 0] = value
        return term

    def _place(self, formula: Expr) -> int:
        if formula not in self._places:
            self._places[formula] = self._build(formula)
        return self._places[formula]

    def _build(self, formula: Expr) -> int:
        if formula.is_Number or formula.is_NumberSymbol:
            exact = formula if formula.is_Rational else sympy.Rational(float(formula))
            return self._add(_Node("number", (int(exact.p), int(exact.q)), is_constant=True))
        if formula.is_Pow:
            return self._power(*formula.args)
        if isinstance(formula, Larger):
            first, second = formula.args
            return self._place(second + Step(first - second) * (first - second))
        parts = sorted(map(self._place, formula.args), key=lambda part: not self._nodes[part].is_constant)
        if formula.is_Add or isinstance(formula, AtStart):
            is_constant = isinstance(formula, AtStart) or self._nodes[parts[-1]].is_constant
            return self._add(_Node("sum", tuple(parts), is_constant))
        if formula.is_Mul:
            product = parts[0]
            for part in parts[1:]:
                product = self._product(product, part)
            return product
        return self._function(type(formula).__name__.lower(), parts[0])

    def _power(self, base: Expr, exponent: Expr) -> int:
        if not exponent.is_Integer:
            return self._function("exp", self._product(self._place(exponent), self._function("log", self._place(base))))
        if exponent < 0:
            return self._function("inverse", self._power(base, -exponent))
        if exponent == 1:
            return self._place(base)
        return self._product(self._power(base, exponent // 2), self._power(base, exponent - exponent // 2))

    def _product(self, first: int, second: int) -> int:
        first, second = sorted((first, second), key=lambda part: not self._nodes[part].is_constant)
        return self._add(_Node("product", (first, second), self._nodes[second].is_constant))

    def _function(self, name: str, argument: int) -> int:
        node = _Node(name, (argument,), name == "step" or self._nodes[argument].is_constant)
        is_new, place = node not in self._places, self._add(node)
        if is_new and not node.is_constant:
            if name in ("inverse", "cos"):
                negated = self._product(place, place) if name == "inverse" else self._function("sin", argument)
                self._slopes[place] = self._product(self._place(sympy.S.NegativeOne), negated)
            else:
                self._slopes[place] = self._function({"exp": "exp", "log": "inverse", "sin": "cos"}[name], argument)
        return place

    def _add(self, node: _Node) -> int:
        if node not in self._places:
            self._places[node] = len(self._nodes)
            self._nodes.append(node)
        return self._places[node]


def _dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The sum of products along the first axis, with its gradient by the product rule."""
    total = np.einsum("kp,kpg->pg", first[..., 0], second)
    total[:, 1:] += np.einsum("kp,kpg->pg", second[..., 0], first[..., 1:])
    return np.asarray(total)


def _slope(function: str, x: np.ndarray, value: np.ndarray, numbers: Floats) -> np.ndarray:
    match function:
        case "inverse":
            return np.asarray(-value * value)
        case "log" | "sin":
            return numbers.apply("inverse" if function == "log" else "cos", x)
        case "cos":
            return -numbers.apply("sin", x)
    return value if function == "exp" else 0 * value
