"""Numbers as they are written in different countries. A column is read in one convention throughout."""

import math
import re
from collections.abc import Callable, Iterable
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from bayes_epi.data.censoring import without_signs
from bayes_epi.data.labels import is_blank
from bayes_epi.runtime.documents import is_number
from bayes_epi.runtime.errors import DataKeyError, InputError

MISSING = {
    "na",
    "n/a",
    "nan",
    "null",
    "none",
    "#n/a",
    "<na>",
    "n.d.",
    "n.a.",
    "-",
    "--",
    "\u2013",
    "\u2014",
    ".",
    "..",
    ":",
}
_SPACES = " '\u2019\u00a0\u2009\u202f"
_OTHER = {".": ",", ",": "."}


def _pattern(decimal: str) -> re.Pattern[str]:
    groups = f"[{_OTHER[decimal]}{_SPACES}]"
    indian = r"|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}" if decimal == "." else ""
    whole, mark = rf"[0-9]+|[1-9][0-9]{{0,2}}(?:{groups}[0-9]{{3}})+{indian}", re.escape(decimal)
    return re.compile(rf"[-+\u2212]?(?:(?:{whole})(?:{mark}[0-9]*)?|{mark}[0-9]+)(?:[eE][-+]?[0-9]+)?")


_PATTERNS = {decimal: _pattern(decimal) for decimal in _OTHER}
_CLEANING = {
    decimal: str.maketrans({decimal: ".", "\u2212": "-"} | dict.fromkeys(other + _SPACES))
    for decimal, other in _OTHER.items()
}


def is_numeral(text: str) -> bool:
    return any(pattern.fullmatch(text.strip()) for pattern in _PATTERNS.values())


def is_missing(cell: Any) -> bool:
    """Whether a cell is blank, or one of the usual marks for a missing value, such as NA."""
    return is_blank(cell) or (isinstance(cell, str) and cell.strip().lower() in MISSING)


def value_of(cell: Any, decimal: str) -> float | None:
    """None if it is no number with this decimal mark."""
    if is_missing(cell):
        return math.nan
    if isinstance(cell, str):
        cell = float(text.translate(_CLEANING[decimal])) if _PATTERNS[decimal].fullmatch(text := cell.strip()) else None
    try:
        return float(cell) if is_number(float(cell) if isinstance(cell, Decimal) else cell) else None
    except OverflowError:
        return None


def marks_of(cells: Iterable[Any]) -> set[str]:
    """The decimal marks with which every one of these is a number."""
    cells = list(cells)
    return {decimal for decimal in _OTHER if all(value_of(cell, decimal) is not None for cell in cells)}


def read_numbers(
    cells: pd.Series, decimal: str | None, where: Callable[[Any], str], settle: Callable[[str], str | None]
) -> np.ndarray:
    """NaN where blank. `settle` is asked for the decimal mark if a cell reads two ways, and `where` names a row."""
    codes, distinct = pd.factorize(cells.astype(object), use_na_sentinel=False)
    readings = {mark: [value_of(cell, mark) for cell in distinct] for mark in ([decimal] if decimal else _OTHER)}

    def place(number: int) -> str:
        return f'{where(cells.index[np.argmax(codes == number)])}: "{distinct[number]}" in column {cells.name}'

    if not (sound := {mark: values for mark, values in readings.items() if None not in values}):
        wrong = min(readings.values(), key=lambda values: values.count(None)).index(None)
        if not marks_of([distinct[wrong]]):
            if without_signs(pd.Series([distinct[wrong]], dtype=object))[1][0]:
                raise DataKeyError(
                    f"{place(wrong)} is not a plain number but a limit, which only a series in a study's [observe] can "
                    f'take. To look at the other values, set missing = "{distinct[wrong]}" in [data].'
                )
            raise DataKeyError(
                f"{place(wrong)} is not a plain number. Leave the cell blank if it is unknown, or set "
                f'missing = "{distinct[wrong]}" in [data]. If it stands for a low value, write the limit, as in "<5".'
            )
        others = f'decimal = "{decimal}"' if decimal else "the rest of the column"
        raise InputError(f"{place(wrong)} has another decimal mark than {others}. Write them all alike.")
    values = {mark: np.array(found, dtype=float) for mark, found in sound.items()}
    if len(values) == 2 and (differ := np.flatnonzero(np.abs(values["."] - values[","]) > 0)).size:
        seen = "." if "." in distinct[differ[0]] else ","
        if (decimal := settle(seen)) is None:
            raise DataKeyError(
                f'{place(differ[0])} may have "{seen}" for thousands or decimals. Set decimal = "{_OTHER[seen]}" in '
                f'[data] if it is thousands, or decimal = "{seen}".'
            )
        return values[decimal][codes]
    return next(iter(values.values()))[codes]
