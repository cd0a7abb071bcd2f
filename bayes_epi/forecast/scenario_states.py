"""The solver's states under one scenario, kept so that the draws of a day lie side by side in memory.

Quantiles are taken across draws, and sorting is several times faster where they do. The arrays that are handed out
have the usual axes, [stratum, draw, day]. NumPy keeps their order in memory through every formula.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayes_epi.model.expression_values import is_by_stratum
from bayes_epi.model.parameters import Course
from bayes_epi.runtime.arrays import Array
from bayes_epi.runtime.threads import in_threads
from bayes_epi.solver.grid import Grid
from bayes_epi.solver.solve import Solution
from bayes_epi.study.draws import SEEDS, Draws, count_of, take
from bayes_epi.study.initial_state import initialise
from bayes_epi.study.plan import Plan
from bayes_epi.study.solutions import chunks_of


def parting_day(plan: Plan, draws: Draws, scenario: str, last_day: int) -> int:
    """A day before which the scenario is the baseline in every draw."""
    changes = [change for listed in plan.scenarios[scenario].values() for change in listed]
    if SEEDS in draws or not changes or not all(change.dated for change in changes):
        return 0
    return max(min(last_day - 1, *(math.floor(change.start) for change in changes)), 0)


class ScenarioStates:
    """Every draw, solved once. Given the `baseline`, only the days from the parting day on are solved and kept."""

    def __init__(
        self, plan: Plan, draws: Draws, grid: Grid, scenario: str, baseline: "ScenarioStates | None" = None
    ) -> None:
        self.plan, self.grid, self.count, self._baseline = plan, grid, count_of(draws), baseline
        self.first = first = parting_day(plan, draws, scenario, len(grid.keep) - 1) if baseline else 0
        self._course = initialise(plan, draws, scenario).course
        shape = plan.strata.count, len(grid.keep) - first, self.count
        self._kept = {name: np.empty(shape) for name in plan.model.moving}
        # A lag needs the days before as well, and so does a counter that is taken from the baseline.
        resumes = baseline is not None and first > 0 and not (plan.model.lags or plan.held_in(scenario))
        later = Grid(grid.nodes[grid.keep[first] :], grid.keep[first:] - grid.keep[first]) if resumes else grid

        def solve(part: slice) -> bool:
            start, found = initialise(plan, take(draws, part), scenario), None
            if baseline and resumes:
                reached = {name: values[:, first, part] for name, values in baseline._kept.items()}
                found = replace(start, initial=reached).solve(later)
            # The solver may be stricter with a first state than with a later one.
            if found is None or found.failed.any():
                found = start.solve(grid)
            for name, values in found.states.items():
                self._kept[name][..., part] = values.reshape(len(values), -1, values.shape[-1])[..., -shape[1] :].mT
            return bool(found.failed.any())

        self.any_failed = any(in_threads(solve, chunks_of(plan, draws, later)))

    def on(self, days: np.ndarray | None = None) -> Solution:
        """The solution on these days, in rising order; by default on all. A state is copied only once it is read."""
        days = np.arange(len(self.grid.keep)) if days is None else days
        states = _WhenRead(self.plan.model.moving, lambda name: self._state(name, days).mT)
        course = Course(self._course.rules, self._course.unknowns)
        return _ByDay(self.plan.model, states, course, Grid(self.grid.nodes, self.grid.keep[days]))

    def _state(self, name: str, days: np.ndarray) -> np.ndarray:
        """[stratum, day, draw]."""
        kept, own = self._kept[name], days[days >= self.first] - self.first
        if len(own) and own[-1] - own[0] + 1 == len(own):
            values = kept[:, own[0] : own[-1] + 1]
        else:
            values = kept.take(own, axis=1)
        if self._baseline is None or len(own) == len(days):
            return values
        return np.concatenate([self._baseline._state(name, days[days < self.first]), values], axis=1)


class _WhenRead(Mapping[str, np.ndarray]):
    def __init__(self, names: Sequence[str], read: Callable[[str], np.ndarray]) -> None:
        self._names, self._read, self._found = names, read, dict[str, np.ndarray]()

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self._found:
            self._found[name] = self._read(name)
        return self._found[name]

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


@dataclass(frozen=True, eq=False)
class _ByDay(Solution):
    """Parameters and totals take the states' order in memory."""

    def lookup(self, name: str) -> Array:
        if name not in self.memo:
            value = super().lookup(name)
            self.memo[name] = value if name in self.states or np.ndim(value) < 2 else np.ascontiguousarray(value.mT).mT
        return self.memo[name]

    def added(self, value: Array, views: Sequence[str]) -> Array:
        return super().added(value.mT, views).mT if is_by_stratum(value, self.lookup) else value
