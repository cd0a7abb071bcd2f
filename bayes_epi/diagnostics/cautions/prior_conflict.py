"""A posterior in the far tail of its prior: the model is being bent to explain something that it lacks."""

import numpy as np
from scipy import special

from bayes_epi.diagnostics.finished_fit import FinishedFit
from bayes_epi.model.schedules.base import innovations
from bayes_epi.runtime.formatting import day, listed, short
from bayes_epi.study.headlines import only_for_noise

RARE = 0.005
"""The prior probability of a value as far out as the posterior's median. An array shares it between its elements."""
_MOST_NAMED = 3


def caution(fit: FinishedFit) -> str | None:
    plan, found = fit.plan, []
    for name in [] if fit.is_best_fit else sorted(plan.priors.keys() - only_for_noise(plan)):
        scores = np.median(fit.scores[name], axis=0).ravel()
        worst = int(np.abs(scores).argmax())
        if 2 * special.ndtr(-abs(scores[worst])) < RARE / scores.size and not _invited(fit, name, scores[worst]):
            found.append((abs(scores[worst]), *_finding(fit, name, worst)))
    if not found:
        return None
    _, names, findings = zip(*sorted(found, reverse=True), strict=True)
    return (
        f"The fit conflicts with what was assumed of {listed(names)}. It puts {'; and '.join(findings[:_MOST_NAMED])}. "
        "A model that lacks something, such as a lockdown or a change in testing, often makes up for it in this way, "
        "and its hidden numbers can then be many times off. Check the data, the population and the prior. Add what "
        "the model lacks before you widen the prior."
    )


def _invited(fit: FinishedFit, name: str, score: float) -> bool:
    """Whether it lies towards a natural limit, such as 0, at which the prior is about as dense as in its middle."""
    prior, side = fit.plan.priors[name], int(score > 0)
    end, middle = prior.support()[side], float(np.median(fit.prior[name]))
    if not prior.stands_alone or np.isinf(end) or end != fit.plan.limits.get(name, prior.support())[side]:
        return False
    at_end, at_middle = prior.log_density(np.array([end + 1e-12 * (middle - end), middle]))
    return bool(at_end > at_middle - 2)


def _finding(fit: FinishedFit, name: str, element: int) -> tuple[str, str]:
    plan = fit.plan
    for walked in (walked for walked in plan.rules.schedules if innovations(walked) == name):
        return f"the drift of {walked}", f"a move in {fit.called(walked)} that its schedule hardly allows"
    label, value = plan.priors[name].labels(name)[element], np.median(fit.draws[name], axis=0).ravel()[element]
    found, low, high = (
        day(plan.date(round(x))) if name in plan.dated else short(x) for x in (value, *fit.prior_interval(name))
    )
    return label, f"{fit.called(name, label)} at {found}, against a prior of {low} to {high}"
