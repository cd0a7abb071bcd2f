"""Products, ratios and sums that stay still while their members move unseen."""

from collections.abc import Iterator, Sequence
from itertools import combinations, product

import numpy as np
from sympy import Expr

from bayes_epi.identify.equations.local import Unseen, narrowed
from bayes_epi.identify.equations.series import Series
from bayes_epi.model.expressions import symbol
from bayes_epi.model.scales import SHARE

_MOST_FOR_THREE = 25


def identifiable_combinations(unseen: Unseen, names: Sequence[str]) -> dict[str, Expr]:
    """The simplest of these variables, by their text. None is a function of those before it, and the known."""
    system, found, size = unseen.system, dict[str, Expr](), len(unseen.point)
    known = Series(system, system.known).terms(unseen.point[None], 0, unseen.numbers)[:, 0, 0, 1:]
    left = narrowed(np.eye(size, dtype=object), known, unseen.numbers)
    for text, formula, gradient in _candidates(unseen, names):
        if len(found) >= len(names) - unseen.count:
            break
        is_still = not unseen.moves(unseen.numbers.tidy(gradient @ unseen.directions))
        if is_still and (fewer := narrowed(left, gradient[None], unseen.numbers)).shape != left.shape:
            found[text], left = formula, fewer
    return found


def _candidates(unseen: Unseen, names: Sequence[str]) -> Iterator[tuple[str, Expr, np.ndarray]]:
    """Each with its gradient, or that of its logarithm. Those of parameters alone come first."""
    system, axes = unseen.system, np.eye(len(unseen.point), dtype=object)
    forms: dict[str, list[tuple[str, Expr, np.ndarray]]] = {}
    for name in names:
        i = system.variables.index(name)
        inverse, complement = unseen.numbers.apply("inverse", unseen.point[[i, i]] - np.array([0, 1], object))
        forms[name] = [(name, symbol(name), axes[i] * inverse)]
        if system.limits.get(name) == SHARE:
            forms[name].append((f"(1 - {name})", 1 - symbol(name), axes[i] * complement))
    sizes = (2, 3) if len(names) <= _MOST_FOR_THREE else (2,)
    groups = (group for size in sizes for group in combinations(names, size))
    for group in sorted(groups, key=lambda group: (any(name in system.rates for name in group), len(group))):
        for first, *others in product(*(forms[name] for name in group)):
            for powers in product((1, -1), repeat=len(others)):
                text, formula, gradient = first
                for (other, factor, slope), power in zip(others, powers, strict=True):
                    text += f" {'*' if power > 0 else '/'} {other}"
                    formula, gradient = formula * factor**power, gradient + power * slope
                yield text, formula, gradient
        for signs in product((1, -1), repeat=len(group) - 1):
            text, formula, gradient = group[0], symbol(group[0]), axes[system.variables.index(group[0])]
            for name, sign in zip(group[1:], signs, strict=True):
                text += f" {'+' if sign > 0 else '-'} {name}"
                formula, gradient = formula + sign * symbol(name), gradient + sign * axes[system.variables.index(name)]
            yield text, formula, gradient
