"""How `init` finds out what a user's file holds: its dates, its column of cases, and what those numbers are.

What the file shows plainly is assumed, and said. What it leaves open is asked.
"""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayes_epi.data.anomalies import gaps_of, looks_cumulative, usual_gap
from bayes_epi.data.date_columns import CLOSING
from bayes_epi.data.labels import fold, text_of, words_of
from bayes_epi.data.meanings import carried_on, restarts_in
from bayes_epi.data.number_formats import is_missing
from bayes_epi.data.periods import rhythm_of
from bayes_epi.data.table import Table
from bayes_epi.runtime.errors import InputError
from bayes_epi.scaffold import column_names as names
from bayes_epi.scaffold.code_pages import code_page_question
from bayes_epi.scaffold.guesses import FEWEST, Guesses, InitOptions, quoted
from bayes_epi.scaffold.known_when import find_editions
from bayes_epi.scaffold.layout import choose_column, choose_dates
from bayes_epi.scaffold.questions import Answer, QuestionError, some_values
from bayes_epi.scaffold.rows import pick_rows
from bayes_epi.study.data_schema import ColumnEntry, for_column

_MEASURES = "metric|measure|indicator|units?|variable|data.?type"
_KINDS = {"period": "new cases", "cumulative": "a running total", "occupancy": "a level on each date (prevalence)"}


def find_cases(
    table: Table, keys: Mapping[str, Any], options: InitOptions, assumed: list[str]
) -> tuple[Guesses, str, str]:
    """How to read the file, its column of cases, and their kind."""
    try:
        return _find_cases(table, keys, options, assumed)
    except InputError as error:
        # No other message can be followed while the names are garbled.
        if question := code_page_question(table):
            raise question from error
        raise


def _find_cases(
    table: Table, keys: Mapping[str, Any], options: InitOptions, assumed: list[str]
) -> tuple[Guesses, str, str]:
    meaning = {key: value for key, value in keys.items() if key in ColumnEntry.model_fields}
    draft = Guesses(table, {key: value for key, value in keys.items() if key not in meaning}, list(assumed))
    choose_dates(draft)
    column = choose_column(draft, options)
    find_editions(draft, column)
    if not (draft.asked.sum or draft.asked.duplicates != "error" or draft.asked.line_list):
        pick_rows(draft, column)
    _settle_numbers(draft, column, options, meaning)
    values = draft.read(column)
    if len(values) < FEWEST or not (values > 0).any():
        raise InputError(f'{table.name}: "{column}" has under {FEWEST} values, or none above zero. Choose a --column.')
    kind = _settle_kind(draft, column, values, options.kind)
    if draft.asked.periods(table, table.name).by_first_days and "dated" not in keys:
        is_of_that_day = kind != "period" and (values.index + pd.Timedelta(days=1)).is_month_start.all()
        draft.keys["dated"] = "end" if is_of_that_day else "start"
        if not is_of_that_day:
            draft.assumed.append(
                "The dates are the first days of their periods (--set dated=end, if they are the last)."
            )
    if kind == "period":
        _check_absent(draft, column, values)
        _warn_of_first_days(draft, values)
    if names.is_outcome(column):
        draft.assumed.append("THE COLUMN IS FITTED AS DIAGNOSES, which its name does not suggest.")
    return draft, column, kind


