"""The figures of identifiability. Each function draws on the Matplotlib axes it is given."""

from collections.abc import Sequence
from textwrap import fill

import matplotlib.dates as mdates
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from bayes_epi.forecast.quantiles import ENDS
from bayes_epi.identify.contraction import LEARNT, UNLEARNT
from bayes_epi.identify.landscape import CUT
from bayes_epi.identify.profiles import Profile
from bayes_epi.identify.structure import TOLERANCE
from bayes_epi.report.figures import BLUE, GREY, INK, ORANGE, SCENARIO_COLOURS, legend, value_axis

VERDICT_COLOURS = {
    "identified": "#009E73",
    "conditional": BLUE,
    "ambiguous": "#CC79A7",
    "weak": "#E69F00",
    "prior-driven": ORANGE,
    "structural": INK,
}


def contraction(ax: Axes, table: pd.DataFrame) -> None:
    rows = -np.arange(len(table))
    for (verdict, colour), marker in zip(VERDICT_COLOURS.items(), "oDPsvx", strict=True):
        if (which := (table["verdict"] == verdict).to_numpy()).any():
            ax.plot(table["contraction"][which].clip(lower=-0.25), rows[which], marker, color=colour, label=verdict)
    for level in (UNLEARNT, LEARNT):
        ax.axvline(level, color=GREY, linestyle=":", linewidth=1)
    ax.set_yticks(rows, table["name"].str.removesuffix("_at_last_report"), parse_math=False)
    ax.set(xlim=(-0.29, 1.04), ylim=(rows[-1] - 0.7, 0.7))
    ax.set_xticks([-0.25, 0, 0.25, 0.5, 0.75, 1], ["≤ -0.25", "0", "0.25", "0.5", "0.75", "1"])
    ax.grid(axis="y", color="#e6e8eb", linewidth=0.6)
    legend(ax, below=3)


def singular_values(ax: Axes, values: np.ndarray) -> None:
    ax.semilogy(
        np.arange(1, values.shape[1] + 1), np.maximum(values.T, 1e-17), "o", color=BLUE, markersize=3, alpha=0.6
    )
    ax.axhline(TOLERANCE, color=ORANGE, linestyle="--", linewidth=1, label="below this, a value counts as zero")
    ax.set_xlabel("singular values in order", size=8)
    ax.set_ylabel("share of the largest", size=8)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    legend(ax)


def profiles(ax: Axes, lines: Sequence[Profile], posterior: np.ndarray, unit: str) -> None:
    top = 3 * CUT
    for line, branch in ((each, branch) for each in lines for branch in np.unique(each.branches)):
        values, falls = line.values[line.branches == branch], line.falls[line.branches == branch]
        # One point beyond the top on each side, so that the line leaves the figure.
        near = np.convolve(falls < top, [1, 1, 1])[1:-1] > 0
        # Past an open end the line would fall only because the search stopped.
        if len(allowed := line.values[line.falls <= CUT]) and len(line.pieces):
            near &= ~(np.isinf(line.pieces[0, 0]) & (values < allowed.min()))
            near &= ~(np.isinf(line.pieces[-1, 1]) & (values > allowed.max()))
        style, colour, label = (
            ("-", BLUE, "other priors kept") if line.priors == "others" else ("--", ORANGE, "data alone")
        )
        ax.plot(np.where(near, values, np.nan), falls, style, color=colour, label=None if branch else label)
    ax.axvspan(*np.nanquantile(posterior, [0.025, 0.975]), color=GREY, alpha=0.22, linewidth=0)
    ax.axhline(CUT, color=INK, linewidth=0.7, linestyle=":")
    ax.set_ylim(top, -0.25)
    ax.set_ylabel("fall in log-likelihood", size=7)
    value_axis(ax, "x", unit)


def ridge(ax: Axes, x: np.ndarray, y: np.ndarray, labels: Sequence[str]) -> None:
    some = np.linspace(0, len(x) - 1, min(len(x), 1500)).astype(int)
    ax.plot(x[some], y[some], ".", color=BLUE, markersize=2.5, alpha=0.35)
    for which, label in zip("xy", labels, strict=True):
        value_axis(ax, which, label=label, log_from=8)


