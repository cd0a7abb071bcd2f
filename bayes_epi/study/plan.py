"""A study, checked and joined to its model and data."""

import datetime as dt
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd
from sympy import Expr

from bayes_epi.model.definition import Definition, define
from bayes_epi.model.expressions import names_in, symbol
from bayes_epi.model.next_generation import infection
from bayes_epi.model.parameters import Rules
from bayes_epi.model.scales import Limits
from bayes_epi.model.schedules.calendar import Time
from bayes_epi.model.seasons import SEASONAL_R0, Seasons, seasons_of
from bayes_epi.model.strata import Strata
from bayes_epi.observations.reporting import ObservedSeries
from bayes_epi.observations.surveys import Survey
from bayes_epi.runtime.documents import Document, plain, validate
from bayes_epi.runtime.errors import InputError, ModelError, suggest
from bayes_epi.runtime.formatting import listed
from bayes_epi.study.columns import Columns, at_middles, read_strata
from bayes_epi.study.doubtful_inputs import doubts_on
from bayes_epi.study.immunity import EVER, IN_OUTBREAK, Immunity, read_immunity
from bayes_epi.study.names import Bounded, Names
from bayes_epi.study.priors import Prior
from bayes_epi.study.schema import StudyFile
from bayes_epi.study.tables.analyses import ComparedSeries, check_analyses, read_compared
from bayes_epi.study.tables.ceilings import Ceiling, read_ceiling
from bayes_epi.study.tables.growth import linearise, read_growth
from bayes_epi.study.tables.initial import InitialConditions, read_given
from bayes_epi.study.tables.observe import read_observation
from bayes_epi.study.tables.scenarios import BASELINE, Scenario, check_changes, check_only_future, read_scenario
from bayes_epi.study.tables.schedules import read_schedules
from bayes_epi.study.tables.stochastic import read_stochastic
from bayes_epi.study.tables.surveys import read_survey
from bayes_epi.study.tables.window import LAST_REPORT, offered_values
from bayes_epi.study.unknowns import read_unknowns


