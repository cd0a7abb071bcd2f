"""A study's names: what each stands for, what range it must stay in, and whether anything uses it."""

import datetime as dt
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sympy import Expr, Float

from bayes_epi.model.definition import RESERVED, Definition, check_range
from bayes_epi.model.expression_values import EVERY, evaluate
from bayes_epi.model.expressions import check_name, expand_definitions, names_in, parse, substitute, symbol
from bayes_epi.model.matrices import without_diagonal
from bayes_epi.model.nodes import AtStart
from bayes_epi.model.parameters import HELD, Course, Rules
from bayes_epi.model.scales import ANY, POSITIVE, Limits
from bayes_epi.model.schedules.base import Schedule
from bayes_epi.model.schedules.calendar import calendar
from bayes_epi.model.strata import Strata
from bayes_epi.runtime.documents import DATE
from bayes_epi.runtime.errors import InputError, suggest
from bayes_epi.study.schema import MAX_DAYS, PriorEntry, StudyFile


class Bounded(NamedTuple):
    """A value that must stay in a range: on every day if it is `timed`, and otherwise its own value."""

    what: str
    formula: Expr
    limits: Limits
    place: str
    timed: bool


class Names:
    """Collects a study's formulas while it is read, so that `finish` can find what is missing or idle."""

    def __init__(
        self,
        model: Definition,
        file: StudyFile,
        strata: Strata,
        from_data: Mapping[str, Any],
        offered: Mapping[str, float | list[float]],
        covariates: Mapping[str, Mapping[str, pd.Series]],
        origin: str,
    ) -> None:
        """`offered` are values that formulas may use. They yield to any name of the study's own.

        `covariates` holds the values by day, in each view, of every schedule that names a column.
        """
        self._covariates, self._own, self.last_report = covariates, model.file.names, 0
        self.model, self.file, self.strata, self.origin = model, file, strata, origin
        self.start = file.start
        self.dates = {name for name, prior in file.priors.items() if prior.is_of_a_date}
        """The names whose values are dates, as days since the start."""
        self.must_share: list[tuple[Expr, str, str]] = []
        """Each value that cannot differ between strata: its formula, place and name."""
        self.priors = dict(file.priors)
        self.solved = file.growth.solve_for if file.growth else None
        self.bounded: list[Bounded] = []
        self._limits = {name: model.limits(name) for name in model.parameters}
        self._wanted = {(name, True) for name in model.parameters}

        constants = {name: s.constant for name, s in file.schedules.items() if s.constant is not None}
        given = {
            "[priors]": list(file.priors),
            "[parameters]": list(file.parameters),
            "[schedules]": list(constants),
            "[growth] solve_for": [self.solved] if self.solved else [],
            "[data.at_start]": list(from_data),
            "population": [] if file.population is None else ["population"],
        }
        self._homes = self._check_given(given)
        self.known = (*dict.fromkeys([*model.parameters, *self._homes, *file.schedules]),)
        taken = (*self.known, *model.moving, *model.outputs, *model.shorthands, *file.observe, *file.surveys)
        self.offered = {
            name: strata.layered(value, Float, origin)
            for name, value in offered.items()
            if name not in (*taken, *file.compare)
        }
        own = {*taken, *file.compare} - ({*model.calendar} - {*self._homes, *file.schedules})
        self.calendar = {name: schedule for name, schedule in calendar(file.start).items() if name not in own}
        """The schedules of `time` and `day_of_year`, unless the study has its own of that name."""
        self.known = (*dict.fromkeys([*self.known, *self.offered, *self.calendar]),)
        self.formulas = {
            name: value for name, value in model.defaults.items() if name not in (*self._homes, *covariates)
        }
        self.formulas |= self.offered
        for name, formula in {**file.parameters, **constants, **from_data}.items():
            place = f"{origin}, {self._homes[name]} {name}"
            if name in model.parameters and model.file.parameters[name].kind == "migration":
                formula = without_diagonal(formula, place)
            self.formulas[name] = self._held(self._parse(formula, place, at_start=True))
        if file.population is not None:
            self.formulas["population"] = self._parse(file.population, f"{origin}, population")
            self._wanted.add(("population", False))
        self.expanded = expand_definitions(self.formulas, f"{origin}, [parameters]")
        self.population = None if file.population is None else self.fixed(symbol("population"))
        """By stratum; None if it is not given or is unknown."""
        if self.population is not None and not (self.population > 0).all():
            raise InputError(f"{origin}: the population should be above 0, not {self.population.min():g}.")
        self.arguments = {
            name: {
                key: self._parse(text, self.place(f"priors.{name}"))
                for key, text in (prior.model_extra or {}).items()
                if isinstance(text, str) and prior.dist
            }
            for name, prior in file.priors.items()
        }
        """For each stated prior, the arguments that are formulas or dates."""
        for name, prior in file.priors.items():
            for key, argument in self.arguments[name].items():
                self._check_steady(argument, self.place(f"priors.{name}"), key)
            if prior.range:
                if not prior.range[0] < prior.range[1]:
                    raise InputError(f"{self.place(f'priors.{name}')}: range should be [lowest, highest].")
                low, high = self.limits(name)
                self._limits[name] = max(low, prior.range[0]), min(high, prior.range[1])
        for name in model.parameters:
            home = self._homes.get(name, "[parameters]")
            self.bound(name, symbol(name), model.limits(name), f"{origin}, {home}", timed=True)

    def place(self, table: str) -> str:
        return f"{self.origin}, [{table}]"

    def day(self, date: dt.date, place: str) -> int:
        """Days since the start, of a date that the model must reach."""
        day = self.days_to(date)
        if not 0 <= day <= MAX_DAYS:
            cause = "comes before" if day < 0 else f"is more than {MAX_DAYS:,} days after"
            way = " Use a later date, or start earlier: with start, or by raising window.days." if day < 0 else ""
            raise InputError(f"{place}: {date} {cause} the study's start, {self.file.start}.{way}")
        return day

    def days_to(self, date: dt.date) -> int:
        """Days since the start, of any date."""
        return (date - self.file.start).days

    def date(self, day: float) -> dt.date:
        return self.file.start + dt.timedelta(int(day))

    def covariate(self, name: str, place: str) -> Mapping[str, pd.Series]:
        """The column of the schedule of `name`: its values by day, for the total or for each stratum."""
        if name not in self._covariates:
            raise InputError(f"{place}: a column serves all strata at once. Put {{stratum}} in its name instead.")
        return self._covariates[name]

    def fixed(self, value: Expr) -> np.ndarray | None:
        """The value in each stratum, unless it depends on an unknown."""
        if names_in(value := substitute(value, self.expanded)):
            return None
        own = Course(Rules({}, {}, strata=self.strata), {}).own
        return np.ravel(evaluate(value, own) * own(EVERY))

    def shared(self, text: float | str, place: str, what: str, limits: Limits) -> Expr:
        """A formula that must be the same in every stratum."""
        self.must_share.append((expression := self.formula(text, place, what, limits), place, what))
        return expression

    def _held(self, formula: Expr) -> Expr:
        """The formula with a name in place of each at_start(), whose formula is what that holds."""

        def named(argument: Expr) -> Expr:
            self.formulas[name := f"{HELD}{argument})"] = argument
            return symbol(name)

        return formula.replace(AtStart, named) if formula.has(AtStart) else formula

    def _parse(self, entry: Any, place: str, *, at_start: bool = False) -> Expr:
        def read(text: float | str) -> Expr:
            return parse(self.in_days(text, place), self.known, place, own=self._own, at_start=at_start)

        return self.strata.layered(entry, read, place)

    def in_days(self, text: Any, place: str) -> Any:
        """A formula with each date in it replaced by its number of days since the start."""

        def number(date: re.Match[str]) -> str:
            try:
                return f"({self.days_to(dt.date.fromisoformat(date[0]))})"
            except ValueError:
                raise InputError(f"{place}: there is no date {date[0]}.") from None

        return DATE.sub(number, text) if isinstance(text, str) else text

    def date_formula(self, text: str, place: str) -> Expr:
        """A formula for a date, which cannot come before the start."""
        expression = self.formula(
            text, place, f'the day of "{text}", counted from the start on {self.start},', POSITIVE
        )
        if expression.is_Symbol:
            self.dates.add(expression.name)
        return expression

    def formula(
        self, text: Any, place: str, what: str, limits: Limits, *, timed: bool = False, at_start: bool = False
    ) -> Expr:
        """A formula in parameters, for a value `what` that must lie in `limits`.

        If `timed`, schedules apply. Otherwise it is one value for all time, or if `at_start` that of the first day.
        """
        expression = self._parse(text, place)
        if not (timed or at_start):
            self._check_steady(expression, place, what)
        self._wanted |= {(name, timed) for name in names_in(expression)}
        self.bound(what, expression, limits, place, timed=timed)
        return expression

    def quantity(self, text: str, place: str) -> Expr:
        """A formula in states, outputs and parameters."""
        expression = self.model.quantity(self.in_days(text, place), place, self.known)
        if not names_in(expression) & set(self.model.moving):
            raise InputError(f'{place}: "{text}" does not depend on any compartment or counter.')
        self._wanted |= {(name, True) for name in names_in(expression) - set(self.model.moving)}
        return expression

    def implied(self, name: str, prior: PriorEntry, place: str, limits: Limits) -> Expr:
        """An unknown that an entry brings with it, with `prior` unless the study says otherwise."""
        if name not in self.known:
            self.claim(name, place)
            self.priors[name] = prior
            self.known = (*self.known, name)
        return self.formula(name, place, name, limits)

    def claim(self, name: str, place: str) -> None:
        """Check that results can use `name` for something new."""
        check_name(name, place)
        if name in (*self.known, *self.model.states, *self.model.outputs, *RESERVED, "R0"):
            raise InputError(f'{place}: the name "{name}" is already in use. Choose another.')

    def bound(self, what: str, value: Expr, limits: Limits, place: str, *, timed: bool = False) -> None:
        self.bounded.append(Bounded(what, value, limits, place, timed))
        while value.is_Symbol:
            low, high = self.limits(value.name)
            self._limits[value.name] = max(low, limits[0]), min(high, limits[1])
            if value.name not in self.formulas:
                break
            value = self.formulas[value.name]
        check_range(what, value.xreplace({symbol(k): v for k, v in self.expanded.items()}), limits, place)

    def limits(self, name: str, otherwise: Limits = ANY) -> Limits:
        return self._limits.get(name, otherwise)

    @contextmanager
    def on_approval(self) -> Iterator[None]:
        """Formulas read within do not count as in use: a schedule's levels are only if the schedule is."""
        wanted = set(self._wanted)
        yield
        self._wanted = wanted

    def finish(self, schedules: dict[str, Schedule]) -> tuple[set[str], set[str]]:
        """Check that every name in use has a value and every entry is in use.

        Returns the names that are used through time, and those whose own value is used. As far as the calendar's
        names are in use, they are added to `schedules`.
        """
        for name, each in schedules.items():
            for part in each.formulas(name):
                self._check_steady(part, self.place(f"schedules.{name}"), f"what the schedule of {name} starts from")
        seen, todo = set(), sorted(self._wanted)
        while todo:
            name, timed = item = todo.pop()
            if item in seen:
                continue
            seen.add(item)
            if timed and (schedule := schedules.get(name)):
                todo += [(other, False) for other in sorted(names_in(*schedule.formulas(name)))]
            elif name in self.formulas:
                todo += [
                    (other, timed and not name.startswith(HELD)) for other in sorted(names_in(self.formulas[name]))
                ]
            elif name in self.arguments:
                todo += [(other, False) for other in sorted(names_in(*self.arguments[name].values()))]
            elif name not in (*self._homes, *self.priors, *self.calendar, *self._covariates):
                raise InputError(
                    f"{self.origin}: {name} has no value. Give it one in [parameters], or a prior in [priors]."
                )
        in_time = {name for name, timed in seen if timed}
        mentioned = {name for name, _ in seen} | names_in(*self.formulas.values())
        calendar = {name: schedule for name, schedule in self.calendar.items() if name in mentioned}
        valued = {name for name, timed in seen if not (timed and name in schedules)} | {"population"}
        spare = {name for name, prior in self.priors.items() if prior.optional and name not in valued}
        self.priors = {name: prior for name, prior in self.priors.items() if name not in spare}
        for name in self.offered.keys() - valued - names_in(*self.formulas.values()):
            del self.formulas[name]
        idle = {name: home for name, home in self._homes.items() if name not in valued | spare}
        for name, home in ({name: "[schedules]" for name in schedules if name not in in_time} | idle).items():
            if name in in_time:
                raise InputError(f"{self.origin}, {home}: {name} is never used: its schedule replaces it throughout.")
            raise InputError(
                f'{self.origin}, {home}: the model has no parameter "{name}" and nothing else uses it. '
                + suggest(name, sorted(valued - {"population"} | in_time))
            )
        known = valued | calendar.keys() | {name for name, each in schedules.items() if each.external}
        self.bounded = [entry for entry in self.bounded if names_in(substitute(entry.formula, self.expanded)) <= known]
        schedules |= calendar
        # What comes from outside has no value of its own, so that of the first day stands in.
        self.formulas |= {name: each.at_start(name) for name, each in schedules.items() if each.external}
        return in_time, valued

    def _check_steady(self, value: Expr, place: str, what: str) -> None:
        for name in sorted(names_in(substitute(value, self.expanded)) & {*self.calendar, *self._covariates}):
            raise InputError(
                f"{place}: {what} is one value for all time, so it cannot depend on {name}. To give a schedule to a "
                "parameter that changes in that way, write it as a product, and give the schedule to a factor."
            )

    def _check_given(self, given: dict[str, list[str]]) -> dict[str, str]:
        homes: dict[str, str] = {}
        for home, names in (*given.items(), ("[schedules]", list(self.file.schedules))):
            for name in names:
                check_name(name, f"{self.origin}, {home}")
                if name in (*self.model.states, *self.model.shorthands, *RESERVED):
                    advice = "Its first value goes in [initial]." if name in self.model.states else "Choose another."
                    raise InputError(f'{self.origin}, {home}: the name "{name}" is not a parameter. {advice}')
        for home, names in given.items():
            for name in names:
                if name in homes:
                    raise InputError(f"{self.origin}: {name} is set in both {homes[name]} and {home}. Keep one.")
                homes[name] = home
        return homes
