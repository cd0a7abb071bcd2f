"""Whether a fit can be trusted, in plain words, with what to do if not."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_epi.inference.accuracy import TOLERANCE
from bayes_epi.inference.modes import RIVAL

MAX_R_HAT = 1.01
MIN_ESS = 400
MAX_DIVERGENT_SHARE = 0.001


def judge(
    summary: pd.DataFrame, stats: xr.Dataset, modes: Sequence[Mapping[str, Any]], solver: Mapping[str, Any]
) -> dict[str, Any]:
    """The contents of diagnostics.json, apart from timings and notes on the data."""
    checked = summary[summary["checked"]]
    # A chain that never moved has no R-hat or ESS at all, which is the worst case.
    r_hat = checked["r_hat"].fillna(math.inf)
    bulk, tail = checked["ess_bulk"].fillna(0), checked["ess_tail"].fillna(0)
    divergences, draws = int(stats["diverging"].sum()), stats["diverging"].size
    problems, notes = _about_modes(modes)
    if not solver["max_log_likelihood_change"] <= TOLERANCE:
        problems.append(
            f"The solver is not accurate enough: at {solver['steps_per_day']} steps a day, halving the step changes "
            f"the log-likelihood by up to {solver['max_log_likelihood_change']:.2g} (limit {TOLERANCE}). Raise "
            "sampler.steps_per_day, or look for a very fast rate or a step() in the flows."
        )
    if r_hat.max() > MAX_R_HAT:
        problems.append(
            f"The chains disagree: R-hat is {r_hat.max():.3f} for {r_hat.idxmax()} (limit {MAX_R_HAT}). Raise "
            "sampler.tune and sampler.draws. If that does not help, unknowns are trading off against each other: "
            "start the outbreak with [growth], or fix one of them."
        )
    if (least := np.minimum(bulk, tail)).min() < MIN_ESS:
        problems.append(
            f"There are too few independent draws: the effective sample size is {least.min():.0f} for "
            f"{least.idxmin()} (at least {MIN_ESS} are needed), so the edges of the bands are noisy. "
            "Raise sampler.draws."
        )
    if divergences > MAX_DIVERGENT_SHARE * draws:
        problems.append(
            f"{divergences:,} of {draws:,} draws diverged (limit {MAX_DIVERGENT_SHARE:.1%}). The sampler could not "
            "enter part of the posterior, so the bands may be too narrow. Try --set sampler.target_accept=0.99."
        )
    if solver["failed_prior_draws"]:
        notes.append(
            f"{solver['failed_prior_draws']:,} of {solver['prior_draws']:,} draws from the priors could not be solved, "
            f"and such values are rejected. In the first, {solver['failure']}."
        )
    return {
        "trusted": not problems,
        "problems": problems,
        "notes": notes,
        "max_r_hat": float(r_hat.max()),
        "min_ess_bulk": float(bulk.min()),
        "min_ess_tail": float(tail.min()),
        "divergences": divergences,
        "draws": draws,
        "modes": list(modes),
        "solver": dict(solver),
    }


def describe(diagnostics: Mapping[str, Any]) -> str:
    """The verdict as lines of text."""
    lines = [
        f"{heading(diagnostics) if diagnostics['trusted'] else heading(diagnostics).upper()}. {figures(diagnostics)}"
    ]
    lines += [f"Problem: {problem}" for problem in diagnostics["problems"]]
    return "\n".join(lines + [f"Note: {note}" for note in diagnostics["notes"]])


def heading(diagnostics: Mapping[str, Any]) -> str:
    if not diagnostics["trusted"]:
        return "Do not trust this fit"
    return "A best fit, with no measure of uncertainty" if "stages" in diagnostics else "The computation can be trusted"


def figures(diagnostics: Mapping[str, Any]) -> str:
    if "stages" in diagnostics:
        return " ".join(
            f"Fitting {', '.join(stage['free'])} to {', '.join(stage['series'])} by least squares leaves a root mean "
            f"square error of {stage['rms_error']:,.5g}; "
            f"{stage['starts_at_best']} of {stage['starts']} starts got there."
            for stage in diagnostics["stages"]
        )
    r_hat, change = diagnostics["max_r_hat"], diagnostics["solver"]["max_log_likelihood_change"]
    modes = sum(mode["weight"] >= RIVAL for mode in diagnostics["modes"])
    return (
        f"R-hat up to {r_hat or math.inf:.3f}, ESS at least {diagnostics['min_ess_bulk']:,.0f} in the bulk and "
        f"{diagnostics['min_ess_tail']:,.0f} in the tails, "
        f"{diagnostics['divergences']:,} of {diagnostics['draws']:,} draws divergent, "
        f"{modes} mode{'s' * (modes != 1)} of any weight, "
        f"solver error in the log-likelihood up to {math.inf if change is None else change:.1g}."
    )


def _about_modes(modes: Sequence[Mapping[str, Any]]) -> tuple[list[str], list[str]]:
    problems, notes, best = [], [], modes[0]
    for mode in modes[1:]:
        # Where every chain crosses between two peaks, the draws weigh them, and R-hat checks that.
        crossed = all(0 < share < 1 for share in mode["share_by_chain"])
        name = mode["differs_in"]
        where = f"{name} is {mode['values'][name]:.3g} instead of {best['values'][name]:.3g}"
        if mode["weight"] >= RIVAL and not crossed:
            problems.append(
                f"There is a rival mode, with about {mode['weight']:.0%} of the weight, in which {where}. The chains "
                "do not cross between the two, so the bands do not weigh them rightly. Add data that tell them apart, "
                "or fit each with priors that exclude the other and report both."
            )
        elif mode["weight"] < RIVAL and max(mode["share_by_chain"]) > 0.9:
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
