"""A study as it was understood, before any fit: the lines that `bayes-epi check` prints."""

from collections.abc import Iterator

from bayes_epi.inference.sampling import try_prior
from bayes_epi.inference.solver_accuracy import search_steps
from bayes_epi.model.schedules.base import innovations
from bayes_epi.report.names import called
from bayes_epi.report.sections import method, outlook
from bayes_epi.runtime import formatting
from bayes_epi.study.draws import draw_prior
from bayes_epi.study.plan import Plan

_DRAWS = 500


def outline(plan: Plan) -> str:
    """Its series, surveys, unknowns, fixed values and scenarios, and whether its priors can be solved."""
    walks = {innovations(name) for name in plan.rules.schedules}
    parts = {
        "Series": [
            f'{name}: column "{column}" as {kind}; {count} values, {dates}'
            for name, column, kind, count, dates, _ in method.series_rows(plan)
        ],
        "Surveys": [f"{each.name}, to {formatting.day(plan.date(each.last))}" for each in plan.surveys],
        "Unknowns, with their priors": list(_unknowns(plan, walks)),
        "Changing with time": [called(plan, name) for name in plan.rules.schedules if name not in plan.calendar],
        "Fixed": [f"{label}: {value}" for label, value in method.fixed_values(plan)],
        "Scenarios": [f"{name}: {change}" for name, change in outlook.scenario_rows(plan)],
    }
    lines = [f"The model starts on {formatting.day(plan.file.start)}. Its compartments are "]
    lines[0] += f"{formatting.listed(list(plan.model.file.compartments), in_full=True)}."
    for title, items in parts.items():
        lines += [f"{title}:", *(f"  {item}" for item in items)] if items else []
    return "\n".join([*lines, _solved(plan)])


def _unknowns(plan: Plan, walks: set[str]) -> Iterator[str]:
    for name, prior in plan.priors.items():
        if name not in walks:
            ends = plan.stated_interval(name)
            stated = f"between {ends[0]:g} and {ends[1]:g}" if ends else prior
            yield f"{called(plan, name)}: {stated}"


def _solved(plan: Plan) -> str:
    if not plan.priors or plan.is_exact:
        return "The study can be read. Its equations were not tried."
    prior = draw_prior(plan, _DRAWS, 0)
    usable, account = try_prior(plan, prior, plan.file.sampler.steps_per_day or search_steps(plan, prior))
    cause = f" In the first that fails, {account['failure']}." if account["failure"] else ""
    return f"The study can be fitted: {usable.sum():,} of {_DRAWS:,} draws from its priors can be used.{cause}"
