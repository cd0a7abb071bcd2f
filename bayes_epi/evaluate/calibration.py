"""Simulation-based calibration (Talts and others, 2018): truths from the priors, counts from the model, and fits.

If the bands are what they claim, a truth is as likely to hold one rank among the posterior's draws as any other.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from bayes_epi.diagnostics.unattended import fit_unattended
from bayes_epi.evaluate.fits_table import account, fits_table
from bayes_epi.identify.targets import Target, choose, values_of
from bayes_epi.inference.arviz_groups import by_observation, can_be_reported, replicate
from bayes_epi.inference.solver_accuracy import search_steps, total_log_likelihood
from bayes_epi.runtime.errors import InputError
from bayes_epi.runtime.jobs import Outcome, Part, Values
from bayes_epi.solver.grid import Grid
from bayes_epi.solver.solve import Solution
from bayes_epi.study.draws import Draws, count_of, draw_prior, spread_sample, stream, take, with_seeds
from bayes_epi.study.initial_state import initialise
from bayes_epi.study.load import exact_plan, variant_plan
from bayes_epi.study.plan import Plan
from bayes_epi.study.replace_data import with_counts
from bayes_epi.study.solutions import ceiling_weights, expected_observations, from_solutions
from bayes_epi.study.source import Draft

RANKS = 100
"""A rank is from 0 to one less than this, among draws so far apart as to be nearly independent."""
ALARM = 0.05
"""How often a perfect sampler fails the ranks, over all quantities together; and the same for the coverage."""
COVERS = (50, 90, 95)
LIKELIHOOD = "log_likelihood"
_FINE = 16


@dataclass(frozen=True, eq=False)
class Calibration:
    settings: Mapping[str, Any]
    plan: Plan
    """What simulates."""
    fitted: Plan
    """What is fitted: the same, unless a wrong model is being tried."""
    targets: list[Target]
    hidden: list[str]

    @property
    def names(self) -> list[str]:
        """The likelihood's rank shows faults that no single unknown's does (Modrak and others, 2023)."""
        return [each.label for each in self.targets] + (
            [LIKELIHOOD] if self.fitted.priors.keys() <= self.plan.priors.keys() and not self.fitted.is_exact else []
        )

    def parts(self, replicates: int, sampler: str, seed: int) -> dict[int, Part | str]:
        identity = Draft.of(self.plan).identity(), Draft.of(self.fitted).identity(), sampler, seed
        return {n: Part((*identity, n), run_replicate, (self, sampler, seed, n)) for n in range(1, replicates + 1)}

    def tables(self, outcomes: Mapping[int, Outcome]) -> dict[str, pd.DataFrame]:
        """A fit that failed has the worst ranks, and misses every band."""
        found, count = [outcomes[number].values for number in sorted(outcomes)], len(outcomes)
        ranks = np.array([each.get("ranks", np.zeros(len(self.names), dtype=int)) for each in found])
        nowhere = np.zeros((len(self.hidden), self.plan.last_report + 1))
        places = np.array([each.get("places", nowhere) for each in found])
        p_values = rank_p_values(ranks)
        by_name = pd.DataFrame({"name": self.names, "mean_rank": ranks.mean(axis=0), "chance": p_values})
        by_name["inside_band"] = p_values >= ALARM / len(self.names)

        days = np.arange(self.plan.last_report + 1)
        coverage = pd.concat(
            [
                pd.DataFrame(
                    {"name": name, "date": self.plan.dates(days), "replicates": np.isfinite(own).sum(axis=0)}
                    | {f"coverage_{cover}": _covered(own, cover) for cover in COVERS}
                )
                for name, own in zip(self.hidden, places.swapaxes(0, 1), strict=True)
            ]
            or [pd.DataFrame(columns=["name", "date", "replicates", *(f"coverage_{cover}" for cover in COVERS)])],
            ignore_index=True,
        )
        last = coverage[(coverage["date"] == coverage["date"].max()) & (coverage["replicates"] > 0)].copy()
        sizes = last["replicates"].to_numpy(dtype=int)
        low, high = stats.binom.interval(1 - ALARM / max(len(last), 1), sizes, 0.9)
        last["lowest"], last["highest"] = low / sizes, high / sizes
        last["within_error"] = last["coverage_90"].between(last["lowest"], last["highest"])
        last["mean_coverage_90"] = last["name"].map(coverage.groupby("name")["coverage_90"].mean())
        long = pd.DataFrame(ranks, pd.Index(range(1, count + 1), name="replicate"), pd.Index(self.names, name="name"))
        return {
            "calibration": by_name,
            "coverage": last.reset_index(drop=True),
            "coverage_by_date": coverage,
            "ranks": long.stack().rename("rank").reset_index(),
            "fits": fits_table("replicate", dict(sorted(outcomes.items()))),
        }


def prepare(plan: Plan, settings: Mapping[str, Any], sampler: str = "nuts", *, exact: bool = False) -> Calibration:
    """A calibration of `plan`, checked but not yet run. `settings` change the fits and not the simulations.

    If `exact`, the outbreaks are simulated in whole persons, however they are fitted.
    """
    fitted = variant_plan(plan, settings, "as fitted") if settings else plan
    if sampler == "pmmh":
        fitted, exact = exact_plan(fitted), True
    else:
        fitted.check_smooth("only the sampler pmmh can do without a gradient")
    plan = exact_plan(plan) if exact else plan
    if any(_layout(plan).get(name) != dates for name, dates in _layout(fitted).items()):
        raise InputError("--fit-set may change the model, priors and errors, but not the dates or the numbers tested.")
    simulated = {each.name: each.noise.family.discrete for each in plan.observations}
    for each in (each for each in fitted.observations if each.noise.family.discrete and not simulated[each.name]):
        raise InputError(
            f"--fit-set: the simulated reports of {each.name} are not whole, so cannot be fitted as counts."
        )
    theirs = {each.label for each in _targets(fitted)}
    targets = [each for each in _targets(plan) if each.label in theirs]
    return Calibration(settings, plan, fitted, targets, [name for name in plan.hidden if name in fitted.hidden])


def run_replicate(asked: Calibration, sampler: str, seed: int, number: int) -> Values:
    plan, rng = asked.plan, stream(seed, f"replicate {number}")
    seed = int(rng.integers(2**62))
    # The fit rejects what cannot be solved, so such values are no part of the prior that it is held to.
    tries = draw_prior(plan, 200, seed)
    with np.errstate(all="ignore"):
        means = by_observation(plan, tries, _FINE, expected_observations)
        allowed = can_be_reported(plan, means)
        # A ceiling is part of what is believed beforehand, so truths are thinned by it.
        for weight in by_observation(plan, tries, _FINE, ceiling_weights).values() if plan.ceilings else ():
            allowed = allowed & (np.log(rng.random(len(weight))) < weight[:, 0])
    if not (sound := np.flatnonzero(allowed)[:1]).size:
        within = " and lies under the ceilings" if plan.ceilings else ""
        raise InputError(f"{plan.origin}: none of 200 draws from the priors can be solved{within}.")
    truth = take(tries, sound)
    reports = {name: values[0] for name, values in replicate(plan, truth, take(means, sound), seed).items()}
    fitted = with_counts(asked.fitted, reports)
    result = fit_unattended(fitted, sampler, int(rng.integers(2**62)))

    # A truth in whole persons is held against draws in whole persons, as a forecast gives them.
    drawn_runs = with_seeds(fitted, result.draws, result.seed) if plan.is_exact else result.draws
    steps, few = result.diagnostics["solver"]["steps_per_day"], spread_sample(drawn_runs, RANKS - 1)
    true, drawn = values_of(plan, truth, _FINE, asked.targets), values_of(fitted, few, steps, asked.targets)
    if LIKELIHOOD in asked.names:
        own = {name: truth[name] for name in fitted.priors}
        true = np.column_stack([true, total_log_likelihood(initialise(fitted, own), _FINE)])
        drawn = np.column_stack([drawn, total_log_likelihood(initialise(fitted, few), steps)])
    many = spread_sample(drawn_runs, 1000)
    true_curves, curves = _curves(plan, truth, _FINE, asked.hidden), _curves(fitted, many, steps, asked.hidden)
    places = (_rank(true_curves, curves, rng) + 0.5) / (count_of(many) + 1)
    # A band of no width that is right, as on a day whose state is given, tests nothing. An undefined one misses.
    no_width = np.ptp(curves, axis=0) <= 1e-9 * np.abs(curves).max(axis=0)
    claims = np.isfinite(true_curves[0]) & ~(no_width & np.isclose(curves[0], true_curves[0], rtol=1e-3))
    places = np.where(np.isnan(curves).any(axis=0), 0.0, places)
    ranks = (_rank(true, drawn, rng) + rng.random(true.shape[1])) * RANKS // (count_of(few) + 1)
    return account(result) | {"ranks": ranks.astype(int), "places": np.where(claims, places, np.nan)}


def rank_p_values(ranks: np.ndarray) -> np.ndarray:
    """For each column: the p-value of how far the ranks stray from a uniform distribution function anywhere."""
    null = _null(len(ranks))
    return (np.searchsorted(null, _rarest(ranks.T), side="right") + 1) / (len(null) + 1)


def rank_band(count: int, quantities: int) -> np.ndarray:
    """[end, rank]: limits on the share of ranks up to each. They hold at all ranks of all quantities together."""
    tail = np.quantile(_null(count), ALARM / quantities, method="lower")
    return np.array(stats.binom.interval(1 - 2 * tail, count, np.arange(1, RANKS + 1) / RANKS)) / count


def _rarest(ranks: np.ndarray) -> np.ndarray:
    """For each row, the least binomial tail along its distribution function (Sailynoja and others, 2022)."""
    count, shares = ranks.shape[1], np.arange(1, RANKS) / RANKS
    outcomes = np.arange(count + 1)[:, None]
    tails = np.minimum(stats.binom.cdf(outcomes, count, shares), stats.binom.sf(outcomes - 1, count, shares))
    below = np.array([np.bincount(row, minlength=RANKS).cumsum()[:-1] for row in ranks])
    return tails[below, np.arange(RANKS - 1)].min(axis=1)


@cache
def _null(count: int) -> np.ndarray:
    rng = np.random.default_rng(0)
    return np.sort(np.concatenate([_rarest(rng.integers(RANKS, size=(1000, count))) for _ in range(100)]))


def _rank(true: np.ndarray, draws: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Ties are broken at random."""
    return (draws < true).sum(axis=0) + rng.integers((draws == true).sum(axis=0) + 1)


