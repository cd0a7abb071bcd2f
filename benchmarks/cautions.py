"""How often the cautions are false, and how often incomplete counts are caught, on synthetic outbreaks.

    python benchmarks/cautions.py OUT_FOLDER [OUTBREAKS]

Eight weeks of daily cases and deaths are drawn from the priors of the study that `init` writes. Only outbreaks that
deserve no caution are kept, so that every caution is a false one. It writes cautions.csv.
"""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_epi as be
from bayes_epi.diagnostics.cautions import incomplete_recent
from bayes_epi.diagnostics.checked_fit import fit
from bayes_epi.diagnostics.finished_fit import FinishedFit
from bayes_epi.inference.arviz_groups import by_observation, replicate
from bayes_epi.scaffold.guesses import InitOptions
from bayes_epi.scaffold.write import write_study_of
from bayes_epi.solver.grid import Grid
from bayes_epi.study.draws import draw_prior, take
from bayes_epi.study.initial_state import initialise
from bayes_epi.study.replace_data import with_counts
from bayes_epi.study.solutions import expected_observations

PEOPLE, DAYS, STEPS = 1e7, 56, 4
FEWEST, MOST = 100, 0.1 * PEOPLE
"""An outbreak that is kept never has fewer infected at once, nor more in all."""
SAMPLER = {"chains": 2, "tune": 200, "draws": 200, "most_draws": 200, "starts": 4, "target_accept": 0.9}
SAMPLER |= {"most_target_accept": None}
"""Short chains will do, as the cautions look at medians."""
ARRIVED = [0.9, 0.75, 0.5]
"""The shares of the last three days' counts that are in, in an incomplete series."""


@cache
def outbreaks():
    """The plan, and the true values and reports of each outbreak that is kept."""
    rows = {"date": pd.date_range("2024-01-01", periods=DAYS), "cases": np.resize([30, 50], DAYS)}
    with tempfile.TemporaryDirectory() as name:
        pd.DataFrame(rows | {"deaths": np.arange(DAYS) % 3}).to_csv(file := Path(name) / "synthetic.csv", index=False)
        paths, _ = write_study_of(
            Path(name), file, {}, InitOptions(None, "period", PEOPLE, "covid-19", share_65_plus=0.2)
        )
        plan = be.load_study(paths[0])._loaded.plan
    truths = draw_prior(plan, 2000, seed=1)
    solution = initialise(plan, truths).solve(Grid.daily(plan.last_day, STEPS))
    states = {name: by_stratum[0] for name, by_stratum in solution.states.items()}
    infected = states["E"] + states["A"] + states["U"]
    truths = take(truths, np.flatnonzero((infected.min(axis=1) > FEWEST) & (PEOPLE - states["S"][:, -1] < MOST)))
    return plan, truths, replicate(plan, truths, by_observation(plan, truths, STEPS, expected_observations), seed=1)


def complete(number):
    plan, truths, reports = outbreaks()
    short = with_counts(plan, take(reports, number)).with_sampler(**SAMPLER)
    found = fit(short, None, "nuts", number, cores=1, progress=False, explain=False).diagnostics
    codes = " ".join(each["code"] for each in found["cautions"])
    return {
        "counts": "complete",
        "noise": truths["cases_noise"][number],
        "cautions": codes,
    }


def incomplete(number):
    """This caution looks at the reports alone, so nothing is fitted."""
    (plan, truths, reports), rng = outbreaks(), np.random.default_rng(number)
    late = {
        name: np.append(each[number, :-3], rng.binomial(each[number, -3:], ARRIVED)) for name, each in reports.items()
    }
    caught = incomplete_recent.caution(FinishedFit(with_counts(plan, late), truths, truths, STEPS))
    return {
        "counts": "incomplete",
        "noise": truths["cases_noise"][number],
        "cautions": ("incomplete-recent" if caught else ""),
    }


if __name__ == "__main__":
    count, out = int(sys.argv[2]) if sys.argv[2:] else 100, Path(sys.argv[1])
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        table = pd.DataFrame([*pool.map(complete, range(count)), *map(incomplete, range(count, count + count // 2))])
    out.mkdir(parents=True, exist_ok=True)
    table.to_csv(out / "cautions.csv", index=False)
    print(table.value_counts(["counts", "cautions"]).sort_index())