@dataclass(frozen=True, eq=False)
class Plan:
    """Everything that defines the posterior. Days count from `file.start`."""

    origin: str
    file: StudyFile
    records: pd.DataFrame
    """Every column that the study reads, by date."""
    table: pd.DataFrame
    """The part of the records that is fitted."""
    model: Definition
    rules: Rules
    priors: Mapping[str, Prior]
    limits: Mapping[str, Limits]
    bounded: tuple[Bounded, ...]
    must_share: tuple[tuple[Expr, str, str], ...]
    """Each value that cannot differ between strata: its formula, place and name."""
    initial: InitialConditions
    observations: tuple[ObservedSeries, ...]
    surveys: tuple[Survey, ...]
    ceilings: tuple[Ceiling, ...]
    comparisons: tuple[ComparedSeries, ...]
    scenarios: Mapping[str, Scenario]
    last_report: int
    last_day: int
    """The last day that the likelihood needs: that of the last report, or of a later survey."""
    on_inputs: tuple[str, ...]
    """Notes on inputs that may be slips, and on what [stochastic] leaves without noise."""
    immunity: Immunity | None
    dated: frozenset[str]
    """The names whose values are dates, as days since the start."""
    whole_persons: bool
    """Whether forecasts go on in whole persons."""
    remarks: tuple[str, ...] = ()
    """Notes on how the study was drafted, which its document no longer shows."""

    @property
    def strata(self) -> Strata:
        return self.rules.strata

    @property
    def is_exact(self) -> bool:
        """Whether the outbreak is in whole persons from its first day."""
        return bool(self.file.stochastic and self.file.stochastic.exact)

    @cached_property
    def is_given(self) -> bool:
        """Whether the whole course of the epidemic is stated, so that the unknowns are those of the noise alone."""
        noise = names_in(*(part for each in self.observations for part in each.noise.formulas))
        acting = names_in(*self.initial.given.values(), *(each.of for each in self.observations))
        acting = self.rules.needs({*self.model.parameters, "population", *acting})
        return not (self.file.stochastic or self.file.growth) and self.priors.keys() <= noise - acting

    @property
    def calendar(self) -> list[str]:
        """Those of `time` and `day_of_year` that are in use."""
        return [name for name, schedule in self.rules.schedules.items() if isinstance(schedule, Time)]

    @cached_property
    def offsetting(self) -> tuple[str, ...]:
        """The counters that transmission makes up for until the last report, as in some studies by init."""
        rates, own = names_in(*(flow.rate for flow in self.model.flows if flow.infection)), set(self.model.parameters)
        return tuple(
            name
            for name, rate in self.model.counters.items()
            if name in rates and LAST_REPORT in self.rules.needs(names_in(rate)) - own
        )

    def held_in(self, scenario: str) -> tuple[str, ...]:
        """The counters that this scenario takes from the baseline; held_counters.py says why."""
        changes = self.scenarios[scenario]
        is_past = any(change.start < self.last_report for listed in changes.values() for change in listed)
        sets_offset = any(LAST_REPORT in self.rules.needs({name}) for name in changes)
        return self.offsetting if is_past and not sets_offset else ()

    def with_sampler(self, **settings: object) -> "Plan":
        sampler = self.file.sampler.model_copy(update=settings)
        return replace(self, file=self.file.model_copy(update={"sampler": sampler}))

    def check_scenario(self, scenario: str) -> None:
        if scenario not in self.scenarios:
            raise InputError(f'There is no scenario "{scenario}". {suggest(scenario, self.scenarios)}')

    def check_smooth(self, need: str) -> None:
        """Refuse an outbreak in whole persons. `need` is the start of a sentence that says what it lacks."""
        if self.is_exact:
            raise InputError(
                f"{self.origin}: {need}, which an outbreak in whole persons (stochastic.exact, or the sampler pmmh) "
                "does not have. Use stochastic = true with the sampler nuts."
            )

    def describe(self, name: str) -> tuple[str, str]:
        """The meaning and the unit of a name, as its prior or else the model gives them."""
        meaning, unit = self.model.describe(name)
        entry = self.file.priors.get(name)
        if self.immunity and name == IN_OUTBREAK:
            return "infected so far, without those immune at the start", self.model.describe(EVER)[1]
        if name in self.dated:
            unit = f"days since {self.file.start}"
        return (entry.meaning or meaning, entry.unit or unit) if entry else (meaning, unit)

    def stated_interval(self, name: str) -> list[float] | None:
        """The 95% interval by which the study gives the prior of an unknown, if it does so in numbers."""
        entry = self.file.priors.get(name)
        return entry.between if entry and not (entry.is_of_a_date or self.priors[name].replaced_within) else None

    def date(self, day: float) -> dt.date:
        return self.file.start + dt.timedelta(int(day))

    def dates(self, days: object) -> pd.DatetimeIndex:
        return pd.Timestamp(self.file.start) + pd.to_timedelta(days, unit="D")

    @cached_property
    def quantities(self) -> dict[str, Expr]:
        """What gets a band, apart from R_t: states, and outputs and parameters that change in any scenario."""
        changed = {name for changes in self.scenarios.values() for name in changes} | set(self.rules.schedules)
        candidates = dict.fromkeys([*self.model.numbers, *self.rules.schedules])
        varying = [name for name in candidates if self.rules.depends_on(name) & changed]
        moving = {*self.model.moving, *varying}
        outputs = {name: value for name, value in self.model.outputs.items() if names_in(value) & moving}
        outputs |= {IN_OUTBREAK: self.immunity.infected} if self.immunity and self.immunity.infected is not None else {}
        parameters = {name: symbol(name) for name in varying if name not in (*self.calendar, *self.model.shocks)}
        return {name: symbol(name) for name in self.model.states} | outputs | parameters

    @cached_property
    def seasons(self) -> Seasons | None:
        return seasons_of(self.model, self.rules)

    @property
    def ever_infected(self) -> str:
        """The quantity that an answer gives as the number infected so far, if the model has one."""
        return IN_OUTBREAK if self.immunity else EVER

    @cached_property
    def banded(self) -> tuple[str, ...]:
        return (*self.quantities, *(["R_t"] if infection(self.model) else []))

    @cached_property
    def hidden(self) -> tuple[str, ...]:
        """The model's hidden quantities, or failing a list of them, its infected compartments."""
        parts = infection(self.model)
        spreading = [
            n for n in self.model.file.compartments if not parts or self.model.unfold([n])[0] in parts.spreading
        ]
        infected = [name for name in spreading if name not in self.model.file.not_persons]
        return tuple(name for name in self.model.file.hidden or infected if name in self.quantities)

    @cached_property
    def shown(self) -> list[str]:
        """What scenarios are compared on."""
        compartments = [name for name in self.hidden if name in self.model.file.compartments]
        return self.file.forecast.show or compartments or list(self.hidden)

    @cached_property
    def positivity(self) -> dict[str, Survey]:
        """The surveys whose share positive gets a band of its own: one round of each that has a timing or rounds."""
        return {each.series: each for each in self.surveys if each.delay or each.lasts or each.series != each.name}

    @cached_property
    def data_notes(self) -> tuple[str, ...]:
        """How the file was read, and what was done with gaps, falls and backlogs."""
        of_counts = (note for observation in self.observations for note in observation.counts.notes)
        of_covariates = (note for name, schedule in self.rules.schedules.items() for note in schedule.notes(name))
        return (*self.remarks, *of_counts, *of_covariates)

    @cached_property
    def note_on_r0(self) -> str:
        """Which day R0 belongs to, where that matters."""
        if self.seasons:
            return (
                f"The rates are seasonal, so R0 is given twice: for {self.file.start} alone (R0_on_first_day), and for "
                f"the rates' mean over {self.seasons.days} days ({SEASONAL_R0})."
            )
        if infection(self.model) and any(
            self.rules.is_driven(name) and LAST_REPORT not in self.rules.needs({name}) for name in self.model.parameters
        ):
            return (
                f"R0 is that of {self.file.start} alone, since the model's rates change with time or with a column of "
                "the data."
            )
        return ""

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """What a reader must know about how the data were used."""
        notes = [*self.data_notes, *self.on_inputs]
        if self.file.synthetic:
            notes.insert(0, "The data are synthetic: bayes_epi simulated them from known values.")
        if (guess := self.file.stand_in_population) and guess == self.file.population:
            notes.insert(0, f"THE POPULATION IS UNKNOWN, and {guess:,.0f} stands in. Set it before quoting a result.")
        if self.priors and self.is_given:
            notes.insert(
                0,
                "Every rate and first state is given, and only the noise of the counts is unknown. The epidemic's "
                "curves are a calculation from those values: they have no band, which does not make them certain.",
            )
        if self.file.strata and self.file.strata.network:
            notes.append(self.file.strata.network.note())
        if self.note_on_r0:
            notes.append(self.note_on_r0)
        if self.immunity:
            notes.append(
                f"The model's {EVER} counts those who are in {listed(self.immunity.compartments)} at the start. They "
                "are taken to be immune, and the answer leaves them out."
            )
        if later := [survey for survey in self.surveys if survey.last > self.last_report]:
            which = ", ".join(f'"{survey.name}" ({self.date(survey.last)})' for survey in later)
            first, last = later[0], self.date(self.last_report)
            setting = f"{first.round_of}.until={last}" if first.round_of else f"{first.name}=false"
            notes.append(
                f"The data end on {last}, before the survey {which}, so this is an analysis in hindsight. For a "
                f"forecast as of that date, use --set surveys.{setting}"
                f"{', and so on' if len({each.series for each in later}) > 1 else ''}."
            )
        return tuple(notes)

    def document(self) -> Document:
        """The study with its model, its priors and the defaults it relied on written out."""
        document = plain(self.file.model_dump(by_alias=True, exclude_none=True, warnings=False))
        for name, entry in self.file.observe.items():
            document["observe"][name]["error"] = entry.family_name
        return document


