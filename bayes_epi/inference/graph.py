"""A study as a PyMC model."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_epi.model.expressions import names_in
from bayes_epi.solver.grid import Grid
from bayes_epi.solver.solve import Solution
from bayes_epi.study.observations import Observation
from bayes_epi.study.plan import Plan
from bayes_epi.study.process import Outset, expected_reports, set_out
from bayes_epi.study.unknowns import STRATUM


@dataclass(frozen=True, eq=False)
class Graph:
    model: pm.Model
    outset: Outset
    solution: Solution
    expected: dict[str, Any]


def build_graph(plan: Plan, steps_per_day: int, *, for_tape: bool = True) -> Graph:
    """Priors, solver and likelihood. Reports, dates and the solver's grid are `pm.Data`, so can be swapped.

    `for_tape` gives up what only a PyMC user needs, for priors that can be swapped too and a cheaper likelihood.
    """
    with pm.Model(model=None) as model:

        def feed(name: str, array: np.ndarray) -> Any:
            return model[name] if name in model.named_vars else pm.Data(name, np.ascontiguousarray(array))

        unknowns = {}
        for name, prior in plan.priors.items():
            model.add_coords(dict(prior.dims))
            unknown = prior.build(name, swappable=for_tape, dims=[dim for dim, _ in prior.dims] or None)
            unknowns[name] = pt.specify_shape(unknown, prior.shape) if prior.dims else unknown
        outset = set_out(plan, unknowns, feed=feed)
        solution = outset.solve(Grid.daily(plan.last_day, steps_per_day))
        expected = expected_reports(plan, solution)
        for each in plan.observations:
            model.add_coord(each.dim, range(len(each.rows)) if len(each.series) > 1 else plan.dates(each.reports.end))
            _observe(each, pt.as_tensor(expected[each.name]), solution, for_tape)
        for survey in plan.surveys:
            dims = f"{survey.name}_date"
            model.add_coord(dims, plan.dates([survey.last]))
            share = expected[survey.name]
            result = feed(f"{survey.name} result", np.array([survey.result], dtype=int if survey.tested else float))
            size = feed(f"{survey.name} precision", np.array([survey.tested or survey.sd]))
            if survey.tested:
                pm.Binomial(survey.name, n=size, p=share, observed=result, dims=dims)
            else:
                pm.Normal(survey.name, share, _void_if_failed(size, share), observed=result, dims=dims)
    return Graph(model, outset, solution, expected)


def build_model(plan: Plan, steps_per_day: int) -> pm.Model:
    """The model, with the course of each quantity as a Deterministic."""
    graph = build_graph(plan, steps_per_day, for_tape=False)
    model, solution = graph.model, graph.solution
    with model:
        model.add_coord("date", plan.dates(np.arange(plan.last_day + 1)))
        model.add_coords({STRATUM: plan.strata.names} if plan.strata else {})
        for name, quantity in plan.quantities.items():
            moves = any(n in plan.model.moving or plan.rules.varies(n) for n in names_in(quantity))
            if moves and name not in plan.priors:
                value = pt.as_tensor(solution.value(quantity))
                pm.Deterministic(name, value, dims=(STRATUM, "date")[-value.ndim :])
        if plan.start.growth and (solved := plan.start.growth.solve_for) and solved not in model.named_vars:
            pm.Deterministic(solved, solution.course.own(solved))
    return model


def _observe(each: Observation, mean: Any, solution: Solution, for_tape: bool) -> None:
    noise, reports, course = each.noise, each.reports, solution.course
    values = reports.value.astype(np.int64) if noise.counts else reports.value
    options = {"observed": course.feed(f"{each.name} reports", values), "dims": each.dim}
    if noise.family == "poisson":
        pm.Poisson(each.name, mean, **options)
    elif noise.family == "negative_binomial":
        shape = noise.spread(course.own, each.name, course.feed) ** -2.0
        if for_tape:
            pm.Potential(each.name, _negative_binomial(options["observed"], mean, shape))
        else:
            pm.NegativeBinomial(each.name, mu=mean, alpha=shape, **options)
    else:
        centre, scale = noise.given_the_past(each.name, mean, reports.value, reports.end, course.own, course.feed)

        def reported(centre: Any, scale: Any, size: Any) -> Any:
            if noise.family == "lognormal":
                return pm.LogNormal.dist(centre, scale, size=size) - noise.offset
            return pt.exp(pm.StudentT.dist(noise.nu, mu=centre, sigma=scale, size=size)) - noise.offset

        pm.CustomDist(each.name, centre, _void_if_failed(scale, centre), dist=reported, **options)


def _negative_binomial(count: Any, mean: Any, shape: Any) -> Any:
    """PyMC's log-density in half the operations. From the same shape on, it is as good as Poisson's."""
    shape = pt.minimum(shape, 1e10)
    ways = pt.gammaln(count + shape) - (pt.gammaln(shape) + pt.gammaln(count + 1.0))
    return ways - shape * pt.log1p(mean / shape) - count * pt.log1p(shape / mean)


def _void_if_failed(scale: Any, centre: Any) -> Any:
    """A failed solve gives NaN. As a scale, PyMC turns that into a log-probability of minus infinity."""
    return pt.switch(pt.isnan(centre), np.nan, scale)
