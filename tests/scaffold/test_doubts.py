"""Synthetic files on which `init` must ask or warn, and what it reads once it has the answer."""

import shlex

import pandas as pd
import pytest
from typer.testing import CliRunner

import bayes_epi as be
from bayes_epi.cli import app
from bayes_epi.scaffold import guesses
from bayes_epi.scaffold.questions import QuestionError

COUNTS = [12, 30, 21, 44, 35, 52, 41, 66]
SATURDAYS = pd.date_range("2024-01-06", periods=8, freq="7D")


@pytest.fixture
def init(tmp_path):
    def run(columns, flags="", encoding="utf-8"):
        pd.DataFrame(columns).to_csv(path := tmp_path / "synthetic.csv", index=False, encoding=encoding)
        arguments = ["init", str(path), "--out", str(tmp_path), "--population", "5000000", *shlex.split(flags)]
        return CliRunner().invoke(app, arguments, catch_exceptions=False).stderr

    return run


def first_answer(init, columns, question, **options):
    """What init says when it is run again with the first flags that it offers."""
    with pytest.raises(QuestionError, match=question) as raised:
        init(columns, **options)
    return init(columns, raised.value.answers[0].flags, **options)


@pytest.mark.parametrize("other", ["sort_order", "position"])
def test_a_column_is_not_the_cases_for_being_left_over(init, other):
    columns = {"date": SATURDAYS, "Current week": COUNTS, other: range(100, 108)}
    with pytest.raises(be.InputError, match="--column 'Current week'"):
        init(columns)
    assert "AS READ: 301 cases" in init(columns, "--column 'Current week'")


def test_a_column_of_the_calendar_is_no_rival(init):
    assert "AS READ: 301 cases" in init({"date": SATURDAYS, "week_of_year": range(1, 9), "mumps": COUNTS})


@pytest.mark.parametrize(("key", "labels"), [("sex", ["F", "M"]), ("age_group", ["0-14", "15+"])])
def test_one_sex_or_age_group_is_not_taken_for_all(init, key, labels):
    rows = [
        {"date": date, "area": area, key: label, "cases": count * size}
        for date, count in zip(SATURDAYS, COUNTS, strict=True)
        for area, size in (("North", 1), ("South", 2))
        for label in labels
    ]
    assert "AS READ: 1,204 cases" in first_answer(init, rows, f'split by "{key}"')


def test_onsets_that_are_mostly_blank_do_not_date_a_line_list(init):
    dates = pd.date_range("2024-01-01", periods=8).repeat(COUNTS)
    columns = {"date_confirmed": dates, "date_onset": dates.where([n % 7 == 0 for n in range(301)]), "sex": "M"}
    assert "AS READ: 301 cases" in first_answer(init, columns, r"date_onset .*in 43 of 301 rows")


def test_garbled_text_is_shown_in_each_code_page(init):
    columns = {"기간": [f"2023년 {month}월" for month in range(1, 9)], "발생수": COUNTS}
    with pytest.raises(QuestionError, match=r"encoding=cp949 +Korean: 기간,발생수"):
        init(columns, encoding="cp949")
    assert "301 cases in 8 values, from 2023-01-01 to 2023-08-31" in init(columns, "--set encoding=cp949", "cp949")


def test_the_answer_that_gaps_had_no_cases_fills_blank_cells(init):
    columns = {"date": SATURDAYS, "cases": [1, "", 2, "-", 3, 9, 4, 2]}
    assert "AS READ: 21 cases in 8 values" in first_answer(init, columns, "left out or blank")


def test_numbered_weeks_are_never_taken_for_days(init):
    columns = {"Weeknummer": range(5, 13), "cases": COUNTS}
    with pytest.raises(be.InputError, match="seems to number weeks"):
        init(columns)
    assert "from 2023-01-30 to 2023-03-26" in init(columns, "--set year=2023")


def test_two_columns_of_days_are_offered_as_the_ends_of_periods(init):
    columns = {"Od": SATURDAYS - pd.Timedelta(days=6), "Do": SATURDAYS, "cases": COUNTS}
    assert "from 2023-12-31 to 2024-02-24" in first_answer(init, columns, "--date Od --date Do")


@pytest.mark.parametrize(("year", "week"), [("Year of onset", "Week of onset"), ("Jaar", "Weeknummer")])
def test_weeks_under_a_longer_name_are_of_the_year_beside_them(init, year, week):
    said = init({year: 2023, week: range(5, 13), "cases": COUNTS})
    assert "301 cases in 8 values, from 2023-01-30 to 2023-03-26" in said


@pytest.mark.parametrize(
    ("name", "first", "flags", "warning", "last"),
    [
        ("date", "2024-01-01", "", "A MONDAY", "2024-02-13 to 2024-02-19"),
        ("date", "2024-01-07", "", "A SUNDAY", "2024-02-19 to 2024-02-25"),
        ("date", "2024-01-01", "--set dated=start", None, "2024-02-19 to 2024-02-25"),
        ("date", "2024-01-01", "--set dated=end", None, "2024-02-13 to 2024-02-19"),
        ("week_ending", "2024-01-07", "", None, "2024-02-19 to 2024-02-25"),
        ("date", "2024-01-06", "", None, "2024-02-18 to 2024-02-24"),
    ],
)
def test_weeks_that_may_begin_on_their_dates_are_warned_of(init, name, first, flags, warning, last):
    said = init({name: pd.date_range(first, periods=8, freq="7D"), "cases": COUNTS}, flags)
    assert f"{last}: 66." in said
    assert warning in said if warning else "CHECK THE WEEKS" not in said


def test_a_column_is_selected_once_while_its_keys_stay_the_same(init, monkeypatch):
    calls, select = [], guesses.select
    monkeypatch.setattr(guesses, "select", lambda *arguments: calls.append(arguments) or select(*arguments))
    assert "AS READ: 301 cases" in init({"date": SATURDAYS, "cases": COUNTS})
    assert len(calls) == 1


@pytest.mark.parametrize(
    ("name", "case", "other"),
    [("PCR", "Detected", "Not Detected"), ("IgM", "Reactivo", "No reactivo"), ("Wynik", "dodatni", "ujemny")],
)
def test_negative_tests_in_a_line_list_are_not_taken_for_cases(init, name, case, other):
    dates = pd.date_range("2024-01-01", periods=8).repeat([count + 5 for count in COUNTS])
    results = [result for count in COUNTS for result in [case] * count + [other] * 5]
    columns = {"collected": dates, "sex": "F", name: results}
    assert "AS READ: 301 cases" in first_answer(init, columns, f'by "{name}", which rows are the cases')


def test_among_many_results_all_rows_can_still_be_chosen(init):
    dates = pd.date_range("2024-01-01", periods=8).repeat(COUNTS)
    with pytest.raises(QuestionError, match="every row is a case"):
        init({"collected": dates, "sex": "F", "Result": [f"serotype {n % 20}" for n in range(301)]})


def test_areas_with_a_column_for_each_week_need_only_their_year(init):
    columns = {"Zone": ["A", "B", "Total"]} | {f"S{week:02}": [n - 1, 1, n] for week, n in enumerate(COUNTS, 5)}
    with pytest.raises(be.InputError, match="year = 2023"):
        init(columns)
    assert "301 cases in 8 values, from 2023-01-30 to 2023-03-26" in init(columns, "--set year=2023")
