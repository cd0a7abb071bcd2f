"""Write results/surveys.md from the runs that `make surveys` leaves in a folder: `python scripts/surveys.py FOLDER`."""

import sys
from pathlib import Path

import jinja2
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import bayes_epi as be
from bayes_epi.report.figures import BLUE, GREY, ORANGE, value_axis
from bayes_epi.runtime.formatting import interval, number

ROOT = Path(__file__).parent.parent
RESULTS, ENDS, PEOPLE = ROOT / "results", ["q2.5", "q50", "q97.5"], 60.317e6
FAR, _TABLES = 5, ("surveys", "england", "first_wave", "cautions")


def relative(table: pd.DataFrame, truth: str, prefix: str = "") -> pd.DataFrame:
    """Each band over the survey's result. The surveys themselves are not ours to copy."""
    low, middle, high = (table[prefix + end] / table[truth] for end in ENDS)
    ends = pd.DataFrame(dict(zip(ENDS, (low, middle, high), strict=True)))
    return ends.assign(holds=(low <= 1) & (high >= 1), width=high / low, far=np.abs(np.log(middle)) > np.log(FAR))


def draw_places(places: pd.DataFrame, thumb: pd.DataFrame) -> None:
    ax, rows = Figure((7, 8), layout="constrained").subplots(), np.arange(len(places))
    for bands, shift, colour, label in ((places, -0.15, BLUE, "init"), (thumb, 0.2, GREY, "rule of thumb")):
        ax.hlines(rows + shift, bands["q2.5"], bands["q97.5"], color=colour, linewidth=2, label=label)
        ax.plot(bands["q50"], rows + shift, "o", color=colour, markersize=4)
    ax.axvline(1, color=ORANGE, linestyle="--", label="survey")
    ax.set_yticks(rows, places["place"])
    ax.set_ylim(len(rows) - 0.4, -0.6)
    value_axis(ax, "x", label="ever infected, over the survey's result (median and 95% band)")
    ax.legend(frameon=False, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3)
    ax.spines[["top", "right"]].set_visible(False)
    ax.figure.savefig(RESULTS / "surveys.png", dpi=100, metadata={"Software": None})


def draw_first_wave(ahead: be.Forecast) -> None:
    figure = Figure((12, 3.4), layout="constrained")
    for name, ax in zip(("hidden/now", "hidden/ever", "course/R_t"), figure.subplots(1, 3), strict=True):
        ahead.plot(name, ax)
    figure.savefig(RESULTS / "first-wave.png", dpi=100, metadata={"Software": None})


def main(runs: Path) -> None:
    found = {name: pd.read_csv(runs / f"{name}.csv", keep_default_na=False) for name in _TABLES}
    surveys, verdicts = found["surveys"], ["trusted", "follows_data", "cautions", "seconds"]
    places = pd.concat([surveys[["place"]], relative(surveys, "survey"), surveys[["score", *verdicts]]], axis=1)
    thumb = relative(surveys, "survey", "thumb_").assign(score=surveys["thumb_score"])
    rounds = pd.concat([found["england"][["until", *verdicts]], relative(found["england"], "estimate")], axis=1)
    places.join(thumb[[*ENDS, "score"]].add_prefix("thumb_")).to_csv(
        RESULTS / "surveys.csv", index=False, float_format="%.3g"
    )
    draw_places(places, thumb)
    fit = be.load_fit(runs / "italy-first-wave, seed 1")
    draw_first_wave(ahead := fit.forecast(0))
    last = ahead.draws().isel(date=-1)
    page = jinja2.Environment(trim_blocks=True, keep_trailing_newline=True, undefined=jinja2.StrictUndefined)
    page.filters["interval"] = lambda row, unit="": interval([row[end] for end in ENDS], unit)
    page.filters["spread"] = lambda draws, unit="": interval(np.quantile(draws, [0.025, 0.5, 0.975]), unit)
    page.filters["short"] = lambda value, digits=2: number(value, digits=digits)
    text = page.from_string((ROOT / "scripts" / "surveys.md.jinja").read_text("utf-8")).render(
        places=places,
        thumb=thumb,
        rounds=rounds,
        seeds=found["first_wave"],
        complete=found["cautions"].query("counts == 'complete'"),
        incomplete=found["cautions"].query("counts == 'incomplete'").eval("caught = cautions != ''"),
        summary=fit.summary(),
        readings=ahead.readings.set_index("reading"),
        infected=last["ever_infected"] / PEOPLE,
        per_diagnosis=last["ever_infected"] / last["ever_diagnosed"],
        far=FAR,
    )
    (RESULTS / "surveys.md").write_text(text, "utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
