"""What noise costs a fit, beside particle MCMC; and the particle filter beside pypomp's. All on one core.

pip install ".[peers]"
taskset -c 0 python benchmarks/stochastic_speed.py DATA [fits] [mcmc] [filter]
"""

import sys
import time
from pathlib import Path

import numpy as np
from peers.timing import seconds
from scipy import special
from stochastic import SETTINGS, outbreak, study_of

import bayes_epi as be

SCHOOL = "other/influenza_england_1978_school.csv"


def timed(study: be.Study, sampler: str = "nuts") -> tuple[float, be.Fit]:
    began = time.process_time()
    fit = study.fit(sampler, seed=1, cores=1, progress=False)
    return time.process_time() - began, fit


def school(data: Path, *, noise: bool) -> be.Study:
    return be.load_study("boarding-school", data / SCHOOL, settings={"stochastic": noise})


def fits(data: Path) -> None:
    """With the default settings of each, on the first two outbreaks of each setting, after fits that compile."""
    problems = {"boarding school": [[school(data, noise=noise) for noise in (False, True)]]}
    for name, setting in SETTINGS.items():
        reports = [outbreak(setting, seed)[0] for seed in range(2)]
        problems[name] = [[study_of(setting, each, stochastic=noise) for noise in (False, True)] for each in reports]
    for study in (*problems["boarding school"][0], *problems["small"][0]):
        timed(study)
    for name, pairs in problems.items():
        for pair in pairs:
            (plain, without), (noisy, fit) = map(timed, pair)
            sizes = " and ".join(f"{each.diagnostics['min_ess_bulk']:.0f}" for each in (without, fit))
            print(f"{name}: {plain:.1f} s and {noisy:.1f} s, {noisy / plain:.1f} times; ESS {sizes}; {fit.trusted=}")


def mcmc(data: Path) -> None:
    """Effective draws a second, and how far the two posteriors' means lie apart.

    NUTS is timed from start to finish, and particle MCMC without its warm-up. On "early" it makes only a short run.
    """
    reports, short = outbreak(SETTINGS["early"], 0)[0], {"draws": 250, "most_draws": 250}
    early = [study_of(SETTINGS["early"], reports, stochastic=True, sampler=keys) for keys in ({}, short)]
    for name, studies in {"boarding school": [school(data, noise=True)] * 2, "early": early}.items():
        timed(studies[0])[1].forecast(1)  # which compiles the simulator too
        (quick, nuts), (slow, pmmh) = timed(studies[0]), timed(studies[1], "pmmh")
        drawing = slow * pmmh.diagnostics["draws"] / pmmh.diagnostics["pmmh"]["filters"]
        rates = nuts.diagnostics["min_ess_bulk"] / quick, pmmh.diagnostics["min_ess_bulk"] / drawing
        print(f"{name}: {quick:.0f} s and {slow:.0f} s; {rates[0]:.1f} and {rates[1]:.2f} effective draws a second")
        print(f"{rates[0] / rates[1]:.1f} times; {nuts.trusted=}, {pmmh.trusted=}, {pmmh.diagnostics['pmmh']}")
        ours, exact = nuts.summary(), pmmh.summary()[["mean", "sd"]]
        gaps = exact.assign(gap=(ours["mean"] - exact["mean"]) / exact["sd"], width=ours["sd"] / exact["sd"])
        print(gaps.round(3).to_string())


def filter_(data: Path, particles: int = 2000, repeats: int = 10) -> None:
    from peers.with_pypomp import filter_of

    study, values = school(data, noise=True), {"beta": 1.9, "gamma": 0.5, "phi_inv": 0.05}

    def ours() -> tuple[float, float]:
        return study.particle_filter(values, particles=particles, repeats=repeats, seed=1, cores=1)

    print(f"bayes_epi: {seconds(ours) / repeats:.3f} s a filter, log-likelihood %.2f (%.2f)" % ours())
    for steps in (12, 48, 192):
        theirs = filter_of(study.data["in_bed"].to_numpy(), values, steps)
        logs, taken = theirs(particles, repeats), seconds(lambda theirs=theirs: theirs(particles, repeats)) / repeats
        mean, error = special.logsumexp(logs) - np.log(repeats), logs.std(ddof=1) / np.sqrt(repeats)
        print(f"pypomp, {steps} steps a day: {taken:.3f} s a filter, log-likelihood {mean:.2f} ({error:.2f})")


if __name__ == "__main__":
    parts = {"fits": fits, "mcmc": mcmc, "filter": filter_}
    for part in sys.argv[2:] or parts:
        parts[part](Path(sys.argv[1]))
