"""How `init` finds its way in a file: the dates, and the column of cases."""

import datetime as dt
import re
from contextlib import suppress
from dataclasses import replace

import pandas as pd

from bayes_epi.data.aggregation import report_dates
from bayes_epi.data.date_columns import DateColumns, SeveralDatesError, columns_of_days, parts_in_longer_names
from bayes_epi.data.date_formats import NoDayZeroError
from bayes_epi.data.date_words import part_of_date
from bayes_epi.data.labels import fold, text_of, words_of
from bayes_epi.data.number_formats import is_missing
from bayes_epi.data.periods import rhythm_of
from bayes_epi.data.table import Table
from bayes_epi.runtime.errors import InputError
from bayes_epi.scaffold import column_names as names
from bayes_epi.scaffold.guesses import Guesses, InitOptions, quoted
from bayes_epi.scaffold.known_when import REPORTED
from bayes_epi.scaffold.questions import MOST_ANSWERS, Answer, QuestionError, some_values

_NO_CASE = (
    r"discard|not.a.case|non.?cas|ruled.out|^n[eé]g(ati(v[eoa]?|e?f))?$|^negative for|descartad|omit|excluded|"
    r"\b(not|none?|no|não|nicht|un)[-_ ]?(d[eé]tect|r[eé]a[cg]|nachgewiesen|rilevat)|[陰阴]性|음성"
)
_RESULT = r"r[eéi]sult|ergebnis|befund|uitslag|wynik|interpretation|результат|結果|结果|결과"
"""A column of such a name holds the results of tests, in whatever words or codes."""
_MOST_LABELS, _MOST_RESULTS = 12, 50
_FULL_ENOUGH = 0.75
"""Onsets date a line list unasked only if they keep this share of the rows that another date would."""
_PERSONAL = (
    r"(^|_)(case|patient|record|person)?_?(id|no|nr)$|(^|_)(age|sex|gender|outcome|alter|geschlecht|edad|sexo)(_|$)"
)


def choose_dates(draft: Guesses) -> None:
    table = draft.table
    try:
        draft.date_columns  # noqa: B018
    except SeveralDatesError:
        if len(days := columns_of_days(table, table.name)) < 2:
            raise
        onsets = [name for name in days if re.search("onset|symptom|erkrank", fold(name))]
        events = [name for name in days if not re.search(REPORTED, words_of(name))]
        given = {name: _count_given(table.cells[name]) for name in days}
        if len(days) == 2 and len(events) == 1 and _is_triangle(draft, events[0]):
            draft.keys["date"] = events[0]
        elif (
            len(onsets) == 1
            and given[onsets[0]] >= _FULL_ENOUGH * max(given.values())
            and _is_line_list(table, DateColumns((onsets[0],), False), days)
        ):
            draft.keys["date"] = onsets[0]
        else:
            rows = len(table.cells)
            shares = {name: f" (in {n:,} of {rows:,} rows)" if n < rows else "" for name, n in given.items()}
            answers = [Answer(some_values(table.cells[name]) + shares[name], keys={"date": name}) for name in days]
            if _are_both_ends(table, days):
                answers.insert(0, Answer("the first and the last day of each period", keys={"date": days}))
            raise QuestionError(f"{table.name}: which column dates the cases?", answers) from None
        draft.assumed.append(f"The cases are dated by {quoted(draft.keys['date'])} (--date).")
    if not {"date", "date_format", "day_zero", "year"} & draft.keys.keys():
        # Weeks that a column such as "Week of onset" numbers are those of the year beside it.
        parts = parts_in_longer_names(table)
        if parts and draft.date_columns.columns == parts[1:]:
            draft.keys["date"] = list(parts)
    days = columns_of_days(table, table.name)
    if "line_list" not in draft.keys and _is_line_list(table, draft.date_columns, days):
        draft.keys["line_list"] = True
        draft.assumed.append(
            "Each row is one case, so the rows of each date are counted (--set line_list=false). If some are negative "
            "tests or discarded cases, pick the cases with --where."
        )
        _check_all_are_cases(draft, days)
    if (
        "date_format" not in draft.keys
        and any(re.search("ilitotal|weighted ili", fold(name)) for name in table.cells)
        and [part_of_date(name) for name in draft.date_columns.columns] == ["year", "week"]
    ):
        draft.keys["date_format"] = "mmwr-week"  # as in all of the CDC's ILINet
    try:
        ends = draft.asked.periods(table, table.name).ends
    except NoDayZeroError:
        if "date_format" not in draft.keys and "week" in fold(name := draft.date_columns.columns[0]):
            raise InputError(
                f"{table.name}: {quoted(name)} seems to number weeks, but gives no year. Add that of the first row as "
                f"--set year=2023, or name a column of years as --date YEARS --date {quoted(name)}. For weeks since "
                "the outbreak began, add --set date_format=week-number."
            ) from None
        draft.keys["day_zero"] = "2000-01-01"
        draft.assumed.append("The days are only numbered, so day 0 is called 2000-01-01 (--set day_zero=DATE).")
        return
    if not {"dated", "shift"} & draft.keys.keys() and (weeks := _weeks_opened(draft)):
        draft.keys["dated"] = "start"
        draft.assumed.append(f"Each date is the first day of its {quoted(weeks)} (--set dated=end, if it is the last).")
    if not {"era", "until", "day_zero"} & draft.keys.keys():
        _check_not_in_the_future(table, ends)


