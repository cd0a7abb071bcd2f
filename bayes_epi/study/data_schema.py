"""The keys of [data] and [tables], which say how to read a file. Reading one needs nothing else of a study."""

import os
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any, Literal, Self, cast

import pandas as pd
from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from bayes_epi.data.date_formats import FORMS
from bayes_epi.data.meanings import Meaning
from bayes_epi.data.selection import Selection
from bayes_epi.data.table import Table
from bayes_epi.runtime.documents import (
    Date,
    Positive,
    Schema,
    TableError,
    is_number,
    only_with,
)
from bayes_epi.runtime.errors import InputError

type Data = pd.DataFrame | str | os.PathLike[str]

MAX_DAYS = 10_000

as_list = BeforeValidator(lambda entry: entry if isinstance(entry, list) else [entry])
Label = Annotated[str, BeforeValidator(lambda entry: str(entry) if type(entry) is int else entry)]
Labels = Annotated[list[Label], as_list, Field(min_length=1)]


def _labels(value: Any) -> str | list[str]:
    listed = value if isinstance(value, list) else [value]
    if not listed or not all(isinstance(each, str) or type(each) is int for each in listed):
        raise ValueError("should be a label in quotes, or a list of them")
    return list(map(str, value)) if isinstance(value, list) else str(value)


def _sheets(value: Any) -> str | list[str] | None:
    return None if value is None else _labels(value)


def _among(value: Any) -> float | str | None:
    if not (value is None or isinstance(value, str) or (is_number(value) and 0 < value <= 1e12)):
        raise ValueError("should be a number of people, or the name of a column")
    return cast(float | str | None, value)


class ColumnEntry(Schema):
    """One table of [data.columns]: what the numbers of a column are, if they are not plain counts."""

    per: Positive | None = None
    among: Annotated[Any, PlainValidator(_among)] = None
    rolling_sum: int | None = Field(None, ge=2, le=366)
    rolling_mean: int | None = Field(None, ge=2, le=366)
    restarts: bool = False

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.per is None) != (self.among is None):
            raise TableError("a rate needs both per, such as 100000, and among: the population, or a column of it")
        if sum(map(bool, (self.rolling_sum, self.rolling_mean, self.restarts))) > 1:
            raise TableError("give only one of rolling_sum, rolling_mean and restarts")
        return self


class FileEntry(Schema):
    """Which file to read, and how: the keys that [data] and each of [tables] have."""

    source: str | None = None
    file: str | None = None
    credit: str = ""
    sheet: Annotated[Any, PlainValidator(_sheets)] = None
    encoding: str | None = None
    header: int | None = Field(None, ge=1)
    date: Label | Annotated[list[Label], Field(min_length=2, max_length=3)] | None = None
    date_format: str | None = None
    day_zero: Date | None = None
    shift: int = Field(0, ge=-MAX_DAYS, le=MAX_DAYS)
    dated: Literal["start", "end"] | None = None
    era: Literal["common", "buddhist"] | None = None
    year: int | None = Field(None, ge=1800, le=2099)
    line_list: bool = False
    columns: dict[str, ColumnEntry] = {}
    codes: dict[str, int | float | str] = {}
    decimal: Literal[".", ","] | None = None
    missing: Annotated[Any, PlainValidator(_labels)] = None
    where: dict[str, Annotated[Any, PlainValidator(_labels)]] = {}
    without: dict[str, Annotated[Any, PlainValidator(_labels)]] = {}
    sum: bool = False
    absent: Literal["missing", "zero", "zero-dates"] = "missing"
    duplicates: Literal["error", "first", "last", "add"] = "error"
    first: Date | None = Field(None, alias="from")
    until: Date | None = None
    as_of: Label | None = None
    reported_on: Label | None = None
    edition: Date | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        only_with(self, self.source is None, "no source", "file")
        if self.as_of and (self.reported_on or self.line_list):
            raise TableError("as_of is for a file of editions. A reporting triangle or a line list takes reported_on")
        if self.date_format is not None and self.date_format not in FORMS and "%" not in self.date_format:
            raise TableError(f'date_format is {", ".join(FORMS)}, or a pattern such as "%d.%m.%Y"')
        return self

    @property
    def has_editions(self) -> bool:
        """Whether a column says when each row became known."""
        return bool(self.as_of or self.reported_on)

    def selection(self) -> Selection:
        shared = {each.name for each in fields(Selection)} & FileEntry.model_fields.keys() - {"date"}
        keys = {name: getattr(self, name) for name in shared}
        keys["missing"] = (self.missing,) if isinstance(self.missing, str) else tuple(self.missing or ())
        keys["columns"] = {name: Meaning(**entry.model_dump()) for name, entry in self.columns.items()}
        keys["edition"] = self.edition or self.until
        date = (self.date,) if isinstance(self.date, str) else self.date and tuple(self.date)
        return Selection(date=date or None, last=self.until, **keys)


class DataEntry(FileEntry):
    """The table [data]: the study's main file."""

    outbreak_from: Date | None = None
    dated_by: Literal["report", "onset", "specimen", "event"] | None = None
    at_start: dict[str, Labels] = {}


class TableEntry(FileEntry):
    """One of [tables]: another file, or other rows of the main one. Its columns are called TABLE.COLUMN."""

    strata_column: str | None = None


def for_column(keys: Mapping[str, Any], column: str) -> dict[str, Any]:
    """Keys of [data], in which those of [data.columns] may stand alone for one column, as a study would have them."""
    own = {key: value for key, value in keys.items() if key in ColumnEntry.model_fields}
    rest = {key: value for key, value in keys.items() if key not in own}
    return rest | {"columns": rest.get("columns", {}) | {column: own}} if own else rest


def open_table(entry: FileEntry, data: Data) -> Table:
    """A DataFrame or a file as a table, read as [data] says."""
    counted = bool(entry.year or entry.day_zero or entry.date_format in ("day-number", "week-number"))
    if isinstance(data, pd.DataFrame):
        return Table(data, counted=counted)
    if not isinstance(data, str | os.PathLike):
        raise InputError(f"data should be a pandas DataFrame or a path, not a {type(data).__name__}.")
    path = Path(data).expanduser()
    return Table(path, sheet=entry.sheet, encoding=entry.encoding, header=entry.header, counted=counted)
