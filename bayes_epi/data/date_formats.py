"""A column of dates. It is read in one form throughout, and refused if two forms would fit."""

import datetime as dt
import re
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from bayes_epi.data.labels import fold, text_of
from bayes_epi.data.periods import Period, moved
from bayes_epi.data.written_dates import WEEK, is_week, month_end, quarter_end, week_end, written_day
from bayes_epi.runtime.errors import DataKeyError

FORMS = (
    "year-first",
    "day-first",
    "month-first",
    "iso-week",
    "mmwr-week",
    "serial",
    "unix",
    "day-number",
    "week-number",
    "month",
    "quarter",
)
_YEARS = range(1678, 2262)
_MONTH_WORDS = r"month|mese|monat|mois|\bm[eê]s\b|maand"

type Reader = Callable[[Any], dt.date | None]


class NoDayZeroError(DataKeyError):
    """Days are numbered, and nothing says from when."""


class Spelling(NamedTuple):
    """The keys of [data] that say how dates are written."""

    form: str | None = None
    zero: dt.date | None = None
    era: str | None = None
    year: int | None = None


class Read(NamedTuple):
    dates: pd.Series
    """A week, month or quarter is dated by its last day."""
    period: Period | None
    """What each cell stands for, if that is more than a day."""
    remark: str
    """If they were not written as dates."""


def read_dates(cells: pd.Series, where: Callable[[Any], str], spelling: Spelling) -> Read:
    """`where` names a row."""
    codes, distinct = pd.factorize(cells.astype(object), use_na_sentinel=False)
    form, zero, era = spelling.form, spelling.zero, spelling.era
    if form and "%" in form and not re.search("%[YyGcxF]", form):
        raise DataKeyError(f'date_format = "{form}" in [data] has no year. Add the year to the dates and the pattern.')
    forms = [form] if form else _plausible(list(distinct), str(cells.name))
    readings = {each: list(map(_reader(each, zero or dt.date(2000, 1, 1), era), distinct)) for each in forms}

    def place(number: int) -> str:
        return f'{where(cells.index[(codes == number).argmax()])}: "{distinct[number]}" in column {cells.name}'

    if not (sound := {each: list(filter(None, dates)) for each, dates in readings.items() if all(dates)}):
        best = min(readings, key=lambda each: readings[each].count(None))
        like = f"a date in the form {best}, as the others are" if any(readings[best]) else "a date"
        way = 'Mend it, or give the form in [data], such as date_format = "%d.%m.%Y".'
        odd = text_of(distinct[readings[best].index(None)])
        if any(readings[best]) and odd and not re.search("[0-9]", odd):
            way = f'If it marks a case of a line list that has no date, set missing = ["{odd}"] in [data].'
        if re.search(r"\b25[0-9]{2}(?![0-9])", odd) and not era:
            way = 'If its year is a Buddhist one, set era = "buddhist" in [data].'
        raise DataKeyError(f"{place(readings[best].index(None))} is not {like}. {way}")
    if not form:
        _check_likely(list(distinct), sound, place)
    if not form and "year-first" in sound and len(sound) > 1:
        # 24/04/20 could be 20 April 2024. That is taken seriously only if it brings the dates closer together.
        spans = {each: max(dates) - min(dates) for each, dates in sound.items()}
        if spans["year-first"] >= min(span for each, span in spans.items() if each != "year-first"):
            del sound["year-first"]
    if not form and len(sound) > 1 and "iso-week" in sound:
        sound = {"iso-week": sound["iso-week"]}
    (form, dates), *rivals = sound.items()
    for other, theirs in ((other, theirs) for other, theirs in rivals if theirs != dates):
        at = next(number for number, date in enumerate(dates) if date != theirs[number])
        raise DataKeyError(
            f"{place(at)} may be {dates[at]} or {theirs[at]}, and every date there fits both orders. Set "
            f'date_format = "{form}" or "{other}" in [data].'
        )
    if len(forms) > 1 and form.endswith("week") and _may_be_months(list(distinct), str(cells.name)):
        raise DataKeyError(
            f'{place(0)} may be a month or a week. Set date_format = "month", "iso-week" or "mmwr-week" in [data].'
        )
    if form.endswith("-number") and zero is None:
        unit = form.removesuffix("-number")
        raise NoDayZeroError(
            f"{place(0)} is a {unit}'s number. Give the date of day 0 as day_zero = 2020-01-01 in [data]."
        )
    remarks = {
        "iso-week": 'ISO weeks, each dated by its Sunday. For weeks that end on Saturday set date_format = "mmwr-week"',
        "mmwr-week": "MMWR weeks, each dated by its Saturday"
        + ("" if spelling.form else '. For weeks that end on Sunday set date_format = "iso-week"'),
        "serial": "a spreadsheet's serial dates, from 1900",
        "unix": "Unix times, in UTC",
        "day-number": f"days since {zero}",
        "week-number": f"weeks since {zero}, each dated by its last day",
        "month": "months, each dated by its last day",
        "quarter": "quarters, each dated by its last day",
    }
    remark = f"Column {cells.name} is read as {remarks[form]}." if form in remarks else ""
    by_row = pd.Series(pd.Series(dates, dtype=object).to_numpy()[codes], cells.index, name=cells.name)
    return Read(by_row, _period_of(form, distinct[0]), remark)


def _period_of(form: str, cell: Any) -> Period | None:
    if (
        (isinstance(cell, dt.date) and form != "month")
        or re.search("%[uwaAdejcxFD]", form)
        or re.search("w[0-9]{2}-[1-7]$", fold(cell))
    ):
        return None
    if "week" in form or re.search("%[VWU]", form):
        return 7
    return "quarter" if form == "quarter" else "month" if form == "month" else None


