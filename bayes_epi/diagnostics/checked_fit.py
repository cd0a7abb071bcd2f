"""A fit with its three answers: did the computation work, does the model fit the data, is there reason for doubt."""

import math
from collections.abc import Callable, Mapping
from contextlib import closing
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from bayes_epi.diagnostics.cautions import CAUTIONS
from bayes_epi.diagnostics.convergence import judge, mixing_of_shocks, wants_more_draws, wants_smaller_steps, well_mixed
from bayes_epi.diagnostics.finished_fit import FinishedFit
from bayes_epi.diagnostics.misfit import misfits, misfitted
from bayes_epi.diagnostics.predictive_checks import check_series, missed_surveys
from bayes_epi.diagnostics.rests_on import Shape, rests_on
from bayes_epi.diagnostics.summary import summarise
from bayes_epi.inference.arviz_groups import best_fit_group, make_groups, observed_group, with_further
from bayes_epi.inference.fit_file import Result, make_result
from bayes_epi.inference.mode_search import describe_modes
from bayes_epi.inference.posterior import Posterior
from bayes_epi.inference.samplers import SAMPLERS
from bayes_epi.inference.samplers.base import Sampler
from bayes_epi.inference.samplers.least_squares import optimise
from bayes_epi.inference.samplers.pmmh import Pmmh
from bayes_epi.inference.sampling import PRIOR_DRAWS, Sampling
from bayes_epi.runtime.progress import Tracker
from bayes_epi.runtime.threads import using
from bayes_epi.solver.grid import Grid
from bayes_epi.study.draws import Draws, draw_prior, take, with_seeds
from bayes_epi.study.initial_state import initialise
from bayes_epi.study.load import exact_plan, least_squares_plan
from bayes_epi.study.plan import Plan


def fit(
    plan: Plan,
    truth: xr.Dataset | None,
    sampler: str,
    seed: int,
    cores: int,
    progress: bool,
    *,
    explain: bool = True,
    fall_back: bool = False,
) -> Result:
    """Sample until the draws pass their checks or the study allows no more, and then check the fit.

    `truth` is that of synthetic data. Without `explain`, what the answer rests on is not worked out. With `fall_back`,
    a sampler that is not trusted hands over to its `fallback`, if it has one.
    """
    if isinstance(method := SAMPLERS[sampler], Pmmh):
        return _in_whole_persons(method, exact_plan(plan), truth, seed, cores, progress)
    if not isinstance(method, Sampler):
        return best_fit(least_squares_plan(plan), truth, seed, progress)
    return sample(Posterior(plan), truth, sampler, seed, cores, progress, explain=explain, fall_back=fall_back)


def sample(
    posterior: Posterior,
    truth: xr.Dataset | None,
    sampler: str,
    seed: int,
    cores: int,
    progress: bool,
    *,
    explain: bool = True,
    fall_back: bool = False,
) -> Result:
    """`fit`, for any posterior of the study's unknowns."""
    tracker, method = Tracker(progress), _by_gradient(sampler)
    with tracker.bars, using(cores), closing(Sampling(posterior, method, well_mixed, seed, cores, tracker)) as sampling:
        while True:
            chains, draws, solver = sampling.next_chains()
            plan, steps, other = sampling.plan, sampling.steps_per_day, fall_back and method.fallback
            # Draws that their own sampler finds fault with are not first summarised.
            if other and method.problems(chains.account):
                sampling.hand_over(method := _by_gradient(sampler := other))
                continue
            with tracker.phase("summarise", "summarising"):
                groups, means = make_groups(plan, draws, sampling.prior, chains.stats, steps, seed, sampling.long_grid)
                groups["posterior"] = with_further(
                    groups["posterior"], posterior.further(sampling.density, chains.points)
                )
                account = {"modes": describe_modes(chains.modes, sampling.density, chains.points), "solver": solver}
                account |= mixing_of_shocks(groups["posterior"], plan.priors)
                summary = summarise(groups["posterior"], plan.priors)
                diagnostics = judge(method, summary, chains.stats, {**account, **chains.account})
            remedy = sampling.remedy_for_divergences(chains) if wants_smaller_steps(diagnostics) else None
            # Chains that are all but sure to be started again are not first made longer.
            is_costly = "shocks" in diagnostics or plan.ceilings
            doomed = remedy and wants_smaller_steps(diagnostics, times=3 if is_costly else 1)
            if chains.can_go_on and wants_more_draws(diagnostics) and not doomed:
                tracker.say(_why_longer(diagnostics, plan.file.sampler.lengths[-1]))
                continue
            if other and not diagnostics["trusted"]:
                sampling.hand_over(method := _by_gradient(sampler := other))
            elif remedy:
                tracker.say(f"{method.describe(diagnostics)}, so the chains start again, more carefully.")
                remedy()
            else:
                break
        with tracker.phase("summarise", "checking the fit"):
            mode = chains.modes[0]
            shape = Shape(sampling.density.constrain, mode.point, mode.axes / np.sqrt(mode.curvatures))
            add_checks(
                diagnostics,
                FinishedFit(plan, draws, sampling.prior, steps),
                groups,
                means,
                seed,
                shape if explain else None,
            )
    return make_result(plan, groups, truth, diagnostics | {"seconds": tracker.rounded()}, seed, sampler)


