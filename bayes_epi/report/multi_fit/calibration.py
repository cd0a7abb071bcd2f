"""The report of a calibration."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy import stats

from bayes_epi.evaluate.calibration import ALARM, COVERS, RANKS, rank_band
from bayes_epi.report import figures
from bayes_epi.report.multi_fit.page import MultiFitPage, Section, fit_problems, fits_section
from bayes_epi.report.plot import SMALL, TINY, Plot
from bayes_epi.runtime import formatting
from bayes_epi.runtime.formatting import listed

_MOST_PLOTS, _FEW = 60, 50


def page(title: str, about: str, tables: Mapping[str, pd.DataFrame]) -> MultiFitPage:
    """The page of a calibration. `about` names its data and seed."""
    ranks, coverage, fits = tables["calibration"], tables["coverage"], tables["fits"]
    outside, missed, problems = ranks[~ranks["inside_band"]], coverage[~coverage["within_error"]], []
    if len(outside):
        names = listed([_short(name) for name in outside.sort_values("chance")["name"]])
        problems.append(f"The ranks of {names} leave the band in which a calibrated posterior's would stay.")
    if len(missed):
        shares = listed([f"{row['name']} in {row['coverage_90']:.0%}" for _, row in missed.iterrows()])
        problems.append(f"At the last report, the 90% band held the true {shares}, which chance does not explain.")
    if (fits["status"] == "failed").mean() > ALARM:
        problems.append(f"More than {ALARM:.0%} of the fits failed.")
    verdict = "fails" if problems else "passes"
    answer = [
        f"On {len(fits):,} synthetic outbreaks drawn from its priors, the study {verdict} calibration. The ranks of "
        f"{len(ranks) - len(outside)} of {len(ranks)} quantities stay inside the simultaneous band."
    ]
    if len(coverage):
        low, high = coverage["coverage_90"].agg(["min", "max"])
        shares = " to ".join(dict.fromkeys((f"{low:.0%}", f"{high:.0%}")))
        answer.append(f"At the last report, the 90% bands on the hidden quantities held the truth in {shares} of them.")
    if len(fits) < _FEW:
        answer.append(f"Fewer than {_FEW} replicates can show only gross faults.")
    answer += fit_problems(fits, "they count as missing every band", "they count as they came out")
    return MultiFitPage(f"Calibration: {title}", answer, problems, tables, lambda: _sections(tables), about)


def _short(name: str) -> str:
    return name.removesuffix("_at_last_report")


def _sections(tables: Mapping[str, pd.DataFrame]) -> Iterator[Section]:
    yield Section(
        "Coverage of the hidden quantities",
        "The share of outbreaks whose truth lay in each band at the last report, and in the figures on each date, "
        "where grey is what chance allows on any one. This tests the computation. It cannot show that the model fits "
        "real data.",
        ["Quantity", *(f"{cover}% band" for cover in COVERS), "Allowed for 90%", "90% band, all dates"],
        (
            [
                row["name"],
                *(f"{row[f'coverage_{cover}']:.1%}" for cover in COVERS),
                f"{row['lowest']:.1%} to {row['highest']:.1%}",
                f"{row['mean_coverage_90']:.1%}",
            ]
            for _, row in tables["coverage"].iterrows()
        ),
        _coverage_plots(tables["coverage_by_date"]),
        "medium",
    )
    yield Section(
        "Ranks",
        "The distribution of the truth's rank among the draws, less a uniform one. With a perfect sampler, all lines "
        f"stay in the grey together {1 - ALARM:.0%} of the time. A hump means estimates that are too high, and a dip "
        "too low. Up and then down means bands that are too narrow.",
        plots=_rank_plots(tables["ranks"], tables["calibration"]),
        size="small",
    )
    yield fits_section(tables["fits"])


def _coverage_plots(coverage: pd.DataFrame) -> Iterator[Plot]:
    for name, rows in coverage[coverage["replicates"] > 0].groupby("name", sort=False):
        yield Plot(f"coverage/{name}", name, _coverage, (rows,), SMALL)


def _coverage(ax: Axes, rows: pd.DataFrame) -> None:
    sizes = rows["replicates"].to_numpy(dtype=int)
    for cover, colour in ((90, figures.BLUE), (50, figures.ORANGE)):
        allowed = np.array(stats.binom.interval(0.95, sizes, cover / 100)) / sizes
        ax.fill_between(rows["date"], *allowed, color=figures.GREY, alpha=0.2, linewidth=0)
        ax.plot(rows["date"], rows[f"coverage_{cover}"], color=colour, label=f"{cover}% band")
    figures.time_axes(ax, "share", None)
    ax.set_ylim(0, 1.02)
    figures.legend(ax)


def _rank_plots(ranks: pd.DataFrame, table: pd.DataFrame) -> Iterator[Plot]:
    band = rank_band(ranks["replicate"].nunique(), len(table))
    for _, row in table.nsmallest(_MOST_PLOTS, "chance").sort_index().iterrows():
        own = ranks.loc[ranks["name"] == row["name"], "rank"].to_numpy()
        title = f"{_short(row['name'])}, chance {formatting.number(row['chance'], digits=1)}"
        yield Plot(f"ranks/{_short(row['name'])}", title, rank_plot, (own, band, row["inside_band"]), TINY)


def rank_plot(ax: Axes, ranks: np.ndarray, band: np.ndarray, inside: bool) -> None:
    even = np.arange(1, RANKS + 1) / RANKS
    ax.fill_between(even, *(band - even), color=figures.GREY, alpha=0.25, linewidth=0)
    shares = np.bincount(ranks, minlength=RANKS).cumsum() / len(ranks)
    ax.plot(even, shares - even, color=figures.BLUE if inside else figures.ORANGE, linewidth=1.2)
