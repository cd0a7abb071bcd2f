"""A study as a PyMC model."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_epi.model.expression_values import is_by_stratum
from bayes_epi.model.expressions import names_in
from bayes_epi.observations.censoring import observe_censored
from bayes_epi.observations.families.base import Family
from bayes_epi.observations.families.binomial import Binomial
from bayes_epi.observations.thinning import ThinnedNoise
from bayes_epi.runtime.precision import double_precision
from bayes_epi.solver.grid import Grid
from bayes_epi.solver.solve import Solution
from bayes_epi.study.initial_state import initialise
from bayes_epi.study.plan import Plan
from bayes_epi.study.solutions import ceiling_weights, expected_observations
from bayes_epi.study.unknowns import STRATUM, given_to

USUAL_STEPS = 4
"""A day, in a model for a user whose study does not say."""


@dataclass(frozen=True, eq=False)
class Graph:
    """A study's PyMC model, with the symbolic solution that it was built from."""

    model: pm.Model
    solution: Solution


@double_precision()
def build_graph(plan: Plan, steps_per_day: int) -> Graph:
    """Priors, solver and likelihood. Counts, dates and the solver's grid are `pm.Data`, so can be swapped."""
    plan.check_smooth("a PyMC model needs a gradient")
    with pm.Model(model=None) as model:

        def feed(name: str, array: np.ndarray) -> Any:
            return model[name] if name in model.named_vars else pm.Data(name, np.ascontiguousarray(array))

        def observed_as(name: str, values: np.ndarray, family: Family) -> Any:
            return feed(name, values.astype(np.int64 if family.discrete else float))

        unknowns: dict[str, Any] = {}
        for name, prior in plan.priors.items():
            model.add_coords(dict(prior.dims))
            given = given_to(prior, unknowns, plan.priors, plan.strata)
            unknown = prior.build(name, given, dims=[dim for dim, _ in prior.dims] or None)
            unknowns[name] = pt.specify_shape(unknown, prior.shape) if prior.dims else unknown
        initial_state = initialise(plan, unknowns, feed=feed)
        solution = initial_state.solve(Grid.daily(plan.last_day, steps_per_day))
        expected = expected_observations(plan, solution)
        for each in plan.observations:
            counts, mean, censored = each.counts, pt.as_tensor(expected[each.name]), each.counts.censored
            family = each.noise.family_for(each.name, feed)
            centre, scale = each.noise.given_the_past(each.name, mean, counts, solution.course.own, feed)
            if censored.any():
                some = each.noise.part(censored, centre, scale, name := f"{each.name} censored", feed)
                observe_censored(name, counts.limits[censored], *some, feed)
                family, centre, scale = each.noise.part(~censored, centre, scale, f"{each.name} known", feed)
            labels = np.arange(len(each.rows)) if len(each.series) > 1 else plan.dates(counts.end)
            model.add_coord(each.dim, labels[~censored])
            observed = observed_as(f"{each.name} reports", counts.value[~censored], family)
            family.observe(each.name, observed, centre, scale, each.dim)
            if isinstance(each.noise, ThinnedNoise):
                narrowing = each.noise.narrowing(each.name, mean, counts, solution.course.own, feed)
                pm.Potential(f"{each.name} thinning", narrowing)
        for survey in plan.surveys:
            model.add_coord(dim := f"{survey.name}_date", plan.dates([survey.last]))
            result = observed_as(f"{survey.name} result", np.array([survey.result]), survey.family)
            precision = feed(f"{survey.name} precision", np.array([survey.tested or survey.sd]))
            family = Binomial(precision) if survey.tested else survey.family
            family.observe(survey.name, result, expected[survey.name], precision, dim)
        for name, weight in ceiling_weights(plan, solution).items():
            pm.Potential(f"{name} ceiling", weight)
    return Graph(model, solution)


@double_precision()
def build_model(plan: Plan, steps_per_day: int) -> pm.Model:
    """A PyMC model for a user, with the course of each quantity as a Deterministic."""
    graph = build_graph(plan, steps_per_day)
    model, solution = graph.model, graph.solution
    with model:
        model.add_coord("date", plan.dates(np.arange(plan.last_day + 1)))
        model.add_coords({STRATUM: plan.strata.names} if plan.strata else {})
        for name, quantity in plan.quantities.items():
            moves = any(n in plan.model.moving or plan.rules.varies(n) for n in names_in(quantity))
            if moves and name not in plan.priors:
                value = pt.as_tensor(solution.value(quantity))
                if not plan.strata and is_by_stratum(value, solution.lookup):
                    value = value[0]
                pm.Deterministic(name, value, dims=(STRATUM, "date")[-value.ndim :])
        if plan.initial.growth and (solved := plan.initial.growth.solve_for) and solved not in model.named_vars:
            pm.Deterministic(solved, solution.course.own(solved))
    return model
