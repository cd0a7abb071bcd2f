"""The figures of the report. Each function draws on the Matplotlib axes it is given."""

import base64
import io
import textwrap
from collections.abc import Sequence
from typing import Any

import matplotlib.dates as mdates
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from bayes_epi.data.series import Reports
from bayes_epi.report.numbers import number

# Okabe and Ito's palette, which stays distinct under colour blindness.
BLUE, ORANGE, GREY, INK = "#0072B2", "#D55E00", "#8a8f98", "#1b1f24"
SCENARIO_COLOURS = ("#009E73", "#56B4E9", "#E69F00", "#D55E00", "#CC79A7", "#0072B2", "#8a8f98", "#B8A800")


type Picture = dict[str, str]


def axes(width: float = 4.8, height: float = 2.9) -> Axes:
    return Figure(figsize=(width, height), layout="constrained").subplots()


def picture(ax: Axes, title: str) -> Picture:
    """The finished figure, ready to embed."""
    buffer, figure = io.BytesIO(), ax.get_figure(root=True)
    assert figure is not None
    ax.set_title(textwrap.fill(title, int(11 * figure.get_figwidth())), loc="left", fontsize=10, parse_math=False)
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize=8)
    figure.savefig(buffer, format="png", dpi=150, metadata={"Software": None})
    return {"alt": title, "data": base64.b64encode(buffer.getvalue()).decode()}


def time_axes(ax: Axes, unit: str, last_report: pd.Timestamp | None, *, reference: float = 0) -> None:
    """Dates along the bottom, with the end of the data marked. Logarithmic if `reference` would be dwarfed."""
    log = bool(ax.dataLim.y1 > 10 * reference > 0)
    locator = mdates.AutoDateLocator(minticks=3, maxticks=7 if ax.bbox.width > 300 else 5)
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(mdates.ConciseDateFormatter(locator))
    ax.margins(x=0.01)
    if log:
        ax.set_yscale("log")
        ax.set_ylim(max(ax.get_ylim()[0], reference / 1000), 1.5 * ax.dataLim.y1)
        ax.yaxis.set_minor_formatter(NullFormatter())
    elif ax.dataLim.y0 >= 0:
        ax.set_ylim(0, 1.06 * ax.dataLim.y1 or None)
    scale, sign = (100, "%") if unit == "share" else (1, "")
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value * scale:,.10g}{sign}"))
    ax.set_ylabel(
        ", ".join(filter(None, ["" if unit == "share" else unit, "log scale" * log])), size=8, parse_math=False
    )
    if last_report is not None:
        ax.axvline(mdates.date2num(last_report), color=GREY, linestyle=":", linewidth=1.2)
    ax.grid(axis="y", color="#e6e8eb", linewidth=0.6)
    ax.set_axisbelow(True)


def band(ax: Axes, rows: pd.DataFrame, colour: str = BLUE, label: str | None = None, *, inner: bool = True) -> None:
    """The median, inside the 50% and 95% bands."""
    ax.fill_between(rows["date"], rows["q2.5"], rows["q97.5"], color=colour, alpha=0.18, linewidth=0)
    if inner:
        ax.fill_between(rows["date"], rows["q25"], rows["q75"], color=colour, alpha=0.3, linewidth=0)
    ax.plot(rows["date"], rows["q50"], color=colour, linewidth=1.4, label=label)


def true_curve(ax: Axes, values: pd.Series, *, named: bool) -> None:
    ax.plot(values.index, values, color=ORANGE, linestyle="--", linewidth=1.5, label="synthetic truth")
    if named:
        legend(ax)


def reports(ax: Axes, dates: pd.DatetimeIndex, values: np.ndarray, regular: np.ndarray) -> None:
    ax.plot(dates[regular], values[regular], "o", color=INK, markersize=2.8, label="reported")
    if not regular.all():
        ax.plot(dates[~regular], values[~regular], "D", color=ORANGE, markersize=4, label="mean of a longer interval")


