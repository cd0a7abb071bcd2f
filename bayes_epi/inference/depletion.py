"""A warning for a fit that may learn the hidden share from running out of susceptibles."""

from collections.abc import Iterator

import numpy as np

from bayes_epi.model.expressions import names_in
from bayes_epi.model.infection import infection
from bayes_epi.solver.grid import Grid
from bayes_epi.study.plan import Plan
from bayes_epi.study.process import Draws, set_out, spread_sample

_FELT = 0.2
"""The share of the susceptible whose loss slows an epidemic enough for counts to show it."""


def depletion(plan: Plan, draws: Draws, steps: int) -> Iterator[str]:
    """Counts then seem to determine how many are unseen, but only as a share of a population that is assumed."""
    shares = {"phi"}.union(*(names_in(each.reported) for each in plan.observations if each.reported is not None))
    if plan.surveys or not shares & plan.priors.keys() or not (parts := infection(plan.model)):
        return
    states = set_out(plan, spread_sample(draws, 50)).solve(Grid.daily(max(plan.last_report, 1), steps)).states
    left = np.sum([states[name] for name in parts.susceptible], axis=(0, 1) if plan.strata else 0)
    if (used := np.median(1 - left[..., -1] / left[..., 0])) > _FELT:
        yield (
            f"In this fit the epidemic has used up about {round(used, 1):.0%} of the susceptible, and partly slows for "
            "that reason. How many are unseen then rests on the population, and on who was immune at the start."
        )
