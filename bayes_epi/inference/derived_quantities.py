"""What is derived from each draw of the unknowns: R0, and the parameters that are formulas in them."""

import numpy as np

from bayes_epi.model.expression_values import evaluate, is_by_stratum
from bayes_epi.model.expressions import expand_definitions, names_in
from bayes_epi.model.next_generation import infection
from bayes_epi.model.reproduction import all_susceptible, reproduction
from bayes_epi.model.seasons import SEASONAL_R0, mean_reproduction
from bayes_epi.runtime.arrays import Array
from bayes_epi.study.draws import Draws, count_of
from bayes_epi.study.initial_state import InitialState, initialise
from bayes_epi.study.plan import Plan


def implied(plan: Plan, initial_state: InitialState) -> dict[str, Array]:
    """The parameters and constant outputs that are formulas in the unknowns."""
    course, growth, values = initial_state.course, plan.initial.growth, dict[str, Array]()
    if growth and growth.solve_for:
        values[growth.solve_for] = course.own(growth.solve_for)
    for name, formula in expand_definitions(plan.rules.formulas, plan.origin).items():
        own_value_counts = not plan.rules.varies(name) or name in plan.file.priors
        if own_value_counts and formula.free_symbols and not plan.rules.formulas[name].is_Symbol:
            values[name] = course.own(name)
    for name, output in plan.model.outputs.items():
        if not names_in(output) & set(plan.model.moving) and not any(map(plan.rules.varies, names_in(output))):
            values[name] = evaluate(output, course.own)
    if growth and not growth.solve_for and initial_state.growth_rate is not None:
        values[_unused(plan, values, "growth_rate", "early_growth_rate")] = initial_state.growth_rate
    return values


def derive(plan: Plan, draws: Draws) -> dict[str, np.ndarray]:
    """Quantities that need no solve, so that they can be had for prior draws too: [draw] or [draw, stratum]."""
    initial_state = initialise(plan, draws)
    course, values = initial_state.course, implied(plan, initial_state)
    if infection(plan.model):
        first = reproduction(
            plan.model, all_susceptible(plan.model, initial_state.initial, lambda name: course.on(name, 0))
        )
        name = "R0_on_first_day" if plan.seasons else _unused(plan, values, "R0", "R0_next_generation")
        values[name] = first.overall
        if plan.seasons:
            mean = mean_reproduction(plan.model, plan.seasons, course, initial_state.initial, count_of(draws))
            values[SEASONAL_R0] = mean
        values |= {f"{name}_by_stratum": first.by_stratum} if plan.strata else {}

    def by_draw(value: np.ndarray) -> np.ndarray:
        if not is_by_stratum(value, course.own):
            return np.broadcast_to(value, count_of(draws))
        each = np.broadcast_to(value, (plan.strata.count, count_of(draws))).T
        return each if plan.strata else each[:, 0]

    return {name: by_draw(value) for name, value in values.items() if np.ndim(value) < 3} | {
        f"{each.name}_weekday": each.weekday_factors(course.own) for each in plan.observations if each.weekday_sd
    }


def _unused(plan: Plan, values: dict[str, Array], name: str, otherwise: str) -> str:
    return otherwise if name in (*plan.priors, *plan.rules.formulas, *plan.banded, *values) else name
