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
from bayes_epi.runtime.threads import available_cores

R0, REPORTED, RATES = 1.6, 0.5, {"sigma": 1 / 4, "gamma": 1 / 5}
R0_PRIOR = (0.8, 4)
LONGEST, FEWEST = 300, 10
SHORT = {"chains": 2, "tune": 150, "draws": 300, "most_draws": 300, "target_accept": 0.9, "most_target_accept": 0.9}


@dataclass(frozen=True)
class Setting:
    population: int
    first: int
    """Infectious on day 0."""
    cases: int | None = None
    """The data end on the day that brings so many; or else after a week, from the fourth on, with under five."""
    drawn: bool = False
    """Whether R0 and the share reported come from the priors, for outbreaks with at least FEWEST cases."""


SETTINGS = {
    "whole": Setting(5000, 10),
    "early": Setting(200_000, 10, 1000),
    "small": Setting(160, 10, drawn=True),
}


def outbreak(setting: Setting, seed: int) -> tuple[np.ndarray, dict[str, float]]:
    """Daily reports of onsets, and the truths. One that never has the cases wanted is drawn again.

    Which are kept, and where they end, depends on the reports alone, and so leaves the posterior as it is.
    """
    initial, rng = {"S": setting.population - setting.first, "I": setting.first}, np.random.default_rng(seed)
    while True:
        r0, reported = R0, REPORTED
        if setting.drawn:
            low, high = np.log(R0_PRIOR)
            r0, reported = rng.lognormal((low + high) / 2, (high - low) / 3.92), rng.random()
        keys: dict[str, Any] = {"times": range(LONGEST + 1), "stochastic": "exact", "seed": int(rng.integers(2**62))}
        parameters = RATES | {"beta": r0 * RATES["gamma"]}
        run = be.load_model("seir").simulate(parameters, initial=initial, **keys).isel(run=0)
        reports = rng.binomial(np.diff(run["cum_onsets"]).astype(int), reported)
        if setting.cases:
            days = int(np.searchsorted(reports.cumsum(), setting.cases)) + 1
        else:
            weeks = reports[: LONGEST // 7 * 7].reshape(-1, 7).sum(axis=1)
            days = 7 * (1 + int(np.argmax((weeks < 5) & (np.arange(len(weeks)) >= 3))))
        if days <= LONGEST and reports[:days].sum() >= FEWEST:
            return reports[:days], {"R_start": r0, "reported": reported, "I_at_last_report": float(run["I"][days])}


def study_of(setting: Setting, reports: np.ndarray, **keys: Any) -> be.Study:
    series = {"column": "cases", "kind": "period", "of": "cum_onsets", "reported": "reported", "error": "poisson"}
    return be.Study(
        data=pd.DataFrame({"date": pd.date_range("2021-01-02", periods=len(reports)), "cases": reports}),
        model="seir",
        population=setting.population,
        start="2021-01-01",
        initial={"I": setting.first},
        parameters=RATES | {"beta": "R_start * gamma"},
        priors={"R_start": {"between": list(R0_PRIOR)}, "reported": {"dist": "Uniform"}},
        observe={"cases": series},
        **keys,
    )


def judge(name: str, seed: int, noise: bool, out: Path) -> dict[str, Any]:
    """For each quantity, the shares of the draws that lie below the truth, and at or below it."""
    if (path := out / f"{name}-{seed}-{noise}.json").exists():
        return json.loads(path.read_text())
    reports, truths = outbreak(SETTINGS[name], seed)
    study = study_of(SETTINGS[name], reports, stochastic=noise, sampler=SHORT | {"starts": 8})
    began = time.process_time()
    fit = study.fit(seed=seed, cores=1, progress=False)
    row = {"setting": name, "seed": seed, "noise": noise, "seconds": time.process_time() - began}
    row |= {"cases": int(reports.sum()), "divergences": fit.diagnostics["divergences"]}
    row |= {"cautioned": "few-infected" in fit.cautions}
    for quantity, truth in truths.items():
        draws = fit.idata["posterior"][quantity].values
        row |= {f"{quantity} below": float((draws < truth).mean()), f"{quantity} to": float((draws <= truth).mean())}
    path.write_text(json.dumps(row))
    return row


def table(rows: pd.DataFrame) -> pd.DataFrame:
    """A whole number can tie with the end of its interval. That counts as held, or in "split" as its share of it."""
    for quantity in ("R_start", "reported", "I_at_last_report"):
        below, to = (rows.pop(f"{quantity} {side}") for side in ("below", "to"))
        rows[quantity] = (to >= 0.05) & (below <= 0.95)
        rows[f"{quantity} above"], rows[f"{quantity} under"] = below > 0.95, to < 0.05
    rows["split"] = ((to.clip(0.05, 0.95) - below.clip(0.05, 0.95)) / (to - below)).fillna(rows[quantity] * 1.0)
    groups = rows.drop(columns="seed").set_index(["setting", "noise"]).astype(float).groupby(["setting", "noise"])
    return groups.mean().assign(outbreaks=groups.size()).T


def main(out: Path, count: int, names: list[str]) -> None:
    out.mkdir(parents=True, exist_ok=True)
    jobs = [(name, seed, noise, out) for seed in range(count) for name in names for noise in (False, True)]
    with ProcessPoolExecutor(available_cores()) as pool:
        print(table(pd.DataFrame(pool.map(judge, *zip(*jobs, strict=True)))).round(3).to_string())


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) > 2 else 200, sys.argv[3:] or list(SETTINGS))