def _check_likely(cells: list[Any], sound: dict[str, list[dt.date]], place: Callable[[int], str]) -> None:
    if "serial" in sound and min(sound["serial"]).year < 1970:
        raise DataKeyError(
            f"{place(0)} may count days from 1970, as R does, or from 1900, as a spreadsheet does. In [data], set "
            'date_format = "day-number" and day_zero = 1970-01-01, or date_format = "serial".'
        )
    # A spreadsheet that expects the other order converts the dates that it can, swapped, and leaves the rest as text.
    converted = [isinstance(cell, dt.date) or bool(re.match("[0-9]{4}-", text_of(cell))) for cell in cells]
    for dates in sound.values() if any(converted) and not all(converted) else ():
        if all((date.day <= 12) == made for date, made in zip(dates, converted, strict=True)):
            swapped = [dt.date(d.year, d.day, d.month) if d.day <= 12 else d for d in dates]
            if max(swapped) - min(swapped) < max(dates) - min(dates):
                at = next(number for number, date in enumerate(dates) if date != swapped[number])
                raise DataKeyError(
                    f"{place(at)} is probably {swapped[at]}: a spreadsheet seems to have swapped day and month "
                    'wherever it could. Export the dates again, or if they are right set date_format = "day-first" or '
                    '"month-first" in [data].'
                )


def _plausible(cells: list[Any], name: str) -> list[str]:
    texts = list(map(fold, cells))
    weeks = ["mmwr-week"] if re.search("mmwr|epi.?week|semana.epi", name.lower()) else ["iso-week", "mmwr-week"]
    if 2 * sum(bool(re.match("[0-9]{4}-[0-9]{2}-[0-9]{2}", text)) for text in texts) > len(cells):
        return list(FORMS[:3])
    if 2 * sum(bool(quarter_end(cell)) for cell in cells) > len(cells):
        return ["quarter"]
    if _are_months(cells, name):
        return ["month"]
    numbers = sorted(number for number in map(_number, cells) if number is not None)
    if 2 * len(numbers) <= len(texts):
        return weeks if 2 * sum(map(is_week, cells)) > len(cells) else list(FORMS[:3])
    sizes = {10_000: ["day-number"], 100_000: ["serial"], 10**6: weeks, 10**8: ["year-first"]}
    return next((forms for below, forms in sizes.items() if numbers[len(numbers) // 2] < below), ["unix"])


def _are_months(cells: list[Any], name: str) -> bool:
    """2022-01 could be a week. It is a month if the column says so, or if a twelfth is followed by the next year."""
    if 2 * len(ends := {end for cell in cells[:500] if (end := month_end(cell))}) <= len(cells[:500]):
        return False
    if all(re.fullmatch("[a-z]{3}-[0-9]{2}", fold(cell)) for cell in cells[:500]):
        # Jan-04, Jan-05 and so on are days.
        return len({end.month for end in ends}) > len({end.year for end in ends})
    if not any(map(is_week, cells[:500])):
        return True
    wraps = any(end.month == 12 and moved(end, "month", 1) in ends for end in ends)
    return _may_be_months(cells, name) and (wraps or bool(re.search(_MONTH_WORDS, name.lower())))


def _may_be_months(cells: list[Any], name: str) -> bool:
    found = [WEEK.fullmatch(fold(cell)) for cell in cells]
    low = all(match and not re.search("[ws]", match[0]) and int(match[2]) <= 12 for match in found)
    return low and not re.search("week|woche|settimana|semaine|semana", name.lower())


def _reader(form: str, zero: dt.date, era: str | None) -> Reader:
    readers: dict[str, Reader] = {
        "year-first": partial(written_day, "ymd", era=era),
        "day-first": partial(written_day, "dmy", era=era),
        "month-first": partial(written_day, "mdy", era=era),
        "month": month_end,
        "quarter": quarter_end,
        "iso-week": partial(week_end, False),
        "mmwr-week": partial(week_end, True),
        "serial": partial(_counted, dt.date(1899, 12, 30), 1),
        "day-number": partial(_counted, zero, 1),
        "week-number": lambda cell: zero + dt.timedelta(weeks=int(text_of(cell))),
        "unix": lambda cell: _counted(dt.date(1970, 1, 1), 86_400_000 if (_number(cell) or 0) > 1e11 else 86_400, cell),
    }
    read = readers.get(form, partial(_patterned, form))

    def safely(cell: Any) -> dt.date | None:
        with suppress(ValueError, OverflowError, re.error):
            date = (
                dt.date(cell.year, cell.month, cell.day) if isinstance(cell, dt.date) and pd.notna(cell) else read(cell)
            )
            date = moved(date, "month", 0) if date and form == "month" else date
            return date if date and date.year in _YEARS else None
        return None

    return safely


def _patterned(pattern: str, cell: Any) -> dt.date:
    """A week without a day is dated by its last. A month or a year is by its first, as a covariate needs."""
    last = {"%V": "7", "%W": "7", "%U": "6"}
    week = None if re.search("%[uwaAd]", pattern) else next((code for code in last if code in pattern), None)
    if week:
        pattern = pattern.replace("%Y", "%G") if week == "%V" else pattern
        return dt.datetime.strptime(f"{text_of(cell)} {last[week]}", f"{pattern} %u").date()
    return dt.datetime.strptime(text_of(cell), pattern).date()


def _number(cell: Any) -> float | None:
    text = text_of(cell)
    return float(text.replace(",", ".")) if re.fullmatch(r"-?[0-9]{1,15}(?:[.,][0-9]+)?", text) else None


def _counted(zero: dt.date, per_day: int, cell: Any) -> dt.date | None:
    return None if (number := _number(cell)) is None else zero + dt.timedelta(number // per_day)
