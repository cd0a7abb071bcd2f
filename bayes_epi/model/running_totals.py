"""Whether a quantity of a model is a running total."""

from sympy import Expr, Integer

from bayes_epi.model.definition import Definition
from bayes_epi.model.expressions import hold, names_in, symbol
from bayes_epi.model.nodes import AtStart, unmixed


def states_in(quantity: Expr, model: Definition) -> set[str]:
    """The compartments and counters that `quantity` changes with."""
    return names_in(unmixed(quantity).replace(AtStart, lambda _: symbol("at the start"))) & set(model.states)


def can_fall(quantity: Expr, model: Definition) -> bool:
    """Whether `quantity` can decrease, and so is no running total.

    Without a counter, a running total is a group of compartments that people enter and do not leave.
    """
    moving, quantity = states_in(quantity, model), unmixed(quantity)
    if moving & model.counters.keys():
        return False
    inside = {name for name in moving if quantity.diff(symbol(name)).could_extract_minus_sign() is False}
    leaks = any(flow.source in inside and flow.target not in moving and flow.target for flow in model.flows)
    return leaks or (not inside and any(flow.target in moving and flow.source not in moving for flow in model.flows))


def only_rises(quantity: Expr, model: Definition) -> bool:
    """Whether `quantity` is plainly a running total: a sum of counters, or of compartments that nobody leaves."""
    moving, quantity = states_in(quantity, model), unmixed(quantity).replace(AtStart, lambda _: Integer(0))
    is_sum = all(quantity.diff(symbol(name)) == 1 for name in moving)
    leaks = any(flow.source in moving and flow.target not in moving for flow in model.flows)
    return bool(moving) and is_sum and not leaks


def share_can_fall(share: Expr, model: Definition) -> bool:
    """Whether a share of the population can decrease, while the population stays as it is."""
    return can_fall(hold(unmixed(share), model.states), model)
