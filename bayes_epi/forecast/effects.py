"""What a scenario changes, as one number for each draw: its difference from the baseline at the end of the forecast."""

import numpy as np

from bayes_epi.forecast.curves import Curves
from bayes_epi.study.plan import Plan


def measured_by(plan: Plan) -> str | None:
    """The quantity that sums a scenario up: the number ever infected, or else the first that the study shows."""
    if plan.ever_infected in plan.banded and plan.describe(plan.ever_infected)[1] == "persons":
        return plan.ever_infected
    return next((name for name in plan.shown if name in plan.banded), None)


def effect(scenario: Curves, baseline: Curves, last_day: int) -> np.ndarray | None:
    """[draw]: the scenario less the baseline, in the whole population."""
    if (name := measured_by(scenario.states.plan)) is None:
        return None
    own, base = (each.within(each.block(np.array([last_day])), name)[-1, :, 0] for each in (scenario, baseline))
    return own - base
