"""Where the table lies among a file's rows: under any titles, and above any footnotes."""

import datetime as dt
import re
from collections import Counter
from itertools import islice
from typing import Any

import pandas as pd

from bayes_epi.data.date_words import A_YEAR
from bayes_epi.data.labels import is_blank, text_of
from bayes_epi.data.number_formats import is_numeral
from bayes_epi.data.raw_rows import RawRows
from bayes_epi.data.written_dates import is_written_date
from bayes_epi.runtime.errors import DataKeyError, InputError

_SEARCHED = 60


def cells_of(grid: RawRows, name: str, header: int | None) -> pd.DataFrame:
    """Indexed by the rows' numbers in the file. What is left out goes into the grid's remarks."""
    rows, unit = grid.rows, grid.unit
    if not rows:
        raise InputError(f"{name}: the file is empty.")
    if header is not None and grid.bulk is not None and header in grid.bulk.index:
        rows = rows | {header: grid.bulk.loc[header].tolist()}
    if header is not None and header not in rows:
        raise InputError(f"{name}: header = {header}, but there is nothing in that {unit}.")
    header = header or _lower_of_two(rows, _named(rows, _header(rows), f"{name}, {unit}"))
    if (bulk := grid.bulk) is not None and (bulk.shape[1] != len(rows[header]) or bulk.index[0] <= header):
        rows, bulk = dict(sorted((rows | dict(zip(bulk.index, bulk.to_numpy().tolist(), strict=True))).items())), None
    heads, body = rows[header], {number: row for number, row in rows.items() if number > header}
    notes = [number for number in rows if number < header]
    upper = rows[notes[-1]] if notes and notes[-1] == header - 1 else []
    if (names := _with_row_above(heads, upper, list(islice(body.values(), 20)))) != heads:
        grid.remarks.append(f"{name}: the names of the columns are joined from {unit}s {notes.pop()} and {header}.")
    for number, row in list(body.items()):
        if row in (heads, upper) or (text_of(row[0]).startswith("#") and _is_comment(row)):
            notes.append(number)
            del body[number]
    while body and _is_footnote(body[last := next(reversed(body))], heads):
        notes.append(last)
        del body[last]
    if notes:
        numbers = ", ".join(map(str, sorted(notes)[:20])) + (", ..." if len(notes) > 20 else "")
        grid.remarks.append(f"{name}: titles, notes and repeated headers are left out ({unit} {numbers}).")

    width = len(heads) if grid.delimiter is None else _extent(heads)
    if grid.delimiter is None:
        width = max([width, *map(len, body.values())])
    short = [number for number, row in body.items() if len(row) < width] if grid.delimiter else []
    long = [number for number, row in body.items() if len(row) > len(heads) and _extent(row) > len(heads)]
    # Some programs leave out the blanks that end a row. A single short row has more likely lost a cell.
    for number in (long if grid.delimiter else []) + (short if len(short) == 1 else []):
        raise DataKeyError(
            f"{name}, {unit} {number}: {len(body[number])} cells, but {unit} {header} names {len(heads)} columns. "
            "Mend that row, or if the names are elsewhere, give their line as header = ... in [data]."
        )
    if short:
        grid.remarks.append(
            f"{name}: {len(short):,} rows end early, from {unit} {short[0]}. The rest is read as blank."
        )
    width = max(width, len(heads))
    filled = [row if len(row) == width else (row + [""] * width)[:width] for row in body.values()]
    cells = pd.DataFrame(filled, list(body), range(width), dtype=object)
    if bulk is not None:
        # In this order they seldom need sorting, which would take another copy.
        before = cells.index < bulk.index[0]
        cells = pd.concat([cells[before], bulk, cells[~before]])
        cells = cells if cells.index.is_monotonic_increasing else cells.sort_index()
    return cells.set_axis([name_of(head) for head in (names + [""] * width)[:width]], axis=1)


def _with_row_above(heads: list[Any], upper: list[Any], below: list[list[Any]]) -> list[Any]:
    """Names that repeat, such as a measure for each area, are told apart by the row above. A label there holds until
    the next. A column of values without a name takes the one above it."""
    if sum(not is_blank(cell) for cell in upper) < 2:
        return heads
    names, counts, over = [], Counter(map(name_of, heads)), ""
    for place, (head, above) in enumerate(zip(heads, upper + [""] * len(heads), strict=False)):
        over = name_of(above) or over
        if not is_blank(head):
            names.append(f"{over} {name_of(head)}".strip() if counts[name_of(head)] > 1 else head)
        else:
            has_values = any(len(row) > place and not is_blank(row[place]) for row in below)
            names.append(above if has_values and not is_blank(above) else head)
    return names


