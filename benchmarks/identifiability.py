"""The checks of identify and SMC that are too slow for the tests.

    python benchmarks/identifiability.py DATA_FOLDER [equations|misplaced|verdicts|modes|samplers|planner]...

DATA_FOLDER holds italy/ and other/.
"""

import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_epi as be

sys.path.append(str(Path(__file__).parent.parent / "tests"))

NATIONAL, SCHOOL = "italy/dpc-covid19-ita-andamento-nazionale.csv", "other/influenza_england_1978_school.csv"
NO_REFITS = {"identify": False, "identify.dates": []}


def equations(data):
    """The ten published cases, each on its own."""
    from identifiability_cases import CASES

    for name, case in CASES.items():
        start, found = time.perf_counter(), case.verdicts()["verdict"]
        seconds, published = time.perf_counter() - start, found.index.map(case.published)
        wrong = (found.replace("at-least-local", "global") != published).sum()
        yield {"case": name, "seconds": round(seconds, 1), "wrong": wrong} | found.value_counts().to_dict()


def misplaced(data, studies=50):
    """By verdict, how often each interval holds the truth when the prior of one rate is wrong."""
    import misplaced_priors

    found = pd.concat(map(misplaced_priors.verdicts, range(studies)))
    for verdict, rows in found.groupby("verdict"):
        shares = rows[["in_data_alone", "in_posterior"]].mean().round(3).to_dict()
        yield {"verdict": verdict, "numbers": len(rows), "studies": rows["study"].nunique()} | shares


def verdicts(data):
    for name, until in (("italy-counts-only", "2020-03-23"), ("italy-counts-only", None), ("italy", None)):
        study = be.load_study(name, data / NATIONAL, until=until, settings=NO_REFITS)
        row = study.identify(seed=1, progress=False).verdicts.loc["phi"]
        yield {"study": name, "until": until} | dict(row[["verdict", "q2.5", "q97.5", "contraction", "profile_open"]])


def modes(data):
    study = be.load_study("italy-paper", data / NATIONAL, settings={"sweeps": False})
    for sampler in ("nuts", "smc"):
        for seed in range(1, 6):
            fit = study.fit(sampler, seed=seed, progress=False)
            row = {"sampler": sampler, "seed": seed, "trusted": fit.trusted}
            for rank, mode in enumerate(fit.diagnostics["modes"][:2], 1):
                row |= {f"phi {rank}": mode["values"]["phi"], f"weight {rank}": mode["weight"]}
            row["draws in 2"] = float((fit.idata["posterior"]["phi"] > 0.03).mean())
            if smc := fit.diagnostics.get("smc"):
                row |= {"first pass in 1": smc["from_priors"]["share_by_mode"][0], "evidence": smc["log_evidence"]}
            yield row


def samplers(data):
    for name, file, unknown in (("italy", NATIONAL, "phi"), ("boarding-school", SCHOOL, "R0")):
        fits = {each: be.load_study(name, data / file).fit(each, seed=1, progress=False) for each in ("nuts", "smc")}
        nuts, smc = (fit.summary() for fit in fits.values())
        gap = ((nuts["mean"] - smc["mean"]).abs() / nuts["sd"]).max()
        for sampler, fit in fits.items():
            row = {"study": name, "sampler": sampler, "trusted": fit.trusted, "largest gap in sd": gap}
            evidence = {key: fit.diagnostics.get("smc", {}).get(key) for key in ("log_evidence", "log_evidence_sd")}
            yield row | dict(fit.summary().loc[unknown, ["mean", "q2.5", "q97.5"]]) | evidence


def planner(data, refits=16):
    """A simulated antibody survey of 3,000 is added to Italy's counts, at evenly spread quantiles of its result."""
    survey = {"of": "seroprevalence", "date": "2020-05-04", "tested": 3000, "sensitivity": 0.9, "specificity": 0.995}
    fit = be.load_study("italy-counts-only", data / NATIONAL).fit(seed=1, progress=False)
    planned = fit.plan_survey(["phi", "ever_infected"], **survey).set_index("name")
    share = fit.forecast(0).draws()["seroprevalence"].sel(date=survey["date"]).values.ravel()
    results, widths = np.random.default_rng(1).binomial(3000, 0.9 * share + 0.005 * (1 - share)), []
    for seed, positive in enumerate(np.quantile(results, (np.arange(refits) + 0.5) / refits)):
        settings = {"surveys.new": survey | {"positive": round(positive)}, "sampler.draws": 1000, "sampler.tune": 500}
        refit = be.load_study("italy-counts-only", data / NATIONAL, settings=settings).fit(seed=seed, progress=False)
        widths.append(refit.summary().loc[planned.index].eval("`q97.5` - `q2.5`"))
    for name, row in planned.iterrows():
        found = np.mean([each[name] for each in widths])
        figures = {"now": row["width_now"], "planned": row["expected_width"], "refits": found}
        yield {"name": name} | figures | {"ratio": row["expected_width"] / found}


if __name__ == "__main__":
    checks = {check.__name__: check for check in (equations, misplaced, verdicts, modes, samplers, planner)}
    for check in sys.argv[2:] or checks:
        print(check, pd.DataFrame(checks[check](Path(sys.argv[1]))).to_string(index=False), sep="\n", flush=True)