def make_plan(document: Document, records: pd.DataFrame, origin: str) -> Plan:
    """Check a study against its model and `records`, the columns it reads. Nothing is compiled."""
    file = validate(StudyFile, document, origin)
    try:
        model = define(file.model, f"{origin}, model")
    except InputError as error:
        raise ModelError(str(error)) from error
    strata = read_strata(file, origin)
    columns = Columns(file, strata)
    columns.check_fitted_once(origin)
    window = slice(*(date and pd.Timestamp(date) for date in (file.data.first, file.data.until)))
    table = records.loc[window, [label for label, *_ in columns.wanted("observe", origin)]]
    if table.empty:
        raise InputError(f"{origin}, [data]: no data lie between from and until.")

    offered: Mapping[str, Any] = file.strata.network.values() if file.strata and file.strata.network else {}
    if not strata:
        offered = offered_values(file, at_middles(records).loc[window], columns.observed(origin))
    if last := table.last_valid_index():
        offered = {**offered, LAST_REPORT: float((last - pd.Timestamp(file.start)).days)}
    names = Names(
        model, file, strata, columns.at_start(records, origin), offered, columns.covariates(records, origin), origin
    )
    observations = tuple(read_observation(name, entry, table, records, names) for name, entry in file.observe.items())
    surveys = tuple(read_survey(name, entry, names) for name, entry in file.surveys.items())
    ceilings = tuple(read_ceiling(name, entry, names) for name, entry in (file.ceilings or {}).items())
    comparisons = tuple(read_compared(name, records, names) for name in file.compare)
    given, rest = read_given(names)
    growth = read_growth(names, (table.dropna(how="all").index[0].date() - file.start).days)
    scenarios = {BASELINE: {}, **{name: read_scenario(name, names) for name in file.scenarios}}
    names.last_report = last_report = max(int(observation.counts.end.max()) for observation in observations)
    stochastic, schedules = read_stochastic(names), read_schedules(names)
    in_time, valued = names.finish(schedules)
    schedules |= stochastic.schedules

    last_day = max([last_report, *(survey.last for survey in surveys), 1])
    priors, limits = read_unknowns(names, schedules, observations, last_day)
    rules = Rules(names.formulas, schedules, strata=strata)
    check_changes(names, rules, scenarios, in_time, valued)
    initial = InitialConditions(given, rest, linearise(names, rules, given, rest, growth) if growth else None)
    plan = Plan(
        origin=origin,
        file=file.model_copy(update={"priors": names.priors, "stochastic": stochastic.entry}),
        records=records,
        table=table,
        model=stochastic.model,
        rules=rules,
        priors=priors,
        limits=limits,
        bounded=tuple(names.bounded),
        must_share=tuple(names.must_share),
        initial=initial,
        observations=tuple(stochastic.thinned(each, rules, last_day) for each in observations),
        surveys=surveys,
        ceilings=ceilings,
        comparisons=comparisons,
        scenarios=scenarios,
        last_report=last_report,
        last_day=last_day,
        on_inputs=(
            *doubts_on(names, names.date(last_report)),
            *stochastic.notes,
            *stochastic.unthinned(observations, rules),
        ),
        immunity=read_immunity(names, rules, given),
        dated=frozenset(names.dates),
        whole_persons=stochastic.whole_persons,
    )
    if plan.offsetting and file.stochastic:
        check_only_future(names, scenarios)
    check_analyses(names, plan.banded, scenarios, limits, {each.name: list(each.series) for each in comparisons})
    return plan


def with_priors_replaced(plan: Plan, names: Collection[str]) -> Plan:
    """The plan of a fit in which these unknowns had other priors, set in PyMC."""
    replaced = {name: replace(plan.priors[name], replaced_within=plan.limits[name], reason="") for name in names}
    return replace(plan, priors={**plan.priors, **replaced}) if replaced else plan