def name_of(head: Any) -> str:
    return head.isoformat()[:10] if isinstance(head, dt.date) else text_of(head)


def _named(rows: dict[int, list[Any]], header: int, place: str) -> int:
    """Refuse a first row of data in place of names."""
    below = next((row for number, row in rows.items() if number > header), [])
    if any(is_written_date(one) and is_written_date(two) for one, two in zip(rows[header], below, strict=False)):
        raise InputError(f"{place} {header}: this row holds data, not the names of the columns. Add a row of them.")
    return header


def _lower_of_two(rows: dict[int, list[Any]], header: int) -> int:
    """The next row, if it names columns of values that this one leaves blank. Otherwise it may be a row of units."""
    heads, lower, values = (rows.get(header + step, []) for step in range(3))
    named = (not is_blank(name) and _is_value(value) for name, value in zip(lower, values, strict=False))
    is_needed = any(
        is_named and is_blank(head) for is_named, head in zip(named, heads + [""] * len(lower), strict=False)
    )
    numbers = [text_of(cell) for cell in lower if _is_value(cell)]
    return header + 1 if is_needed and (not numbers or (is_blank(lower[0]) and _are_years(numbers))) else header


def _are_years(texts: list[str]) -> bool:
    """Whether these are two or more years that follow one another."""
    years = [int(text) for text in texts if re.fullmatch(A_YEAR, text)]
    return len(years) == len(texts) > 1 and years == list(range(years[0], years[0] + len(years)))


def _header(rows: dict[int, list[Any]]) -> int:
    """The last row of names before the first row of values."""
    first = dict(islice(((n, row) for n, row in rows.items() if not _is_comment(row)), _SEARCHED)) or rows
    first = {number: row for number, row in first.items() if not _is_remark(row, rows.get(number + 1, []))}
    filled = {number: sum(not is_blank(cell) for cell in row) for number, row in first.items()}
    usual = sorted(filled.values())[len(filled) * 3 // 4]
    full = [number for number, count in filled.items() if count >= min(max(2, usual / 2), usual)]
    for number in full:
        names = [cell for cell in first[number] if not is_blank(cell)]
        below = next((first[other] for other in full if other > number), [])
        dated = sum(map(is_written_date, names)) > max(1, len(names) / 2) and filled[number] >= usual
        # Dates above a row of names are a title, such as the period covered.
        if dated and (any(map(_is_value, below)) or not below or len(names) > 3):
            return number
        if any(map(_is_value, names)):
            continue
        # The lower of two rows of names leaves blank what the upper says alone, such as the date.
        is_lower = number - 1 in full and len(set(map(text_of, names))) < len(names)
        if is_lower and any(map(_is_value, below)):
            return number
        if filled[number] >= usual and (not below or any(map(_is_value, below)) or any(map(_is_withheld, below))):
            return number
        if filled[number] >= usual and sum(not is_blank(cell) for cell in below) < filled[number]:
            return number
    return next((number for number in full if filled[number] >= usual - 1), full[0])


def _is_comment(row: list[Any]) -> bool:
    """A line that begins with #, or a row of such tags."""
    return all(text_of(cell).startswith("#") for cell in row if not is_blank(cell))


def _is_remark(row: list[Any], below: list[Any]) -> bool:
    """A line that begins with # and has commas of its own, above a row of names. A name may begin so too."""
    is_names = sum(not is_blank(cell) for cell in below) > 1 and not (_is_comment(below) or any(map(_is_value, below)))
    return text_of(row[0]).startswith("# ") and is_names


def _is_value(cell: Any) -> bool:
    return not is_blank(cell) and (not isinstance(cell, str) or is_numeral(cell) or is_written_date(cell))


def _is_withheld(cell: Any) -> bool:
    """A mark that stands in place of a count, such as ".." or "<5"."""
    return bool(re.fullmatch(r"\.\.+|[<≤]=? ?[0-9]+", text_of(cell)))


def _is_footnote(row: list[Any], heads: list[Any]) -> bool:
    """Words that do not fill the columns. A sentence may have commas and numbers in it."""
    if len(row) != len(heads) and text_of(row[0]).count(" ") > 1 and not any(map(is_written_date, row)):
        return sum(map(_is_value, row)) < max(len(row) / 2, 1)
    count = sum(not is_blank(cell) for cell in row)
    return not any(map(_is_value, row)) and (len(row) != len(heads) or count == 1 < _extent(heads))


def _extent(row: list[Any]) -> int:
    return next((place for place in range(len(row), 0, -1) if not is_blank(row[place - 1])), 0)
