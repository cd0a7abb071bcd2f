"""The source of a model's kernel: its rates and their vector-Jacobian product, inside RK4.

Only identifiers made here and numbers reach the source; no text of the user's does. They are x for
states, p for parameters, l for lags, m for sums and mixes, and d in front of any for its cotangent.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from typing import Any

import jinja2
import sympy
from sympy import Expr

from bayes_epi.model.definition import Definition
from bayes_epi.model.events import Events
from bayes_epi.model.expressions import substitute, symbol
from bayes_epi.model.flow import PAST, Flow
from bayes_epi.model.nodes import InverseRoot, Larger, Mix, Step


class _Power(sympy.Function):
    """x^p for a p that is not a whole number. Its derivatives stay finite in an empty compartment."""

    def fdiff(self, argindex: int = 1) -> Expr:
        x, p = self.args
        return _PowerDerivative(x, p) if argindex == 1 else self * sympy.log(Larger(x, sympy.Float(1e-300)))


class _PowerDerivative(sympy.Function):
    pass


_FORMS = {
    sympy.exp: "np.exp({0})",
    sympy.log: "np.log({0})",
    sympy.sin: "np.sin({0})",
    sympy.cos: "np.cos({0})",
    InverseRoot: "(1.0 / np.sqrt({0}))",
    Step: "(1.0 if {0} > 0.0 else 0.0)",
    Larger: "({0} if {0} > {1} else {1})",
    _Power: "({0} ** {1})",
    _PowerDerivative: "({1} * {0} ** ({1} - 1.0) if {0} != 0.0 or {1} >= 1.0 else 0.0)",
}
_STEP = "the length of the step"


@cache
def _template(name: str) -> jinja2.Template:
    loader = jinja2.PackageLoader("bayes_epi.solver", "")
    environment = jinja2.Environment(loader=loader, keep_trailing_newline=True, trim_blocks=True)
    return environment.get_template(name)


class _Identifiers:
    """A model's names as those of the source. `mixes` gains each sum or mix that is met."""

    def __init__(self, model: Definition) -> None:
        self.x, self.p, self.lagged = (
            [symbol(f"{letter}{i}") for i in range(len(names))]
            for letter, names in (("x", model.states), ("p", model.inputs), ("l", model.lags))
        )
        names = (*model.states, *model.inputs, *model.lags)
        self._renamed = dict(zip(names, (*self.x, *self.p, *self.lagged), strict=True))
        self._renamed |= {_STEP: symbol("h"), PAST: symbol("when")}
        self._matrices = [substitute(matrix, self._renamed) for matrix in model.matrices]
        self.mixes: dict[tuple[Expr, Expr], Expr] = {}

    def __call__(self, value: Expr) -> Expr:
        value = substitute(value, self._renamed)
        value = value.replace(lambda node: node.is_Pow and not node.exp.is_Integer, lambda node: _Power(*node.args))
        # Inner calls are replaced first, so each mix needs only those before it.
        return value.replace(Mix, lambda *parts: self.mixes.setdefault(parts, symbol(f"m{len(self.mixes)}")))

    def matrix_numbers(self) -> list[int | None]:
        """For each of the mixes, the place of its matrix among the model's; None for a sum."""
        return [None if matrix == 1 else self._matrices.index(matrix) for matrix, _ in self.mixes]


def events_source(model: Definition, events: Events) -> str:
    """The source of the model's stochastic simulator; see events.py.jinja."""
    own_names, place = _Identifiers(model), {None: -1} | {name: i for i, name in enumerate(model.states)}
    values = [own_names(value) for value in (*(c.rate for c in events.channels), *(w for *_, w in events.tallies))]
    inputs, terms = [*own_names.x, *own_names.p, *own_names.mixes.values()], [value for _, value in own_names.mixes]
    return _template("events.py.jinja").render(
        mixes=[
            {"matrix": matrix, "inputs": _held(term, inputs), "term": _code(term)}
            for matrix, term in zip(own_names.matrix_numbers(), terms, strict=True)
        ],
        inputs=_held(sympy.Tuple(*values), inputs),
        values=_assignments({f"values[g, {k}]": value for k, value in enumerate(values)}),
        sources=[place[each.source] for each in events.channels],
        targets=[place[each.target] for each in events.channels],
        random=[each.random for each in events.channels],
        travel=[-1 if each.travel is None else model.matrices.index(each.travel) for each in events.channels],
        tallies=[(channel, place[counter]) for channel, counter, _ in events.tallies],
        compartments=len(model.compartments),
    )


