"""Synthetic files in layouts that could be misread without a word."""

import datetime as dt
import json
import tomllib

import numpy as np
import openpyxl
import pandas as pd
import pytest
from support import frame, plan_of, sir_study

import bayes_epi as be
from bayes_epi.scaffold.guesses import InitOptions
from bayes_epi.scaffold.write import write_study_of

COUNTS = [12, 30, 21, 44, 35, 52, 41, 66, 50, 71, 58, 80]


def parts(header, *rows):
    """The same rows on two dates."""
    return f"date,{header},n\n" + "".join(f"2021-03-0{day},{row}\n" for day in (1, 2) for row in rows)


def dated(header, *dates):
    return f"{header},n\n" + "".join(f"{date},{n}\n" for n, date in enumerate(dates, 1))


@pytest.fixture
def read(tmp_path):
    def run(text, **keys):
        (path := tmp_path / "synthetic").write_text(text, "utf-8")
        return be.read_data(path, "n", **keys)

    return run


@pytest.fixture
def sketched(tmp_path):
    def run(table):
        table.to_csv(tmp_path / "synthetic.csv", index=False)
        paths, _ = write_study_of(tmp_path, tmp_path / "synthetic.csv", {}, InitOptions(population=1e6))
        return tomllib.loads(paths[0].read_text()), plan_of(be.load_study(paths[0]))

    return run


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("area,2021-03-01,2021-03-02,2021-03-03*\nn,1,2,3", {}, r'"2021-03-03\*"'),
        ("area,2021-02-30,2021-03-01,2021-03-02\nn,1,2,3", {}, '"2021-02-30"'),
        (
            dated("a,date", "N,2021-03-01", ",2021-03-02", "S,2021-03-01", ",2021-03-02"),
            {"where": {"a": "N"}},
            "merged",
        ),
        (dated("week", 10, 11, 12), {"day_zero": "2021-01-01"}, "no year"),
        (dated("week", "40", "41"), {}, "no year"),
        (dated("date", "27.02.", "28.02."), {"date_format": "%d.%m."}, "no year"),
        (dated("date", 18687, 18688), {}, "as R does"),
        (dated("date", 210301, 210302), {}, "not a date"),
        (dated("date", "2021-11-03", "2021-12-03", "13/03/2021"), {}, "probably 2021-03-11"),
        ("2021-03-01,100\n2021-03-02,110\n2021-03-03,120", {}, "not the names"),
        ("date,n,,date,m\n2021-03-01,1,,2021-03-01,1\n2021-03-02,2,,2021-03-02,2", {}, "Rename one"),
        (
            dated("updated,start,end", "2021-04-01,2021-03-01,2021-03-07", "2021-04-02,2021-03-08,2021-03-14"),
            {},
            '"end"',
        ),
        (parts("a", "Total England,105", "London,30", "North,70"), {"sum": True}, '"Total England"'),
        (parts("a", "Tous âges,105", "young,30", "old,70"), {"sum": True}, '"Tous âges"'),
        (parts("age", "00_59,5", "60+,9", "60_79,4", "80+,5"), {"sum": True}, r'"60\+"'),
        (parts("a,b", "B,,10", "x,,3", "y,,7", "x,u,3", "y,v,7"), {"sum": True}, "count twice"),
        (parts("age,pop", "0,7000,10", "9,3000,3", "19,4000,7"), {}, '"age"'),
        ("date,age,n\n" + "".join(f"2021-03-0{1 + a // 3},{a},1\n" for a in range(6)), {"sum": True}, "differ in age"),
        ("date,n\n2021-03-01,<5\n2021-03-02,8", {}, 'missing = "<5"'),
    ],
)
def test_what_could_be_misread_is_refused(read, text, keys, message):
    with pytest.raises(be.InputError, match=message):
        read(text, **keys)


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (dated("semaine", "2021-S09", "2021-S10"), {}),
        (dated("KW", "9/2021", "10/2021"), {"date": "KW", "date_format": "%V/%G"}),
        (dated("w", "2021.09", "2021.10"), {"date": "w", "date_format": "%Y.%W"}),
        (dated("Meldejahr,MW", "2021,9", "2021,10"), {}),
        (dated("week_start", "2021-03-01", "2021-03-08"), {"shift": 6}),
        (dated("date", 18693, 18700), {"date_format": "day-number", "day_zero": "1970-01-01"}),
        (dated("week", 1, 2), {"date_format": "week-number", "day_zero": "2021-02-28"}),
        ("Period:,01/03/2021,31/03/2021\n" + dated("area,date", "x,2021-03-07", "x,2021-03-14"), {}),
        (dated("date", "2021-03-07", "2021-03-14") + "2021-03-21,<5\n2021-03-28,-99", {"missing": ["<5", -99]}),
        (
            json.dumps(
                {"fields": [{}], "features": [{"attributes": {"date": f"2021-03-{7 * n:02}", "n": n}} for n in (1, 2)]}
            ),
            {},
        ),
    ],
)
def test_other_forms_give_the_same_reports(read, text, keys):
    assert read(text, **keys).to_dict() == {pd.Timestamp("2021-03-07"): 1, pd.Timestamp("2021-03-14"): 2}


