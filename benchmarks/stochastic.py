"""Coverage on exact stochastic outbreaks, with and without noise in the fit.

`python benchmarks/stochastic.py OUT [OUTBREAKS] [SETTING]...`. Finished fits are kept in OUT, so a rerun goes on.
"""

import json
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import bayes_epi as be

R0, REPORTED, RATES = 1.6, 0.5, {"sigma": 1 / 4, "gamma": 1 / 5}
LONGEST = 300


@dataclass(frozen=True)
class Setting:
    population: int
    first: int
    """Infectious on day 0."""
    cases: int | None = None
    """The data end on the day that brings so many; or else after a week, from the fourth on, with under five."""


SETTINGS = {"whole": Setting(5000, 10), "early": Setting(200_000, 10, 1000), "small": Setting(160, 10)}


def outbreak(setting: Setting, seed: int) -> tuple[np.ndarray, float] | None:
    """Daily reports of onsets, and the infectious on the last day. None if it never has the cases wanted."""
    initial = {"S": setting.population - setting.first, "I": setting.first}
    parameters = RATES | {"beta": R0 * RATES["gamma"]}
    keys: dict[str, Any] = {"times": range(LONGEST + 1), "stochastic": "exact", "seed": seed}
    run = be.load_model("seir").simulate(parameters, initial=initial, **keys).isel(run=0)
    reports = np.random.default_rng(seed).binomial(np.diff(run["cum_onsets"]).astype(int), REPORTED)
    if setting.cases:
        days = int(np.searchsorted(reports.cumsum(), setting.cases)) + 1
    else:
        # The end must depend on the past alone, or the truth there would be selected by what came later.
        weeks = reports[: LONGEST // 7 * 7].reshape(-1, 7).sum(axis=1)
        days = 7 * (1 + int(np.argmax((weeks < 5) & (np.arange(len(weeks)) >= 3))))
    return (reports[:days], float(run["I"][days])) if days <= LONGEST else None


def judge(name: str, seed: int, stochastic: Any, out: Path) -> dict[str, Any]:
    if (path := out / f"{name}-{seed}-{stochastic}.json").exists():
        return json.loads(path.read_text())
    setting, row = SETTINGS[name], {"setting": name, "seed": seed, "noise": stochastic is not False}
    if found := outbreak(setting, seed):
        reports, infectious = found
        series = {"column": "cases", "kind": "period", "of": "cum_onsets", "reported": "reported", "error": "poisson"}
        study = be.Study(
            data=pd.DataFrame({"date": pd.date_range("2021-01-02", periods=len(reports)), "cases": reports}),
            model="seir",
            population=setting.population,
            start="2021-01-01",
            initial={"I": setting.first},
            parameters=RATES | {"beta": "R_start * gamma"},
            priors={"R_start": {"between": [0.8, 4]}, "reported": {"dist": "Uniform"}},
            observe={"cases": series},
            stochastic=stochastic,
            sampler={"chains": 2, "tune": 400, "draws": 500, "starts": 4, "target_accept": 0.9},
        )
        began = time.process_time()
        fit = study.fit(seed=seed, cores=1, progress=False)
        row |= {"seconds": time.process_time() - began, "cases": int(reports.sum()), "days": len(reports)}
        row |= {key: fit.diagnostics[key] for key in ("divergences", "min_ess_bulk")}
        for quantity, truth in {"R_start": R0, "reported": REPORTED, "I_at_last_report": infectious}.items():
            low, high = np.quantile(fit.idata["posterior"][quantity], [0.05, 0.95])
            row |= {f"{quantity} under": bool(high < truth), f"{quantity} over": bool(low > truth)}
    path.write_text(json.dumps(row))
    return row


def main(out: Path, count: int, names: list[str]) -> None:
    out.mkdir(parents=True, exist_ok=True)
    jobs = [(name, seed, noise, out) for name in names for seed in range(count) for noise in (False, True)]
    with ProcessPoolExecutor(2) as pool:
        rows = pd.DataFrame(pool.map(judge, *zip(*jobs, strict=True))).dropna()
    for quantity in ("R_start", "reported", "I_at_last_report"):
        rows[quantity] = ~(rows[f"{quantity} under"].astype(bool) | rows[f"{quantity} over"].astype(bool))
    groups = rows.drop(columns="seed").set_index(["setting", "noise"]).astype(float).groupby(["setting", "noise"])
    print(groups.mean().assign(outbreaks=groups.size()).T.round(3).to_string())


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) > 2 else 200, sys.argv[3:] or list(SETTINGS))
