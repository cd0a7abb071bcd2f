"""The handles on a fit, and on what is made from one."""

import copy
import datetime as dt
from collections.abc import Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from bayes_epi.api.arguments import Reference, cores_of, date_of, names_of, need_posterior, whole
from bayes_epi.api.figures import Illustrated
from bayes_epi.diagnostics.predictive_checks import Checked, check_series
from bayes_epi.diagnostics.summary import SUMMARY_COLUMNS, summarise
from bayes_epi.diagnostics.verdict import describe
from bayes_epi.evaluate import sweeps
from bayes_epi.forecast import readings, theory
from bayes_epi.forecast.bands import COLUMNS, Tables, project_and_tabulate, scenario_draws
from bayes_epi.forecast.critical_curves import critical_curves
from bayes_epi.forecast.extinction import extinction_table
from bayes_epi.forecast.projection import Projection, project
from bayes_epi.inference import fit_file
from bayes_epi.report.context import ReportContext
from bayes_epi.runtime.documents import plain, validate
from bayes_epi.runtime.errors import InputError
from bayes_epi.runtime.jobs import Job
from bayes_epi.runtime.threads import using
from bayes_epi.runtime.workers import executor
from bayes_epi.study.load import with_other_scenarios
from bayes_epi.study.schema import MAX_DAYS, ProposalEntry

if TYPE_CHECKING:
    from bayes_epi.identify.inquiry import Findings
    from bayes_epi.report.plot import Plot


class Fit:
    """A posterior with its study and data. Made by `Study.fit` or `load_fit`."""

    def __init__(self, result: fit_file.Result) -> None:
        self._result = result

    @property
    def idata(self) -> xr.DataTree:
        """The draws, in the groups that ArviZ expects."""
        return self._result.idata

    @property
    def trusted(self) -> bool:
        """Whether the computation passed every check. If not, `diagnostics["problems"]` says why."""
        return bool(self._result.diagnostics["trusted"])

    @property
    def cautions(self) -> dict[str, str]:
        """Reasons to doubt the answer even if the fit is `trusted`: the text of each, by its code."""
        return {each["code"]: each["text"] for each in self._result.diagnostics.get("cautions", ())}

    @property
    def diagnostics(self) -> dict[str, Any]:
        """The contents of diagnostics.json."""
        return copy.deepcopy(self._result.diagnostics)

    def summary(self) -> pd.DataFrame:
        """Mean, sd, quantiles, ESS and R-hat of each unknown and derived quantity, indexed by name."""
        return self._summary[SUMMARY_COLUMNS].drop(self._result.diagnostics.get("not_fitted", []))

    @property
    def checks(self) -> pd.DataFrame:
        """The posterior predictive checks of each series: checks.csv. A least-squares fit has none."""
        return pd.DataFrame([each.figures() for each in self._checked])

    @cached_property
    def _checked(self) -> list[Checked]:
        found, steps = self._result, self._result.diagnostics["solver"]["steps_per_day"]
        return [] if found.is_best_fit else check_series(found.plan, found.draws, steps, found.seed)

    @property
    def sweeps(self) -> pd.DataFrame:
        """The least-squares refits that the study's [sweeps] asked for: sweeps.csv."""
        return pd.DataFrame(self._result.sweeps, columns=sweeps.COLUMNS)

    @property
    def sweep_curves(self) -> pd.DataFrame:
        """The trajectory of each of those refits, for the quantities in its sweep's `show`: sweep_curves.csv."""
        return sweeps.curve_table(self._result.sweep_curves)

    def theory(self, date: dt.date | str | None = None, scenario: str = "baseline") -> xr.Dataset:
        """What `Model.theory` gives, by chain and draw, on `date`; by default the last day of data."""
        plan = self._result.plan
        day = plan.last_report if date is None else (date_of("date", date) - plan.file.start).days
        if not 0 <= day <= MAX_DAYS:
            raise InputError(f"date should lie within {MAX_DAYS:,} days from the study's start, {plan.file.start}.")
        plan.check_scenario(scenario)
        ahead = project(self._result, plan, max(day - plan.last_report, 0))
        found = theory.on_day(ahead, ahead.draws, scenario, day, final=True)
        return theory.as_dataset(found, plan.strata.views, ahead.chains)

    @cached_property
    def _summary(self) -> pd.DataFrame:
        return summarise(self.idata["posterior"].to_dataset(), self._result.plan.priors)

    def forecast(
        self, days: int | None = None, *, settings: Mapping[str, Any] | None = None, cores: int | None = None
    ) -> "Forecast":
        """Carry the posterior forward under every scenario, without refitting.

        Parameters
        ----------
        days
            Days past the last observation; by default the study's `forecast.days`.
        settings
            Dotted keys under "scenarios", "forecast" and "readings" to add or change.
        cores
            How many to use; by default all. It never changes the result.

        Examples
        --------
        >>> import bayes_epi as be
        >>> fit = be.load_study("demo").fit(seed=1, progress=False)
        >>> bands = fit.forecast(days=14).bands
        >>> list(bands.columns)
        ['scenario', 'stratum', 'quantity', 'kind', 'date', 'q2.5', 'q25', 'q50', 'q75', 'q97.5']
        """
        plan = with_other_scenarios(self._result.plan, settings or {})
        days = plan.file.forecast.days if days is None else whole("days", days, 0, MAX_DAYS)
        with using(cores := cores_of(cores)):
            return Forecast(self, *project_and_tabulate(self._result, plan, days), cores)

    def identify(
        self, focus: str | Iterable[str] | None = None, *, cores: int | None = None, progress: bool = True
    ) -> "Identification":
        """`Study.identify`, from this fit and with its sampler and seed."""
        from bayes_epi.identify.inquiry import inquire, investigate, start_refits

        self._result.check_can_refit("identify")
        need_posterior(self._result.sampler)
        inquiry = inquire(self._result.plan, names_of(focus), self._result.seed)
        with executor(cores := cores_of(cores)) as pool, using(cores):
            start_refits(inquiry.variants, inquiry, job := Job(pool, None), self._result.sampler, self._result.seed)
            return Identification(self, investigate(self._result, inquiry, job, progress))

    def plan_survey(self, focus: str | Iterable[str] | None = None, **keys: Any) -> pd.DataFrame:
        """How wide the 95% intervals of `focus` are expected to be after a survey, and what size reaches a width.

        The keyword arguments are those of an entry in [identify.surveys]: `of` and `date`, and optionally `tested`,
        `sensitivity`, `specificity`, `width`, `until`, `stratum` and `scenario`. Nothing is refitted.
        """
        from bayes_epi.identify.inquiry import plan_survey

        if not self._result.is_from_pymc:
            need_posterior(self._result.sampler)
        return plan_survey(self._result, validate(ProposalEntry, plain(keys), "plan_survey"), names_of(focus))

    def _save_in(self, folder: Path) -> None:
        from bayes_epi.report.folder import write_fit_files

        self.save(folder / "fit.nc")
        write_fit_files(folder, self.summary(), self.diagnostics)

    def save(self, path: Reference) -> None:
        """Write the fit to a netCDF file, which `load_fit` and ArviZ open."""
        path = Path(path)
        fit_file.save(self._result, path / "fit.nc" if path.is_dir() else path)

    def _repr_html_(self) -> str:
        from bayes_epi.report.cards import of_fit

        return of_fit(self._result, self.summary())

    def __repr__(self) -> str:
        return f"<Fit of {self._result.plan.origin}>\n{describe(self._result)}"


