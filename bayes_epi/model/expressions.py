"""The expression language, parsed by whitelist straight into SymPy objects.

A user's text never reaches `eval` or `sympify`, so `lambda`, `gamma`, `S`, `E`, `I` and `N` are
ordinary names and an expression cannot run code.
"""

import math
import re
from collections.abc import Callable, Collection, Mapping
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import Any, NoReturn

import sympy
from sympy import Expr

from bayes_epi.model.nodes import AtStart, Lag, Larger, Mix, Rows, Step
from bayes_epi.runtime.documents import DATE
from bayes_epi.runtime.errors import InputError, suggest

NAME = re.compile(r"[^\W\d]\w*")
MAX_LENGTH = 5000
MAX_DEPTH = 40
MAX_PARTS, MAX_LEVELS = 50_000, 130
"""The limits on the size and the depth of a definition, once the others are written out in it."""
_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_TOKEN = re.compile(rf"{_NUMBER.pattern}|{NAME.pattern}|\*\*|\S")


_FUNCTIONS: dict[str, tuple[int, Callable[..., Expr]]] = {
    "exp": (1, sympy.exp),
    "log": (1, sympy.log),
    "sin": (1, sympy.sin),
    "cos": (1, sympy.cos),
    "sqrt": (1, sympy.sqrt),
    "step": (1, Step),
    "max": (2, Larger),
    "min": (2, lambda a, b: -Larger(-a, -b)),
    "at_start": (1, AtStart),
    "lag": (2, Lag),
    "sum": (1, lambda value: Mix(1, value)),
    "mix": (2, Mix),
}
_HELD = "held "


def symbol(name: str) -> sympy.Symbol:
    """The SymPy symbol that stands for a name in every expression."""
    return sympy.Symbol(name)


def names_in(*expressions: Expr) -> set[str]:
    """The names that any of these expressions uses."""
    return {free.name for expression in expressions for free in expression.free_symbols}


def words_in(text: str) -> list[str]:
    """The names in a formula that has not been parsed, without those of the functions that it calls."""
    tokens = _TOKEN.findall(text)
    return [word for word, after in pairwise([*tokens, ""]) if NAME.fullmatch(word) and after != "("]


def check_name(name: str, place: str) -> None:
    """Refuse a name that an expression could not use."""
    if not NAME.fullmatch(name):
        raise InputError(
            f'{place}: "{name}" cannot be a name. Use letters, digits and _, and do not begin with a digit.'
        )


def parse(
    formula: float | str,
    known: Collection[str],
    place: str,
    *,
    at_start: bool = False,
    lag: bool = False,
    own: Collection[str] = (),
) -> Expr:
    """`formula` as an expression in the names `known`. `at_start` and `lag` allow the functions of those names.

    `own` are all of the model's names. If `pi` is one, it is not the constant even where it is not known.
    """
    if not isinstance(formula, str):
        return sympy.Float(formula)
    parser = _Parser(formula, known, place, "pi" not in known and "pi" not in own)
    expression = parser.whole()
    if not at_start and expression.has(AtStart):
        parser.fail("at_start() is for outputs, observations and a study's [parameters] only.")
    if not lag and expression.has(Lag):
        parser.fail("lag() is for a model's flows, counters and outputs only.")
    return expression


def substitute(expression: Expr, values: Mapping[str, Expr]) -> Expr:
    """The expression with these names replaced by other expressions."""
    return expression.xreplace({symbol(name): value for name, value in values.items()})


def hold(expression: Expr, names: Collection[str]) -> Expr:
    """The expression with `names` renamed wherever they are in a denominator, until `release`."""
    held = {name: symbol(_HELD + name) for name in names}
    return expression.replace(lambda node: node.is_Pow and node.exp.is_negative, lambda node: substitute(node, held))


def release(expression: Expr, names: Collection[str]) -> Expr:
    return substitute(expression, {_HELD + name: symbol(name) for name in names})


def expand_definitions(definitions: Mapping[str, Expr], place: str) -> dict[str, Expr]:
    """Each definition with the others written out in it."""
    needs = {name: sorted(names_in(value) & definitions.keys()) for name, value in definitions.items()}
    try:
        order = list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        circle = " -> ".join(reversed(error.args[1]))
        raise InputError(f"{place}: the definitions go in a circle: {circle}.") from None
    expanded: dict[str, Expr] = {}
    extents: dict[str, tuple[int, int]] = {}
    for name in order:
        extents[name] = parts, levels = _extent(definitions[name], extents)
        if parts > MAX_PARTS or levels > MAX_LEVELS:
            raise InputError(
                f'{place}: with the names in it written out, "{name}" has more than {MAX_PARTS:,} parts or '
                f"{MAX_LEVELS} levels. Simplify it."
            )
        expanded[name] = substitute(definitions[name], {need: expanded[need] for need in needs[name]})
        if not _is_real(expanded[name]):
            raise InputError(f'{place}: "{name}" is not a finite real number.')
    return {name: expanded[name] for name in definitions}


