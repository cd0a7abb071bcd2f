"""A posterior that borders on values which the solver rejects, and so may be cut off by them."""

import numpy as np

from bayes_epi.diagnostics.finished_fit import FinishedFit
from bayes_epi.model.scales import Scale
from bayes_epi.study.draws import spread_sample, take
from bayes_epi.study.initial_state import initialise
from bayes_epi.study.solutions import failures

MUCH = 0.05
"""The share that must fail, both of the prior and of the posterior's surroundings."""
_STRETCH = 2.0


def caution(fit: FinishedFit) -> str | None:
    plan, grid = fit.plan, fit.grid
    if fit.is_best_fit or plan.is_exact:
        return None
    around = {}
    for name, values in spread_sample(fit.draws, 200).items():
        position = (scale := Scale(*plan.priors[name].support())).position(values)
        centre = np.median(position, axis=0)
        around[name] = scale.value(centre + _STRETCH * (position - centre))
    failed = []
    for draws in (around, spread_sample(fit.prior, 200)):
        failed.append(failures(plan, draws, grid))
        if failed[-1].mean() < MUCH:
            return None
    cause = initialise(plan, take(around, np.flatnonzero(failed[0])[:1])).explain_failure(grid)
    return (
        "The model cannot be solved for much of the prior, close to the posterior. "
        f"It fails for {failed[1].mean():.0%} of the prior, and for {failed[0].mean():.0%} of the posterior stretched "
        "to twice its width; in one such case "
        f"{cause}. Those values are rejected whatever the data say, which can cut the intervals short. Remove the "
        "cause, or state priors that exclude it on purpose."
    )
