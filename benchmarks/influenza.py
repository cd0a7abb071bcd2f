"""The study that `init` writes for weekly influenza cases, on synthetic seasons from another model than its own.

`python benchmarks/influenza.py OUT [SEASONS]`. Finished fits are kept in OUT, so a rerun goes on.

Each season is a renewal process in whole persons, which runs out of susceptible people. In every second one contacts
also fall for three weeks, as in a holiday. The data end between three weeks before the peak and eight weeks after it.
"""

import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from bayes_epi.runtime.threads import available_cores

POPULATION, WEEKS, FIRST_DAY = 2_000_000, 60, pd.Timestamp("2024-09-02")
GENERATIONS = np.diff(stats.gamma(3, scale=1).cdf(np.arange(13) + 0.5))
"""The chance of a generation time of 1, 2, ... days. Its mean is 3."""
REPORT_DELAY, SHAPE = 4, 100


def season(seed: int) -> tuple[pd.DataFrame, dict[str, float]]:
    """The weekly cases, and the truths on their last day."""
    rng = np.random.default_rng(seed)
    r0, found = rng.uniform(1.15, 1.5), np.exp(rng.uniform(np.log(0.005), np.log(0.1)))
    contacts = np.ones(7 * WEEKS)
    if seed % 2:
        contacts[(first := rng.integers(40, 110)) : first + 21] = 0.8
    new, numbers, left = np.zeros(len(contacts)), np.zeros(len(contacts)), POPULATION - 12 * 10
    new[:12] = 10
    for day in range(12, len(new)):
        numbers[day] = r0 * contacts[day] * left / POPULATION
        pressure = r0 * contacts[day] * new[day - 12 : day][::-1] @ GENERATIONS / GENERATIONS.sum() / POPULATION
        new[day] = infected = rng.binomial(left, -np.expm1(-pressure))
        left -= infected
    means = found * np.pad(new, (REPORT_DELAY, 0))[: len(new)].reshape(-1, 7).sum(axis=1)
    cases = rng.poisson(means * rng.gamma(SHAPE, 1 / SHAPE, WEEKS))
    weeks = int(means.argmax() + 1 + rng.integers(-3, 9))
    table = pd.DataFrame({"date": FIRST_DAY + pd.to_timedelta(7 * np.arange(weeks) + 6, "D"), "cases": cases[:weeks]})
    truths = {"ever_infected": new[: 7 * weeks].sum(), "R_t": numbers[7 * weeks - 1]}
    return table, truths | {"next week": cases[weeks], "in four weeks": cases[weeks + 3]}


def judge(seed: int, out: Path) -> list[dict[str, object]]:
    """A row for each truth, with its band."""
    (table, truths), folder = season(seed), out / str(seed)
    if not (results := folder / "results").joinpath("report.html").exists():
        folder.mkdir(parents=True, exist_ok=True)
        table.to_csv(folder / "cases.csv", index=False)
        if not (study := folder / "study.toml").exists():
            options = "--disease", "influenza", "--kind", "period", "--population", POPULATION
            _command("init", folder / "cases.csv", *options, "--out", folder)
        _command("run", study, "--seed", 1, "--cores", 1, "--out", results, "--force", "--quiet")
    found, last = json.loads((results / "diagnostics.json").read_text()), table["date"].iloc[-1]
    bands = pd.read_csv(results / "bands.csv", parse_dates=["date"]).set_index(["quantity", "kind", "date"])
    places = {name: (name, "latent", last) for name in ("ever_infected", "R_t")}
    for name, days in (("next week", 7), ("in four weeks", 28)):
        places[name] = "cases", "predictive", last + pd.Timedelta(days=days)
    about = {"seed": seed, "trusted": found["trusted"], "seconds": sum(found["seconds"].values())}
    return [about | {"of": name, "truth": truth, **bands.loc[places[name]]} for name, truth in truths.items()]


def _command(*words: object) -> None:
    done = subprocess.run([sys.executable, "-m", "bayes_epi", *map(str, words)], capture_output=True, text=True)
    if done.returncode not in (0, 3):
        sys.exit(done.stderr)


def main(out: Path, count: int) -> None:
    with ThreadPoolExecutor(available_cores()) as pool:
        rows = pd.DataFrame([row for rows in pool.map(judge, range(count), [out] * count) for row in rows])
    rows.to_csv(out / "seasons.csv", index=False)
    least = np.where(rows["of"] == "R_t", 0, 1)
    rows["in 95%"], rows["in 50%"] = (
        rows["truth"].between(rows[low], rows[high]) for low, high in (("q2.5", "q97.5"), ("q25", "q75"))
    )
    rows["width"] = rows["q97.5"] / np.maximum(rows["q2.5"], least)
    rows["median over truth"] = np.maximum(rows["q50"], least) / np.maximum(rows["truth"], least)
    groups = rows.groupby("of", sort=False)
    sums, medians = groups[["trusted", "in 95%", "in 50%"]].sum(), groups[["width", "median over truth", "seconds"]]
    print(f"Of {count} seasons:", sums.join(medians.median().round(2)).to_string(), sep="\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) > 2 else 20)
