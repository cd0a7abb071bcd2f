"""Antibody and PCR surveys: a share of the population, measured with an imperfect test."""

from dataclasses import dataclass

import numpy as np
import scipy
from sympy import Expr

from bayes_epi.arrays import Array, over_time
from bayes_epi.errors import InputError
from bayes_epi.model.evaluate import evaluate, is_layered
from bayes_epi.model.expressions import substitute, symbol
from bayes_epi.solver.solve import Solution
from bayes_epi.study.names import SHARE, Names
from bayes_epi.study.priors import Z95
from bayes_epi.study.schema import SurveyEntry


@dataclass(frozen=True)
class Survey:
    """`result` is the number positive among `tested`, or else a share measured with standard error `sd`."""

    name: str
    of: Expr
    view: str
    first: int
    last: int
    sensitivity: Expr
    specificity: Expr
    result: float
    tested: int | None
    sd: float | None

    def expected(self, solution: Solution) -> Array:
        """The share expected to test positive, averaged over the days of the survey, as a series of one."""
        days = solution.course.feed(f"{self.name} days", np.arange(self.first, self.last + 1))
        share = solution.over(self.of, [self.view], "share")
        share = (share[0] if is_layered(share, solution.lookup) else share)[..., days].mean(axis=-1, keepdims=True)
        found, cleared = (over_time(evaluate(p, solution.course.own)) for p in (self.sensitivity, self.specificity))
        return found * share + (1 - cleared) * (1 - share)

    def log_density(self, expected: np.ndarray) -> np.ndarray:
        if self.tested:
            return scipy.stats.binom.logpmf(self.result, self.tested, expected)
        return scipy.stats.norm.logpdf(self.result, expected, self.sd)

    def draw(self, expected: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return rng.binomial(self.tested, expected) if self.tested else rng.normal(expected, self.sd or 0.0)


def read_survey(name: str, entry: SurveyEntry, names: Names) -> Survey:
    place = names.place(f"surveys.{name}")
    names.claim(name, place)
    if name in names.file.observe:
        raise InputError(f'{place}: the name "{name}" is already in [observe]. Choose another.')
    if entry.positive is not None:
        result = float(entry.positive)
    elif entry.estimate is not None:
        result = float(round(entry.estimate * entry.tested)) if entry.tested else entry.estimate
    else:
        raise InputError(
            f"{place}: the survey has no result. Give positive or estimate, or drop it with --set surveys.{name}=false."
        )
    of = names.quantity(entry.of, place)
    states = {state: symbol("size") for state in names.model.states}
    persons = substitute(substitute(of, states), names.expanded).diff(symbol("size"))
    if persons.is_number and float(persons) >= 1 and np.sum(2 if names.population is None else names.population) > 1:
        raise InputError(
            f'{place}: "{entry.of}" counts persons, but a survey measures a share. Divide it by the population.'
        )
    return Survey(
        name=name,
        of=of,
        view=names.strata.check([entry.stratum], place)[0],
        first=names.day(entry.date, place),
        last=names.day(entry.until or entry.date, place),
        sensitivity=names.shared(entry.sensitivity, place, "sensitivity", SHARE),
        specificity=names.shared(entry.specificity, place, "specificity", SHARE),
        result=result,
        tested=entry.tested,
        sd=(entry.interval[1] - entry.interval[0]) / (2 * Z95) if entry.interval else entry.sd,
    )
