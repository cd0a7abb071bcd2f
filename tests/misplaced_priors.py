"""Synthetic studies in which the prior of one nuisance rate is narrow and wrong, and what `identify` says of them."""

import numpy as np
import pandas as pd
from rich.progress import Progress

import bayes_epi as be
from bayes_epi.identify.exploration import Exploration
from bayes_epi.identify.inquiry import inquire
from bayes_epi.identify.targets import values_of
from bayes_epi.runtime.jobs import Job

SERIES = {"cases": "cum_onsets", "removals": "R"}
DESIGNS = [
    (["cases"], 45),
    (["cases"], 130),
    (["removals"], 130),
    (["cases", "removals"], 45),
    (["cases", "removals"], 90),
]
"""The series that are counted, and for how many days."""


def study_and_truth(number, noise=True):
    """An SEIR outbreak. Odd numbers have a survey. The wrong prior is 2 to 3 times off, and spans 1.4 each way."""
    rng, (series, days) = np.random.default_rng(number), DESIGNS[number % len(DESIGNS)]
    gamma, wrong = rng.uniform(0.15, 0.4), rng.choice(["sigma", "gamma"])
    truth = {"beta": gamma * rng.uniform(1.8, 3), "sigma": rng.uniform(0.15, 0.5), "gamma": gamma}
    truth |= {"share": rng.uniform(0.1, 0.6), "first": rng.uniform(20, 100)}
    priors = {"beta": [0.15, 2], "sigma": [0.08, 1], "gamma": [0.08, 1], "share": [0.03, 0.8], "first": [5, 500]}
    centre = truth[wrong] * rng.uniform(2, 3) ** rng.choice([-1, 1])
    priors[wrong] = [centre / 1.4, centre * 1.4]
    run = be.load_model("seir").simulate(
        {name: truth[name] for name in ("beta", "sigma", "gamma")},
        initial={"S": 200_000 - 2 * truth["first"], "E": truth["first"], "I": truth["first"]},
        times=range(days + 1),
    )
    counted, infected = rng.poisson if noise else np.round, float(run["ever_infected"][40]) / 200_000
    counts = {name: counted(truth["share"] * np.diff(run[SERIES[name]])) for name in series}
    positive = int(rng.binomial(3000, infected) if noise else round(3000 * infected))
    survey = {"of": "ever_infected / N", "date": "2021-04-10", "tested": 3000, "positive": positive}
    entry = {"kind": "period", "reported": "share", "error": "poisson"}
    study = be.Study(
        model="seir",
        title="A synthetic outbreak",
        data=pd.DataFrame({"date": pd.date_range("2021-03-02", periods=days)} | counts),
        population=200_000,
        start="2021-03-01",
        initial={"E": "first", "I": "first"},
        priors={name: {"between": ends} for name, ends in priors.items()},
        observe={name: entry | {"column": name, "of": SERIES[name]} for name in series},
        surveys={"antibodies": survey} if number % 2 else {},
        sampler={"tune": 300, "draws": 300, "starts": 20},
        identify={"dates": []},
    )
    return study, truth


def verdicts(number, noise=True):
    """Each number's verdict, and whether the truth lies in its two intervals. The refits are skipped."""
    study, truth = study_and_truth(number, noise)
    result = study.fit(seed=number, cores=1, progress=False)._result
    inquiry, job, outcomes = inquire(result.plan, None, number), Job(None, None), {}
    exploration = Exploration(result, inquiry.prior, inquiry.steps, inquiry.choice.targets)
    exploration.start(job)
    outcomes |= job.outcomes(Progress(disable=True), "")
    exploration.go_on(job, exploration.evidence(outcomes))
    outcomes |= job.outcomes(Progress(disable=True), "")
    evidence = exploration.evidence(outcomes)
    true_draws = evidence.freed.completed({name: np.array([value]) for name, value in truth.items()})
    values, table = values_of(evidence.freed.data_alone, true_draws, 16, evidence.targets)[0], evidence.table
    held = [
        line is None or bool(line.holds(value))
        for line, value in zip(map(evidence.alone, evidence.targets), values, strict=True)
    ]
    in_posterior = (table["q2.5"] <= values) & (values <= table["q97.5"])
    return table.assign(study=number, truth=values, in_data_alone=held, in_posterior=in_posterior)
