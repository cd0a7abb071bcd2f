"""The cells of a file or a DataFrame, and its columns as labels, dates or numbers."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayes_epi.data.cross_tables import stacked
from bayes_epi.data.date_formats import Spelling, read_dates
from bayes_epi.data.file_formats import read_file
from bayes_epi.data.headers import cells_of, name_of
from bayes_epi.data.labels import fold, spellings, text_of
from bayes_epi.data.number_formats import marks_of, read_numbers
from bayes_epi.data.raw_rows import MAX_CELLS, RawRows, check_size
from bayes_epi.data.sheets import joined
from bayes_epi.runtime.errors import DataKeyError, InputError, suggest

type Where = Mapping[str, str | Sequence[str]]


class Table:
    """Cells as they were given, by the number of their row. Nothing here changes after reading."""

    def __init__(
        self,
        data: pd.DataFrame | Path,
        *,
        sheet: str | Sequence[str] | None = None,
        encoding: str | None = None,
        header: int | None = None,
        names: str | None = None,
        counted: bool = False,
    ) -> None:
        """A table of words alone does not show where its header is, so it is the first row that `names` a column.

        `counted` says that numbered rows are dated from a given year or day, and not by the names of the columns.
        """
        self.name = data.name if isinstance(data, Path) else "the DataFrame"
        self.path = data if isinstance(data, Path) else None
        sheets = [sheet] if sheet is None or isinstance(sheet, str) else sheet
        parts, remarks = list[pd.DataFrame](), list[str]()
        for title in sheets:
            name = f"{self.name}, sheet {title}" if len(sheets) > 1 else self.name
            found = read_file(data, title, encoding) if isinstance(data, Path) else data
            if len(sheets) > 1 and not (isinstance(found, RawRows) and found.delimiter is None):
                raise DataKeyError(f"{self.name} is not a workbook, so it has no sheets. Take sheet out of [data].")
            if isinstance(found, RawRows):
                if names:
                    header = next((number for number, row in found.rows.items() if spellings(names, row)), None)
                cells = cells_of(found, name, header)
                self.unit, self.delimiter, self.undecoded = found.unit, found.delimiter, found.undecoded
                remarks += found.remarks
            else:
                cells, self.unit, self.delimiter, self.undecoded = _flat(found), "row", None, b""
            cells, said = stacked(cells, name, counted=counted)
            parts.append(cells)
            remarks += said
            check_size(self.name, sum(part.size for part in parts[1:]), MAX_CELLS, "cells")
        self.cells, said = joined(parts, list(map(str, sheets)), self.name) if len(parts) > 1 else (parts[0], [])
        self.remarks = (*remarks, *said)
        if self.cells.empty:
            raise InputError(f"{self.name}: there are no rows of data.")

    def at(self, *rows: Any) -> str:
        """What messages call these rows."""
        return f"{self.name}, " + " and ".join(f"{self.unit} {row}" for row in rows)

    def find(self, name: str) -> list[str]:
        """The columns of exactly this name; or else those that spell it otherwise."""
        names = list(self.cells.columns)
        loose = (each for each in names if fold(each).replace("_", " ") == fold(name).replace("_", " "))
        return [each for each in names if each == name] or spellings(name, names) or list(loose)

    def column(self, name: str, place: str) -> pd.Series:
        if not (found := self.find(name)):
            raise InputError(f'{place}: no column "{name}" in {self.name}. {suggest(name, self.cells.columns)}')
        if len(found) > 1:
            raise InputError(f'{place}: {len(found)} columns of {self.name} are called "{name}". Rename one.')
        return self.cells[found[0]]

    def having(self, name: str, wanted: str | Sequence[str], place: str, *, exact: bool = False) -> pd.Series:
        """Whether each row has one of these labels in that column."""
        cells, found = self.column(name, place), []
        known = cells.unique()
        for label in [wanted] if isinstance(wanted, str) else wanted:
            same = [cell for cell in known if text_of(cell) == label] if exact else []
            if not (same := same or spellings(label, known)):
                raise InputError(f'{place}: no row has {name} = "{label}". {suggest(label, map(text_of, known))}')
            found += same
        return cells.isin(found)

    def rows(self, where: Where, place: str, *, exact: bool = False) -> pd.Series:
        """Whether each row has all these labels."""
        rows = pd.Series(True, index=self.cells.index)
        for name, wanted in where.items():
            if not (narrower := rows & self.having(name, wanted, place, exact=exact)).any():
                others = map(text_of, self.column(name, place)[rows].unique())
                raise InputError(
                    f'{place}: no row with the other labels has {name} = "{wanted}". {suggest("", others)}'
                )
            rows = narrower
        return rows

    def dates(self, cells: pd.Series, form: str | None = None) -> pd.Series:
        return read_dates(cells, self.at, Spelling(form)).dates

    def numbers(self, cells: pd.Series, decimal: str | None = None, remarks: list[str] | None = None) -> np.ndarray:
        """The numbers in `cells`, which may be any part of a column. NaN where a cell is blank."""

        def settle(seen: str) -> str | None:
            """The decimal mark, where a cell such as 1.234 leaves it open and the rest of the table does not."""
            if (
                self.find(str(cells.name)) == [cells.name]
                and len(own := marks_of(self.cells[cells.name].unique())) == 1
            ):
                return next(iter(own))
            # Decimals in another column do not make these decimals: counts are often formatted apart from rates.
            other = "," if seen == "." else "."
            if self._marks != {other} and not (seen == self.delimiter == "," and not self._marks):
                return None
            if remarks is not None:
                remarks.append(f'{self.name}: "{seen}" is read as marking thousands. If not, set decimal = "{seen}".')
            return other

        return read_numbers(cells, decimal, self.at, settle)

    @cached_property
    def _marks(self) -> set[str]:
        """The decimal marks that some column of the table cannot be read without."""
        found = (marks_of(cells.iloc[:20_000].unique()) for _, cells in self.cells.items())
        return {mark for marks in found if len(marks) == 1 for mark in marks}


def _flat(frame: pd.DataFrame) -> pd.DataFrame:
    index = frame.index
    counted = index.name is None and pd.api.types.is_integer_dtype(index)
    frame = frame.set_axis([" ".join(map(name_of, c)) if isinstance(c, tuple) else name_of(c) for c in frame], axis=1)
    cells = frame.reset_index(drop=counted or any(name in frame.columns for name in index.names), allow_duplicates=True)
    cells = cells.rename(columns=name_of).set_axis(range(1, len(frame) + 1))
    for place, (_, column) in enumerate(cells.items()):
        if isinstance(column.dtype, pd.PeriodDtype):
            cells.isetitem(place, column.dt.end_time)
        elif column.dtype == object:
            cells.isetitem(place, column.map(lambda c: str(c) if isinstance(c, list | dict | set | np.ndarray) else c))
    return cells