def _settle_numbers(draft: Guesses, column: str, options: InitOptions, given: dict[str, Any]) -> None:
    """A rate or a rolling sum is turned into counts. `given` are the keys of [data.columns] from the user."""
    table, values = draft.table, draft.read(column)
    measures = [label for label in draft.asked.where.values() if isinstance(label, str) and names.is_measure(label)]
    # A column such as "metric" may say the same in every row.
    for key in (key for key in table.cells.columns if re.fullmatch(_MEASURES, fold(key)) and len(table.find(key)) == 1):
        labels = table.column(key, "init")[table.rows(draft.asked.where, "init")].unique()
        measures += [text_of(labels[0])] if len(labels) == 1 else []
    name, is_whole = "_".join([column, *measures]), bool((values == values.round()).all())
    start, daily = (
        f"{table.name}: {quoted(column)} ({some_values(values.map('{:g}'.format))})",
        usual_gap(gaps_of(values)) == 1,
    )
    if column in draft.keys.get("columns", {}) or draft.asked.line_list:
        return
    if "per" not in given and (names.is_rate(name) or (names.may_be_rate(name) and not is_whole)):
        if (per := names.per_of(name)) is None:
            answers = [
                Answer(f"it is per {per:,} people", keys={"per": per}) for per in (100_000, 1_000_000, 10_000, 1000)
            ]
            answers += [Answer("it is a percentage", keys={"per": 100}), Answer("it is a count", keys={"per": 0})]
            raise QuestionError(f"{start} seems to be a rate. Per how many?", answers)
        given["per"] = int(per)
        draft.assumed.append(f"It is a rate per {per:,.0f}, which is turned into counts (--set per=N; 0 for a count).")
    if not given.get("per"):
        given.pop("per", None)
    elif "among" not in given:
        given["among"] = _among(draft, start, given["per"], options.population)
    sevenths = daily and not (is_whole or "per" in given) and np.allclose(7 * values, (7 * values).round(), atol=0.04)
    if not {"rolling_sum", "rolling_mean"} & given.keys() and (sevenths or names.is_rolling(name)):
        days, key = names.window_of(name), "rolling_mean" if sevenths or names.is_mean(name) else "rolling_sum"
        if days is None and not sevenths:
            answers = [Answer(f"the daily mean of the {n} days to its date", keys={"rolling_mean": n}) for n in (7, 14)]
            answers += [
                Answer("the sum of those 7", keys={"rolling_sum": 7}),
                Answer("neither", keys={"rolling_sum": 0}),
            ]
            raise QuestionError(f"{start} seems to be a rolling mean or sum. Which?", answers)
        given[key] = days or 7
        draft.assumed.append(
            f"It is a {key.replace('_', ' ')} of the {days or 7} days to each date (--set {key}=DAYS; 0 if not)."
        )
    if given := {key: value for key, value in given.items() if value}:
        draft.keys = for_column(draft.keys | given, column)
    if not is_whole and not given.keys() - {"restarts"}:
        draft.assumed.append("THE VALUES ARE NOT WHOLE, but are taken as numbers of cases. For a rate, --set per=N.")


def _among(draft: Guesses, start: str, per: float, population: float | None) -> float | str:
    """What a rate is of: a column, or the population."""
    table, people = draft.table, names.population_columns(draft.table, draft.date_columns)
    if per > 100 and (people or population):
        among = people[0] if people else int(population or 0)
        draft.assumed.append(
            f"The rate is of {quoted(among) if isinstance(among, str) else 'the population'} (--set among=)."
        )
        return among
    if per > 100:
        raise InputError(f"{start} is a rate per {per:,.0f}. Give the people whom it is of, as --population N.")
    found = [
        name
        for name in names.numeric_columns(table, draft.date_columns)
        if names.is_denominator(name) and not names.is_rate(name)
    ]
    if not found:
        raise InputError(
            f"{start} is a percentage, and the file does not say of how many. Choose counts with --column, or give "
            "their number or column as --set among=N."
        )
    answers = [Answer(some_values(table.column(name, "init")), keys={"among": name}) for name in found]
    raise QuestionError(f"{start} is a percentage. Of what?", answers)


