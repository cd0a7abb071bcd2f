"""From values of the unknowns to the parameters and the state on the first day, symbolically or for many draws."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from bayes_epi.model.definition import Definition
from bayes_epi.model.expression_values import evaluate, is_by_stratum
from bayes_epi.model.expressions import names_in
from bayes_epi.model.next_generation import RATE
from bayes_epi.model.parameters import Course
from bayes_epi.model.scales import beyond
from bayes_epi.model.schedules.calendar import SLACK
from bayes_epi.runtime.arrays import Array, Feed, as_is
from bayes_epi.runtime.errors import InputError
from bayes_epi.solver.grid import Grid
from bayes_epi.solver.solve import Solution, explain_failure, solve
from bayes_epi.solver.stochastic import first_day
from bayes_epi.study.draws import PATHS, SEEDS, unknowns_in
from bayes_epi.study.held_counters import holding, stage_grid
from bayes_epi.study.plan import Plan
from bayes_epi.study.tables.scenarios import BASELINE
from bayes_epi.study.unknowns import arranged
from bayes_epi.study.whole_persons import go_on, smooth_days


@dataclass(frozen=True, eq=False)
class InitialState:
    """Parameters and the first state, ready to be solved on any grid."""

    plan: Plan
    course: Course
    initial: Mapping[str, Array]
    growth_rate: Array | None
    seeds: np.ndarray | None = None
    paths: np.ndarray | None = None
    """See SEEDS and PATHS in draws.py."""
    held: tuple[str, ...] = ()
    """The counters that rise as they do from the `baseline`; see held_counters.py."""
    baseline: "InitialState | None" = None

    def solve(self, grid: Grid) -> Solution:
        model, course, seeds = self.plan.model, self.course, self.seeds
        if seeds is None:
            return replace(solve(*self._equations(grid), self.initial, grid), model=model, course=course)
        changes = [change for listed in course.rules.changes.values() for change in listed]
        if not self.plan.is_exact:
            past = smooth_days(model, course, self.initial, seeds, grid, self.plan.last_day)
        elif self.paths is None or not all(change.dated for change in changes):
            past = first_day(model, course, self.initial, seeds)
        else:
            # A path holds for a scenario only until that changes something.
            days = int(min([self.paths.shape[-1], *(change.start + 1 for change in changes)]))
            past = {name: self.paths[:, i, :, :days].swapaxes(0, 1) for i, name in enumerate(model.states)}
        return go_on(model, course, past, seeds, grid)

    def explain_failure(self, grid: Grid) -> str:
        if self.growth_rate is not None and any(np.isnan(value).any() for value in self.initial.values()):
            return "[growth] has no solution, as when the outbreak would shrink faster than a compartment empties"
        if self.plan.is_exact:
            return "a run in whole persons meets a negative compartment, or a rate that is undefined or too fast"
        return explain_failure(*self._equations(grid), self.initial, grid)

    def _equations(self, grid: Grid) -> tuple[Definition, Course]:
        if self.baseline is None:
            return self.plan.model, self.course
        return holding(self.held, self.baseline.solve(stage_grid(grid)), self.course, grid)


def initialise(
    plan: Plan, unknowns: Mapping[str, Array], scenario: str = BASELINE, feed: Feed = as_is, frozen: float = math.inf
) -> InitialState:
    """The parameters and the first state for these values of the unknowns. After day `frozen` no parameter moves."""
    values = {name: arranged(plan.priors[name], x, len(plan.strata)) for name, x in unknowns_in(unknowns).items()}
    start, rate = plan.initial, None
    initial: dict[str, Array] = dict.fromkeys(plan.model.states, np.float64(0))
    if start.growth:
        # A scenario never moves the infected start, nor the parameter that was solved for.
        infected, solved, rate = start.growth.place(Course(plan.rules, values, feed).own)
        initial |= infected
        values[RATE] = rate
        if start.growth.solve_for:
            values[start.growth.solve_for] = solved
    course = Course(replace(plan.rules, changes=plan.scenarios[scenario]), values, feed, frozen)
    initial |= {name: evaluate(formula, course.own) for name, formula in start.given.items()}
    if start.rest:
        initial[start.rest] = course.own("population") - sum(initial[name] for name in plan.model.people)
    baseline = initialise(plan, unknowns, frozen=frozen) if (held := plan.held_in(scenario)) else None
    return InitialState(plan, course, initial, rate, unknowns.get(SEEDS), unknowns.get(PATHS), held, baseline)


def check_ranges(plan: Plan, initial_state: InitialState, source: str) -> None:
    """Refuse draws in which a formula leaves the range of what it sets, or has more values than that takes."""
    own, matrices = initial_state.course.own, {*plan.model.parameters} - {*plan.model.numbers}
    for formula, place, what in plan.must_share:
        if is_by_stratum(evaluate(formula, own), own):
            raise InputError(f"{place}: {what} cannot differ between strata.")
    days = Grid.daily(plan.last_day, 1).kept
    for what, formula, (low, high), place, timed in plan.bounded:
        if np.ndim(values := evaluate(formula, own)) > 2 and what not in matrices:
            raise InputError(f"{place}: {what} takes one value for each stratum, not a matrix.")
        slack = 0.0
        if timed and any(map(plan.rules.is_driven, names_in(formula))):
            values, slack = evaluate(formula, lambda name: initial_state.course.path(name, days)), SLACK
        if (outside := beyond(values, (low, high), slack)).size:
            raise InputError(
                f"{place}: {source} let {what} reach {outside[0]:.3g}, outside its range, {low:g} to {high:g}. "
                "Change the formula or the priors in it."
            )