def _check_not_in_the_future(table: Table, ends: pd.Series) -> None:
    """If all dates are, their years are of another era. If only some are, those are probably mistyped."""
    dates, soon = ends.unique(), dt.date.today() + dt.timedelta(400)
    if (last := max(dates)) <= soon:
        return
    as_read = Answer("the dates are right as they are read", keys={"era": "common"})
    if not (sound := [date for date in dates if date <= soon]):
        answers = [Answer("the years are Buddhist ones, 543 ahead", keys={"era": "buddhist"}), as_read]
        raise QuestionError(f"{table.name}: its dates run to {last}, which is far in the future.", answers)
    late = ends[ends > soon]
    count = f", as are {len(late) - 1:,} more rows" if len(late) > 1 else ""
    raise QuestionError(
        f"{table.at(late.index[0])}: {late.iloc[0]} is far in the future{count}. If that is a slip, mend the file.",
        [Answer("leave out what is dated later", keys={"until": str(max(sound))}), as_read],
    )


def _are_both_ends(table: Table, days: list[str]) -> bool:
    """Whether two columns of days give periods that follow one another without a gap."""
    if len(days) == 2:
        with suppress(InputError):
            firsts, lasts = (sorted(table.dates(table.cells[name]).unique()) for name in days)
            steps = {(first - last).days for first, last in zip(firsts[1:], lasts, strict=False)}
            return len(firsts) == len(lasts) and firsts != lasts and steps == {1}
    return False


def _count_given(cells: pd.Series) -> int:
    return int(sum(count for cell, count in cells.value_counts().items() if not is_missing(cell)))


def _check_all_are_cases(draft: Guesses, days: list[str]) -> None:
    """A line list often keeps those who turned out not to have the disease. `days` are its columns of dates."""
    chosen = set(map(fold, (*draft.asked.where, *draft.asked.without)))
    settled = chosen | set(map(fold, (*draft.date_columns.columns, *days)))
    lacks_result = not any(re.search(_RESULT, name) for name in chosen)
    for name, cells in draft.table.cells.items():
        labels = list(map(fold, cells.unique()[: _MOST_RESULTS + 1]))
        is_result = lacks_result and re.search(_RESULT, fold(name)) and 1 < len(labels) <= _MOST_RESULTS
        has_others = len(labels) <= _MOST_LABELS and any(re.search(_NO_CASE, label) for label in labels)
        if (is_result or has_others) and fold(name) not in settled:
            answers = _by_label(str(name), cells)
            # A question lists only its first answers, and this one must be among them.
            answers.insert(MOST_ANSWERS - 1, Answer("every row is a case", keys={"line_list": True}))
            raise QuestionError(f"{draft.table.name}: by {quoted(str(name))}, which rows are the cases?", answers)