def _settle_kind(draft: Guesses, column: str, values: pd.Series, kind: str | None) -> str:
    meaning, restarts = draft.asked.meaning(column), [] if draft.asked.line_list else restarts_in(values)
    name = " ".join([column, *(label for label in draft.asked.where.values() if isinstance(label, str))])
    is_said = kind == "cumulative" or (kind is None and names.is_running_total(name))
    start = f"{draft.table.name}: {quoted(column)} ({some_values(values.map('{:g}'.format))} {values.iloc[-1]:g})"
    answers = [Answer(words, {"kind": each}) for each, words in _KINDS.items()]
    if restarts and kind in (None, "cumulative") and not meaning.window and _only_restarts(values, restarts):
        if not is_said and any(date.month > 1 for date in restarts):
            raise QuestionError(f"{start} rises, but for a sharp fall on {restarts[0].date()}. What is it?", answers)
        draft.mean(column, restarts=True)
        draft.assumed.append(f"It holds a running total that starts again, as on {restarts[0].date()} (--kind).")
        return "cumulative"
    if kind:
        return kind
    if draft.asked.line_list or meaning.window:
        kind = "period"
    elif names.is_level(name) and not is_said:
        kind = "occupancy"
    elif looks_cumulative(values):
        kind = "cumulative"
        # New counts too can rise for a dozen reports on end.
        if not (is_said or meaning.restarts) and len(values) < (20 if usual_gap(gaps_of(values)) > 1 else 14):
            # A file that says when each period begins counts what happened in it.
            if not ((periods := draft.asked.periods(draft.table, "init")).by_first_days or periods.by_both_ends):
                raise QuestionError(f"{start} hardly ever falls, but is short. What is it?", answers)
            kind = "period"
    elif is_said and not names.is_new(column):
        raise QuestionError(f"{start} is called a running total, but often falls. What is it?", answers)
    draft.assumed.append(f"It holds {_KINDS[(kind := kind or 'period')]} (--kind).")
    return kind


def _only_restarts(values: pd.Series, restarts: list[pd.Timestamp]) -> bool:
    """Whether it hardly falls but for restarts, which lie months apart and are followed by more reports."""
    apart = len(restarts) == 1 or np.diff(restarts).min() > pd.Timedelta(days=150)
    steps = np.diff(carried_on(values, "")[0])
    return bool(apart and restarts[0] < values.index[-1] and (steps < 0).mean() <= 0.03)


def _warn_of_first_days(draft: Guesses, values: pd.Series) -> None:
    """Weeks often open on a Monday or a Sunday. If nothing says that these close them, all may be six days early."""
    last, periods = values.index[-1], draft.asked.periods(draft.table, draft.table.name)
    if periods.days is not None or {"dated", "shift", "day_zero"} & draft.keys.keys():
        return
    is_weekly = rhythm_of(values.index.date) == 7 and not any(each.window for each in draft.asked.columns.values())
    if is_weekly and last.weekday() in (0, 6) and not CLOSING.search(words_of(draft.date_columns.columns[0])):
        day, six = last.day_name(), pd.Timedelta(days=6)
        draft.assumed.append(
            f"CHECK THE WEEKS: EACH IS TAKEN TO END ON ITS DATE, A {day.upper()}, but weeks are often dated by the "
            f"{day} that begins them. The last is read as {(last - six).date()} to {last.date()}. If it is "
            f"{last.date()} to {(last + six).date()}, every date of the results is six days early: add "
            "--set dated=start. If not, --set dated=end confirms it."
        )


def _check_absent(draft: Guesses, column: str, values: pd.Series) -> None:
    """Gaps among small counts, in a file without a single zero, are probably the dates with none."""
    gaps = gaps_of(values)
    holes = np.flatnonzero(gaps > 1.5 * gaps.min())
    if (
        "absent" not in draft.keys
        and len(holes) > 1
        and values.min() > 0
        and np.median(values.iloc[[*holes, *holes + 1]]) <= 4
    ):
        zeros: dict[str, Any] = {"absent": "zero-dates" if draft.asked.sum else "zero"}
        if len(draft.blanks(column)) and not draft.asked.sum:
            table = draft.table
            cells = table.cells[list(draft.date_columns.columns) if draft.date_columns.wide else table.find(column)]
            marks = {text_of(cell) for cell in pd.unique(cells.to_numpy(object).ravel()) if is_missing(cell)}
            zeros["codes"] = dict.fromkeys(sorted(marks), 0) | dict(draft.asked.codes)
        answers = [
            Answer("they had no cases", keys=zeros),
            Answer("their counts are unknown", keys={"absent": "missing"}),
        ]
        after = values.index[holes[0]].date()
        raise QuestionError(
            f"{draft.table.name}: dates are left out or blank, as after {after}, and no count is 0. Why?", answers
        )