class Forecast(Illustrated):
    """The posterior of the whole course of the epidemic, past and future. Made by `Fit.forecast`."""

    def __init__(self, fit: Fit, projection: Projection, tables: Tables, cores: int) -> None:
        self._fit, self._projection, self._tables, self._cores = fit, projection, tables, cores

    @property
    def answer(self) -> str:
        """The answer in full sentences, a paragraph a line, with any cautions first."""
        from bayes_epi.report.sections.answer import sentences

        with using(self._cores):
            return "\n".join(sentences(self._context))

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader must know about how the forecast was made."""
        return self._projection.notes

    @property
    def bands(self) -> pd.DataFrame:
        """Quantiles of every quantity by scenario and date: bands.csv."""
        return self._tables.bands

    @property
    def differences(self) -> pd.DataFrame:
        """Quantiles of each scenario less the baseline, draw by draw: differences.csv."""
        return self._tables.differences

    @property
    def peaks(self) -> pd.DataFrame:
        """The size and date of each quantity's peak: peaks.csv."""
        return self._tables.peaks

    @property
    def thresholds(self) -> pd.DataFrame:
        """The probability of passing each of the study's thresholds after the last observation: thresholds.csv."""
        return self._tables.thresholds

    @cached_property
    def theory(self) -> pd.DataFrame:
        """Quantiles of thresholds, growth rates and final sizes, from up to 400 draws: theory.csv."""
        with using(self._cores):
            return theory.theory_table(self._projection)

    @cached_property
    def critical_curves(self) -> pd.DataFrame:
        """Where R0 is 1, in the plane of two parameters of `forecast.critical`: critical_curves.csv."""
        with using(self._cores):
            return critical_curves(self._projection)

    @cached_property
    def extinction(self) -> pd.DataFrame:
        """With [stochastic], how likely the outbreak is to be over, and a new case to take off: extinction.csv."""
        with using(self._cores):
            return extinction_table(self._projection)

    @cached_property
    def readings(self) -> pd.DataFrame:
        """The study's [readings], beside the figures that they are compared with: readings.csv."""
        return readings.readings(self._projection.plan, self._tables)

    @cached_property
    def comparisons(self) -> pd.DataFrame:
        """The errors and rank of each scenario on the study's [compare] series: comparisons.csv."""
        return readings.comparisons(self._projection.plan, self._tables)

    def draws(self, scenario: str = "baseline") -> xr.Dataset:
        """Every quantity by chain, draw and date, and simulated observations of each series."""
        with using(self._cores):
            return scenario_draws(self._projection, scenario)

    def save(self, folder: Reference) -> None:
        """Write the tables, diagnostics.json and report.html into `folder`, replacing any there."""
        from bayes_epi.report.folder import FILES, staged, write_fit_files, write_forecast_files

        with using(self._cores), staged(Path(folder), FILES[1:]) as into:
            write_fit_files(into, self._fit.summary(), self._fit.diagnostics)
            write_forecast_files(into, self._context)

    @cached_property
    def _context(self) -> "ReportContext":
        from bayes_epi.report.context import ReportContext

        further = {"theory": self.theory, "readings": self.readings, "comparisons": self.comparisons}
        further |= {"extinction": self.extinction}
        further |= {"critical_curves": self.critical_curves, "sweep_curves": self._fit.sweep_curves}
        main, fit = self._tables, self._fit
        tables = (
            {name: getattr(main, name) for name in COLUMNS} | further | {"sweeps": fit.sweeps, "checks": fit.checks}
        )
        return ReportContext(
            fit._result,
            fit.summary(),
            self._projection,
            tables,
            fit._checked,
            main.infected,
            main.incidence,
            main.growing,
            main.effects,
        )

    def _plots(self) -> Iterable["Plot"]:
        from bayes_epi.report.page import plots

        return plots(self._context)

    def _repr_html_(self) -> str:
        from bayes_epi.report.cards import card

        return card(repr(self).strip("<>"), self.answer.splitlines())

    def __repr__(self) -> str:
        plan = self._projection.plan
        return f"<Forecast to {plan.date(self._projection.last_day)}: {', '.join(plan.scenarios)}>"


