"""One study across regions, windows or priors: a whole fit for each."""

import io
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayes_epi.data.labels import fold, text_of
from bayes_epi.data.table import Table
from bayes_epi.diagnostics.summary import SUMMARY_COLUMNS, summarise
from bayes_epi.diagnostics.unattended import fit_unattended
from bayes_epi.evaluate.fits_table import account, fits_table
from bayes_epi.forecast.bands import project_and_tabulate
from bayes_epi.inference import fit_file
from bayes_epi.runtime.documents import parse_setting, plain
from bayes_epi.runtime.errors import InputError
from bayes_epi.runtime.files import replacing
from bayes_epi.runtime.jobs import Outcome, Part, Values
from bayes_epi.study.load import checked_plan
from bayes_epi.study.source import Draft, Source

FITS = "fits"
_MOST = 10_000

type Settings = Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Batch:
    drafts: Mapping[str, Draft | str]
    """For each part; or why there is none."""

    def parts(self, sampler: str, seed: int) -> dict[str, Part | str]:
        return {
            name: d if isinstance(d, str) else Part((d.identity(), sampler, seed), run_part, (d, sampler, seed))
            for name, d in self.drafts.items()
        }

    def file_of(self, name: str) -> str:
        """Numbered, because names that differ may be alike once they are safe as file names."""
        return f"{FITS}/{list(self.drafts).index(name) + 1:03}-{safe_name(name)}.nc"

    def tables(self, outcomes: Mapping[str, Outcome]) -> dict[str, pd.DataFrame]:
        done, tables = {name: outcomes[name].values for name in self.drafts if not outcomes[name].error}, {}
        for kind, dates in (("summary", []), ("bands", ["date"])):
            text = dict.fromkeys(("name", "meaning", "scenario", "stratum", "quantity"), str)
            read = {
                name: pd.read_csv(io.BytesIO(values[kind].tobytes()), converters=text, parse_dates=dates)
                for name, values in done.items()
            }
            tables[kind] = pd.concat(read, names=["part"]).reset_index("part").reset_index(drop=True)
        fits = fits_table("part", {name: outcomes[name] for name in self.drafts})
        return tables | {"fits": fits.assign(file=[self.file_of(name) if name in done else "" for name in self.drafts])}


def safe_name(name: str) -> str:
    """What can stand for a part in the name of a file."""
    return re.sub(r"[^A-Za-z0-9_.=]+", "-", name).strip("-.")[:60]


def prepare(source: Source, by: str | None, each: Mapping[str, Sequence[Any]], listed: Any) -> Batch:
    """A part for every combination of a label in the column `by`, a listed part, and a value of each key."""
    choices = [_labels(source, by)] if by is not None else []
    choices += [_listed(listed)] if listed is not None else []
    for key, values in plain(each).items():
        if not isinstance(values, list) or not values:
            raise InputError(f"--each {key}: give a list of values, such as {key}=[0.1, 0.2].")
        labels = [f"{key}={f'#{n}' if isinstance(value, dict) else value}" for n, value in enumerate(values, 1)]
        choices.append(_once([(label, {key: value}) for label, value in zip(labels, values, strict=True)], "--each"))
    if not choices:
        raise InputError("A batch needs something to vary. Give --by COLUMN, --each KEY=[VALUES] or --parts FILE.")
    if (count := np.prod([float(len(choice)) for choice in choices])) > _MOST:
        raise InputError(f"This batch would have {count:,.0f} parts; at most {_MOST:,} are supported.")
    drafts: dict[str, Draft | str] = {}
    for chosen in product(*(choice.items() for choice in choices)):
        name, settings = ", ".join(label for label, _ in chosen), [pair for _, s in chosen for pair in s.items()]
        _once(settings, "the settings of a part")
        for key in {f"data.{key}" for key in ("file", "source", "sheet", "encoding", "header")} & dict(settings).keys():
            raise InputError(f"{key} cannot vary: a batch reads one table. Join the files, and use --by COLUMN.")
        for key in (key for key, _ in settings if key.split(".")[0] == "synthetic"):
            raise InputError(f"{key} cannot vary: a batch has one synthetic outbreak. For many, use calibrate.")
        try:
            drafts[name] = source.changed(dict(settings), f"{source.origin}, {name}").draft()
        except InputError as error:
            drafts[name] = str(error)
    return Batch(drafts)