def test_what_may_be_right_is_remarked_on(read):
    assert 'dated = "end"' in str(read(dated("week_start", "2021-03-01", "2021-03-08")).attrs)
    assert "March are not dated" in str(read("a,2021-03-30,2021-03-31,March,2021-04-01\nn,1,2,3,4").attrs)
    assert '"North." is another label' in str(read(parts("a", "North,1", "North.,2"), where={"a": "North"}).attrs)
    mainland = read(parts("province", ",900", "x,3", "y,7"), sum=True)
    assert mainland.tolist() == [910, 910]
    assert "blank province" in str(mainland.attrs)
    assert read(parts("age", "0-10,5", "10-20,9", "20+,1"), sum=True).tolist() == [15, 15]


def test_nested_fields_are_columns(tmp_path):
    (path := tmp_path / "synthetic.json").write_text('[{"date": "2021-03-01", "cases": {"daily": 4, "total": 9}}]')
    assert be.read_data(path, "cases.daily").tolist() == [4]


def test_merged_cells_label_all_their_rows(tmp_path):
    sheet = (book := openpyxl.Workbook()).active
    sheet.append(["area", "date", "n"])
    for n in range(6):
        sheet.append([("North", "South")[n // 3], dt.date(2021, 3, 1 + n % 3), n])
    sheet.merge_cells("A2:A4")
    sheet.merge_cells("A5:A7")
    book.save(path := tmp_path / "synthetic.xlsx")
    values = be.read_data(path, "n", where={"area": "South"})
    assert values.tolist() == [3, 4, 5]
    assert "A2:A4, A5:A7" in str(values.attrs)


def test_each_report_can_count_the_days_since_the_last():
    reports = plan_of(sir_study(frame(cases=COUNTS).iloc[[0, 1, 4, 11]], {"period": "gap"})).observations[0].counts
    assert np.array([reports.begin, reports.end, reports.value]).T.tolist() == [[1, 2, 30], [2, 5, 35], [5, 12, 80]]


@pytest.mark.parametrize(
    ("days", "period"),
    [
        ([7 * n + (n == 5) for n in range(12)], "gap"),
        ([*range(8), 14, 21, 28, 35], "gap"),
        ([7 * n for n in range(13) if n != 4], 7),
    ],
)
def test_init_finds_the_days_that_a_report_counts(sketched, days, period):
    study, _ = sketched(pd.DataFrame({"date": pd.Timestamp("2021-03-01") + pd.to_timedelta(days, "D"), "n": COUNTS}))
    assert study["observe"]["cases"]["period"] == period


def test_init_moves_weeks_that_are_dated_by_their_start(sketched):
    _, plan = sketched(frame("2021-03-01", 7, n=COUNTS).rename(columns={"date": "week_start"}))
    assert plan.date(plan.observations[0].counts.end[0]) == dt.date(2021, 3, 7)


@pytest.mark.parametrize(
    ("others", "name"),
    [
        ({"Version": 5}, "Total_reported"),
        ({"deaths": COUNTS}, "newCasesBySpecimenDate"),
        ({"AnzahlTodesfall": COUNTS}, "AnzahlFall"),
        ({"tests": COUNTS}, "cases_per_day"),
        ({"cases_per_100k": COUNTS}, "new_icu_admissions"),
    ],
)
def test_init_picks_the_column_of_new_cases(sketched, others, name):
    series = sketched(frame(**{key: np.resize(v, 12) for key, v in others.items()}, **{name: COUNTS}))[0]["observe"]
    assert (series["cases"]["column"], series["cases"]["kind"]) == (name, "period")


def test_init_does_not_pass_over_cases_for_one_suppressed_count(sketched):
    assert sketched(frame(tests=COUNTS, cases=["<5", *COUNTS[1:]]))[0]["observe"]["cases"]["column"] == "cases"