def _by_label(name: str, cells: pd.Series) -> list[Answer]:
    """All but the labels that plainly mark no case, and then each label alone. Spellings of one label are one."""
    texts = cells.map(text_of)
    counts = texts.groupby(texts.map(fold)).agg(["first", "size"]).sort_values("size", ascending=False)
    answers = [Answer(f"{count:,} rows", keys={"where": {name: label}}) for label, count in counts.to_numpy()]
    others = counts[[bool(re.search(_NO_CASE, label)) for label in counts.index]]
    if 0 < len(others) < len(counts) - 1:
        meaning = f"all other {len(cells) - others['size'].sum():,} rows"
        answers.insert(0, Answer(meaning, keys={"without": {name: others["first"].tolist()}}))
    return answers


def _weeks_opened(draft: Guesses) -> str | None:
    """A column that numbers weeks, if each row's date opens its week there: ISO's Monday, or MMWR's Sunday."""
    table, periods = draft.table, draft.asked.periods(draft.table, draft.table.name)
    if draft.date_columns.wide or periods.days is not None or rhythm_of(periods.ends.unique()) != 7:
        return None
    dates = periods.ends.iloc[:200]
    # A week belongs to the year of its fourth day, in both calendars.
    numbers = [((date + dt.timedelta(3)).timetuple().tm_yday + 6) // 7 for date in dates]
    for name in (
        name for name in table.cells.columns if part_of_date(name) == "week" and dates.iloc[0].weekday() in (0, 6)
    ):
        if [fold(cell)[-2:].lstrip("0w-") for cell in table.column(name, table.name)[dates.index]] == list(
            map(str, numbers)
        ):
            return str(name)
    return None


def _is_line_list(table: Table, date_columns: DateColumns, days: list[str]) -> bool:
    """Dates repeat, by no pattern; and no column counts anything, or the one that does is always 1."""
    if date_columns.wide or date_columns.paired:
        return False
    cells = table.cells.iloc[:50_000]
    sizes = cells[list(date_columns.columns)].astype(str).value_counts(dropna=False)
    numeric = [name for name in names.numeric_columns(table, date_columns) if name not in days]
    found, _ = names.likeliest_cases([name for name in numeric if not re.search(_PERSONAL, words_of(name))])
    if sizes.max() == 1:
        return False
    if found and set(map(fold, cells[table.find(found[0])].iloc[:, 0].unique())) == {"1"}:
        return True
    is_personal = any(re.search(_PERSONAL, words_of(name)) for name in cells.columns)
    is_uneven = sizes.value_counts().iloc[0] < 0.8 * len(sizes)
    return not found or (is_personal and is_uneven and not names.names_a_count(found[0]))


def _is_triangle(draft: Guesses, event: str) -> bool:
    table, columns = draft.table, DateColumns((event,), False)
    if _is_line_list(table, columns, columns_of_days(table, table.name)):
        return False
    dates = replace(draft.asked, date=(event,)).periods(table, table.name).ends
    return report_dates(table, dates, table.cells.loc[dates.index].drop(columns=event)) is not None


def choose_column(draft: Guesses, options: InitOptions) -> str:
    table, date_columns = draft.table, draft.date_columns
    if options.column is not None or date_columns.wide:
        return options.column or "cases"
    if draft.asked.line_list:
        return (
            "rows"
            if table.find("cases") and set(map(fold, table.column("cases", "init").unique())) != {"1"}
            else "cases"
        )
    numeric = names.numeric_columns(table, date_columns)
    if not (numeric := [name for name in numeric if table.cells[[name]].iloc[:, 0].nunique() > 1] or numeric):
        raise InputError(f"{table.name}: no column holds plain numbers. Name the cases with --column, to see why.")
    found, has_ground = names.likeliest_cases(numeric)
    if not has_ground:
        ranked = dict.fromkeys([*found, *numeric])
        answers = [Answer(some_values(table.cells[[name]].iloc[:, 0]), {"column": name}) for name in ranked]
        raise QuestionError(f"{table.name}: which column holds the cases?", answers)
    others = f" It could also be {' or '.join(map(quoted, found[1:5]))}." if found[1:] else ""
    draft.assumed.append(f"The cases are in the column {quoted(found[0])} (--column).{others}")
    return found[0]
