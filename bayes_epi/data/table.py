"""Dated columns of numbers from a CSV file or a DataFrame. What could be misread is refused."""

import csv
import datetime as dt
import io
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayes_epi.documents import is_number
from bayes_epi.errors import InputError, suggest
from bayes_epi.files import read_text

_BLANK = {"", "na", "n/a", "nan", "null"}
_ISO_DATE = re.compile(r"([0-9]{4}-[0-9]{2}-[0-9]{2})(?:[T ][0-9]{2}:[0-9]{2}[0-9:.+Z-]*)?")
_NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}\.[0-9]{3}")


class Table:
    """Cells as they were given, with the names that messages use for the table and its rows."""

    def __init__(self, data: pd.DataFrame | Path) -> None:
        if isinstance(data, Path):
            self.name, self.cells = data.name, _read_csv(data)
        else:
            self.name = "the DataFrame"
            keep_index = data.index.name not in data.columns and not pd.api.types.is_integer_dtype(data.index)
            self.cells = data.reset_index(drop=not keep_index).rename(columns=lambda name: str(name).strip())
            self.cells.index = [f"row {number}" for number in range(1, len(data) + 1)]
        if self.cells.empty:
            raise InputError(f"{self.name}: there are no rows of data.")

    def column(self, name: str, place: str) -> pd.Series:
        count = list(self.cells.columns).count(name)
        if count == 0:
            raise InputError(f'{place}: no column "{name}" in {self.name}. {suggest(name, self.cells.columns)}')
        if count > 1:
            raise InputError(f'{place}: {count} columns of {self.name} are called "{name}". Rename one.')
        return self.cells[name]

    def rows(self, where: Mapping[str, str], place: str) -> pd.Series:
        """Whether each row has all these labels."""
        rows = pd.Series(True, index=self.cells.index)
        for name, label in where.items():
            labels = self.column(name, place).map(lambda cell: str(cell).strip())
            rows &= labels == label
            if not rows.any():
                raise InputError(f'{place}: no row has {name} = "{label}". {suggest(label, labels.unique())}')
        return rows

    def select(
        self,
        columns: Mapping[str, str],
        place: str,
        *,
        date: str | None = None,
        where: Mapping[str, str] | None = None,
        first: dt.date | None = None,
        last: dt.date | None = None,
    ) -> pd.DataFrame:
        """Numbers by ascending date, NaN where blank. `columns` maps each name to the place that asks for it."""
        wanted = {name: self.column(name, asker) for name, asker in columns.items()}
        dates = self.dates(self.column(date or self._date_column(place), place)[self.rows(where or {}, place)])
        inside = dates[(dates >= (first or dt.date.min)) & (dates <= (last or dt.date.max))]
        if inside.empty:
            raise InputError(
                f"{place}: no data lie between from and until. {self.name} runs from {dates.min()} to {dates.max()}."
            )
        if inside.duplicated().any():
            day = inside[inside.duplicated()].iloc[0]
            one, two = inside.index[inside == day][:2]
            raise InputError(
                f"{self.name}, {one} and {two}: both are dated {day}. Keep one row a date, or pick rows in "
                '[data] with where = { column = "value" }.'
            )
        numbers = {name: self.numbers(cells[inside.index]) for name, cells in wanted.items()}
        return pd.DataFrame(numbers, index=pd.DatetimeIndex(list(inside), name="date")).sort_index()

    def _date_column(self, place: str) -> str:
        found = [name for name, cells in self.cells.items() if any(map(_as_date, cells.iloc[:20]))]
        if len(found) != 1:
            cause = f"{' and '.join(found)} all hold" if found else "no column holds"
            raise InputError(
                f'{place}: in {self.name}, {cause} dates written as 2020-03-09. Name the column with date = "...".'
            )
        return found[0]

    def dates(self, cells: pd.Series) -> pd.Series:
        dates = cells.astype(object).map(_as_date)
        for row in dates.index[dates.isna()]:
            raise InputError(
                f'{self.name}, {row}: "{cells[row]}" in column {cells.name} is not a date written as 2020-03-09.'
            )
        return dates

    def numbers(self, cells: pd.Series) -> list[float]:
        numbers = []
        for row, cell in cells.items():
            if pd.isna(cell) or (isinstance(cell, str) and cell.lower().strip() in _BLANK):
                numbers.append(np.nan)
            elif is_number(cell) or (isinstance(cell, str) and _is_numeral(cell.strip())):
                numbers.append(float(cell))
            else:
                raise InputError(
                    f'{self.name}, {row}: "{cell}" in column {cells.name} is not a plain number. Write it '
                    "without separators or units, or leave the cell blank if it is unknown."
                )
        dotted = {row: cell for row, cell in cells.items() if isinstance(cell, str) and "." in cell}
        if dotted and all(_MAYBE_THOUSANDS.fullmatch(cell.strip()) for cell in dotted.values()):
            row, cell = next(iter(dotted.items()))
            raise InputError(
                f'{self.name}, {row}: the point in "{cell}" in column {cells.name} may mark thousands or '
                "decimals. Write thousands without it, or decimals with a fourth digit."
            )
        return numbers


def _is_numeral(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text)) and np.isfinite(float(text))


def _as_date(cell: Any) -> dt.date | None:
    if isinstance(cell, dt.date):
        return None if pd.isna(cell) else dt.date(cell.year, cell.month, cell.day)
    match = _ISO_DATE.fullmatch(cell.strip()) if isinstance(cell, str) else None
    try:
        return dt.date.fromisoformat(match[1]) if match else None
    except ValueError:
        return None


def _read_csv(path: Path) -> pd.DataFrame:
    text = read_text(path)
    heading = text.lstrip().partition("\n")[0]
    reader = csv.reader(io.StringIO(text), delimiter=max(",;\t", key=heading.count), strict=True)
    rows: dict[str, Sequence[str]] = {}
    try:
        for row in reader:
            if any(cell.strip() for cell in row):
                rows[f"line {reader.line_num}"] = row
    except csv.Error as error:
        raise InputError(f"{path.name}, line {reader.line_num}: not valid CSV ({error}).") from error
    if not rows:
        raise InputError(f"{path.name}: the file is empty.")
    header = [name.strip() for name in rows.pop(next(iter(rows)))]
    for line, cells in rows.items():
        if len(cells) != len(header):
            raise InputError(
                f"{path.name}, {line}: {len(cells)} cells, but the first line names {len(header)} columns. "
                "The file must be one header line followed by rows of data."
            )
    return pd.DataFrame(list(rows.values()), index=list(rows), columns=header, dtype=object)