def reported(ax: Axes, dates: pd.DatetimeIndex, series: Reports, *, occupancy: bool) -> None:
    """Each report as if over the usual interval."""
    spans = np.full(len(dates), series.cadence) if occupancy else series.end - series.begin
    reports(ax, dates, series.value * series.cadence / spans, spans == series.cadence)


def profile(ax: Axes, x: Sequence[Any], y: np.ndarray, label: str) -> None:
    colours = (BLUE, *SCENARIO_COLOURS)
    ax.plot(x, y, "o-", color=colours[len(ax.lines) % len(colours)], markersize=4, linewidth=1.2, label=label)


def profile_axes(ax: Axes, varied: str, unit: str, *, numeric: bool) -> None:
    box, (scale, sign) = ax.dataLim, (100, "%") if unit == "share" else (1, "")
    if numeric and 0 < 30 * box.x0 < box.x1:
        ax.set_xscale("log")
    if not numeric:
        ax.tick_params(axis="x", labelrotation=90)
    if 0 < 30 * box.y0 < box.y1:
        ax.set_yscale("log")
        ax.yaxis.set_minor_formatter(NullFormatter())
    elif box.y0 >= 0:
        ax.set_ylim(0, 1.08 * box.y1 or None)
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value * scale:,.10g}{sign}"))
    ax.set_xlabel(varied, size=8, parse_math=False)
    ax.grid(axis="y", color="#e6e8eb", linewidth=0.6)
    if len(ax.lines) > 1:
        legend(ax)


def legend(ax: Axes, *, below: bool = False) -> None:
    place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.17), "ncols": 3} if below else {}
    for text in ax.legend(fontsize=8, frameon=False, **place).get_texts():
        text.set_parse_math(False)


def intervals(
    ax: Axes, labels: Sequence[str], prior: np.ndarray, posterior: np.ndarray, truth: np.ndarray | None
) -> None:
    """For each label, a column of draws as its median and 95% interval."""
    rows = -np.arange(len(labels))
    for values, colour, width in ((prior, GREY, 5), (posterior, BLUE, 2)):
        low, middle, high = np.nanquantile(values, [0.025, 0.5, 0.975], axis=0)
        ax.hlines(rows, low, high, color=colour, linewidth=width, alpha=0.4 if colour == GREY else 1)
    ax.plot(middle, rows, "o", color=BLUE, markersize=4)
    if truth is not None:
        ax.plot(truth, rows, "|", color=ORANGE, markersize=11, markeredgewidth=2)
    if 0 < 20 * ax.dataLim.x0 < ax.dataLim.x1:
        ax.set_xscale("log")
        ax.xaxis.set_minor_formatter(NullFormatter())
    ax.set_yticks(rows, labels, parse_math=False)
    ax.set_ylim(rows[-1] - 0.6, 0.6)


def prior_and_posterior(ax: Axes, prior: np.ndarray, posterior: np.ndarray, truth: float | None) -> None:
    """Both scaled to the same height, on a log axis where they span orders of magnitude."""
    samples = [values[np.isfinite(values)] for values in (prior, posterior)]
    ends = np.concatenate([np.quantile(values, [0.005, 0.995]) for values in samples if len(values)])
    low, high = ends.min(), ends.max()
    log = low > 0 and high / low > 20 and (np.median(samples[0]) - low) < 0.2 * (high - low)
    for values, colour, label in zip(samples, (GREY, BLUE), ("prior", "posterior"), strict=True):
        if len(values) and np.ptp(values) > 0:
            first, last = np.quantile(values, [0.002, 0.998]).clip(low, high)
            edges = np.geomspace(first, last, 26) if log else np.linspace(first, last, 26)
            counts = np.histogram(values, edges)[0]
            ax.stairs(counts / counts.max(), edges, fill=True, color=colour, alpha=0.55, label=label)
    if truth is not None:
        ax.axvline(truth, color=ORANGE, linestyle="--", linewidth=1.5)
    if log:
        ax.set_xscale("log")
        ax.xaxis.set_minor_formatter(NullFormatter())
    else:
        ax.xaxis.set_major_locator(MaxNLocator(4))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.3g}" if abs(value) < 1000 else number(value)))
    ax.set_yticks([])
    ax.spines["left"].set_visible(False)
