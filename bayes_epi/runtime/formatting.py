"""Numbers, dates and lists as a reader wants them."""

import math
import re
from collections.abc import Iterable, Sequence

import pandas as pd


def number(value: float, unit: str = "", digits: int = 3) -> str:
    """A number as text, to `digits` significant digits, with thousands separated and shares as percentages."""
    if not math.isfinite(value):
        return "undefined"
    if unit == "share":
        return f"{number(100 * value, digits=digits)}%"
    if unit.startswith("persons") and abs(value) < 0.5:
        return "0"
    if value == 0 or not 1e-4 <= abs(value) < 1e15:
        return f"{value:.{digits}g}"
    places = digits - 1 - math.floor(math.log10(abs(value)))
    return f"{round(value, places):,.{0 if unit.startswith('persons') else max(places, 0)}f}"


def short(value: float, unit: str = "", digits: int = 2) -> str:
    """As `number`, for a value that someone chose: without the zeros that would claim a precision."""
    text = number(value, unit, digits)
    return re.sub(r"\.?0+(%?)$", r"\1", text) if "." in text and "e" not in text else text


def interval(ends: Iterable[float], unit: str = "") -> str:
    """A median and its interval, with no more digits than the width of the interval supports."""
    low, middle, high = ends
    if not math.isfinite(middle):
        return "undefined"
    if not low < high:
        return number(middle, unit)
    # A third of the width is a little more than an sd. Its first digit is the last that is worth showing.
    place = math.floor(math.log10((high - low) / 3)) if math.isfinite(high - low) else math.inf

    def rounded(value: float) -> str:
        size = math.floor(math.log10(abs(value))) if value and math.isfinite(value) else 0
        return number(value, unit, int(max(2, min(6, size - place + 1))))

    return f"{rounded(middle)} ({rounded(low)} to {rounded(high)})"


def listed(names: Sequence[str], *, in_full: bool = False) -> str:
    """Names as in a sentence: "a, b and c". Of more than nine the rest are counted, unless wanted `in_full`."""
    names = list(names) if in_full or len(names) <= 9 else [*names[:8], f"{len(names) - 8} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def probability(share: float) -> str:
    """A share of draws as a percentage. It is never 0% or 100%, which a few thousand draws cannot show."""
    if math.isnan(share):
        return "undefined"
    return "under 1%" if share < 0.01 else "over 99%" if share > 0.99 else f"{share:.0%}"


def day(date: object) -> str:
    """A date as "9 Mar 2020"."""
    stamp = pd.Timestamp(date)
    return f"{stamp.day} {stamp:%b %Y}"


def days(low: object, middle: object, high: object) -> str:
    """A date and its interval as text, or "none" if there is no date."""
    if pd.isna(middle):
        return "none"
    return day(middle) if low == high or pd.isna(low) else f"{day(middle)} ({day(low)} to {day(high)})"


def named(name: str, meaning: str) -> str:
    """What a heading calls a quantity: its meaning and then its name, unless they say the same."""
    return name if not meaning else meaning if meaning.replace(" ", "_") == name else f"{meaning} ({name})"


def some_dates(dates: Iterable[object], most: int = 40) -> str:
    """The first `most` dates as text, and how many more there are."""
    listed = [str(date)[:10] for date in dates]
    return ", ".join(listed[:most]) + (f" and {len(listed) - most:,} later dates" if len(listed) > most else "")