def _extent(node: Expr, named: Mapping[str, tuple[int, int]]) -> tuple[int, int]:
    """How many parts and levels it will have. A list of values counts as its largest."""
    if not node.args:
        return named.get(node.name, (1, 1)) if node.is_Symbol else (1, 1)
    parts, levels = zip(*(_extent(part, named) for part in node.args), strict=True)
    return 1 + (max if isinstance(node, Rows) else sum)(parts), 1 + max(levels)


def _is_real(expression: Expr) -> bool:
    if expression.has(sympy.zoo, sympy.nan, sympy.I):
        return False
    return all(math.isfinite(number) for number in expression.atoms(sympy.Number))


class _Parser:
    """Recursive descent. Powers bind tightest and to the right, so -x^2 is -(x^2)."""

    def __init__(self, text: str, known: Collection[str], place: str, has_pi: bool) -> None:
        self.text, self.known, self.place, self.has_pi = text, known, place, has_pi
        if len(text) > MAX_LENGTH:
            self.fail(f"an expression may have at most {MAX_LENGTH} characters.")
        if date := DATE.search(text):
            self.fail(f"{date[0]} is a date, which only a study can count the days to. Make it a parameter.")
        self.tokens = ["", *reversed(_TOKEN.findall(text))]
        self.depth = 0

    def fail(self, cause: str) -> NoReturn:
        shown = self.text if len(self.text) <= 120 else self.text[:117] + "..."
        raise InputError(f'{self.place}: in "{shown}", {cause}')

    def unexpected(self, wanted: str) -> NoReturn:
        found = f'"{self.tokens[-1]}"' if self.tokens[-1] else "the end"
        self.fail(f"expected {wanted} but found {found}.")

    def take(self, *options: str) -> str:
        return self.tokens.pop() if self.tokens[-1] in options else ""

    def real(self, build: Callable[..., Expr], *arguments: Any) -> Expr:
        try:
            value = build(*arguments)
        except (ArithmeticError, ValueError):
            value = sympy.nan
        if not _is_real(value):
            self.fail("a part is not a finite real number.")
        return value

    def whole(self) -> Expr:
        expression = self.real(lambda value: value, self.sum())
        if self.tokens[-1]:
            self.unexpected("an operator (+ - * / ^)")
        return expression

    def sum(self) -> Expr:
        value = self.product()
        while operator := self.take("+", "-"):
            value = value + self.product() if operator == "+" else value - self.product()
        return value

    def product(self) -> Expr:
        value = self.signed()
        while operator := self.take("*", "/"):
            other = self.signed()
            value = value * other if operator == "*" else self.real(lambda a, b: a / b, value, other)
        return value

    def signed(self) -> Expr:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            self.fail(f"parts are nested more than {MAX_DEPTH} deep.")
        if sign := self.take("+", "-"):
            value = self.signed() if sign == "+" else -self.signed()
        else:
            value = self.atom()
            if self.take("^", "**"):
                exponent = self.signed()
                if exponent.is_Number and abs(exponent) <= 16 and float(exponent).is_integer():
                    exponent = sympy.Integer(int(exponent))
                value = self.real(sympy.Pow, value, exponent)
        self.depth -= 1
        return value

    def atom(self) -> Expr:
        if self.take("("):
            return self.closed(self.sum())
        if _NUMBER.fullmatch(self.tokens[-1]):
            return self.real(sympy.Float, float(self.tokens.pop()))
        if not NAME.fullmatch(self.tokens[-1]):
            self.unexpected("a number, a name or (")
        name = self.tokens.pop()
        if self.take("("):
            return self.call(name)
        if name == "pi" and self.has_pi:
            return sympy.Float(math.pi)
        if name not in self.known:
            self.fail(f'"{name}" is not defined. {suggest(name, self.known)}')
        return symbol(name)

    def call(self, name: str) -> Expr:
        if name not in _FUNCTIONS:
            advice = "Write * for a product." if name in self.known else suggest(name, _FUNCTIONS)
            self.fail(f'there is no function "{name}". {advice}')
        count, build = _FUNCTIONS[name]
        arguments = [self.sum()]
        while self.take(","):
            arguments.append(self.sum())
        if len(arguments) != count:
            self.fail(f"{name}() takes {count} argument{'s' if count > 1 else ''}, not {len(arguments)}.")
        return self.closed(self.real(build, *arguments))

    def closed(self, value: Expr) -> Expr:
        if not self.take(")"):
            self.unexpected('")"')
        return value
