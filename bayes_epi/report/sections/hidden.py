"""The hidden compartments, in all and by stratum."""

from collections.abc import Iterator

import numpy as np

from bayes_epi.analysis.quantiles import ENDS
from bayes_epi.model.strata import TOTAL
from bayes_epi.report import figures, numbers
from bayes_epi.report.material import Material


def headline(m: Material) -> list[str]:
    return [*m.plan.hidden, *(["R_t"] if "R_t" in m.plan.banded else [])]


def rows(m: Material) -> Iterator[list[str]]:
    for name in headline(m):
        label, unit = m.label(name)
        truth = m.truth(name)
        known = [] if truth is None else [numbers.number(truth.get(m.last_report, np.nan), unit)]
        yield [label, _last(m, name, TOTAL), *known]


def pictures(m: Material) -> Iterator[figures.Picture]:
    return (_course(m, name) for name in headline(m))


def other_pictures(m: Material) -> Iterator[figures.Picture]:
    for name in (*m.plan.model.file.compartments, *m.plan.rules.schedules):
        band = m.band(name)
        if name not in headline(m) and (
            (band["q97.5"] > band["q2.5"]).any() or (m.result.is_point and band["q50"].any())
        ):
            yield _course(m, name)


def stratum_rows(m: Material) -> Iterator[list[str]]:
    for view in m.plan.strata.views:
        yield [view, *(_last(m, name, view) for name in m.plan.hidden)]


def by_stratum(m: Material) -> Iterator[tuple[str, Iterator[figures.Picture]]]:
    """Small figures of each hidden compartment, or failing those of the first hidden quantity."""
    for name in [name for name in m.plan.hidden if name in m.plan.model.file.compartments] or m.plan.hidden[:1]:
        yield m.label(name)[0], (_course(m, name, view) for view in m.plan.strata.names)


def _last(m: Material, name: str, view: str) -> str:
    return numbers.interval(m.band(name, view=view).set_index("date").loc[m.last_report][ENDS], m.label(name)[1])


def _course(m: Material, name: str, view: str = TOTAL) -> figures.Picture:
    ax, band, (label, unit) = (
        figures.axes(*([] if view == TOTAL else [3.2, 2.1])),
        m.band(name, view=view),
        m.label(name),
    )
    figures.band(ax, band)
    if (truth := m.truth(name, view)) is not None and len(truth):
        figures.true_curve(ax, truth[truth.index.isin(band["date"])], named=view == TOTAL)
    if name == "R_t":
        ax.axhline(1, color=figures.INK, linewidth=0.7)
    figures.time_axes(ax, unit, m.last_report, reference=band.loc[band["date"] <= m.last_report, ENDS].max(axis=None))
    return figures.picture(ax, label if view == TOTAL else view)
