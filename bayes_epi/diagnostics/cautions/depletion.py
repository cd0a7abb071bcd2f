"""A slowdown that the fit explains by running out of susceptible people, most of whom were never counted."""

import numpy as np

from bayes_epi.diagnostics.finished_fit import FinishedFit
from bayes_epi.model.next_generation import infection
from bayes_epi.study.draws import count_of
from bayes_epi.study.headlines import deciding_what_is_seen, total_of

FELT = 0.2
"""The share of the susceptible whose loss slows an epidemic enough for counts to show it."""
EXPLAINED = 0.5
"""The share of the fall in log R(t), from its highest, that the loss must account for."""


def caution(fit: FinishedFit) -> str | None:
    """Counts then seem to determine how many are unseen, but only as a share of a population that is assumed."""
    plan, count = fit.plan, count_of(fit.sample)
    if plan.surveys or not (parts := infection(plan.model)) or not deciding_what_is_seen(plan) & plan.priors.keys():
        return None
    if plan.offsetting:
        return None
    left = total_of(plan, fit.solution, [name for name in parts.susceptible if name in plan.model.people], count)
    numbers = fit.solution.curves({}, ["R_t"], count)["R_t"][-1]
    with np.errstate(all="ignore"):
        kept, fall = left[:, -1] / left[:, 0], np.log(numbers.max(axis=1) / numbers[:, -1])
        explained = (kept < 1 - FELT) & (-np.log(kept) > EXPLAINED * fall)
    counted = max(0 if each.occupancy else each.counts.value.sum() for each in plan.observations)
    if explained.mean() < 0.5 or np.median(left[:, 0] - left[:, -1]) < 1.25 * counted:
        return None
    return (
        "The fit explains the slowing of the epidemic by running out of susceptible people. It has about "
        f"{round(1 - np.median(kept), 1):.0%} of them infected, and that sets the number unseen. If measures "
        "or behaviour slowed it instead, or many were immune at the start, far fewer were infected. Add deaths or a "
        "survey, check the population, and let transmission fall quickly: a random walk with nu = 4, or steps."
    )
