"""One fit of many, which nobody will tune by hand: it starts short, and does what its verdict would advise."""

from dataclasses import replace
from typing import Any

from bayes_epi.inference.fitting import fit
from bayes_epi.inference.storage import Result
from bayes_epi.inference.verdict import wants_smaller_steps
from bayes_epi.study.plan import Plan

_TUNE, _DRAWS, _CAREFUL = 500, 600, 0.99


def fit_unattended(plan: Plan, sampler: str, seed: int) -> Result:
    """On one core. Chains go on while they mix too little, and if they diverge are run again with smaller steps."""
    own = plan.file.sampler
    lengths = (
        {"draws": min(own.draws, _DRAWS), "most_draws": own.most_draws or 3 * own.draws} if sampler == "nuts" else {}
    )
    result = _fit(plan, lengths | {"tune": min(own.tune, _TUNE)}, sampler, seed)
    if wants_smaller_steps(result.diagnostics) and own.target_accept < _CAREFUL:
        return _fit(plan, lengths | {"target_accept": _CAREFUL}, sampler, seed)
    return result


def _fit(plan: Plan, settings: dict[str, Any], sampler: str, seed: int) -> Result:
    file = plan.file.model_copy(update={"sampler": plan.file.sampler.model_copy(update=settings)})
    return fit(replace(plan, file=file), None, sampler, seed, cores=1, progress=False)
