"""Model, Study, Fit and their results: thin handles on the packages that do the work."""

import copy
import datetime as dt
import os
import secrets
import sys
from collections.abc import Iterable, Mapping
from functools import cached_property
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import pandas as pd
import xarray as xr

from bayes_epi.analysis import readings, sweeps, theory
from bayes_epi.analysis.forecast import Tables, scenario_draws, tabulate
from bayes_epi.analysis.projection import Projection, project
from bayes_epi.batch import available_cores, executor
from bayes_epi.documents import Document, origin_of, plain, validate
from bayes_epi.errors import InputError, suggest
from bayes_epi.inference import least_squares, storage
from bayes_epi.inference.derived import SUMMARY_COLUMNS, summarise
from bayes_epi.inference.verdict import describe
from bayes_epi.model.arguments import read_arguments, read_times
from bayes_epi.model.course import Course
from bayes_epi.model.definition import define
from bayes_epi.solver.simulate import simulate, solve_to
from bayes_epi.study import layers
from bayes_epi.study.columns import Columns
from bayes_epi.study.load import Data, Loaded, least_squares_plan, load, with_other_scenarios
from bayes_epi.study.schema import MAX_DAYS, ProposalEntry

if TYPE_CHECKING:
    import pymc as pm

    from bayes_epi.analysis.identify.inquiry import Findings

type Reference = str | os.PathLike[str]

SAMPLERS = ("nuts", "smc", "least-squares")


class Model:
    """A compartmental model. The keyword arguments are the keys of a model file."""

    def __init__(self, **keys: Any) -> None:
        self._read(keys, "Model")

    def _read(self, reference: Any, origin: str) -> Self:
        self._source = layers.read("models", reference)
        self._definition = define(self._source, origin)
        return self

    def _document(self) -> Document:
        return self._source

    @property
    def compartments(self) -> tuple[str, ...]:
        return self._definition.compartments

    @property
    def parameters(self) -> tuple[str, ...]:
        return self._definition.parameters

    @property
    def outputs(self) -> tuple[str, ...]:
        """The names of the counters and outputs."""
        return (*self._definition.counters, *self._definition.outputs)

    def simulate(
        self,
        parameters: Mapping[str, Any] | None = None,
        *,
        initial: Mapping[str, Any],
        start: float = 0,
        times: Iterable[float],
        strata: Iterable[str] | None = None,
    ) -> xr.Dataset:
        """Run the model forward, to a relative error of 1e-6 if its rates are smooth.

        Parameters
        ----------
        parameters
            A number, `Steps` or `Ramp` for each parameter that is not to have its default; or a list of
            them, one for each stratum; or for a matrix, a list of rows.
        initial
            Persons in each compartment at `start`; those left out are empty. A list gives each stratum its own.
        start, times
            In days: when the run begins, and when results are wanted.
        strata
            Their names; by default "0", "1" and so on, if any value is a list.

        Returns
        -------
        xarray.Dataset
            Each compartment, counter and output, and `R_t`, along "time". `R0` is an attribute. With
            strata each also runs along "stratum", and `NAME_total` is its value for all together.
        """
        course, state = read_arguments(self._definition, parameters or {}, initial, strata)
        return simulate(self._definition, course, state, start, read_times(start, times))

    def theory(
        self,
        parameters: Mapping[str, Any] | None = None,
        *,
        initial: Mapping[str, Any],
        start: float = 0,
        time: float | None = None,
        critical: Iterable[str] = (),
        strata: Iterable[str] | None = None,
    ) -> xr.Dataset:
        """Thresholds, growth and final sizes, were the parameters to stay as they are at `time`.

        Parameters
        ----------
        parameters, initial, start, strata
            As for `simulate`.
        time
            In days; by default `start`.
        critical
            Parameters for which to find the value that makes R0 equal 1.

        Returns
        -------
        xarray.Dataset
            `R0`, `R_t`, `stability_threshold`, `herd_immunity`, `growth_rate`, and as the model allows
            `R0_via_NAME`, `NAME_per_NAME`, `critical_NAME` and `final_NAME`.
        """
        model, moment = self._definition, read_times(start, [start if time is None else time])
        course, state = read_arguments(model, parameters or {}, initial, strata)
        held, grid = Course(course.rules, {}, frozen=moment[0]), solve_to(model, course, state, start, moment).grid
        names = [critical] if isinstance(critical, str) else list(critical)
        found = theory.assess(model, lambda _: (held, state), 1, grid, names, final_within=1e-8)
        return theory.as_dataset(found, course.rules.strata.views, 1).squeeze(("chain", "draw"), drop=True)

    def __repr__(self) -> str:
        return f"<Model {self._definition.file.title or 'with'}: {', '.join(self.compartments)}>"


