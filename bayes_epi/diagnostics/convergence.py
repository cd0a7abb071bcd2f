"""Whether the computation worked: the checks behind `trusted`, their limits, and what each advises.

A check is a function in CHECKS. It takes the figures so far and the summary table, and yields a sentence or two for
each problem that it finds.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_epi.diagnostics import mixing
from bayes_epi.inference.modes import RIVAL
from bayes_epi.inference.samplers.base import Diagnostics, PosteriorMethod
from bayes_epi.inference.solver_accuracy import TOLERANCE
from bayes_epi.study.priors import Prior

MAX_R_HAT = 1.01
MAX_R_HAT_OF_SHOCKS = 1.05
"""Among hundreds of them, one or another passes 1.01 by chance. What they add up to is held to that limit."""
MIN_ESS = 400
MAX_DIVERGENT_SHARE = 0.001


def judge(
    sampler: PosteriorMethod, summary: pd.DataFrame, stats: xr.Dataset, account: Mapping[str, Any]
) -> dict[str, Any]:
    """diagnostics.json as far as the computation goes. `account` has its "modes", "solver" and the sampler's own."""
    # A chain that never moved has no R-hat or ESS at all, which is the worst case.
    summary = summary[summary["checked"]].fillna({"r_hat": math.inf, "ess_bulk": 0, "ess_tail": 0})
    found = {
        "max_r_hat": float(summary["r_hat"].max()),
        "min_ess_bulk": float(summary["ess_bulk"].min()),
        "min_ess_tail": float(summary["ess_tail"].min()),
        "divergences": int(stats["diverging"].sum()) if "diverging" in stats else 0,
        "draws": stats["lp"].size,
        **account,
    }
    problems, notes = _about_modes(found["modes"], sampler.advice_on_rival_modes)
    own = sampler.problems(found)
    checks = (_solver_error,) if own and sampler.is_weighted else CHECKS
    problems += [*own, *(problem for check in checks for problem in check(found, summary))]
    notes += sampler.notes(found)
    if (solver := found["solver"])["failed_prior_draws"]:
        notes.append(
            f"{solver['failed_prior_draws']:,} of {solver['prior_draws']:,} draws from the priors could not be solved, "
            f"and such values are rejected. In the first, {solver['failure']}."
        )
    return {"trusted": not problems, "problems": problems, "notes": notes} | found


def mixing_of_shocks(posterior: xr.Dataset, unknowns: Mapping[str, Prior]) -> dict[str, Any]:
    """The entry "shocks" of diagnostics.json, if the fit has any: their number, and the highest split R-hat."""
    found = {}
    for name in (name for name, prior in unknowns.items() if prior.shocks):
        values = np.moveaxis(posterior[name].values.reshape(*posterior[name].shape[:2], -1), -1, 0)
        found[name] = np.nan_to_num([mixing.split_r_hat(each) for each in values], nan=math.inf)
    if not found:
        return {}
    worst = max(found, key=lambda name: found[name].max())
    return {"shocks": {"count": sum(map(len, found.values())), "max_r_hat": float(found[worst].max()), "worst": worst}}


def _solver_error(found: Diagnostics, summary: pd.DataFrame) -> Iterator[str]:
    if not (solver := found["solver"])["max_log_likelihood_change"] <= TOLERANCE:
        yield (
            f"The solver is not accurate enough: at {solver['steps_per_day']} steps a day, halving the step changes "
            f"the log-likelihood by up to {solver['max_log_likelihood_change']:.2g} (limit {TOLERANCE}). Raise "
            "sampler.steps_per_day, or look for a very fast rate or a step() in the flows."
        )


def _r_hat(found: Diagnostics, summary: pd.DataFrame) -> Iterator[str]:
    if (r_hat := summary["r_hat"]).max() > MAX_R_HAT:
        yield (
            f"The chains disagree: R-hat is {r_hat.max():.3f} for {r_hat.idxmax()} (limit {MAX_R_HAT}). Raise "
            "sampler.tune and sampler.draws. If that does not help, unknowns are trading off against each other: "
            "add data such as deaths or a survey, fix one of them, or use [growth] if the study does not."
        )


