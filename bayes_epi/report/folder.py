"""The files of a results folder."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_epi.errors import InputError
from bayes_epi.files import write_text
from bayes_epi.report.material import Material

_OPTIONAL = ("readings", "comparisons", "sweeps", "checks")
"""Tables that are written only if they have rows."""
_TABLES = ("bands", "differences", "peaks", "thresholds", "theory", *_OPTIONAL)
DETAILS = "identifiability"
"""The folder of the figures of `identify`, and of its tables but the first."""
_DETAILS = ("symmetries", "profiles", "ridges", "by_date", "by_assumption", "consequences", "surveys")
_FROM_A_FIT = (
    *(f"{name}.csv" for name in (*_TABLES, "identifiability")),
    *(f"{DETAILS}/{name}.csv" for name in _DETAILS),
    "report.html",
)
FILES = ("fit.nc", "summary.csv", "diagnostics.json", *_FROM_A_FIT)


def check_free(folder: Path, *, force: bool) -> None:
    """Find out before a long run whether its results can be written."""
    if not force and (taken := [name for name in FILES if (folder / name).exists()]):
        raise InputError(f"{folder} already holds results ({taken[0]}). Choose another --out, or add --force.")
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not (nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)):
        raise InputError(f"{folder}: cannot be written, as {nearest} is not a writable folder.")


def write_fit_files(folder: Path, summary: pd.DataFrame, diagnostics: Mapping[str, Any]) -> None:
    # An earlier run's bands must not be left standing beside this run's verdict.
    for path in (*(folder / name for name in _FROM_A_FIT), *(folder / DETAILS).glob("*-[0-9][0-9]*.png")):
        path.unlink(missing_ok=True)
    write_csv(folder / "summary.csv", summary.reset_index())
    write_text(folder / "diagnostics.json", json.dumps(diagnostics, indent=2) + "\n")


def write_forecast_files(folder: Path, material: Material) -> None:
    from bayes_epi.report.page import render

    for name in _TABLES:
        if name not in _OPTIONAL or len(material.tables[name]):
            write_csv(folder / f"{name}.csv", material.tables[name])
    write_text(folder / "report.html", render(material))


def write_csv(path: Path | None, table: pd.DataFrame) -> None:
    """To `path`, or to standard output."""
    text = table.to_csv(index=False, float_format="%.10g", date_format="%Y-%m-%d", lineterminator="\n")
    if path is None:
        print(text, end="")
    else:
        write_text(path, text)
