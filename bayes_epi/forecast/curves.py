"""The draws of each quantity under one scenario, computed when they are asked for."""

from collections.abc import Mapping

import numpy as np

from bayes_epi.observations.reporting import ObservedSeries
from bayes_epi.runtime.threads import in_threads
from bayes_epi.solver.solve import Solution
from bayes_epi.study.plan import Plan
from bayes_epi.study.solutions import levels

type Layout = Mapping[str, tuple[tuple[str, ...], np.ndarray]]
"""The views and days of each quantity, comparison, survey and observed series."""


class Curves:
    """It holds only the solver's states, of which a model has few. Outputs are many, and cheap to compute again."""

    def __init__(self, plan: Plan, layout: Layout, chunks: list[tuple[Solution, int]]) -> None:
        self._plan, self._layout, self._chunks = plan, layout, chunks
        self._numbers: np.ndarray | None = None

    def __getitem__(self, name: str) -> np.ndarray:
        """[view, draw, day]."""
        if name == "R_t" and self._numbers is not None:
            return self._numbers
        values = np.concatenate(in_threads(lambda chunk: self._part(name, *chunk), self._chunks), axis=1)
        if name == "R_t":  # which can take an eigenvalue for every draw and day
            self._numbers = values
        return values

    def last_expected(self, each: ObservedSeries) -> np.ndarray:
        """[view, draw]: what the series' last real count was expected to be."""
        begins, ends = np.transpose([[[part.begin[-1], part.end[-1]]] for part in each.series.values()], (2, 0, 1))
        return np.concatenate([_expected(each, *chunk, begins, ends)[..., 0] for chunk in self._chunks], axis=1)

    def reported(self, each: ObservedSeries, view: str, days: np.ndarray) -> np.ndarray:
        """[draw, day]: the share of the events after each of these days that is reported in one stratum."""
        rows, parts = self._plan.strata.rows, []
        for solution, count in self._chunks:
            shares = np.broadcast_to(solution.value(each.reported), (len(rows), count, len(solution.grid.keep)))
            parts.append(shares[rows.index(view)][:, days])
        return np.vstack(parts)

    def _part(self, name: str, solution: Solution, count: int) -> np.ndarray:
        plan, (views, days) = self._plan, self._layout[name]
        for each in (each for each in plan.observations if each.name == name):
            ends = np.tile(days, (len(views), 1))
            return _expected(each, solution, count, np.maximum(each.periods_on(ends, -1), 0), ends)
        for other in (other for other in plan.comparisons if other.name == name):
            return levels(solution, other.of, views, count)
        if survey := plan.positivity.get(name):
            return np.broadcast_to(survey.positive(solution, survey.detectable(solution)), (1, count, len(days)))
        return solution.curves(plan.quantities, [name], count)[name]


def _expected(each: ObservedSeries, solution: Solution, count: int, begins: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """[view, draw, span], for spans given as [view, span]."""
    means = each.expected(solution, begins.ravel(), ends.ravel(), np.indices(ends.shape)[0].ravel())
    return np.broadcast_to(means, (count, ends.size)).reshape(count, *ends.shape).swapaxes(0, 1)
