"""A bootstrap particle filter: an unbiased estimate of the likelihood of an outbreak in whole persons.

Particles are runs of the simulator. On each day with an observation they are weighed by its probability, and resampled
if their weights have grown uneven. The moves of random walks and environmental noise are part of each particle. Many
values of the unknowns are filtered at once, since the work in Python is the same for one as for fifty.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from bayes_epi.model.expressions import names_in
from bayes_epi.model.parameters import Course
from bayes_epi.model.schedules.base import innovations
from bayes_epi.observations.reporting import ObservedSeries
from bayes_epi.observations.surveys import Survey
from bayes_epi.runtime.errors import InputError, suggest
from bayes_epi.runtime.threads import in_threads
from bayes_epi.solver.grid import Grid
from bayes_epi.solver.solve import Solution
from bayes_epi.solver.stochastic import first_day, run_events
from bayes_epi.study.draws import PATHS, Draws, joined, take
from bayes_epi.study.initial_state import initialise
from bayes_epi.study.plan import Plan
from bayes_epi.study.unknowns import arranged

LOG_LIKELIHOOD = "the log-likelihood"
_STEPS_A_DAY = 2
"""If any parameter moves. It is held through each."""
_EVEN = 0.7
"""Particles are resampled when their effective number falls under this share."""
_MOST_AT_ONCE, _MOST_VALUES = 16_000, 20_000_000
"""Particles, and the numbers in their histories, that one core holds."""


@dataclass(frozen=True, eq=False)
class _Stop:
    """A day with observations."""

    day: int
    first: int
    """The first day that bears on them."""
    counts: list[tuple[ObservedSeries, np.ndarray]]
    """The places of each series' counts of this day, and of the earlier ones on which their errors depend."""
    surveys: list[Survey]


def filtered_unknowns(plan: Plan) -> dict[str, str]:
    """The unknowns that the filter draws for itself, each with the name of its schedule."""
    return {innovations(name): name for name, schedule in plan.rules.schedules.items() if schedule.moves(0)}


