"""The checks of calibration, backtests and the cluster that are too slow for the tests.

    python benchmarks/bands.py DATA_FOLDER OUT_FOLDER [seir|wrong|demo|hub|regions]...

DATA_FOLDER holds italy/ and reference/. Each check leaves its report in OUT_FOLDER, and resumes from there.
"""

import runpy
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd

import bayes_epi as be

SEIR = {
    "title": "An SEIR in which the exposed and most cases are hidden",
    "model": "seir",
    "population": 100_000,
    "start": "2021-03-01",
    "initial": {"E": "E0"},
    "priors": {
        "beta": {"between": [0.3, 0.7]},
        "gamma": {"between": [0.14, 0.28]},
        "E0": {"between": [10, 100]},
        "found": {"between": [0.1, 0.5], "range": [0, 1]},
        "cases_noise": {"between": [0.1, 0.4]},
    },
    "observe": {"cases": {"column": "cases", "kind": "period", "of": "cum_infected", "reported": "found"}},
    "synthetic": {
        "seed": 1,
        "from": "2021-03-02",
        "until": "2021-04-30",
        "truth": {"beta": 0.45, "gamma": 0.2, "E0": 30, "found": 0.25, "cases_noise": 0.2},
    },
    "sampler": {"starts": 10},
}


def seir(data, out):
    return be.Study(**SEIR).calibrate(200, seed=1, out=out, force=True)


def wrong(data, out):
    poisson = {"observe.cases.error": "poisson"}
    return be.Study(**SEIR).calibrate(200, fit_settings=poisson, seed=1, out=out, force=True)


def demo(data, out):
    return be.load_study("demo").calibrate(100, seed=1, out=out, force=True)


def hub(data, out):
    study = be.load_study("italy-weekly", data / "italy/dpc-covid19-ita-andamento-nazionale.csv")
    others = [data / f"reference/eurohub_IT_2021_EuroCOVIDhub-{name}.csv" for name in ("ensemble", "baseline")]
    return study.backtest("2021-03-07", "2021-12-26", against=others, seed=1, out=out, force=True)


def regions(data, out):
    """The weekly recipe in Italy's 21 areas: here, and then on a cluster that loses a worker."""
    tools = runpy.run_path(str(Path(__file__).parent.parent / "tests" / "cluster.py"))
    file = data / "italy/dpc-covid19-ita-regioni.csv"
    people = pd.read_csv(data / "italy/popolazione-istat-regione-range.csv").groupby("codice_regione")
    codes = pd.read_csv(file).groupby("denominazione_regione")["codice_regione"].last()
    parts = {
        name: {"data.where.denominazione_regione": name, "population": int(people["totale_generale"].sum()[code])}
        for name, code in codes.items()
    }
    settings = {"data.until": "2020-11-29", "data.where.denominazione_regione": codes.index[0], "sampler.draws": 600}
    asked = {"parts": parts, "settings": settings, "seed": 1, "force": True}
    local = be.run_batch("italy-weekly", file, out=out / "local", **asked)
    with tools["cluster"](out) as (address, (_, worker, _)), ThreadPoolExecutor(1) as thread:
        killed = thread.submit(tools["kill_after_a_part"], worker, out / "cluster")
        found = be.run_batch("italy-weekly", file, out=out / "cluster", scheduler=address, **asked)
    same = all(table.equals(found.tables[name]) for name, table in local.tables.items())
    print(f"A worker was killed after {killed.result()} of {len(parts)} parts. The tables are identical: {same}.")
    return found


if __name__ == "__main__":
    checks = {check.__name__: check for check in (seir, wrong, demo, hub, regions)}
    for check in sys.argv[3:] or checks:
        began, found = time.perf_counter(), checks[check](Path(sys.argv[1]), Path(sys.argv[2]).resolve() / check)
        print(f"{check}, {time.perf_counter() - began:.0f} s", found.answer, *found.problems, sep="\n", flush=True)