class Study:
    """A model joined to priors and data. The keyword arguments are the keys of a study file.

    Parameters
    ----------
    data
        A DataFrame or the path of a CSV file; or a dict, which is the file's [data] table, and in which
        "file" may be a DataFrame.
    model
        A `Model`, a bundled name, a path or a dict.
    """

    def __init__(self, *, data: Data | Mapping[str, Any] | None = None, **keys: Any) -> None:
        if isinstance(data, Mapping):
            table = dict(data)
            keys, data = (
                keys | {"data": table},
                table.pop("file") if isinstance(table.get("file"), pd.DataFrame) else None,
            )
        self._loaded = load(layers.read("studies", keys), "Study", data, {})

    @classmethod
    def _of(cls, loaded: Loaded) -> Self:
        study = cls.__new__(cls)
        study._loaded = loaded
        return study

    @property
    def data(self) -> pd.DataFrame:
        """The observed columns, by date, within the study's window."""
        plan = self._loaded.plan
        return Columns(plan.file, plan.strata).as_file(plan.table, plan.origin)

    @property
    def notes(self) -> tuple[str, ...]:
        """What was done with gaps and downward revisions, and other cautions about the data."""
        return self._loaded.plan.notes

    def fit(
        self, sampler: str = "nuts", *, seed: int | None = None, cores: int | None = None, progress: bool = True
    ) -> "Fit":
        """Run the study's sweeps; then search for modes, sample the posterior, and judge the result.

        Parameters
        ----------
        sampler
            "nuts", or "smc", which also gives the evidence; their settings are the study's [sampler] table.
            Or "least-squares", for one best fit without uncertainty, whose settings are [least_squares].
        seed
            Fixes every random number, forecasts included. By default one is chosen and recorded.
        cores
            How many chains run at once; by default as many as there are cores. It never changes the result.
        progress
            Whether to show progress bars and the verdict on standard error.
        """
        seed, cores = self._check(sampler, seed), _cores(cores)
        plan, truth = self._loaded.plan, self._loaded.truth
        # Sweeps are quick, and a fault in one should not surface after a long fit.
        swept = sweeps.run_sweeps(plan, seed, progress)
        if sampler != "least-squares":
            from bayes_epi.inference.fitting import fit

            result = fit(plan, truth, sampler, seed, cores, progress)
        else:
            result = least_squares.fit(least_squares_plan(plan), truth, seed, progress)
        result.keep_sweeps(swept)
        if progress:
            print(describe(result.diagnostics), file=sys.stderr)
        return Fit(result)

    def identify(
        self,
        focus: str | Iterable[str] | None = None,
        *,
        sampler: str = "nuts",
        seed: int | None = None,
        cores: int | None = None,
        progress: bool = True,
        out: Reference | None = None,
    ) -> "Identification":
        """Fit the study, and find out what the data determine, why, and what would determine the rest.

        Parameters
        ----------
        focus
            The numbers to follow across dates, assumptions, forecasts and surveys, in place of `identify.focus`:
            "phi", "I_u" (at the last report), "I_u[Lombardy]" or "I_u@2020-03-09".
        sampler, seed, cores, progress
            As for `fit`, but for least squares.
        out
            A folder to write into. The fit is saved there as soon as it is made.
        """
        from bayes_epi.analysis.identify.inquiry import inquire, investigate
        from bayes_epi.inference.fitting import fit

        seed, cores, plan = self._check(sampler, seed), _cores(cores), self._loaded.plan
        _need_posterior(sampler)
        inquiry = inquire(plan, _names(focus), seed)
        with executor(cores) as pool:
            fitted = Fit(fit(plan, self._loaded.truth, sampler, seed, cores, progress))
            if out is not None:
                fitted._save_in(Path(out))
            found = Identification(fitted, investigate(fitted._result, inquiry, pool, progress))
        if out is not None:
            found.save(out)
        return found

    def _check(self, sampler: str, seed: int | None) -> int:
        """The seed of a fit that can be made."""
        if sampler not in SAMPLERS:
            raise InputError(f'There is no sampler "{sampler}". {suggest(str(sampler), SAMPLERS)}')
        if not (plan := self._loaded.plan).priors:
            raise InputError(f"{plan.origin}: nothing is unknown, so there is nothing to fit. Add a prior in [priors].")
        return secrets.randbelow(2**31) if seed is None else _whole("seed", seed, 0, 2**63 - 1)

    def pymc_model(self) -> "pm.Model":
        """A new, plain PyMC model, to extend or to hand to `pm.sample`.

        Each state is a Deterministic along "date". The solver takes `sampler.steps_per_day` steps a day,
        4 by default; only `fit` chooses and certifies the step.
        """
        from bayes_epi.inference.graph import build_model

        plan = self._loaded.plan
        return build_model(plan, plan.file.sampler.steps_per_day or 4)

    def __repr__(self) -> str:
        plan = self._loaded.plan
        return f"<Study {plan.file.title or plan.origin}: unknowns {', '.join(plan.priors)}>"