def put_away(outcome: Outcome, path: Path | None) -> Outcome:
    """The outcome without its fit, which is written to `path` so that many need not be held in memory."""
    if path and not outcome.error:
        with replacing(path) as scratch:
            scratch.write_bytes(outcome.values["fit"].tobytes())
    return replace(outcome, values={key: value for key, value in outcome.values.items() if key != "fit"})


def run_part(draft: Draft, sampler: str, seed: int) -> Values:
    """Files as bytes, since a worker may share no folder with the machine that asked."""
    plan = (result := fit_unattended(checked_plan(draft), sampler, seed, short=False)).plan
    summary = summarise(result.idata["posterior"].to_dataset(), plan.priors)[SUMMARY_COLUMNS].reset_index()
    summary["meaning"] = [
        plan.describe(name.partition("[")[0].removesuffix("_at_last_report"))[0] for name in summary["name"]
    ]
    bands = project_and_tabulate(result, plan, plan.file.forecast.days)[1].bands
    files = {"fit": bytes(fit_file.as_bytes(result))}
    files |= {name: table.to_csv(index=False).encode() for name, table in (("summary", summary), ("bands", bands))}
    return account(result) | {name: np.frombuffer(content, np.uint8) for name, content in files.items()}


def _labels(source: Source, column: str) -> dict[str, Settings]:
    if not isinstance(table := source.data, Table):
        raise InputError("--by needs a column of labels, which synthetic data do not have. Add --data FILE.")
    labels, where = table.column(column, "--by")[table.rows(source.file.data.where, "--by")], source.file.data.where
    labels = labels.map(text_of)
    if (labels == "").any():
        raise InputError(f"{table.at((labels == '').idxmax())}: {column} is blank, so the row belongs to no part.")
    wheres = {"data.where": where}
    for name, entry in source.file.tables.items():
        if source.tables[name].find(column) and column not in entry.where:
            wheres[f"tables.{name}.where"] = entry.where
    parts = labels[~labels.map(fold).duplicated()]
    return {label: {key: kept | {column: label} for key, kept in wheres.items()} for label in parts}


def _listed(parts: Any) -> dict[str, Settings]:
    """From {name: settings}, or from a table with a row for each part and a column for each key."""
    if isinstance(parts, Mapping):
        if not parts or not all(isinstance(settings, Mapping) for settings in parts.values()):
            raise InputError('parts should give settings for each name: {"Veneto": {"population": 4.9e6}}.')
        return plain(parts)
    table, rows = Table(parts if isinstance(parts, pd.DataFrame) else Path(parts), names="part"), []
    keys = [key for key in table.cells.columns if key and fold(key) != "part"]
    for line, name in table.column("part", "--parts").items():
        cells = {key: table.column(key, "--parts")[line] for key in keys}
        if not text_of(name):
            raise InputError(f"{table.at(line)}: the part has no name.")
        cells = {key: cell for key, cell in cells.items() if text_of(cell)}
        rows.append((str(name).strip(), {key: _value(key, cell) for key, cell in cells.items()}))
    return _once(rows, table.name)


def _value(key: str, cell: Any) -> Any:
    if key.startswith("data.where."):
        return str(cell).strip()
    return parse_setting(f"{key}={cell}")[1] if isinstance(cell, str) else plain(cell)


def _once[T](pairs: Sequence[tuple[str, T]], place: str) -> dict[str, T]:
    names = pd.Index([name for name, _ in pairs])
    if names.has_duplicates:
        raise InputError(f'{place}: "{names[names.duplicated()][0]}" is given twice.')
    return dict(pairs)
