"""The infected whom no series counts, against the rest of the infected, and the reproduction number just then."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import sympy

from bayes_epi.forecast.projection import Projection
from bayes_epi.forecast.quantiles import quantiles
from bayes_epi.model.expressions import names_in
from bayes_epi.model.next_generation import reach
from bayes_epi.model.nodes import unmixed
from bayes_epi.solver.grid import Grid
from bayes_epi.study.headlines import split, total_of
from bayes_epi.study.plan import Plan
from bayes_epi.study.solutions import from_solutions


@dataclass(frozen=True, eq=False)
class Group:
    """Some infected compartments, taken together."""

    compartments: list[str]
    band: pd.DataFrame
    """Of their sum in the whole population, taken draw by draw, in the baseline."""


def partly_reported(plan: Plan) -> bool:
    """Whether a series counts some of the "unseen" after all: as a share of them, or as they became what they are.

    A share of them that is reported after a delay, such as deaths, does not where another series counts the diagnosed.
    """
    model, parts = plan.model, split(plan)
    unseen, sick = (set(model.unfold(names)) for names in (parts["unseen"], parts["unseen"] + parts["other"]))
    within = [link for link in model.links if set(link) <= sick]
    for each in [each for each in plan.observations if not each.delay or each.reported is None] or plan.observations:
        named = names_in(each.of)
        if each.occupancy:
            # A denominator such as N holds everyone, and reports no one.
            seen = names_in(sympy.numer(sympy.together(unmixed(each.of))))
        else:
            rates = [model.counters[name] for name in named & model.counters.keys()]
            terms = {term for rate in rates for term in (rate, *sympy.Add.make_args(rate))}
            entered = {flow.target for flow in model.flows if flow.target and flow.rate in terms}
            # A running total can also be the fall in the susceptible, or a sum of later compartments.
            entered |= {f.target for f in model.flows if f.infection and f.target and f.source in named}
            seen = reach(entered | named, within)
        if seen & unseen:
            return True
    return False


def groups(projection: Projection) -> dict[str, Group]:
    """The "unseen" infected and the "other" infected, as far as the model has any, with their bands."""
    plan = projection.plan
    members = {key: names for key, names in split(plan).items() if names}
    chunks = from_solutions(
        plan,
        projection.draws,
        projection.grid,
        lambda found, count: [total_of(plan, found, names, count) for names in members.values()],
    )
    dates = {"date": plan.dates(np.arange(projection.last_day + 1))}
    return {
        key: Group(names, pd.DataFrame(dates | quantiles(np.vstack(parts))))
        for (key, names), parts in zip(members.items(), zip(*chunks, strict=True), strict=True)
    }


def last_reproduction(projection: Projection) -> np.ndarray:
    """Each draw's R_t on the day of the last report."""
    plan, grid = projection.plan, projection.grid
    so_far = Grid(grid.nodes[: grid.keep[max(plan.last_report, 1)] + 1], grid.keep[[0, plan.last_report]])
    return np.hstack(
        from_solutions(plan, projection.draws, so_far, lambda found, n: found.curves({}, ["R_t"], n)["R_t"][-1, :, -1])
    )
