"""A fit that passes through so few infected that chance, which the model lacks, steers the outbreak."""

import numpy as np

from bayes_epi.diagnostics.finished_fit import FinishedFit
from bayes_epi.model.next_generation import infection
from bayes_epi.runtime.formatting import day, number
from bayes_epi.study.draws import count_of
from bayes_epi.study.headlines import total_of

FEW = 30
"""With this many infected, chance alone moves the next generation by about a quarter."""
FEW_FOR_NOISE = 5
"""With fewer, smooth noise no longer stands in for whole persons."""


def caution(fit: FinishedFit) -> str | None:
    plan, count = fit.plan, count_of(fit.sample)
    if not (parts := infection(plan.model)):
        return None
    # A model in shares of the population does not say how many persons there are.
    if np.median(total_of(plan, fit.solution, plan.model.people, count)[:, 0]) < 2:
        return None
    first = min(int(each.counts.end.min()) for each in plan.observations)
    spreading = [name for name in parts.spreading if name in plan.model.people]
    infected = np.median(total_of(plan, fit.solution, spreading, count), axis=0)[: plan.last_report + 1]
    lowest = first + int(infected[first:].argmin())
    has_noise = bool(plan.file.stochastic and plan.file.stochastic.demographic is True)
    if not infected[lowest] < (FEW_FOR_NOISE if has_noise else FEW):
        return None
    how_many = f"about {number(infected[lowest], 'persons', 2)}" if infected[lowest] >= 1.5 else "one or none"
    opening = f"The fit passes through very few infected: {how_many} on {day(plan.date(lowest))}."
    if has_noise:
        return (
            f"{opening} Its noise is not in whole persons, so the outbreak can fade and come back where a real one "
            "would have ended. It cannot say whether the outbreak dies out."
        )
    return (
        f"{opening} Chance steers an outbreak "
        "so small, and the model has none. It takes luck for signal, so its intervals are too narrow, and it cannot "
        "say whether the outbreak dies out. Set stochastic = true, or fit only the dates with more cases (from and "
        "until in [data])."
    )
