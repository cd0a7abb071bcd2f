"""Tables with a row for each year, and a column for each of its months, quarters or weeks; or the other way round."""

import re

import numpy as np
import pandas as pd

from bayes_epi.data.date_words import A_YEAR, number_of, part_mentioned, part_of_date
from bayes_epi.data.labels import fold, is_blank, text_of
from bayes_epi.data.number_formats import is_numeral
from bayes_epi.data.subtotals import is_called_total
from bayes_epi.data.written_dates import is_written_date, month_named, quarter_named

_FEWEST = {"month": 4, "quarter": 4, "week": 6, "year": 1, "season": 2}


def stacked(cells: pd.DataFrame, name: str, *, counted: bool = False) -> tuple[pd.DataFrame, list[str]]:
    """Such a table with a row for each period and its numbers under "value", and remarks. Any other is unchanged.

    With `counted`, numbered rows are dated by a key of [data], so a column named for a year is a series of its own.
    """
    if not (found := _spread_part(cells)) or cells.columns[cells.columns != ""].has_duplicates:
        return cells, []
    part, spread = found
    totals = [head for head in cells.columns if not head or is_called_total(fold(head))]
    labels = cells.loc[:, ~cells.columns.isin([*spread, *totals])]
    others = {"year": ("month", "week", "quarter"), "season": ("week",)}.get(part, ("year",))
    other = next((each for each in others if each in map(part_mentioned, labels.columns)), others[0])
    keys = [head for head in labels.columns if part_mentioned(head) == other]
    is_sum = labels[keys].map(lambda cell: is_blank(cell) or is_called_total(fold(cell))).any(axis=1)
    if len(keys) > 1 or not _fits(labels[~is_sum], part, keys, counted=counted):
        return cells, []
    labels = labels[~is_sum].rename(columns={key: other for key in keys if not part_of_date(key)})
    heads = list(spread)
    rows, columns = np.divmod(np.arange(len(labels) * len(heads)), len(heads))
    if part == "week" and not keys:
        # Their years will be counted on from the first, so all the rows of one week come before those of the next.
        columns, rows = np.divmod(np.arange(len(rows)), len(labels))
    periods = heads if part == "season" or (part == "month" and not keys) else list(map(str, spread.values()))
    long = labels.iloc[rows].assign(
        **{part: np.array(periods)[columns]}, value=cells.loc[labels.index, heads].to_numpy(object)[rows, columns]
    )
    long.index = pd.Index([f"{row}, under {heads[column]}" for row, column in zip(long.index, columns, strict=True)])
    for week in (head for head in long.columns if part_of_date(head) == "week"):
        # Most years have no week 53, and leave its cells empty.
        is_last = long[week].map(lambda cell: number_of("week", cell) == "53")
        long = long[~(is_last.astype(bool) & long["value"].map(lambda cell: fold(cell) in ("", "-", "0")).astype(bool))]
    remarks = [f'{name}: the columns {heads[0]} to {heads[-1]} are {part}s, and are read as one column, "value".']
    if any(totals) or is_sum.any():
        undated = f", and rows without a {other}," if keys else ""
        remarks.append(f"{name}: columns of totals{undated} are left out.")
    return long, remarks


def _spread_part(cells: pd.DataFrame) -> tuple[str, dict[str, int]] | None:
    """Which part of a date the columns are named for, and the number that each name gives."""
    for part, fewest in _FEWEST.items():
        if len(numbers := {head: n for head in cells.columns if (n := _number_in(part, head))}) >= fewest:
            return part, numbers
    return None


def _fits(labels: pd.DataFrame, part: str, keys: list[str], *, counted: bool) -> bool:
    """Whether the other columns leave the rows undated. `keys` holds the one with the rest of the date, if any.

    Beside dates, columns that are named for months are something else, such as indicators for a regression.
    """
    opening = labels.iloc[:5].to_numpy(object)
    if any(map(is_written_date, opening.ravel())):
        return False
    if any(part_of_date(head) or fold(head) == "value" for head in labels.columns if head not in keys):
        return False
    if part in ("year", "season"):
        if not (keys and len(labels)):
            return False
        if month_named((periods := labels[keys[0]]).iloc[0]):
            return True
        # Other numbers, such as "This year" beside 2022 and 2023, are not of the years in the header.
        is_alone = not any(is_numeral(text_of(cell)) for cell in opening[:, labels.columns != keys[0]].ravel())
        return is_alone and not counted and _are_numbered(periods, in_order=part == "year")
    if keys or part == "quarter":
        return bool(keys)
    if not any(is_numeral(text_of(cell)) for cell in opening.ravel()):
        return True
    # Numbers could be days, unless each row has a name of its own. Then they are such as codes or populations.
    names = ({text for text in map(text_of, column) if not is_numeral(text)} for column in opening.T)
    return part == "week" and any(len(each) == len(opening) > 1 for each in names)


def _are_numbered(periods: pd.Series, *, in_order: bool) -> bool:
    """Whether the cells number weeks, months or quarters. Under a year, 52 cannot be followed by 1 of that year."""
    part = str(part_mentioned(str(periods.name)))
    texts = [str(quarter_named(cell) or number_of(part, cell)) for cell in periods.unique()]
    numbers = [int(text) for text in texts if re.fullmatch("[0-9]{1,2}", text)]
    return 2 * len(numbers) > len(texts) and (not in_order or sorted(numbers) in (numbers, numbers[::-1]))


def _number_in(part: str, head: str) -> int:
    """Which year, month, quarter or week a column's name gives, or a season's first year; 0 if none."""
    if part == "year":
        return int(year) if re.fullmatch(A_YEAR, year := number_of(part, head)) else 0
    if part == "season":
        match = re.fullmatch(f"({A_YEAR})[-/](?:19|20)?([0-9]{{2}})", fold(head))
        return int(match[1]) if match and (int(match[1]) + 1) % 100 == int(match[2]) else 0
    # S1 is a week only among many such columns. Alone, it is as often half a year.
    if part == "week" and (match := re.fullmatch("s ?([0-9]{1,2})", fold(head))):
        return int(match[1])
    if (number := number_of(part, head)) != fold(head):
        return int(number)
    return month_named(head) if part == "month" else quarter_named(head) if part == "quarter" else 0