def _shocks(found: Diagnostics, summary: pd.DataFrame) -> Iterator[str]:
    if (shocks := found.get("shocks")) and shocks["max_r_hat"] > MAX_R_HAT_OF_SHOCKS:
        yield (
            f"The chains disagree on how the outbreak went: R-hat is {shocks['max_r_hat']:.3f} among {shocks['worst']} "
            f"(limit {MAX_R_HAT_OF_SHOCKS}). Raise sampler.tune and sampler.draws, or stochastic.every."
        )


def _effective_sample_size(found: Diagnostics, summary: pd.DataFrame) -> Iterator[str]:
    if (least := np.minimum(summary["ess_bulk"], summary["ess_tail"])).min() < MIN_ESS:
        yield (
            f"There are too few independent draws: the effective sample size is {least.min():.0f} for "
            f"{least.idxmin()} (at least {MIN_ESS} are needed), so the edges of the bands are noisy. "
            "Raise sampler.draws."
        )


def _divergences(found: Diagnostics, summary: pd.DataFrame) -> Iterator[str]:
    if wants_smaller_steps(found):
        yield (
            f"{found['divergences']:,} of {found['draws']:,} draws diverged (limit {MAX_DIVERGENT_SHARE:.1%}). The "
            "sampler could not enter part of the posterior, so the bands may be too narrow. Try --set "
            "sampler.target_accept=0.99, or 0.999 if it was already as high. Beyond that, add data such as deaths or a "
            "survey, or simplify the model."
        )


CHECKS = (_solver_error, _r_hat, _shocks, _effective_sample_size, _divergences)


def wants_more_draws(diagnostics: Mapping[str, Any], hopeless: float = 1.1) -> bool:
    """Whether the chains mix too little, but well enough that longer ones may do: R-hat is not yet `hopeless`."""
    r_hat, least = diagnostics["max_r_hat"], min(diagnostics["min_ess_bulk"], diagnostics["min_ess_tail"])
    shocks = diagnostics.get("shocks", {}).get("max_r_hat", 1)
    return bool(r_hat < hopeless and (r_hat > MAX_R_HAT or least < MIN_ESS or shocks > MAX_R_HAT_OF_SHOCKS))


def wants_smaller_steps(diagnostics: Mapping[str, Any], times: float = 1) -> bool:
    """Whether too many draws diverged, or so many `times` too many."""
    return bool(diagnostics["divergences"] > times * MAX_DIVERGENT_SHARE * diagnostics["draws"])


def well_mixed(points: np.ndarray) -> bool:
    """Whether points[chain, draw, unknown] pass, with room to spare for what is derived; or are too few ever to."""
    if points.shape[0] * points.shape[1] < 2 * MIN_ESS:
        return True
    return all(
        min(mixing.ess_bulk(each), mixing.ess_tail(each)) >= 1.5 * MIN_ESS
        and mixing.r_hat(each) <= (1 + 2 * MAX_R_HAT) / 3
        for each in np.moveaxis(points, -1, 0)
    )


def _about_modes(modes: Sequence[Mapping[str, Any]], advice: str) -> tuple[list[str], list[str]]:
    if not modes:
        return [], []
    problems, notes, best = [], [], modes[0]
    for mode in modes[1:]:
        # Where every chain crosses between two peaks, the draws weigh them, and R-hat checks that.
        crossed = all(0 < share < 1 for share in mode["share_by_chain"])
        name = mode["differs_in"]
        where = f"{name} is {mode['values'][name]:.3g} instead of {best['values'][name]:.3g}"
        if mode["weight"] >= RIVAL and not crossed:
            problems.append(
                f"There is a rival mode, with about {mode['weight']:.0%} of the weight, in which {where}. The chains "
                f"do not cross between the two, so the bands do not weigh them rightly. {advice}Add data that tell "
                "them apart, or fit each with priors that exclude the other and report both."
            )
        elif not crossed and (max(mode["share_by_chain"]) > 0.9 or np.mean(mode["share_by_chain"]) > 5 * RIVAL):
            problems.append(
                f"A chain settled in a mode that should have almost no weight, in which {where}. Try another seed, "
                "and more sampler.starts."
            )
        elif mode["log_weight"] > math.log(1e-6):
            outcome = "the chains cross between them" if crossed else "too little to move the bands"
            notes.append(f"In another mode {where}. Its weight is about {mode['weight']:.1g}; {outcome}.")
    if best["starts"] == 1 and len(modes) > 1:
        notes.append("Only one start reached the heaviest mode, so a heavier one may exist. Raise sampler.starts.")
    return problems, notes