class Identification(Illustrated):
    """What the data determine. Made by `Study.identify` or `Fit.identify`.

    Examples
    --------
    >>> import bayes_epi as be
    >>> import pandas as pd
    >>> synthetic = [4, 6, 7, 9, 14, 17, 25, 30, 41, 55, 70, 96, 118, 160, 199, 262, 330, 445, 560, 731]
    >>> data = pd.DataFrame({"date": pd.date_range("2021-03-02", periods=20), "cases": synthetic})
    >>> study = be.Study(
    ...     model="sir",
    ...     data=data,
    ...     population=1_000_000,
    ...     start="2021-03-01",
    ...     initial={"I": 10},
    ...     priors={"beta": {"between": [0.2, 0.8]}},
    ...     observe={"cases": {"column": "cases", "kind": "period", "of": "cum_infected"}},
    ... )
    >>> found = study.identify("beta", seed=1, cores=1, progress=False)
    >>> found.verdicts.loc["beta", "conditional_on"]
    'initial immunity'
    """

    def __init__(self, fit: Fit, findings: "Findings") -> None:
        self._fit, self._findings = fit, findings

    @property
    def fit(self) -> Fit:
        return self._fit

    @property
    def answer(self) -> str:
        """The sentences that open the report, a paragraph a line."""
        from bayes_epi.report.identify.answer import answer

        return "\n".join(answer(self._findings))

    @property
    def paragraph(self) -> str:
        """The method and the main verdicts, for a paper. `plot("summary")` draws the figure that goes with it."""
        from bayes_epi.report.identify.paper import paragraph

        return paragraph(self._findings)

    @property
    def verdicts(self) -> pd.DataFrame:
        """identifiability.csv, indexed by name."""
        return self._findings.tables["identifiability"].set_index("name")

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table, by the name of its file: "symmetries", "profiles", "by_date", "surveys" and so on."""
        return {name: table.copy() for name, table in self._findings.tables.items()}

    def save(self, folder: Reference) -> None:
        """Write the fit, the tables, the figures and report.html into `folder`, replacing any results there."""
        from bayes_epi.report.folder import staged
        from bayes_epi.report.identify.page import write_findings

        with staged(Path(folder)) as into:
            self._fit._save_in(into)
            write_findings(into, self._findings)

    def _plots(self) -> Iterable["Plot"]:
        from bayes_epi.report.identify.sections import plots

        return [plot for section in plots(self._findings).values() for plot in section]

    def _repr_html_(self) -> str:
        from bayes_epi.report.cards import card

        return card(f"What the data determine in {self._fit._result.plan.origin}", self.answer.splitlines())

    def __repr__(self) -> str:
        return f"<Identification of {self._fit._result.plan.origin}>\n{self.answer}"


def load_fit(path: Reference) -> Fit:
    """A saved fit, from its file or from the folder that `bayes-epi run` wrote.

    Examples
    --------
    >>> import bayes_epi as be
    >>> fit = be.load_study("demo").fit(seed=1, progress=False)
    >>> fit.save("fit.nc")
    >>> be.load_fit("fit.nc").summary().equals(fit.summary())
    True
    """
    return Fit(fit_file.load(Path(path)))