def run_filter(plan: Plan, draws: Draws, count: int, particles: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """For each of `count` draws of the other unknowns: the LOG_LIKELIHOOD, and one draw of PATHS and of those filtered.

    The number of cores does not change the result.
    """
    stops, history = list(_stops(plan)), len(plan.model.states) * plan.strata.count * 2 * (plan.last_day + 1)
    size = max(1, min(_MOST_AT_ONCE, _MOST_VALUES // history) // particles)
    size = min(size, -(-count // 4))

    def batch(job: tuple[int, np.random.Generator]) -> dict[str, np.ndarray]:
        with np.errstate(all="ignore"):
            rows = np.arange(job[0], min(job[0] + size, count))
            return _Swarm(plan, draws, rows, particles, job[1]).run(stops)

    firsts = range(0, count, size)
    return joined(in_threads(batch, zip(firsts, rng.spawn(len(firsts)), strict=True)))


def log_likelihood_at(
    plan: Plan, values: Mapping[str, Any], particles: int, repeats: int, rng: np.random.Generator
) -> tuple[float, float]:
    """The logarithm of the mean of independent filters at a user's values, and its jackknife standard error."""
    wanted, draws = [name for name in plan.priors if name not in filtered_unknowns(plan)], {}
    for name in (name for name in values if name not in wanted):
        raise InputError(f'values: the study has no unknown "{name}". {suggest(str(name), wanted)}')
    for name in wanted:
        shape, (low, high) = plan.priors[name].shape, plan.limits[name]
        try:
            draws[name] = np.broadcast_to(np.array(values[name], dtype=float), (repeats, *shape))
        except (KeyError, TypeError, ValueError):
            raise InputError(f"values: {name} needs {f'{shape[0]} numbers' if shape else 'a number'}.") from None
        if not (np.isfinite(draws[name]) & (low <= draws[name]) & (draws[name] <= high)).all():
            raise InputError(f"values: {name} is outside its range, {low:g} to {high:g}.")
    logs = run_filter(plan, draws, repeats, particles, rng)[LOG_LIKELIHOOD]
    without = special.logsumexp(np.where(np.eye(repeats, dtype=bool), -np.inf, logs), axis=1)
    error = np.sqrt(repeats - 1) * without.std() if np.isfinite(without).all() else np.inf
    return float(special.logsumexp(logs) - np.log(repeats)), float(error)


def _stops(plan: Plan) -> Iterator[_Stop]:
    ends = {day for each in plan.observations for day in each.counts.end.tolist()}
    for day in sorted(ends | {survey.last for survey in plan.surveys}):
        counts, surveys = [], [survey for survey in plan.surveys if survey.last == day]
        for each in (each for each in plan.observations if day in each.counts.end):
            chosen = each.counts.end == day
            if each.noise.autocorrelation is not None:
                earlier = (each.counts.end < day) & np.isin(each.rows, each.rows[chosen])
                chosen |= earlier & (each.counts.censored.any() | np.roll(chosen, -1))
            counts.append((each, np.flatnonzero(chosen)))
        firsts = [each.first_needed(int(each.counts.begin[places].min())) for each, places in counts]
        yield _Stop(day, min([*firsts, *(survey.first_needed for survey in surveys)]), counts, surveys)


class _Swarm:
    """So many filters, one after another along the axis of draws, each of so many particles."""

    def __init__(self, plan: Plan, draws: Draws, rows: np.ndarray, particles: int, rng: np.random.Generator) -> None:
        self.plan, self.rng, self.size, self.day = plan, rng, (filters := len(rows)) * particles, 0
        self.schedules = {name: plan.rules.schedules[walked] for name, walked in filtered_unknowns(plan).items()}
        self.moves = {name: self._fresh(name, plan.priors[name].shape[-1]) for name in self.schedules}
        start = initialise(plan, {**take(draws, np.repeat(rows, particles)), **self.moves})
        # Without moves of their own, a filter's particles share their rates, which are then computed once.
        self.shared = None if self.moves else initialise(plan, take(draws, rows)).course
        self.course, first = start.course, first_day(plan.model, start.course, start.initial, self._seeds())
        self.state = {name: first[name][..., 0] for name in plan.model.states}
        formulas = [each.of for each in plan.observations] + [survey.of for survey in plan.surveys]
        # A share over several strata is weighed by their sizes.
        seen = names_in(*formulas) | set(plan.model.people if plan.strata else ())
        self.recent = {name: first[name] for name in plan.model.states if name in seen}
        self.stretches, self.parents = [first], list[np.ndarray]()
        self.weights, self.total = np.zeros((filters, particles)), np.zeros(filters)

    def run(self, stops: list[_Stop]) -> dict[str, np.ndarray]:
        needed = np.minimum.accumulate([stop.first for stop in stops][::-1])[::-1]
        for stop, first in zip(stops, needed, strict=True):
            self._advance(stop.day, first)
            self._weigh(stop)
            self._resample(every=stop is stops[-1])
        self._advance(self.plan.last_day, self.day)
        return self._one_of_each()

    def _seeds(self) -> np.ndarray:
        return self.rng.integers(2**63, size=self.size, dtype=np.uint64)

    def _fresh(self, name: str, count: int) -> np.ndarray:
        moves = self.schedules[name].moves(0)
        assert moves is not None
        return moves.draw((self.size, *self.plan.priors[name].shape[:-1], count), self.rng)

    def _advance(self, day: int, first: int) -> None:
        """Run on to `day`, and keep the recent days from `first`."""
        plan, moves = self.plan, self.moves
        if day == self.day:
            return
        for name, schedule in self.schedules.items():
            # Particles with one parent share the moves that are yet to be made, until these are drawn afresh.
            made, wanted = (getattr(schedule.moves(each), "count", 0) for each in (self.day, day))
            moves[name][..., made:wanted] = self._fresh(name, wanted - made)
        fresh = {name: arranged(plan.priors[name], values, len(plan.strata)) for name, values in moves.items()}
        self.course = Course(self.course.rules, {**self.course.unknowns, **fresh}) if moves else self.course
        steps = _STEPS_A_DAY if plan.rules.schedules.keys() - plan.model.shocks else 1
        grid = Grid.through(np.arange(self.day, day + 1), steps)
        found = run_events(plan.model, self.shared or self.course, self.state, grid, self._seeds()).states
        self.stretches.append({name: found[name][..., 1:] for name in self.state})
        self.parents.append(np.arange(self.size))
        self.state, self.day = {name: found[name][..., -1] for name in self.state}, day
        for name, values in self.recent.items():
            self.recent[name] = np.concatenate([values, found[name][..., 1:]], axis=-1)[..., first - day - 1 :]

    def _weigh(self, stop: _Stop) -> None:
        states = {name: values[..., stop.first - stop.day - 1 :] for name, values in self.recent.items()}
        grid = Grid.through(np.arange(stop.first, stop.day + 1), 1)
        solution, terms = Solution(self.plan.model, states, self.course, grid), np.zeros(self.size)
        for each, places in stop.counts:
            counts, noise = each.counts.only(places), each.noise.of_counts(places)
            means = each.expected(solution, counts.begin, counts.end, each.rows[places])
            means = np.broadcast_to(means if noise.tested is None else means * noise.tested, (self.size, len(places)))
            terms += noise.log_density(means, counts, self.course.own)[:, counts.end == stop.day].sum(axis=1)
        for survey in stop.surveys:
            terms += survey.log_density(survey.expected(solution))[:, 0]
        self.course.forget(grid.kept)
        self.course.forget(grid.middles)
        failed = np.isnan(terms) | np.isnan(next(iter(self.state.values()))[0])
        self.weights += np.where(failed, -np.inf, terms).reshape(self.weights.shape)

    def _resample(self, *, every: bool) -> None:
        """Systematically. A filter that has lost every particle is left as NaN, which the simulator passes over."""
        count, top = self.weights.shape[1], self.weights.max(axis=1)
        weights, alive = np.exp(self.weights - top[:, None]), top > -np.inf
        sums = weights.sum(axis=1)
        rows = np.flatnonzero(alive & (every | (sums**2 < _EVEN * count * (weights**2).sum(axis=1))))
        self.total[rows] += top[rows] + np.log(sums[rows] / count)
        self.total[~alive], self.weights[rows] = -np.inf, 0
        reached = weights[rows].cumsum(axis=1)
        children = np.ones(self.weights.shape, dtype=np.int64)
        marks = np.floor(reached / reached[:, -1:] * count + self.rng.random((len(rows), 1)) * (1 - 1e-9))
        children[rows] = np.diff(marks, axis=1, prepend=0)
        parents = np.repeat(np.arange(self.size), children.ravel())
        lost = np.where(self.weights.ravel() > -np.inf, 0, np.nan)
        self.state = {name: values[:, parents] + lost for name, values in self.state.items()}
        if len(rows):
            self.recent = {name: values[:, parents] for name, values in self.recent.items()}
            self.moves = {name: values[parents] for name, values in self.moves.items()}
        if self.parents:
            self.parents[-1] = parents
        else:
            self.stretches[0] = {name: values[:, parents] for name, values in self.stretches[0].items()}

    def _one_of_each(self) -> dict[str, np.ndarray]:
        """The particles have just been resampled, so any of a filter's is as good as another."""
        filters, count = self.weights.shape
        chosen = np.arange(filters) * count + self.rng.integers(count, size=filters)
        found, parts = {name: values[chosen] for name, values in self.moves.items()}, []
        for stretch, parents in zip(self.stretches[::-1], [*self.parents[::-1], np.arange(self.size)], strict=True):
            chosen = parents[chosen]
            parts.append(np.array([stretch[name][:, chosen] for name in self.plan.model.states]))
        return found | {PATHS: np.moveaxis(np.concatenate(parts[::-1], axis=-1), 2, 0), LOG_LIKELIHOOD: self.total}
