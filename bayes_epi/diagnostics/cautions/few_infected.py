"""An outbreak so small that its chance matters: by how much, if the fit has none; and whether smooth noise will do."""

from collections.abc import Iterator

import numpy as np
import sympy

from bayes_epi.diagnostics.finished_fit import FinishedFit
from bayes_epi.model.next_generation import Infection, infection
from bayes_epi.model.strata import TOTAL
from bayes_epi.runtime.formatting import day, number
from bayes_epi.study.draws import count_of
from bayes_epi.study.headlines import total_of
from bayes_epi.study.solutions import levels

FEW = 30
"""With this many infected, chance alone moves the next generation by about a quarter."""
FEW_FOR_NOISE = 5
"""With fewer, smooth noise no longer stands in for whole persons."""
WIDER = 1.5
"""An interval of 95% that should be so many times as wide holds the truth four times in five."""
_FOR_PARTICLES = 1000
"""The most cases for which the sampler pmmh is advised."""


def caution(fit: FinishedFit) -> str | None:
    plan, count = fit.plan, count_of(fit.sample)
    if plan.is_exact or not (parts := infection(plan.model)):
        return None
    # A model in shares of the population does not say how many persons there are.
    if np.median(total_of(plan, fit.solution, plan.model.people, count)[:, 0]) < 2:
        return None
    first = min(int(each.counts.end.min()) for each in plan.observations)
    spreading = [name for name in parts.spreading if name in plan.model.people]
    infected = total_of(plan, fit.solution, spreading, count)[:, : plan.last_report + 1]
    usual = np.median(infected, axis=0)
    lowest = first + int(usual[first:].argmin())
    how_many = f"about {number(usual[lowest], 'persons', 2)}" if usual[lowest] >= 1.5 else "one or none"
    opening = f"The fit passes through very few infected: {how_many} on {day(plan.date(lowest))}."
    if plan.file.stochastic and plan.file.stochastic.demographic:
        return _smooth(fit, opening) if usual[lowest] < FEW_FOR_NOISE else None
    widths = [] if fit.is_best_fit else list(_widening(fit, parts, infected[:, -1]))
    if not usual[lowest] < FEW:
        if not any(factor >= WIDER for factor, _ in widths):
            return None
        opening = "The outbreak is small enough for its own chance to matter."
    return (
        f"{opening} The model has no chance in it, so it takes luck for signal, and cannot say whether the outbreak "
        f"dies out. {''.join(text for _, text in widths)}Set stochastic = true, which adds it"
        + ("; or for so few cases use --sampler pmmh." if usual[lowest] < FEW_FOR_NOISE and _is_small(fit) else ".")
    )


def _smooth(fit: FinishedFit, opening: str) -> str:
    advice = "Fit it in whole persons with --sampler pmmh" if _is_small(fit) else "Leave those dates out"
    return (
        f"{opening} There smooth noise is a poor stand-in for whole persons: the outbreak can fade and come back where "
        f"a real one would have ended, and the chance that it is over is rough. {advice} if that matters."
    )


def _is_small(fit: FinishedFit) -> bool:
    """Whether a particle filter is likely to cope."""
    sizes = (each.counts.value.max() if each.occupancy else each.counts.value.sum() for each in fit.plan.observations)
    return max(sizes) <= _FOR_PARTICLES


def _widening(fit: FinishedFit, parts: Infection, infected: np.ndarray) -> Iterator[tuple[float, str]]:
    """The least factor by which chance would widen the intervals of R and of the number `infected`, with a sentence.

    Even if all n infections were seen, R would be known only to a relative variance of (1 + 1 / k) / n, where k stages
    make up the infectious time. And a number of persons who come and go by chance is at least Poisson.
    """
    plan, count, last = fit.plan, len(infected), fit.plan.last_report
    rate = sympy.Add(*(flow.rate for flow in plan.model.flows if flow.infection and flow.target in plan.model.people))
    infections = float(np.median(np.trapezoid(levels(fit.solution, rate, [TOTAL], count)[0, :, : last + 1], axis=1)))
    stages = sum(any(not row[k].is_zero for row in parts.new) for k in range(len(parts.spreading)))
    numbers, now = fit.solution.curves({}, ["R_t"], count)["R_t"][-1, :, 0], float(np.median(infected))
    with np.errstate(all="ignore"):
        own = float(numbers.std() / numbers.mean())
    if 1e-9 < own < np.inf and infections >= 1:
        added = np.sqrt((1 + 1 / stages) / infections)
        among = f"Among about {number(infections, 'persons', 2)} infections"
        yield _sentence(f"{among}, chance adds at least {added:.1%} to the sd of the reproduction number", added, own)
    if now >= 1 and (own := float(infected.std()) / now) > 1e-9:
        yield _sentence(f"To that of the number now infected it adds at least {now**-0.5:.1%}", now**-0.5, own)


def _sentence(clause: str, added: float, own: float) -> tuple[float, str]:
    factor = float(np.hypot(added, own) / own)
    effect = f"that interval should be at least {factor:,.1f} times as wide" if factor >= 1.05 else "that is little"
    return factor, f"{clause}; beside this fit's {own:.1%}, {effect}. "
