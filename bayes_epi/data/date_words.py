"""The words for a year, season, quarter, month, week or day: in the names of columns, and beside numbers in cells."""

import re
from typing import Any

from bayes_epi.data.labels import fold, words_of

A_YEAR = "(?:19|20)[0-9]{2}"
"""The pattern of a number that is taken for a year."""
COLUMN_NAMES = {
    "year": "((current )?mmwr|epi|iso)?.?year|yr|anno|(melde)?jahr|année|año|ano|jaar|[åa]r|年|ปี",
    "month": "month|mese|(melde)?monat|mois|m[eê]s|maand|月|เดือน",
    "quarter": "quarter|qtr|quartal|trimestre",
    "season": "(flu|influenza)?.?season|saison|stagione|temporada",
    "week": "(mmwr|epi|iso)?.?week(.?(no|nr|num|number))?|wk|settimana|"
    "(melde|kalender)?woche|[km]w|semaine|semana( epi.*)?|vecka|週",
    "day": "days?|giorno|tag|jour|día|dia",
}
_WORDS = {
    "year": "year|yr|anno|jahr|ann[ée]e|a[ñn]i?o|jaar|år|vuosi|rok|год|tahun|năm|연도",
    "quarter": "quarter|qtr|quartal|trimestre|kwartaal",
    "month": "month|mese|monat|mois|m[eê]s|maand|månad|kuukausi|miesiąc|месяц|bulan|tháng",
    "week": "(?:epi.?)?(?:week|wk)|settimana|woche|kw|semaine|semana|sem|se(?![ns])|ew|vecka|uke|uge|viikko|vko|"
    "tydzień|неделя|minggu|tuần",
}
_SIGNS = {"year": "年년", "quarter": "季", "month": "月월", "week": "週周주"}
"""Chinese, Japanese and Korean write these after the number, and put no spaces between words."""
_YEAR = rf"(?:(?:{_WORDS['year']}) ?)?(?P<year>[12][0-9]{{3}}) ?[{_SIGNS['year']}]?"
_NUMBERED = {
    part: rf"(?:(?:{_WORDS[part]}|{letter})[ ._-]*(?P<after>[0-9]{{1,2}})|[第제]? ?(?P<before>[0-9]{{1,2}}) ?"
    rf"[{_SIGNS[part]}][차度]?)"
    for part, letter in (("week", "w"), ("month", "m"), ("quarter", "q"))
}
_WITH_YEAR = [
    (re.compile(pattern), part[0])
    for part, number in _NUMBERED.items()
    for pattern in (f"{_YEAR}[-/_,. ]*{number}", f"{number}(?:[-/_, ]+| (?:of|de) ){_YEAR}")
]
# Only after a year is "v" the Swedish "vecka". Alone, V1 and V2 are more often columns without names.
_WITH_YEAR.append((re.compile(rf"{_YEAR}[- ]*v[ .]*(?P<after>[0-9]{{1,2}})"), "w"))
_DAY = re.compile(r"([12][0-9]{3}) ?[年년] ?([0-9]{1,2}) ?[月월] ?([0-9]{1,2}) ?[日일]")


def part_of_date(name: str) -> str | None:
    """Which of year, month, quarter, season, week and day a column is, by its whole name."""
    return next((part for part, names in COLUMN_NAMES.items() if re.fullmatch(names, fold(name))), None)


def part_mentioned(name: str) -> str | None:
    """As `part_of_date`, or else the only part that a longer name mentions, as "Year of onset" does."""
    found = [
        part
        for part, words in _WORDS.items()
        if re.search(rf"(^|[\W_])({words})(s|n|nummer|number|nr|no)?([\W_]|$)|[{_SIGNS[part]}]", words_of(name))
    ]
    return part_of_date(name) or (found[0] if len(found) == 1 else None)


def number_of(part: str, cell: Any) -> str:
    """The number in a cell such as "Wk 7" or "2023年". Any other cell is only folded."""
    text = fold(cell)
    if part == "year":
        return match["year"] if (match := re.fullmatch(_YEAR, text)) else text
    match = re.fullmatch(_NUMBERED[part], text)
    return fold(match["after"] or match["before"]) if match else text


def without_words(cell: Any) -> str:
    """A cell folded, with "Vuosi 2023 Viikko 7" as 2023w07, "2023年7月" as 2023m07, and "2023年7月1日" as 2023-7-1."""
    text = fold(cell)
    if len(text) > 40 or not re.search(r"[^\W\d_]", text) or re.match("[0-9]{4}-[0-9]{2}-[0-9]{2}t", text):
        return text
    if day := _DAY.fullmatch(text):
        return "-".join(day.groups())
    for pattern, letter in _WITH_YEAR:
        if match := pattern.fullmatch(text):
            number = int(match["after"] or match["before"])
            return f"{match['year']}q{number}" if letter == "q" else f"{match['year']}{letter}{number:02}"
    return text
