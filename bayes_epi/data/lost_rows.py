"""The note on rows that are left out for lack of a date. A stored fit keeps its notes, so the note is read back too."""

import re
from collections.abc import Iterable, Iterator


def note_on(lost: int, rows: int, column: object, first: str) -> str:
    """The note, which names the place of the `first` such row."""
    return f"{lost:,} of {rows:,} rows lack {column}, and are left out; the first is {first}."


def shares_lost(notes: Iterable[str]) -> Iterator[tuple[str, float]]:
    """From each such note among these, the column and the share of the rows that lack it."""
    for note in notes:
        if found := re.search(r"([\d,]+) of ([\d,]+) rows lack (.+?), and are left out;", note):
            lost, rows = (int(number.replace(",", "")) for number in found.group(1, 2))
            yield found[3], lost / rows