def kernel_source(model: Definition) -> str:
    """The source of the model's solver and its adjoint; see kernel.py.jinja."""
    own_names = _Identifiers(model)
    x, p, lagged, mixes = own_names.x, own_names.p, own_names.lagged, own_names.mixes
    # A counter is a flow into it from outside.
    ends = [(flow.source, flow.target) for flow in model.flows] + [(None, name) for name in model.counters]
    plain: dict[int | str, Expr] = {k: flow.rate for k, flow in enumerate(model.flows)}
    rates = [
        own_names(_eased(rate, model.flows)) for rate in (plain | dict(model.counters) | dict(model.noisy)).values()
    ]
    signs = [[(name == target) - (name == source) for name in model.states] for source, target in ends]
    inputs = [*x, *p, *lagged, *mixes.values()]

    # Each flow is computed once and then added to one end and taken from the other, so people are conserved.
    forward = _assignments({f"r{k}": rate for k, rate in enumerate(rates)})
    for i in range(len(x)):
        net = sympy.Add(*(row[i] * symbol(f"r{k}") for k, row in enumerate(signs)))
        forward.append(f"f{i} = {_code(net)}")

    backward = [
        f"a{k} = {_code(sympy.Add(*(sign * symbol(f'w{i}') for i, sign in enumerate(row))))}"
        for k, row in enumerate(signs)
    ]
    weighted = sympy.Add(*(symbol(f"a{k}") * rate for k, rate in enumerate(rates)))
    backward += _assignments({f"d{variable}": weighted.diff(variable) for variable in inputs})

    def lag(spec: Any) -> dict[str, Any]:
        days, history = own_names(spec.days), own_names(spec.history)
        return {
            "state": model.states.index(spec.state),
            "days": _code(days),
            "history": _code(history),
            "history_pace": _code(history.diff(symbol("when"))),
            "days_slopes": _derivatives(days, p),
            "history_slopes": _derivatives(history, (*x, *p)),
        }

    return _template("kernel.py.jinja").render(
        states=len(x),
        compartments=len(model.compartments),
        parameters=len(p),
        lags=[lag(spec) for spec in model.lags.values()],
        mixes=own_names.matrix_numbers(),
        levels=list(_levels([value for _, value in mixes], inputs)),
        inputs=_held(weighted, inputs),
        forward=forward,
        backward=backward,
    )


def _levels(values: Sequence[Expr], inputs: Sequence[Expr]) -> Iterator[dict[str, Any]]:
    """The sums and mixes in groups that need only earlier groups, with the code of their terms u and its adjoint."""
    waiting = dict(enumerate(values))
    while waiting:
        ready = {k: value for k, value in waiting.items() if not value.has(*(symbol(f"m{j}") for j in waiting))}
        weighted = sympy.Add(*(symbol(f"b{k}") * value for k, value in ready.items()))
        yield {
            "members": list(ready),
            "forward": _assignments({f"u{k}": value for k, value in ready.items()}),
            "backward": _assignments({f"d{v}": weighted.diff(v) for v in inputs if weighted.has(v)}),
            "inputs": _held(weighted, inputs),
        }
        waiting = {k: value for k, value in waiting.items() if k not in ready}


def _held(value: Expr, variables: Iterable[Expr]) -> list[tuple[str, int]]:
    """The letter and number of each variable that `value` holds."""
    return [(v.name[0], int(v.name[1:])) for v in variables if value.has(v)]


def _eased(rate: Expr, flows: Iterable[Flow]) -> Expr:
    """A term like g step(X - 1) that drains X is held to what would bring X down to 1 within the step.

    Unchecked, the last step before the switch would overshoot and leave X negative. As the step shrinks this
    tends to the exact solution, which holds X at 1 where the switch would chatter.
    """
    limited = {}
    for flow in flows:
        for term in sympy.Add.make_args(flow.rate) if flow.source else ():
            for switch in (factor for factor in sympy.Mul.make_args(term) if isinstance(factor, Step)):
                if (derivative := switch.args[0].diff(symbol(str(flow.source)))).is_number and derivative.is_positive:
                    room = Larger(switch.args[0], sympy.Float(0)) / (derivative * symbol(_STEP))
                    limited[term] = -Larger(-term / switch, -room)
    return rate.xreplace(limited)


def _derivatives(value: Expr, variables: Iterable[Expr]) -> list[tuple[str, int, str]]:
    """Each variable that `value` holds, and the derivative in it."""
    return [(letter, n, _code(value.diff(symbol(f"{letter}{n}")))) for letter, n in _held(value, variables)]


def _assignments(values: Mapping[str, Expr]) -> list[str]:
    shared, results = sympy.cse(list(values.values()), symbols=sympy.numbered_symbols("c"))
    return [f"{name} = {_code(value)}" for name, value in (*shared, *zip(values, results, strict=True))]


def _code(node: Expr) -> str:
    if node.is_Symbol:
        return node.name
    if node.is_number:
        return f"({float(node)!r})"
    parts = [_code(argument) for argument in node.args]
    if node.is_Add or node.is_Mul:
        return "(" + (" + " if node.is_Add else " * ").join(parts) + ")"
    if node.is_Pow:
        power = parts[0] if abs(node.exp) == 1 else f"({parts[0]} ** {abs(int(node.exp))})"
        return power if node.exp > 0 else f"(1.0 / {power})"
    return _FORMS[node.func].format(*parts)
