"""A share that the fit puts above 100%."""

import numpy as np

from bayes_epi.diagnostics.finished_fit import FinishedFit
from bayes_epi.runtime.formatting import listed
from bayes_epi.study.draws import count_of

_MOST = 1.005
"""Anything less is shown as 100%."""


def caution(fit: FinishedFit) -> str | None:
    """Only the last report is looked at, since a ratio of running totals can be anything while both are near 0."""
    plan, found = fit.plan, []
    shares = [name for name, output in plan.model.file.outputs.items() if output.unit == "share"]
    with np.errstate(all="ignore"):
        curves = fit.solution.curves(plan.model.outputs, shares, count_of(fit.sample))
    for name, values in curves.items():
        medians = np.nan_to_num(np.median(values[..., plan.last_report], axis=1))
        if medians.max() > _MOST:
            where = f" in {plan.strata.views[medians.argmax()]}" if plan.strata else ""
            found.append(f"{fit.called(name)} is {medians.max():.0%}{where}")
    if not found:
        return None
    return (
        f"The fit is impossible: {listed(found)}. A share cannot pass 100%, so the model has matched the counts in a "
        "way that cannot have happened, and its hidden numbers are wrong. Check the population and the share's "
        "formula, and bound or fix the unknowns that add people, such as travel."
    )
