"""A study's PyMC model as a user has extended it: what was added, and whether the study's own part is intact."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pymc as pm
import pytensor

from bayes_epi.inference.density import side_by_side
from bayes_epi.inference.graph import build_model
from bayes_epi.inference.solver_accuracy import total_log_likelihood
from bayes_epi.model.scales import beyond
from bayes_epi.model.schedules.base import innovations
from bayes_epi.runtime.errors import InputError
from bayes_epi.runtime.precision import double_precision
from bayes_epi.study.draws import Draws, stream, take
from bayes_epi.study.initial_state import check_ranges, initialise
from bayes_epi.study.plan import Plan, with_priors_replaced
from bayes_epi.study.solutions import log_prior

STEP_LENGTHS = "step lengths"
"""The data of a study's PyMC model that tell the solver's step."""
_TRIES, _COMPARED, _MOST_ROUNDS = 200, 3, 200


@dataclass(frozen=True, eq=False)
class Extension:
    """Forecasts and checks are made from the study's unknowns, so the model must lead from those to the same counts."""

    plan: Plan
    """With the priors marked that the model replaces."""
    model: pm.Model
    plain: pm.Model
    """The study's own."""
    steps_per_day: int

    @classmethod
    @double_precision()
    def of(cls, plan: Plan, model: Any) -> Self:
        if not isinstance(model, pm.Model) or STEP_LENGTHS not in model.named_vars:
            raise InputError("model should be what this study's pymc_model() gave, with whatever you have added to it.")
        plain = build_model(plan, steps := round(1 / model[STEP_LENGTHS].get_value()[0]))
        for name in (each.name for each in (*plain.basic_RVs, *plain.potentials)):
            if name not in model.named_vars:
                raise InputError(f'model has no variable "{name}". It must extend the pymc_model() of this very study.')
        found = cls(plan, model, plain, steps)
        return cls(with_priors_replaced(plan, found._compare()), model, plain, steps)

    @property
    def added(self) -> list[Any]:
        """The unknowns and the Deterministics that are not the study's."""
        variables = (*self.model.free_RVs, *self.model.deterministics)
        return [each for each in variables if each.name not in self.plain.named_vars]

    def account(self) -> dict[str, Any]:
        """What the entry "pymc" of diagnostics.json says of the model."""
        terms = (*self.model.observed_RVs, *self.model.potentials)
        return {
            "unknowns": [each.name for each in self.model.free_RVs if each.name not in self.plan.priors],
            "terms": [each.name for each in terms if each.name not in self.plain.named_vars],
            "replaced": [name for name, prior in self.plan.priors.items() if prior.replaced_within],
        }

    @double_precision()
    def prior(self, count: int, seed: int) -> tuple[Draws, Draws]:
        """Draws of the study's unknowns, and of every free variable on its unbounded scale."""
        variables = [*(self.model[name] for name in self.plan.priors), *self._unbounded]
        rng, parts = stream(seed, "prior of the model"), list[list[np.ndarray]]()
        while (have := sum(len(part[0]) for part in parts)) < count:
            try:
                if len(parts) == _MOST_ROUNDS:
                    raise ValueError(f"only {have} of {len(parts) * max(count, _TRIES)} draws are allowed")
                with np.errstate(all="ignore"):
                    batch = pm.draw(variables, max(count, _TRIES), rng, mode="FAST_COMPILE")
            except (NotImplementedError, ValueError) as error:
                raise InputError(f"model: its priors cannot be drawn from ({str(error).splitlines()[0]}).") from error
            # A transform can be a condition too, as PyMC's ordered is. Draws that break it have no place on its scale.
            allowed = np.isfinite(side_by_side(dict(enumerate(batch)))).all(axis=1)
            parts.append([values[allowed] for values in batch])
        drawn = [np.concatenate(values)[:count] for values in zip(*parts, strict=True)]
        own, free = drawn[: len(self.plan.priors)], drawn[len(self.plan.priors) :]
        return (
            {name: values.astype(float) for name, values in zip(self.plan.priors, own, strict=True)},
            {each.name: values for each, values in zip(self.model.free_RVs, free, strict=True)},
        )

    @double_precision()
    def log_densities(self, draws: Draws) -> np.ndarray:
        """The model's, as a sampler of PyMC's records them, at these draws of all its free variables."""
        model = self.model
        unbounded = pytensor.function(model.free_RVs, self._unbounded, on_unused_input="ignore", mode="FAST_COMPILE")
        function, names = (
            model.compile_logp(mode="FAST_COMPILE"),
            [model.rvs_to_values[rv].name for rv in model.free_RVs],
        )
        rows = zip(*(draws[rv.name] for rv in model.free_RVs), strict=True)
        with np.errstate(all="ignore"):
            return np.array([function(dict(zip(names, unbounded(*row), strict=True))) for row in rows])

    @cached_property
    def _unbounded(self) -> list[Any]:
        transforms = self.model.rvs_to_transforms
        return [how.forward(rv, *rv.owner.inputs) if (how := transforms[rv]) else rv + 0 for rv in self.model.free_RVs]

    def _compare(self) -> list[str]:
        """Refuse a model whose likelihood of the study's counts is not the study's. Gives the priors that differ."""
        plan, model = self.plan, self.model
        draws, free = self.prior(_TRIES, 0)
        check_draws(plan, draws, "model")
        with np.errstate(all="ignore"):
            ours = total_log_likelihood(initialise(plan, draws), self.steps_per_day)
        if not len(best := np.argsort(-np.nan_to_num(ours, nan=-np.inf))[: min(_COMPARED, np.isfinite(ours).sum())]):
            raise InputError(f"model: the study cannot be solved at any of {_TRIES} draws from its priors.")
        kept = [name for name in plan.priors if model[name] in model.free_RVs]
        terms = [model[each.name] for each in (*self.plain.observed_RVs, *self.plain.potentials)]
        outputs = [model.logp(terms), *(model.logp([model[name]], jacobian=False) for name in kept)]
        function = model.compile_fn(outputs, inputs=model.value_vars, on_unused_input="ignore", mode="FAST_COMPILE")
        points = [{model.rvs_to_values[model[name]].name: values[i] for name, values in free.items()} for i in best]
        with np.errstate(all="ignore"):
            theirs, *priors = np.transpose([function(point) for point in points])
        if not np.allclose(theirs, ours[best], rtol=1e-5, atol=1e-3):
            raise InputError(
                "model gives the study's counts another likelihood than the study does, so its forecasts would not be "
                "those of the fit. It may add terms and replace priors. Change the dynamics, the fixed values and the "
                "data in the study, and call pymc_model() again."
            )
        stated = {
            name: each.reshape(len(best), -1).sum(axis=1) for name, each in log_prior(plan, take(draws, best)).items()
        }
        same = [name for name, values in zip(kept, priors, strict=True) if np.allclose(values, stated[name])]
        for name in (name for name in plan.rules.schedules if innovations(name) in plan.priors.keys() - set(same)):
            raise InputError(
                f"model replaces the prior of {innovations(name)}, but a forecast would go on with standard ones. "
                "Change the schedule in the study, or make its sd an unknown and replace that prior."
            )
        return [name for name in plan.priors if name not in same]


def check_draws(plan: Plan, draws: Draws, source: str) -> None:
    """Refuse values of the study's unknowns, from the argument `source`, that the study could not take."""
    for name, prior in plan.priors.items():
        values, (low, high) = draws[name], plan.limits[name]
        if values.shape[1:] != prior.shape:
            raise InputError(f"{source}: {name} has the shape {values.shape[1:]}, and in the study {prior.shape}.")
        if not np.isfinite(values).all():
            raise InputError(f"{source}: some values of {name} are not finite.")
        for value in beyond(values, (low, high), 0):
            raise InputError(f"{source}: {name} reaches {value:.3g}, outside its range, {low:g} to {high:g}.")
        if not np.ptp(values, axis=0).any():
            raise InputError(f"{source}: {name} has one value throughout. To fix it, do that in the study.")
    check_ranges(plan, initialise(plan, draws), f"the draws of {source}")
