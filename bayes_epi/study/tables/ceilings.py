"""A study's [ceilings]: what is known beforehand of how high a quantity can have become by the last report."""

from dataclasses import dataclass

import numpy as np
from sympy import Expr

from bayes_epi.model.expression_values import is_by_stratum
from bayes_epi.model.strata import TOTAL
from bayes_epi.runtime.arrays import Array, namespace
from bayes_epi.runtime.errors import InputError
from bayes_epi.solver.solve import Solution
from bayes_epi.study.names import Names
from bayes_epi.study.schema import CeilingEntry


@dataclass(frozen=True)
class Ceiling:
    """It leaves the posterior alone up to `above`, and beyond that weighs it down as half of a normal density."""

    name: str
    of: Expr
    above: float
    sd: float

    def log_weight(self, solution: Solution, day: int) -> Array:
        """Of each draw on that day, as a series of one."""
        at = solution.course.feed(f"{self.name} day", np.array([day]) - solution.grid.days[0])
        curve = solution.over(self.of, [TOTAL])
        gap = ((curve[0] if is_by_stratum(curve, solution.lookup) else curve)[..., at] - self.above) / self.sd
        return -0.5 * namespace(gap).maximum(gap, 0) ** 2


def read_ceiling(name: str, entry: CeilingEntry, names: Names) -> Ceiling:
    place = names.place(f"ceilings.{name}")
    if names.file.stochastic and names.file.stochastic.exact:
        raise InputError(
            f"{place}: a fit in whole persons (stochastic.exact, or the sampler pmmh) cannot have a ceiling. Use the "
            f"sampler nuts, or drop it with --set ceilings.{name}=false."
        )
    return Ceiling(name, names.quantity(entry.of, place), entry.above, entry.sd)
