"""A study's log-posterior, recorded on a tape by running the path from unknowns to counts on traced arrays.

That takes milliseconds, and no PyMC unless a prior or a likelihood family has no other form.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from bayes_epi.inference.density import Density, taken_apart
from bayes_epi.inference.pooling import Pooling
from bayes_epi.model.scales import Scale
from bayes_epi.observations.censoring import log_chance_for_sampler
from bayes_epi.observations.families.base import Family
from bayes_epi.observations.thinning import ThinnedNoise
from bayes_epi.runtime.arrays import Array
from bayes_epi.solver.grid import Grid
from bayes_epi.solver.solve import Solution
from bayes_epi.study.common_priors import Value
from bayes_epi.study.initial_state import InitialState, initialise
from bayes_epi.study.plan import Plan
from bayes_epi.study.priors import Given, Prior
from bayes_epi.study.solutions import ceiling_weights, expected_observations
from bayes_epi.study.unknowns import given_to
from bayes_epi.tape.recorder import Recorder
from bayes_epi.tape.traced import Traced, UntraceableError


@dataclass(frozen=True, eq=False)
class Recording:
    """What a study's likelihood is made from, as traced arrays."""

    unknowns: Mapping[str, Array]
    initial_state: InitialState
    solution: Solution
    expected: Mapping[str, Array]


@lru_cache(maxsize=8)
def density_for(plan: Plan, steps: int | Grid, pooling: tuple[Pooling, ...] = ()) -> Density:
    """The study's log-posterior, with the solver at so many steps a day, or on a grid of its own."""
    return density_with(plan, steps, lambda recording: (), pooling)


def density_with(
    plan: Plan, steps: int | Grid, extras: Callable[[Recording], Sequence[Any]], pooling: tuple[Pooling, ...] = ()
) -> Density:
    """The study's log-posterior with further outputs, which `extras` makes."""
    plan.check_smooth("a density needs a gradient")
    shapes = {name: prior.shape for name, prior in plan.priors.items()}
    size = sum(map(math.prod, shapes.values()))
    point = Traced(recorder := Recorder(size), np.arange(size))
    positions = {name: point[places[0]] for name, places in taken_apart(point.slots[None], shapes).items()}
    with np.errstate(all="ignore"):
        changes = {each.offsets: each.to_offsets(positions) for each in pooling}
        unknowns, log_priors = dict[str, Array](), []
        for name, prior in plan.priors.items():
            position, log_jacobian = changes.get(name, (positions[name], 0.0))
            given = given_to(prior, unknowns, plan.priors, plan.strata)
            log_priors.append(np.broadcast_to(_log_prior(prior, position, given) + log_jacobian, prior.shape))
            unknowns[name] = Scale(*prior.support()).value(position)
        initial_state = initialise(plan, unknowns)
        solution = initial_state.solve(steps if isinstance(steps, Grid) else Grid.daily(plan.last_day, steps))
        recording = Recording(unknowns, initial_state, solution, expected_observations(plan, solution))
        likelihood = sum(np.sum(terms) for terms in _likelihood_terms(plan, recording))
        outputs = [point.slots_of(each).ravel() for each in (*log_priors, likelihood, *extras(recording))]
    return Density(recorder.finish(np.concatenate(outputs)), plan.priors, pooling)


def _log_prior(prior: Prior, position: Traced, given: Given) -> Array:
    """On the unbounded scale."""
    if common := prior.common(given):
        scale = Scale(*prior.support())
        return common.log_density(Value.at(position, scale)) + scale.log_slope(position)
    from bayes_epi.inference.graph_to_tape import log_prior_by_pymc

    return log_prior_by_pymc(prior, position, given)


def _likelihood_terms(plan: Plan, recording: Recording) -> Iterator[Array]:
    own = recording.solution.course.own
    for each in plan.observations:
        counts, mean, censored = each.counts, recording.expected[each.name], each.counts.censored
        family, (centre, scale) = each.noise.family_for(), each.noise.given_the_past("", mean, counts, own)
        if censored.any():
            yield _censored(counts.limits[censored], *each.noise.part(censored, centre, scale))
            family, centre, scale = each.noise.part(~censored, centre, scale)
        yield _observed(counts.value[~censored], family, centre, scale)
        if isinstance(each.noise, ThinnedNoise):
            yield each.noise.narrowing("", mean, counts, own)
    for survey in plan.surveys:
        yield _observed(np.array([survey.result]), survey.family, recording.expected[survey.name], survey.sd or 0.0)
    yield from ceiling_weights(plan, recording.solution).values()


def _observed(values: np.ndarray, family: Family, centre: Array, scale: Array) -> Array:
    with suppress(UntraceableError):
        return family.log_density_for_sampler(values, centre, scale)
    from bayes_epi.inference.graph_to_tape import observed_by_pymc

    return observed_by_pymc(values, family, centre, scale)


def _censored(bounds: np.ndarray, family: Family, centre: Array, scale: Array) -> Array:
    # PyMC, in which a family may have written its log_cdf, answers a traced array with errors of several kinds.
    with suppress(TypeError, NotImplementedError):
        return log_chance_for_sampler(family, bounds, centre, scale)
    from bayes_epi.inference.graph_to_tape import censored_by_pymc

    return censored_by_pymc(bounds, family, centre, scale)
