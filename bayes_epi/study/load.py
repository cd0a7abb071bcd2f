"""Loading a study: its layers, its data, and every check that needs no compiling."""

import datetime as dt
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from bayes_epi.data.series import check_independent
from bayes_epi.data.sources import SOURCES, fetch
from bayes_epi.data.table import Table
from bayes_epi.documents import Document, validate
from bayes_epi.errors import InputError
from bayes_epi.study.columns import Columns, read_strata
from bayes_epi.study.layers import apply_settings
from bayes_epi.study.plan import Plan, make_plan
from bayes_epi.study.priors import Prior, check_prior
from bayes_epi.study.process import check_ranges, draw_prior, set_out
from bayes_epi.study.schema import StudyFile
from bayes_epi.study.synthetic import simulate_outbreak

type Data = pd.DataFrame | str | os.PathLike[str]


@dataclass(frozen=True, eq=False)
class Loaded:
    plan: Plan
    truth: xr.Dataset | None
    """What really happened, if the data are synthetic."""


def load(document: Document, origin: str, data: Data | None, settings: Mapping[str, Any]) -> Loaded:
    """The plan for a whole document. `data` takes the place of the study's own."""
    # Settings change the analysis, not the synthetic outbreak it is tried on, unless they name that.
    outbreak_settings = {key: value for key, value in settings.items() if key.split(".")[0] == "synthetic"}
    document = apply_settings(document, outbreak_settings)
    outbreak = None
    if data is not None or {"data.file", "data.source"} & settings.keys():
        document = {key: value for key, value in document.items() if key != "synthetic"}
    elif "synthetic" in document:
        document = (outbreak := simulate_outbreak(document, origin)).document
    document = apply_settings(document, {k: v for k, v in settings.items() if k not in outbreak_settings})
    file = validate(StudyFile, document, origin)
    columns = Columns(file, read_strata(file, origin))
    if outbreak:
        records, name, credit = outbreak.records, None, file.data.credit
        for label, _, _, place in columns.wanted("observe", origin):
            if label not in records or file.compare or file.data.at_start:
                raise InputError(f"{place}: --set cannot add columns to synthetic data. Edit the study instead.")
    else:
        source, name, credit = _source(file, data, f"{origin}, [data]")
        records = columns.read(source, origin)

    # A fit records which file it read, but not where that lay.
    used = {"source": None, "file": name, "credit": credit}
    plan = make_plan(document | {"data": document.get("data", {}) | used}, records, origin)
    check_independent(plan.table, f"{origin}, [observe]")
    _check_priors(plan, {})
    for sweep in file.sweeps:
        sweep_plan(plan, sweep, file.sweeps[sweep].values[0])
    return Loaded(plan, outbreak.truth if outbreak else None)


def _source(file: StudyFile, data: Data | None, place: str) -> tuple[Table, str | None, str]:
    """The table to read, the name of its file, and its credit."""
    entry, credit = file.data, file.data.credit
    if data is None and entry.source:
        data = fetch(entry.source)
    if entry.source in SOURCES and isinstance(data, str | os.PathLike):
        credit = credit or SOURCES[entry.source].credit_for(Path(data))
    if (data := entry.file if data is None else data) is None:
        raise InputError(f"{place}: this study needs data. Pass a file with --data FILE (in Python, data=...).")
    if isinstance(data, pd.DataFrame):
        return Table(data), None, credit
    if not isinstance(data, str | os.PathLike):
        raise InputError(f"data should be a pandas DataFrame or a path, not a {type(data).__name__}.")
    return (source := Table(Path(data).expanduser())), source.name, credit


def with_other_scenarios(plan: Plan, settings: Mapping[str, Any]) -> Plan:
    """The plan with changes that leave its posterior as it is."""
    for key in settings:
        if key.split(".")[0] not in ("scenarios", "forecast", "readings"):
            raise InputError(
                f'Setting "{key}" needs a new fit. A saved one takes keys under scenarios, forecast and readings.'
            )
    return make_plan(apply_settings(plan.document(), settings), plan.records, plan.origin) if settings else plan


def least_squares_plan(plan: Plan) -> Plan:
    settings = plan.file.least_squares.settings
    return make_plan(apply_settings(plan.document(), settings), plan.records, plan.origin) if settings else plan


def sweep_plan(plan: Plan, name: str, value: Any) -> Plan:
    """The plan for one value of a sweep."""
    sweep, document = plan.file.sweeps[name], plan.document()
    document |= {"sweeps": {}, "readings": {reading: document["readings"][reading] for reading in sweep.readings}}
    for settings in (plan.file.least_squares.settings, sweep.settings, {sweep.vary: value}):
        document = apply_settings(document, settings)
    return make_plan(document, plan.records, f"{plan.origin}, sweep {name}")


def variant_plan(plan: Plan, settings: Mapping[str, Any], what: str) -> Plan:
    """The plan of a refit on the same records, with `settings` and without what only a forecast needs."""
    origin, window = f"{plan.origin}, {what}", plan.file.data
    aside = ("scenarios", "forecast", "compare", "readings", "sweeps", "least_squares", "identify")
    try:
        document = apply_settings(apply_settings(plan.document(), dict.fromkeys(aside, False)), settings)
    except InputError as error:
        raise InputError(f"{origin}: {str(error).removeprefix('--set ')}") from error
    file = validate(StudyFile, document, origin)
    first, until = file.data.first or dt.date.min, file.data.until or dt.date.max
    narrower = first >= (window.first or dt.date.min) and until <= (window.until or dt.date.max)
    same = all(getattr(file.data, key) == getattr(window, key) for key in ("source", "file", "date", "where"))
    labels = [label for label, *_ in Columns(file, read_strata(file, origin)).wanted("observe", origin)]
    if not (narrower and same and file.strata == plan.file.strata and set(labels) <= set(plan.records)):
        raise InputError(f"{origin}: a refit can leave data out, but not read others. Make that a study of its own.")
    if not (variant := make_plan(document, plan.records, origin)).priors:
        raise InputError(f"{origin}: nothing is left unknown.")
    _check_priors(variant, plan.priors)
    return variant


def _check_priors(plan: Plan, checked: Mapping[str, Prior]) -> None:
    for name, prior in plan.priors.items():
        if prior != checked.get(name):
            check_prior(prior, plan.limits[name], f"{plan.origin}, [priors.{name}]")
    check_ranges(plan, set_out(plan, draw_prior(plan, 1000, seed=0)), "the priors")
