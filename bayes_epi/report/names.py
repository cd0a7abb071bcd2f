"""What a report calls a parameter: its meaning first, and its symbol second."""

import re
from collections.abc import Iterator

from bayes_epi.model.seasons import SEASONAL_R0
from bayes_epi.runtime.formatting import day, named
from bayes_epi.study.plan import Plan

_DERIVED = {
    "R_t": "reproduction number",
    "R0": "basic reproduction number",
    "growth_rate": "daily growth rate at the start",
    "R0_by_stratum": "basic reproduction number of each stratum",
    "R0_on_first_day": "basic reproduction number on the first day",
    SEASONAL_R0: "basic reproduction number, averaged over the seasons",
}
_POOLED = {"centre": "centre of the strata's values of {}", "spread": "spread between strata of {}"}


def describe(plan: Plan, name: str) -> tuple[str, str]:
    """The meaning and the unit of a name. Where the files give no meaning, it is that of the part the name plays."""
    meaning, unit = plan.describe(name)
    return meaning or next((words for key, words in _parts(plan) if key == name), ""), unit


def called(plan: Plan, name: str) -> str:
    """As "generation time (T)". An element of an array, such as beta[north], has the meaning of the array."""
    return named(name, describe(plan, name.partition("[")[0])[0])


def in_a_sentence(plan: Plan, name: str) -> str:
    """As "the generation time (T)"; or the bare name, if it has no meaning."""
    return f"the {called(plan, name)}" if describe(plan, name.partition("[")[0])[0] else name


def spoken(name: str) -> str:
    """The name of a series or a survey, as words."""
    return name.replace("_", " ")


def capital(text: str) -> str:
    """With a capital letter, unless the text is a bare symbol or a formula, whose case matters."""
    first, space, _ = text.partition(" ")
    return text[0].upper() + text[1:] if space and first.rstrip(",:").isalpha() and len(first) > 1 else text


def _parts(plan: Plan) -> Iterator[tuple[object, str]]:
    yield from _DERIVED.items()
    for name, entry in plan.file.observe.items():
        scatter = "overdispersion of" if entry.family_name.endswith("binomial") else "size of the errors in"
        yield f"{name}_noise", f"{scatter} {spoken(name)}"
        yield f"{name}_autocorrelation", f"autocorrelation of the errors in {spoken(name)}"
        yield entry.reported, f"share reported as {spoken(name)}"
    if growth := plan.file.growth:
        yield growth.rate, "daily growth rate at the start"
        yield growth.equals, "size of the outbreak at the start"
    for name, value in plan.file.initial.items():
        yield value, f"number at the start who are {plan.model.describe(name)[0] or f'in {name}'}"
    for name, schedule in plan.file.schedules.items():
        for word, levels in (("from", schedule.steps), ("by", schedule.ramp)):
            for date, level in (levels or {}).items():
                when = day(date) if re.fullmatch(r"\d{4}-\d\d-\d\d", date) else date
                yield level, f"{plan.describe(name)[0] or f'value of {name}'} {word} {when}"
    for name in plan.file.priors:
        for part, words in _POOLED.items():
            if f"{name}_{part}" in plan.priors:
                yield f"{name}_{part}", words.format(f"the {meaning}" if (meaning := plan.describe(name)[0]) else name)
