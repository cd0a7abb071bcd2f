"""The day, week, month, quarter or range of days that a single cell spells out."""

import datetime as dt
import re
import unicodedata
from contextlib import suppress
from functools import lru_cache
from typing import Any

import pandas as pd

from bayes_epi.data.date_words import A_YEAR, without_words
from bayes_epi.data.labels import fold, text_of
from bayes_epi.data.periods import moved

_TIME = re.compile(r"(?:t|,? +)[0-9]{1,2}(?::[0-9]{2}|(?:\.[0-9]{2}){1,2}$)[0-9:.]* ?(?:[ap]m)? ?[a-z]{0,4}[-+0-9:]*$")
_NUMERIC = re.compile(r"([0-9]{1,4}) ?[-/. ] ?([0-9]{1,2}) ?[-/. ] ?([0-9]{1,4})\.?")
_COMPACT = re.compile(r"([12][0-9]{3})([0-9]{2})([0-9]{2})")
WEEK = re.compile(r"((?:1[89]|20)[0-9]{2}) ?[-/_]? ?(?:w|week ?|kw ?|ew|s)?([0-9]{1,2})(?:(?<=w[0-9]{2})-([1-7]))?")
_WEEK_FIRST = re.compile(r"(?:w|week ?|kw ?)([0-9]{1,2})[-/, ]+([12][0-9]{3})")
_MONTHS = (
    "january gennaio januar janner janvier enero janeiro januari",
    "february febbraio februar fevrier febrero fevereiro februari",
    "march marzo marz maerz mrz mars marco maart mrt",
    "april aprile avril abril",
    "may maggio mai mayo maio mei",
    "june giugno juni juin junio junho",
    "july luglio juli juillet julio julho",
    "august agosto aout augustus",
    "september settembre septembre septiembre setembro",
    "october ottobre oktober octobre octubre outubro",
    "november novembre noviembre novembro",
    "december dicembre dezember decembre diciembre dezembro",
)
_JOINT = re.compile(r"/|--|[-_;,~\u2013\u2014]| (?:to|bis|au?|al|tot|through) ")
_FILLERS = re.compile(
    r"\b(?:(?:mon|tues?|wed(?:nes)?|thu(?:rs)?|fri|sat(?:ur)?|sun)(?:day)?|of|de)\b|(?<=[0-9])(?:st|nd|rd|th|er)\b"
)


def is_written_date(cell: Any) -> bool:
    """Whether it is a day or a week in some form that a count cannot have."""
    if not isinstance(cell, str):
        return isinstance(cell, dt.date) and not pd.isna(cell)
    text = fold(cell)
    if len(text) > 60 or text.replace(" ", "").isdigit():
        return False
    return _is_day(cell) or is_week(cell) or _is_longer(cell)


def is_iso_date(cell: Any) -> bool:
    return is_written_date(cell) and bool(re.match(r"[0-9]{4}-[0-9]{2}-[0-9]{2}", text_of(cell)))


def resembles_a_date(cell: Any) -> bool:
    """True of a mistyped date too, but not of a footnote."""
    return is_written_date(cell) or bool(re.fullmatch(r"[0-9][-0-9/.: tw]*\S?\S?", fold(cell)))


def ends_of_range(cell: Any) -> tuple[str, str] | None:
    """The two dates of a cell such as 2024-01-08/2024-01-14."""
    for joint in _JOINT.finditer(text := text_of(cell)) if isinstance(cell, str) and 12 < len(cell) < 70 else ():
        ends = text[: joint.start()].strip("[( "), text[joint.end() :].strip("]) ")
        if all(map(_is_day, ends)):
            return ends
    return None


def written_day(order: str, cell: Any, era: str | None = None) -> dt.date | None:
    """A four-digit year or a month's name settles the order, whatever `order` is."""
    text = _TIME.sub("", without_words(cell))
    if match := _COMPACT.fullmatch(text) or _NUMERIC.fullmatch(text):
        parts = list(match.groups())
        order = "ymd" if len(parts[0]) == 4 else order
    else:
        plain = _unaccented(text)
        parts = re.findall(r"[a-z]+|[0-9]+", _FILLERS.sub(" ", plain))
        if len(parts) != 3 or len(named := [part for part in parts if part.isalpha()]) != 1:
            return None
        order = "ymd" if len(parts[0]) == 4 and parts[0].isdigit() else "mdy" if parts[0] == named[0] else "dmy"
        if parts[order.index("m")] != named[0]:
            return None
        parts[order.index("m")] = str(_month(named[0]))
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    if len(year) in (2, 4) and len(day) <= 2:
        with suppress(ValueError):
            century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
            century = (0 if len(year) == 4 else 2500) - 543 if era == "buddhist" else century
            return dt.date(century + int(year), int(month), int(day))
    return None