class Fit:
    """A posterior with its study and data. Made by `Study.fit` or `load_fit`."""

    def __init__(self, result: storage.Result) -> None:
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
    def diagnostics(self) -> dict[str, Any]:
        """The contents of diagnostics.json."""
        return copy.deepcopy(self._result.diagnostics)

    def summary(self) -> pd.DataFrame:
        """Mean, sd, quantiles, ESS and R-hat of each unknown and derived quantity, indexed by name."""
        return self._summary[SUMMARY_COLUMNS].drop(self._result.diagnostics.get("not_fitted", []))

    @property
    def sweeps(self) -> pd.DataFrame:
        """The least-squares refits that the study's [sweeps] asked for: sweeps.csv."""
        return pd.DataFrame(self._result.sweeps, columns=sweeps.COLUMNS)

    def theory(self, date: dt.date | str | None = None, scenario: str = "baseline") -> xr.Dataset:
        """What `Model.theory` gives, by chain and draw, on `date`; by default that of the last report."""
        plan = self._result.plan
        try:
            day = plan.last_report if date is None else (dt.date.fromisoformat(plain(date)) - plan.file.start).days
        except (TypeError, ValueError):
            raise InputError(f"date should be written 2020-03-09, not {date!r:.60}.") from None
        if not 0 <= day <= MAX_DAYS:
            raise InputError(f"date should lie within {MAX_DAYS:,} days from the study's start, {plan.file.start}.")
        plan.check_scenario(scenario)
        ahead = project(self._result, plan, max(day - plan.last_report, 0))
        found = theory.on_day(ahead, ahead.draws, scenario, day, final=True)
        return theory.as_dataset(found, plan.strata.views, ahead.chains)

    @cached_property
    def _summary(self) -> pd.DataFrame:
        return summarise(self.idata["posterior"].to_dataset(), set(self._result.plan.priors))

    def forecast(self, days: int | None = None, *, settings: Mapping[str, Any] | None = None) -> "Forecast":
        """Carry the posterior forward under every scenario, without refitting.

        Parameters
        ----------
        days
            Days past the last report; by default the study's `forecast.days`.
        settings
            Dotted keys under "scenarios", "forecast" and "readings" to add or change.
        """
        plan = with_other_scenarios(self._result.plan, settings or {})
        days = plan.file.forecast.days if days is None else _whole("days", days, 0, MAX_DAYS)
        return Forecast(self, project(self._result, plan, days))

    def identify(
        self, focus: str | Iterable[str] | None = None, *, cores: int | None = None, progress: bool = True
    ) -> "Identification":
        """`Study.identify`, from this fit and with its sampler and seed."""
        from bayes_epi.analysis.identify.inquiry import inquire, investigate

        _need_posterior(self.idata.attrs["sampler"])
        inquiry = inquire(self._result.plan, _names(focus), self._result.seed)
        with executor(_cores(cores)) as pool:
            return Identification(self, investigate(self._result, inquiry, pool, progress))

    def plan_survey(self, focus: str | Iterable[str] | None = None, **keys: Any) -> pd.DataFrame:
        """How wide the 95% intervals of `focus` are expected to be after a survey, and what size reaches a width.

        The keyword arguments are those of an entry in [identify.surveys]: `of` and `date`, and optionally `tested`,
        `sensitivity`, `specificity`, `width`, `until`, `stratum` and `scenario`. Nothing is refitted.
        """
        from bayes_epi.analysis.identify.inquiry import plan_survey

        _need_posterior(self.idata.attrs["sampler"])
        return plan_survey(self._result, validate(ProposalEntry, plain(keys), "plan_survey"), _names(focus))

    def _save_in(self, folder: Path) -> None:
        from bayes_epi.report.folder import write_fit_files

        self.save(folder / "fit.nc")
        write_fit_files(folder, self.summary(), self.diagnostics)

    def save(self, path: Reference) -> None:
        """Write the fit to a netCDF file, which `load_fit` and ArviZ open."""
        path = Path(path)
        storage.save(self._result, path / "fit.nc" if path.is_dir() else path)

    def __repr__(self) -> str:
        return f"<Fit of {self._result.plan.origin}>\n{describe(self._result.diagnostics)}"


