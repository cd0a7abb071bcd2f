"""A study's [surveys], checked."""

import numpy as np
from sympy import Expr

from bayes_epi.model.expressions import substitute, symbol
from bayes_epi.model.running_totals import share_can_fall
from bayes_epi.model.scales import SHARE
from bayes_epi.observations.surveys import Survey
from bayes_epi.runtime.errors import InputError
from bayes_epi.study.names import Names
from bayes_epi.study.priors import Z95
from bayes_epi.study.schema import PriorEntry, SurveyEntry
from bayes_epi.study.tables.delays import read_delay


def read_survey(name: str, entry: SurveyEntry, names: Names) -> Survey:
    place = names.place(f"surveys.{name}")
    names.claim(name, place)
    names.claim(series := entry.round_of or name, place)
    for taken in {name, series} & names.file.observe.keys():
        raise InputError(f'{place}: the name "{taken}" is already in [observe]. Choose another.')
    if entry.positive is not None:
        result = float(entry.positive)
    elif entry.estimate is not None:
        result = float(round(entry.estimate * entry.tested)) if entry.tested else entry.estimate
    else:
        raise InputError(
            f"{place}: the survey has no result. Give positive or estimate, or drop it with --set surveys.{name}=false."
        )
    of = names.quantity(entry.of, place)
    check_share(entry.of, of, "a survey measures", names, place)
    if entry.lasts and share_can_fall(of, names.model):
        raise InputError(
            f'{place}: with lasts, "of" must be a running total, like the share ever infected. "{entry.of}" can fall.'
        )
    delay = read_delay(entry.delay, names, place) if entry.delay else None
    lasts = read_delay(entry.lasts, names, place, endless=True) if entry.lasts else None
    times = [time for each in (delay, lasts) if each for time in (each.mean, each.sd) if time is not None]
    names.must_share += [(time, place, "the timing of a test") for time in times]
    return Survey(
        name=name,
        of=of,
        view=names.strata.check([entry.stratum], place)[0],
        first=names.day(entry.date, place),
        last=names.day(entry.until or entry.date, place),
        sensitivity=_accuracy(entry.sensitivity, "sensitivity", series, names, place),
        specificity=_accuracy(entry.specificity, "specificity", series, names, place),
        result=result,
        tested=entry.tested,
        sd=(entry.interval[1] - entry.interval[0]) / (2 * Z95) if entry.interval else entry.sd,
        delay=delay,
        lasts=lasts,
        round_of=entry.round_of,
    )


def check_share(text: str, of: Expr, needs: str, names: Names, place: str) -> None:
    """Refuse an expression that plainly counts persons. `needs` says what wants a share instead."""
    states = {state: symbol("size") for state in names.model.states}
    persons = substitute(substitute(of, states), names.expanded).diff(symbol("size"))
    if persons.is_number and float(persons) >= 1 and np.sum(2 if names.population is None else names.population) > 1:
        raise InputError(f'{place}: "{text}" counts persons, but {needs} a share. Divide it by the population.')


def _accuracy(given: float | str | list[float], what: str, series: str, names: Names, place: str) -> Expr:
    """An interval becomes the prior of an unknown, which all rounds of the survey share."""
    if not isinstance(given, list):
        return names.shared(given, place, what, SHARE)
    keys = {"between": given, "meaning": f'{what} of the test in "{series}"', "unit": "share", "optional": True}
    return names.implied(f"{series}_{what}", PriorEntry.model_validate(keys), place, SHARE)
