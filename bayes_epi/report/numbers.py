"""Numbers and dates as a reader wants them."""

import math
from collections.abc import Iterable

import pandas as pd


def number(value: float, unit: str = "", digits: int = 3) -> str:
    """`digits` significant digits, with thousands separated and shares as percentages."""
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


def interval(ends: Iterable[float], unit: str = "") -> str:
    """A median and its interval, with no more digits than the width of the interval supports."""
    low, middle, high = ends
    if not math.isfinite(middle):
        return "undefined"
    if not low < high:
        return number(middle, unit)
    digits = 2 + max(0, min(4, math.ceil(math.log10(max(abs(middle), 1e-300) / (high - low)))))
    return f"{number(middle, unit, digits)} ({number(low, unit, digits)} to {number(high, unit, digits)})"


def chance(probability: float) -> str:
    """A share of draws. None of a few thousand does not mean never."""
    if math.isnan(probability):
        return "undefined"
    return "under 1%" if probability < 0.01 else "over 99%" if probability > 0.99 else f"{probability:.0%}"


def day(date: object) -> str:
    stamp = pd.Timestamp(date)
    return f"{stamp.day} {stamp:%b %Y}"


def days(low: object, middle: object, high: object) -> str:
    if pd.isna(middle):
        return "none"
    return day(middle) if low == high or pd.isna(low) else f"{day(middle)} ({day(low)} to {day(high)})"