def _why_longer(diagnostics: Mapping[str, Any], most: int) -> str:
    least = min(diagnostics["min_ess_bulk"], diagnostics["min_ess_tail"])
    return (
        f"The chains have not mixed enough yet (R-hat {diagnostics['max_r_hat']:.3f}, ESS {least:,.0f}), so they go "
        f"on, to at most {most:,} draws each."
    )


def _by_gradient(name: str) -> Sampler:
    method = SAMPLERS[name]
    assert isinstance(method, Sampler)
    return method


def _in_whole_persons(
    method: Pmmh, plan: Plan, truth: xr.Dataset | None, seed: int, cores: int, progress: bool
) -> Result:
    """No equations are solved and no modes are searched for, so those entries of the diagnostics are blank."""
    tracker, solver = Tracker(progress), {"steps_per_day": 1, "max_log_likelihood_change": 0.0, "failed_prior_draws": 0}
    settings = plan.file.sampler
    plan = plan.with_sampler(most_draws=settings.most_draws or 4 * settings.draws)
    with tracker.bars, using(cores):
        with tracker.phase("compile", "compiling the simulator"):
            prior = draw_prior(plan, PRIOR_DRAWS, seed)
            initialise(plan, take(prior, slice(1))).solve(Grid.daily(1, 1))
        runs = method.runs(plan, prior, seed, tracker.bars)
        for _ in plan.file.sampler.lengths:
            with tracker.phase("sample"):
                chains = next(runs)
            with tracker.phase("summarise"):
                draws = with_seeds(plan, chains.draws, seed)
                groups, means = make_groups(plan, draws, prior, chains.stats, 1, seed)
                account = {"modes": [], "solver": solver, "pmmh": chains.account}
                account |= mixing_of_shocks(groups["posterior"], plan.priors)
                diagnostics = judge(method, summarise(groups["posterior"], plan.priors), chains.stats, account)
            if not wants_more_draws(diagnostics, hopeless=math.inf):
                break
        with tracker.phase("summarise", "checking the fit"):
            add_checks(diagnostics, finished := FinishedFit(plan, draws, prior, 1), groups, means, seed, None)
            diagnostics["rests_on"] = rests_on(finished, None)
    return make_result(plan, groups, truth, diagnostics | {"seconds": tracker.rounded()}, seed, "pmmh")


def add_checks(
    diagnostics: dict[str, Any],
    fit: FinishedFit,
    groups: Mapping[str, xr.Dataset],
    means: Draws,
    seed: int,
    shape: Shape | None,
) -> None:
    """Add whether the model follows the data, the cautions, and given the posterior's `shape` what it rests on."""
    checks = [each.figures() for each in check_series(fit.plan, fit.draws, fit.steps_per_day, seed, means)]
    add_doubts(diagnostics, fit, partial(rests_on, fit, shape) if shape else None)
    diagnostics |= {"fit_to_data": checks, "missed_surveys": missed_surveys(fit.plan, groups["posterior_predictive"])}
    diagnostics["follows_data"] = not misfitted(diagnostics)
    diagnostics["notes"] = [*fit.plan.notes, *diagnostics["notes"], *misfits(diagnostics)]


def best_fit(plan: Plan, truth: xr.Dataset | None, seed: int, progress: bool, near: Draws | None = None) -> Result:
    """One best fit by least squares, with its cautions. `near` is the answer to a similar problem, to start from."""
    tracker = Tracker(progress)
    with tracker.bars, using(1):
        draws, prior, diagnostics = optimise(plan, seed, tracker, near)
    steps = diagnostics["solver"]["steps_per_day"]
    add_doubts(diagnostics, FinishedFit(plan, draws, prior, steps))
    groups = {"posterior": best_fit_group(plan, draws, steps), "observed_data": observed_group(plan)}
    return make_result(plan, groups, truth, diagnostics | {"seconds": tracker.rounded()}, seed, "least-squares")


def add_doubts(
    diagnostics: dict[str, Any], fit: FinishedFit, rests_on: Callable[[], dict[str, Any]] | None = None
) -> None:
    """Add "cautions", and "rests_on" if it is asked for. One that breaks is named in the notes, and costs no fit."""

    def attempt[T](what: str, work: Callable[[], T]) -> T | None:
        try:
            return work()
        except Exception as error:
            diagnostics["notes"].append(f"{what} could not be worked out ({error!r}). Please report this as a fault.")
            return None

    texts = {code: attempt(f"The caution {code}", partial(check, fit)) for code, check in CAUTIONS.items()}
    diagnostics["cautions"] = [{"code": code, "text": text} for code, text in texts.items() if text]
    if rests_on and (found := attempt("What the answer rests on", rests_on)) is not None:
        diagnostics["rests_on"] = found