def week_end(mmwr: bool, cell: Any) -> dt.date | None:
    """Its last day. Week 1 is the one that holds 4 January; an ISO week begins on Monday, an MMWR one on Sunday."""
    if match := _WEEK_FIRST.fullmatch(text := without_words(cell)):
        week, year, day = int(match[1]), int(match[2]), 7
    elif match := WEEK.fullmatch(text):
        year, week, day = int(match[1]), int(match[2]), int(match[3] or 7)
    else:
        return None
    first, following = (dt.date(each, 1, 4) for each in (year, year + 1))
    first, following = (date - dt.timedelta((date.weekday() + int(mmwr)) % 7) for date in (first, following))
    date = first + dt.timedelta(7 * (week - 1) + day - 1)
    return date if first <= date < following else None


def is_week(cell: Any) -> bool:
    return any(week_end(mmwr, cell) for mmwr in (False, True))


def month_end(cell: Any) -> dt.date | None:
    """The last day of a month that is written as 2022-01, 01/2022, 202201, 2022M01, January 2022 or Jan-22."""
    text = _unaccented(without_words(cell))
    parts = re.findall(r"[a-z]+|[0-9]+", re.sub(r"^([0-9]{4})m?([0-9]{1,2})$|\bde\b", r"\1 \2", text))
    if len(parts) != 2:
        return None
    year, month = parts if re.fullmatch("[0-9]{4}", parts[0]) else parts[::-1]
    number = int(month) if month.isdigit() else _month(month)
    # Jan-22 is a month only with its hyphen, since Jan 22 is a day without a year.
    year = f"20{year}" if re.fullmatch("[a-z]{3}-[0-9]{2}", text) else year
    is_month = re.fullmatch(A_YEAR, year) and 1 <= number <= 12
    return moved(dt.date(int(year), number, 1), "month", 0) if is_month else None


def quarter_end(cell: Any) -> dt.date | None:
    if match := re.fullmatch(r"([12][0-9]{3})[-/ ]*[qt]([1-4])|[qt]([1-4])[-/ ]*([12][0-9]{3})", without_words(cell)):
        return moved(dt.date(int(match[1] or match[4]), 3 * int(match[2] or match[3]), 1), "month", 0)
    if (match := re.fullmatch(r"(\D+) ([12][0-9]{3})", fold(cell))) and (quarter := quarter_named(match[1])):
        return moved(dt.date(int(match[2]), 3 * quarter, 1), "month", 0)
    return None


def month_named(cell: Any) -> int:
    """The number of the month that a cell such as "Jan." or "März" names; 0 for any other cell."""
    text = fold(cell).rstrip(".")
    return _month(_unaccented(text)) if text.isalpha() else 0


def quarter_named(cell: Any) -> int:
    """The number of the calendar quarter that a cell such as "Jan to Mar" or "Oct-Dec" spans; 0 for any other cell."""
    months = [month_named(end.strip()) for end in _JOINT.split(fold(cell))]
    return months[1] // 3 if months in ([1, 3], [4, 6], [7, 9], [10, 12]) else 0


@lru_cache(maxsize=1024)
def _month(word: str) -> int:
    """0 unless the word begins the name of one month only."""
    found = [n for n, names in enumerate(_MONTHS, 1) if any(name.startswith(word) for name in names.split())]
    return found[0] if len(found) == 1 and len(word) >= 3 else 0


def _is_day(cell: Any) -> bool:
    return any(written_day(order, cell) for order in ("ymd", "dmy", "mdy"))


def _is_longer(cell: Any) -> bool:
    """Whether it is a range, a quarter, or a month that cannot be a number."""
    is_month = not re.fullmatch(r"[0-9]+[.,]?[0-9]*", fold(cell)) and month_end(cell)
    return bool(is_month or quarter_end(cell) or ends_of_range(cell))


def _unaccented(text: str) -> str:
    return unicodedata.normalize("NFD", text).encode("ascii", "ignore").decode()