def by_date(ax: Axes, rows: pd.DataFrame, prior: Sequence[float] | None, unit: str) -> None:
    if prior is not None:
        ax.axhspan(*prior, color=GREY, alpha=0.18, linewidth=0, label="prior")
    for _, row in rows.iterrows():
        colour, marker = _look(row), "D" if row["surveys"] else "o"
        ax.plot([row["date"]] * 2, row[ENDS[::2]], color=colour, linewidth=2)
        ax.plot(row["date"], row["q50"], marker, color=colour, markersize=5)
    ax.set_xticks(rows["date"])
    ax.xaxis.set_major_formatter(mdates.DateFormatter("%d %b\n%Y"))
    ax.margins(x=0.08)
    value_axis(ax, "y", unit)


def by_assumption(ax: Axes, rows: pd.DataFrame, unit: str) -> None:
    ax.axvspan(*rows.iloc[0][ENDS[::2]], color=GREY, alpha=0.18, linewidth=0)
    for place, (_, row) in enumerate(rows.iterrows()):
        ax.plot(row[ENDS[::2]], [-place] * 2, color=_look(row), linewidth=2)
        ax.plot(row["q50"], -place, "o", color=_look(row), markersize=5)
    ax.set_yticks(-np.arange(len(rows)), [fill(title, 30) for title in rows["title"]], parse_math=False)
    ax.set_ylim(0.4 - len(rows), 0.6)
    value_axis(ax, "x", unit)


def _look(row: pd.Series) -> str:
    return BLUE if row["trusted"] else ORANGE


def consequences(ax: Axes, rows: pd.DataFrame, label: str, units: Sequence[str], gaps: Sequence[float]) -> None:
    """No line is drawn across any of the `gaps`, which are values between separate solutions."""
    colours = (INK, *SCENARIO_COLOURS)
    for number, (scenario, part) in enumerate(rows.groupby("scenario", sort=False)):
        colour = colours[number % len(colours)]
        fits, slices = (part[part["source"] == source].sort_values("value") for source in ("profile", "posterior"))
        breaks = np.searchsorted(fits["value"], gaps)
        ax.plot(
            *(np.insert(fits[key].to_numpy(), breaks, np.nan) for key in ("value", "q50")),
            color=colour,
            linewidth=1.2,
            label=scenario,
        )
        ax.vlines(slices["value"], slices["q2.5"], slices["q97.5"], color=colour, linewidth=1.5, alpha=0.5)
        ax.plot(slices["value"], slices["q50"], "o", color=colour, markersize=3)
    value_axis(ax, "x", units[0], label)
    value_axis(ax, "y", units[1])
    if ax.dataLim.y0 >= 0 and ax.get_yscale() == "linear":
        ax.set_ylim(0, 1.06 * ax.dataLim.y1 or None)
    if rows["scenario"].nunique() > 1:
        legend(ax, below=3)


def survey(ax: Axes, rows: pd.DataFrame, unit: str) -> None:
    sizes = rows[rows["tested"].fillna(0) > 0].sort_values("tested")
    tested, sure = sizes["tested"].to_numpy(float), sizes["reliable"].to_numpy(bool)
    ax.fill_between(tested, sizes["width_q10"], sizes["width_q90"], color=BLUE, alpha=0.18, linewidth=0)
    ax.plot(tested, sizes["expected_width"], color=BLUE, linewidth=1.2)
    ax.plot(tested[sure], sizes["expected_width"][sure], "o", color=BLUE, markersize=4, label="expected")
    if not sure.all():
        ax.plot(tested[~sure], sizes["expected_width"][~sure], "x", color=ORANGE, label="not reliable")
    ax.axhline(rows["width_now"].iloc[0], color=GREY, linewidth=1, label="now")
    for wanted in rows["wanted_width"].dropna():
        ax.axhline(wanted, color=INK, linestyle=":", linewidth=1, label="wanted")
    value_axis(ax, "x", label="people tested", log_from=1)
    value_axis(ax, "y", unit, log_from=np.inf)
    ax.set_ylim(0, 1.08 * ax.get_ylim()[1])
    legend(ax)
