"""The rows of one sheet of a workbook: xlsx, in its usual and its strict form, or the older xls."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from typing import Any

from bayes_epi.data.labels import is_blank, spellings
from bayes_epi.data.raw_rows import MAX_CELLS, MAX_ROWS, RawRows, check_size
from bayes_epi.runtime.errors import DataKeyError, InputError, suggest
from bayes_epi.runtime.private_api.openpyxl import xml_of

_STRICT, _USUAL = b"http://purl.oclc.org/ooxml/", b"http://schemas.openxmlformats.org/"


def read_xlsx(raw: bytes, name: str, sheet: str | None) -> RawRows:
    from openpyxl import load_workbook
    from openpyxl.utils import range_boundaries

    def rows_of(title: str) -> Iterable[Sequence[Any]]:
        # The size that a sheet declares is often wrong.
        book[title].reset_dimensions()
        return book[title].iter_rows(values_only=True)

    with _unless_damaged(name, "damaged"):
        book = load_workbook(io.BytesIO(_in_usual_form(raw)), read_only=True, data_only=True)
        title, grid = _chosen([each.title for each in book.worksheets], rows_of, name, sheet)
        merged = re.finditer(rb"mergeCell ref=.([A-Z]+[0-9]+:[A-Z]+[0-9]+)", xml_of(book[title]))
        _fill_merged(grid, (range_boundaries(found[1].decode()) for found in merged), name)
    return grid


def read_xls(raw: bytes, name: str, sheet: str | None) -> RawRows:
    import xlrd

    def value_of(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            return int(cell.value) if cell.value.is_integer() else cell.value
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def rows_of(title: str) -> Iterable[Sequence[Any]]:
        return (list(map(value_of, row)) for row in book.sheet_by_name(title).get_rows())

    with _unless_damaged(name, "damaged, or locked with a password"):
        book = xlrd.open_workbook(file_contents=raw, logfile=io.StringIO(), formatting_info=True, ragged_rows=True)
        title, grid = _chosen(book.sheet_names(), rows_of, name, sheet)
        merged = book.sheet_by_name(title).merged_cells
        _fill_merged(grid, ((left + 1, top + 1, right, bottom) for top, bottom, left, right in merged), name)
    return grid


@contextmanager
def _unless_damaged(name: str, cause: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:  # a damaged workbook can fail anywhere in its library, zipfile or the XML parser
        raise InputError(f"{name}: the workbook is {cause} ({error}).") from error


def _in_usual_form(raw: bytes) -> bytes:
    """Strict Open XML differs, as far as values go, only in the addresses that name its parts."""
    with zipfile.ZipFile(io.BytesIO(raw)) as strict:
        if "xl/workbook.xml" not in strict.namelist() or _STRICT not in strict.read("xl/workbook.xml"):
            return raw
        with zipfile.ZipFile(buffer := io.BytesIO(), "w") as usual:
            for part in strict.namelist():
                usual.writestr(part, re.sub(re.escape(_STRICT) + rb"(\w+)/", _USUAL + rb"\1/2006/", strict.read(part)))
    return buffer.getvalue()


def _chosen(
    titles: Sequence[str], rows_of: Callable[[str], Iterable[Sequence[Any]]], name: str, sheet: str | None
) -> tuple[str, RawRows]:
    """The sheet that is asked for, or the only one with a table."""

    def numbered(title: str) -> Iterator[tuple[int, list[Any]]]:
        cells = 0
        for number, row in enumerate(rows_of(title), 1):
            check_size(name, cells := cells + len(row), MAX_CELLS, "cells")
            check_size(name, number, MAX_ROWS, "rows")
            if not all(map(is_blank, row)):
                yield number, list(row)

    if sheet is None:
        chosen = [t for t in titles if sum(len(row) > 1 for _, row in islice(numbered(t), 50)) > 1] or [*titles[:1]]
    elif not (chosen := spellings(sheet, titles)):
        raise InputError(f'{name}: there is no sheet "{sheet}". {suggest(sheet, titles)}')
    if len(chosen) > 1:
        raise DataKeyError(
            f'{name}: the sheets {", ".join(chosen)} all hold tables. Choose one with sheet = "{chosen[0]}" in [data], '
            f'or list those that have the same columns, as in sheet = ["{chosen[-2]}", "{chosen[-1]}"].'
        )
    return chosen[0], RawRows(dict(numbered(chosen[0])), "row")


def _fill_merged(grid: RawRows, ranges: Iterable[Any], name: str) -> None:
    """A cell that is merged downwards belongs to all its rows. A range is its left, top, right and bottom, from 1."""
    from openpyxl.utils import get_column_letter

    filled, size = [], 0
    for column, top, right, bottom in ranges:
        check_size(name, size := size + (bottom - top) * column, MAX_CELLS, "cells")
        if len(first := grid.rows.get(top, [])) >= column:
            for row in (grid.rows[number] for number in range(top + 1, bottom + 1) if number in grid.rows):
                row.extend([None] * (column - len(row)))
                row[column - 1] = first[column - 1]
                filled.append(f"{get_column_letter(column)}{top}:{get_column_letter(right)}{bottom}")
    if filled := list(dict.fromkeys(filled)):
        shown = ", ".join(filled[:20]) + (", ..." if len(filled) > 20 else "")
        grid.remarks.append(f"{name}: the value of merged cells is repeated in each of their rows ({shown}).")
