"""The value of an expression, in NumPy or PyTensor."""

import operator
from collections.abc import Callable
from functools import reduce

import numpy as np
import sympy
from sympy import Expr

from bayes_epi.arrays import Array, namespace
from bayes_epi.model.expressions import AtStart, Larger, Step

type Lookup = Callable[[str], Array]


def evaluate(expression: Expr, lookup: Lookup) -> Array:
    """The value of `expression`, given the value of each name. 0/0 is NaN, without a warning."""
    with np.errstate(all="ignore"):
        return _value(expression, lookup)


def _value(node: Expr, lookup: Lookup) -> Array:
    if node.is_Symbol:
        return lookup(node.name)
    if node.is_number:
        return np.float64(float(node) if node.is_extended_real else np.nan)
    values = [_value(argument, lookup) for argument in node.args]
    xp = namespace(*values)
    match node:
        case sympy.Add():
            return reduce(operator.add, values)
        case sympy.Mul():
            return reduce(operator.mul, values)
        case sympy.Pow():
            return 1.0 / values[0] if node.exp == -1 else values[0] ** values[1]
        case sympy.exp():
            return xp.exp(values[0])
        case sympy.log():
            return xp.log(values[0])
        case Step():
            return xp.where(values[0] > 0, np.float64(1), np.float64(0))
        case Larger():
            return xp.maximum(*values)
        case AtStart():
            return values[0][..., 0, None] if values[0].ndim else values[0]
    raise TypeError(f"cannot evaluate {node.func}")