def _covered(places: np.ndarray, cover: int) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return (np.abs(places - 0.5) <= cover / 200).sum(axis=0) / np.isfinite(places).sum(axis=0)


def _curves(plan: Plan, draws: Draws, steps: int, names: Sequence[str]) -> np.ndarray:
    """[draw, name, day] for the whole population."""

    def read(solution: Solution, count: int) -> np.ndarray:
        curves = solution.curves(plan.quantities, names, count)
        found = [curves[name][-1] for name in names]
        return np.reshape(found, (len(names), count, plan.last_day + 1))[..., : plan.last_report + 1].swapaxes(0, 1)

    return np.concatenate(from_solutions(plan, draws, Grid.daily(plan.last_day, steps), read))


def _targets(plan: Plan) -> list[Target]:
    prior = draw_prior(plan, 500, 0)
    return choose(plan, prior, search_steps(plan, prior), []).targets


def _layout(plan: Plan) -> dict[str, object]:
    series = {
        each.name: (
            [np.asarray(x).tolist() for x in (each.counts.begin, each.counts.end, each.noise.tested)],
            [*each.series],
        )
        for each in plan.observations
    }
    surveys = {survey.name: (survey.first, survey.last, survey.tested) for survey in plan.surveys}
    return {"the start": plan.file.start, **series, **surveys}
