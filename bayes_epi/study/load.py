"""Loading a study: its layers, its data, and every check that needs no compiling."""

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
from bayes_epi.study.layers import apply_settings
from bayes_epi.study.plan import Plan, make_plan
from bayes_epi.study.priors import check_prior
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
    truth = None
    if data is not None or {"data.file", "data.source"} & settings.keys():
        document = {key: value for key, value in document.items() if key != "synthetic"}
    elif "synthetic" in document:
        outbreak = simulate_outbreak(document, origin)
        document, data, truth = outbreak.document, outbreak.table, outbreak.truth
    document = apply_settings(document, {k: v for k, v in settings.items() if k not in outbreak_settings})
    file = validate(StudyFile, document, origin)

    entry, place = file.data, f"{origin}, [data]"
    credit = entry.credit
    if data is None and entry.source:
        data = fetch(entry.source)
    if entry.source in SOURCES and isinstance(data, str | os.PathLike):
        credit = credit or SOURCES[entry.source].credit_for(Path(data))
    if (data := entry.file if data is None else data) is None:
        raise InputError(f"{place}: this study needs data. Pass a file with --data FILE (in Python, data=...).")
    if not isinstance(data, pd.DataFrame | str | os.PathLike):
        raise InputError(f"data should be a pandas DataFrame or a path, not a {type(data).__name__}.")
    source = Table(data if isinstance(data, pd.DataFrame) else Path(data).expanduser())
    columns: dict[str, str] = {}
    for name, observed in file.observe.items():
        if observed.column in columns:
            raise InputError(f'{origin}, [observe.{name}]: column "{observed.column}" is already fitted. Fit it once.')
        columns[observed.column] = f"{origin}, [observe.{name}]"
    table = source.select(columns, place, date=entry.date, where=entry.where, first=entry.first, last=entry.until)
    check_independent(table, f"{origin}, [observe]")

    # A fit records which file it read, but not where that lay.
    used = {"source": None, "file": None if isinstance(data, pd.DataFrame) else source.name, "credit": credit}
    plan = make_plan(document | {"data": document.get("data", {}) | used}, table, origin)
    _check_priors(plan)
    return Loaded(plan, truth)


def with_other_scenarios(plan: Plan, settings: Mapping[str, Any]) -> Plan:
    """The plan with changes that leave its posterior as it is."""
    for key in settings:
        if key.split(".")[0] not in ("scenarios", "forecast"):
            raise InputError(f'Setting "{key}" needs a new fit. A saved one takes keys under scenarios and forecast.')
    return make_plan(apply_settings(plan.document(), settings), plan.table, plan.origin) if settings else plan


def _check_priors(plan: Plan) -> None:
    for name, prior in plan.priors.items():
        check_prior(prior, plan.limits[name], f"{plan.origin}, [priors.{name}]")
    check_ranges(plan, set_out(plan, draw_prior(plan, 1000, seed=0)), "the priors")
