"""What the columns of a user's file hold, judged by their names."""

import re
from difflib import SequenceMatcher

from bayes_epi.data.date_columns import DateColumns
from bayes_epi.data.labels import fold
from bayes_epi.data.number_formats import is_missing, marks_of
from bayes_epi.data.table import Table
from bayes_epi.runtime.errors import InputError

_CASES = (
    "cas[eio]s?(\\b|_)|f(ae|ä)lle?|confirmed|\\bcas\\b",
    "positiv|infe[ck]t|diagnos|inciden",
    "count|value|^n$",
    "",
)
_DEATHS = "death|dead|died|todes|d[eé]c[eè]s|[oó]bito|fallec|muert"
_OUTCOMES = f"{_DEATHS}|recover|genes|guarit"
_SEVERE = {
    "deaths": f"{_DEATHS}|deced|defunc|(^|_)tot_(sum|taeglich)",
    "admissions": "admission|admitted|hospitali[sz]ations?|new_hosp|ingres[os]",
}
_PARTS = "icu|intensiv|ventil|excess|probable|suspect|hundred|percent|ratio(_|$)|(^|_)(fe)?male"
"""Counts of only some of the deaths or admissions, or of something else."""
_NOT_COUNTS = (
    "per_?([0-9]|cent|mil|hundred|thou|cap)|rate|smooth|average|"
    "(^|_)(id|code|age[0-9]*|sexe?|lat|long?|year|month|(?<!per_)(week|day))(_|$)|[a-z]id$|codice|pop|einwohner"
)
_LEVELS = "bed|hospitali[sz]ed|in.hospital|active|occupan|prevalen|icu|ricoverati|ospedalizzati|totale.positivi"
_EVENTS = "new|admi|increase|cumul|daily"
_PEOPLE = "population|pop|popdata.*|popolazione|abitanti|.*einwohner.*|poblaci[oó]n|habitants"


def is_level(name: str) -> bool:
    return _says(_LEVELS, name) and not _says(_EVENTS, name)


def is_outcome(name: str) -> bool:
    return _says(_OUTCOMES, name)


def cases_column(table: Table, date_columns: DateColumns) -> str:
    numeric = _numeric(table, date_columns)
    counts = [name for name in numeric if table.column(name, table.name).nunique() > 1] or numeric
    for unwanted in (_NOT_COUNTS, _OUTCOMES):
        counts = [name for name in counts if not _says(unwanted, name)] or counts
    for name in (name for words in _CASES for name in counts if _says(words, name)):
        return name
    raise InputError(f"{table.name}: no column holds plain numbers. Name the cases with --column, to see why.")


def severe_column(table: Table, date_columns: DateColumns, outcome: str, cases: str) -> str | None:
    """The column of "deaths" or "admissions". Of several, the one whose name is most like that of the `cases`."""
    found = [
        name
        for name in ([] if date_columns.wide or _says(_SEVERE[outcome], cases) else _numeric(table, date_columns))
        if _says(_SEVERE[outcome], name) and not _says(f"{_NOT_COUNTS}|{_PARTS}", name) and not is_level(name)
    ]
    like = re.sub(_CASES[0], outcome, _words(cases))
    return max(found, key=lambda name: SequenceMatcher(None, like, _words(name)).ratio(), default=None)


def population_columns(table: Table, date_columns: DateColumns) -> list[str]:
    return [
        name for name in _numeric(table, date_columns) if re.fullmatch(_PEOPLE, fold(name)) and not date_columns.wide
    ]


def _says(words: str, name: str) -> bool:
    return bool(re.search(words, _words(name)))


def _words(name: str) -> str:
    return fold(re.sub(r"(?<=[a-z])(?=[A-Z])|[ .]", "_", name))


def _numeric(table: Table, date_columns: DateColumns) -> list[str]:
    """Mostly so: a cell such as "<5" is refused when its column is read."""
    found = []
    for name, cells in table.cells.items():
        given = [cell for cell in cells.iloc[:2000].unique()[:100] if not is_missing(cell)]
        if name and name not in date_columns.columns and 2 * sum(bool(marks_of([cell])) for cell in given) > len(given):
            found.append(str(name))
    return found
