"""The report of a batch."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayes_epi.report import figures
from bayes_epi.report.multi_fit.page import MultiFitPage, Section, fit_problems, fits_section
from bayes_epi.report.plot import Plot
from bayes_epi.runtime.formatting import listed, named

_MOST_PLOTS, _MOST_PARTS = 40, 60


def page(title: str, about: str, tables: Mapping[str, pd.DataFrame]) -> MultiFitPage:
    """The page of a batch. `about` names its data and seed."""
    fits = tables["fits"]
    problems = list(fit_problems(fits, "they have no results", "their results are given with the rest"))
    answer = [
        *_cautions(fits),
        f"{(fits['status'] == 'trusted').sum():,} of {len(fits):,} parts have a fit that can be trusted.",
    ]
    if missed := int(fits["follows_data"].eq(False).sum()):
        answer.append(f"In {missed:,} the model does not follow the data, so their bands are probably too narrow.")
    return MultiFitPage(f"Batch: {title}", answer, problems, tables, lambda: _sections(tables), about)


def _cautions(fits: pd.DataFrame) -> Iterator[str]:
    """A paragraph for each kind of caution: the parts that drew it, and what it says of the first."""
    drawn: dict[str, dict[str, str]] = {}
    for part, codes, texts in fits[["part", "cautions", "caution_texts"]].itertuples(index=False):
        for code, text in zip(codes.split(), texts.splitlines(), strict=True):
            drawn.setdefault(code, {})[part] = text
    for code, parts in drawn.items():
        first, text = next(iter(parts.items()))
        yield f"Caution ({code}) for {listed(list(parts))}{f'. In {first}' if len(parts) > 1 else ''}: {text}"


def _sections(tables: Mapping[str, pd.DataFrame]) -> Iterator[Section]:
    yield Section(
        "Estimates by part",
        f"Medians and 95% intervals, for up to {_MOST_PARTS} parts. An orange cross is a fit that cannot be trusted. "
        "For one part's whole report, give its file in the folder fits to bayes-epi forecast.",
        plots=_plots(tables["summary"], tables["fits"].set_index("part")["status"]),
    )
    yield fits_section(tables["fits"])


def _plots(summary: pd.DataFrame, status: pd.Series) -> Iterator[Plot]:
    rows = summary[~summary["name"].str.contains("[", regex=False) & summary["part"].isin(status.index[:_MOST_PARTS])]
    for name, part in list(rows.dropna(subset="ess_bulk").groupby("name", sort=False))[:_MOST_PLOTS]:
        trusted = (status[part["part"]] == "trusted").to_numpy()
        title = named(name, part["meaning"].fillna("").iloc[0])
        yield Plot(f"parts/{name}", title, by_part, (part, trusted), (4.2, 0.9 + 0.17 * len(part)))


def by_part(ax: Axes, rows: pd.DataFrame, trusted: np.ndarray) -> None:
    places = -np.arange(len(rows))
    for which, colour, marker in ((trusted, figures.BLUE, "o"), (~trusted, figures.ORANGE, "x")):
        if which.any():
            ax.hlines(places[which], rows["q2.5"][which], rows["q97.5"][which], color=colour)
            ax.plot(rows["q50"][which], places[which], marker, color=colour, markersize=4)
    ax.set_yticks(places, [name if len(name) < 32 else f"…{name[-30:]}" for name in rows["part"]], parse_math=False)
    ax.set_ylim(places[-1] - 0.6, 0.6)
    figures.value_axis(ax, "x")
