"""The cost of ten times the rows or the days, as ratios of time and of peak memory.

python benchmarks/scaling.py
"""

import tempfile
import timeit
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_epi as be
from bayes_epi.inference.density import density_for


def reading(days):
    """Synthetic counts of 100 areas, added up."""
    rows = pd.MultiIndex.from_product([pd.date_range("2000-01-01", periods=days), range(100)], names=["date", "area"])
    table = pd.DataFrame({"cases": np.random.default_rng(0).poisson(500, len(rows))}, rows)
    table.to_csv(path := Path(FOLDER.name) / f"{days}.csv", date_format="%d/%m/%Y")
    return lambda: be.read_data(path, "cases", sum=True)


def study(days):
    """A synthetic outbreak that lasts as long as its reports."""
    return be.Study(
        data=pd.DataFrame({"day": np.arange(1, days + 1), "cases": np.random.default_rng(0).poisson(100, days)}),
        model="sir",
        population=1e9,
        start="2000-01-01",
        initial={"I": 1000},
        priors={"beta": {"between": [0.099, 0.101]}},
        observe={"cases": {"column": "cases", "kind": "period", "of": "cum_infected"}},
        sampler={"starts": 2, "tune": 100, "draws": 250},
    )


def gradient(days):
    plan = study(days)._loaded.plan
    function = density_for(plan, 2).function()
    return lambda: [function(np.log([0.1, 0.1])) for _ in range(200)]


def forecast(days):
    fit = study(30).fit(seed=1, progress=False)
    return lambda: fit.forecast(days - 30).bands


def cost(work):
    seconds = min(timeit.repeat(work, number=1, repeat=3))
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([seconds, peak])


if __name__ == "__main__":
    FOLDER = tempfile.TemporaryDirectory()
    print("| 3,000 days over 300 | time | memory |\n|---|---|---|")
    for task in (reading, gradient, forecast):
        time, memory = cost(task(3000)) / cost(task(300))
        print(f"| {task.__name__} | {time:.1f} | {memory:.1f} |", flush=True)
