"""The source of a model's kernel: its rates and their vector-Jacobian product, inside RK4.

Only identifiers made here and numbers reach the source; no text of the user's does.
"""

from collections.abc import Mapping
from importlib.resources import files

import jinja2
import sympy
from sympy import Expr

from bayes_epi.model.definition import Definition
from bayes_epi.model.expressions import Larger, Step, symbol


class _Power(sympy.Function):
    """x^p for a p that is not a whole number. Its slopes stay finite in an empty compartment."""

    def fdiff(self, argindex: int = 1) -> Expr:
        x, p = self.args
        return _PowerSlope(x, p) if argindex == 1 else self * sympy.log(Larger(x, sympy.Float(1e-300)))


class _PowerSlope(sympy.Function):
    pass


_FORMS = {
    sympy.exp: "np.exp({0})",
    sympy.log: "np.log({0})",
    Step: "(1.0 if {0} > 0.0 else 0.0)",
    Larger: "({0} if {0} > {1} else {1})",
    _Power: "({0} ** {1})",
    _PowerSlope: "({1} * {0} ** ({1} - 1.0) if {0} != 0.0 or {1} >= 1.0 else 0.0)",
}


def kernel_source(model: Definition) -> str:
    x = [symbol(f"x{i}") for i in range(len(model.states))]
    p = [symbol(f"p{j}") for j in range(len(model.parameters))]
    renamed = dict(zip(map(symbol, (*model.states, *model.parameters)), (*x, *p), strict=True))
    # A counter is a flow into it from outside.
    ends = [(flow.source, flow.target) for flow in model.flows] + [(None, name) for name in model.counters]
    rates = [
        rate.xreplace(renamed).replace(
            lambda node: node.is_Pow and not node.exp.is_Integer, lambda node: _Power(*node.args)
        )
        for rate in (*(flow.rate for flow in model.flows), *model.counters.values())
    ]
    signs = [[(name == target) - (name == source) for name in model.states] for source, target in ends]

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
    backward += _assignments({f"d{variable}": weighted.diff(variable) for variable in (*x, *p)})

    template = files("bayes_epi.solver").joinpath("kernel.py.jinja").read_text(encoding="utf-8")
    return jinja2.Template(template, keep_trailing_newline=True).render(
        states=len(x),
        compartments=len(model.compartments),
        parameters=len(p),
        loads=[f"{name} = points[m, g, {i}]" for i, name in enumerate(x)]
        + [f"{name} = p[g, {j}]" for j, name in enumerate(p)],
        forward=forward,
        backward=backward,
    )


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