class Forecast:
    """The posterior of the whole course of the epidemic, past and future. Made by `Fit.forecast`."""

    def __init__(self, fit: Fit, projection: Projection) -> None:
        self._fit, self._projection = fit, projection

    @cached_property
    def _tables(self) -> Tables:
        return tabulate(self._projection)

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
        """The chance of passing each of the study's thresholds after the last report: thresholds.csv."""
        return self._tables.thresholds

    @cached_property
    def theory(self) -> pd.DataFrame:
        """Quantiles of thresholds, growth rates and final sizes, from up to 400 draws: theory.csv."""
        return theory.theory_table(self._projection)

    @cached_property
    def readings(self) -> pd.DataFrame:
        """The study's [readings], beside the figures they are held against: readings.csv."""
        return readings.readings(self._projection.plan, self._tables)

    @cached_property
    def comparisons(self) -> pd.DataFrame:
        """The errors and rank of each scenario on the study's [compare] series: comparisons.csv."""
        return readings.comparisons(self._projection.plan, self._tables)

    def draws(self, scenario: str = "baseline") -> xr.Dataset:
        """Every quantity by chain, draw and date, and simulated reports of each observed series."""
        return scenario_draws(self._projection, scenario)

    def save(self, folder: Reference) -> None:
        """Write the tables, diagnostics.json and report.html into `folder`, replacing any there."""
        from bayes_epi.report.folder import write_fit_files, write_forecast_files
        from bayes_epi.report.material import Material

        write_fit_files(Path(folder), self._fit.summary(), self._fit.diagnostics)
        further = {"theory": self.theory, "readings": self.readings, "comparisons": self.comparisons}
        tables = vars(self._tables) | further | {"sweeps": self._fit.sweeps}
        write_forecast_files(Path(folder), Material(self._fit._result, self._fit.summary(), self._projection, tables))

    def __repr__(self) -> str:
        plan = self._projection.plan
        return f"<Forecast to {plan.date(self._projection.last_day)}: {', '.join(plan.scenarios)}>"


class Identification:
    """What the data determine. Made by `Study.identify` or `Fit.identify`."""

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
    def verdicts(self) -> pd.DataFrame:
        """identifiability.csv, indexed by name."""
        return self._findings.tables["identifiability"].set_index("name")

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table, by the name of its file: "symmetries", "profiles", "by_date", "surveys" and so on."""
        return {name: table.copy() for name, table in self._findings.tables.items()}

    def save(self, folder: Reference) -> None:
        """Write the fit, the tables, the figures and report.html into `folder`, replacing any results there."""
        from bayes_epi.report.identify.page import write_findings

        self._fit._save_in(Path(folder))
        write_findings(Path(folder), self._findings)

    def __repr__(self) -> str:
        return f"<Identification of {self._fit._result.plan.origin}>\n{self.answer}"


def load_model(model: Reference) -> Model:
    """A bundled model by name, or a model file by path."""
    return Model.__new__(Model)._read(model, origin_of("models", model))


def load_study(
    study: Reference,
    data: Data | None = None,
    *,
    until: dt.date | str | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Study:
    """A bundled study by name, or a study file by path.

    Parameters
    ----------
    data
        A DataFrame or the path of a CSV file, in place of the study's own data.
    until
        The last date of reports to fit.
    settings
        Values for dotted keys, as with --set: `{"phi": 0.1, "sampler.draws": 2000}`.
    """
    settings = {**(settings or {}), **({} if until is None else {"data.until": until})}
    return Study._of(load(layers.read("studies", study), origin_of("studies", study), data, settings))


def load_fit(path: Reference) -> Fit:
    """A saved fit, from its file or from the folder that `bayes-epi run` wrote."""
    return Fit(storage.load(Path(path)))


def _cores(cores: int | None) -> int:
    return available_cores() if cores is None else _whole("cores", cores, 1, 4096)


def _names(focus: str | Iterable[str] | None) -> list[str] | None:
    return (
        None
        if focus is None
        else [str(name) for name in (focus if isinstance(focus, Iterable) and not isinstance(focus, str) else [focus])]
    )


def _need_posterior(sampler: str) -> None:
    if sampler == "least-squares":
        raise InputError("Least squares gives no posterior, which this needs. Use the sampler nuts or smc.")


def _whole(name: str, value: Any, least: int, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"{name} should be a whole number from {least} to {most:,}, not {value!r}.")
    return int(value)
