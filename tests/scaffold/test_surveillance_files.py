"""`init` on files of other diseases: the synthetic ones of tests/scaffold/files, and four publishers' own."""

import csv
import re
import shlex
import zipfile
from pathlib import Path

import pandas as pd
import pytest
from support import plan_of, public_file
from typer.testing import CliRunner

import bayes_epi as be
from bayes_epi.cli import app

FILES = Path(__file__).parent / "files"


@pytest.fixture
def init(tmp_path):
    def run(file, flags="", typed=None):
        arguments = ["init", str(FILES / file), "--out", str(tmp_path), "--population", "5000000", *shlex.split(flags)]
        said = CliRunner().invoke(app, arguments, input=typed, catch_exceptions=False).stderr
        return be.load_study(tmp_path / "study.toml", settings={"window.days": 2000, "window.threshold": False}), said

    return run


def periods(study):
    """By last day: the length and the count of each observation."""
    plan = plan_of(study)
    counts = plan.observations[0].counts
    return pd.DataFrame({"days": counts.end - counts.begin, "count": counts.value}, plan.dates(counts.end))


@pytest.mark.parametrize(
    ("file", "flags", "column", "total", "date", "days", "count"),
    [
        ("rate-per-100k.csv", "", "cases_per_100k", 20_105, "2024-01-04", 1, 195),
        ("rising-weekly.csv", "--kind period", "positives", 91_070, "2023-12-30", 7, 23_000),
        ("year-to-date.csv", "", "cumulative_cases_ytd", 5813, "2024-01-06", 7, 429),
        ("months.csv", "", "cases", 12_217, "2022-01-31", 31, 500),
        ("months-by-first-day.csv", "", "cases", 12_217, "2022-02-28", 28, 691),
        ("week-start.csv", "", "casos", 5913, "2024-04-13", 7, 1069),
        ("week-range.csv", "", "disease_cases", 5913, "2024-01-14", 7, 100),
        ("mixed-resolution.csv", "", "dengue_total", 6390, "2024-01-06", 7, 300),
        ("line-list.csv", "", "cases", 113, "2024-01-08", 1, 7),
        ("line-list-with-ones.csv", "", "cases", 113, "2024-01-06", 1, 0),
        ("absent-zeros.csv", "--set absent=zero", "cases", 67, "2024-01-16", 1, 0),
        ("triangle.csv", "", "count", 6899, "2024-01-04", 1, 196),
        ("weekend-zeros.csv", "", "cases", 20_101, "2024-01-08", 3, 602),
        ("percent-column.csv", "", "ILITOTAL", 6390, "2024-01-06", 7, 310),
        ("measure-column.csv", "", "N", 20_101, "2024-01-04", 1, 196),
        ("hospital-columns.csv", "", "NEW_IN", 639, "2024-01-01", 1, 31),
        ("future-year.csv", "--set era=buddhist", "cases", 20_101, "2024-01-04", 1, 196),
        ("two-header-rows.xlsx", "--column 'South Cases'", "South Cases", None, "2024-01-04", 1, 98),
        ("strict-xlsx.xlsx", "", "cases", 94, "2024-01-01", 1, 10),
    ],
)
def test_the_right_values(init, file, flags, column, total, date, days, count):
    study, said = init(file, flags)
    found = periods(study)
    assert plan_of(study).observations[0].column == column
    assert found.loc[date].tolist() == [days, count]
    assert found["count"].sum() == total or total is None
    assert f"AS READ: {found['count'].sum():,.0f} cases" in said


@pytest.mark.parametrize(
    ("file", "flags", "message"),
    [
        ("rising-weekly.csv", "", r"400, 560.*\n +--kind period"),
        ("absent-zeros.csv", "", "--set absent=zero"),
        ("future-year.csv", "", "2067.*future"),
        ("suppressed-99.csv", "--sum", "-99 in column cases looks like a code"),
    ],
)
def test_what_is_in_doubt_is_asked(init, file, flags, message, tmp_path):
    with pytest.raises(be.InputError, match=message):
        init(file, flags)
    assert not (tmp_path / "study.toml").exists()


def test_suppressed_counts_are_added_as_bounds(init):
    study, _ = init("suppressed-99.csv", "--sum --kind period --set 'codes={-99=\"<3\"}'")
    assert plan_of(study).observations[0].counts.limits[0].tolist() == [157, 159]


def test_at_a_terminal_the_question_is_put(init, monkeypatch):
    monkeypatch.setattr("bayes_epi.cli.inputs._is_interactive", lambda: True)
    study, said = init("rising-weekly.csv", typed="9\n1\n")
    assert "1. --kind period" in said
    assert periods(study)["count"].sum() == 91_070


def test_tests_and_nameless_columns_are_never_taken_for_cases(init, tmp_path):
    rows = pd.read_csv(FILES / "weekend-zeros.csv").rename(columns={"cases": "tests"})
    rows.assign(a=rows["tests"] // 2, b=rows["tests"] // 3).to_csv(tmp_path / "data.csv", index=False)
    with pytest.raises(be.InputError, match=r"which column holds the cases.*\n +--column a +98, 99"):
        init(tmp_path / "data.csv")


def test_discarded_rows_of_a_line_list_are_asked_about(init, tmp_path):
    rows = pd.read_csv(FILES / "line-list.csv")
    rows.assign(status=["discarded"] * 13 + ["confirmed"] * 100).to_csv(tmp_path / "data.csv", index=False)
    with pytest.raises(be.InputError, match=r"--where status=confirmed +100 rows"):
        init(tmp_path / "data.csv")
    assert periods(init(tmp_path / "data.csv", "--where status=confirmed")[0])["count"].sum() == 100


def test_a_line_list_is_offered_all_rows_but_the_discarded_and_told_what_to_do_with_words_for_dates(init, tmp_path):
    rows = pd.read_csv(FILES / "line-list.csv")
    rows["status"] = ["Discarded"] * 13 + ["Confirmed"] * 50 + ["confirmed"] * 20 + ["Probable"] * 30
    rows.to_csv(tmp_path / "data.csv", index=False)
    with pytest.raises(be.InputError, match=r"--without status=Discarded +all other 100 rows\n.*Confirmed +70 rows"):
        init(tmp_path / "data.csv")
    assert periods(init(tmp_path / "data.csv", "--without status=Discarded")[0])["count"].sum() == 100
    dated = pd.DataFrame({"id": range(40), "onset": ["2024-03-01", "2024-03-02", "unknown", "2024-03-04"] * 10})
    with pytest.raises(be.InputError, match=r'missing = \["unknown"\]'):
        be.read_data(dated, "cases", date="onset", line_list=True)


def test_one_mistyped_year_is_named_and_can_be_left_out(init, tmp_path):
    rows = pd.DataFrame({"date": pd.date_range("2024-01-01", periods=20).astype(str), "cases": [30, 41] * 10})
    rows.loc[6, "date"] = "2204-01-07"
    rows.to_csv(tmp_path / "data.csv", index=False)
    with pytest.raises(be.InputError, match=r"line 8: 2204-01-07 is far in the future.*\n +--until 2024-01-20"):
        init(tmp_path / "data.csv")
    assert periods(init(tmp_path / "data.csv", "--until 2024-01-20")[0])["count"].sum() == 680


def test_other_columns_can_show_that_dates_open_weeks_and_that_values_are_percentages(init, tmp_path):
    rows = pd.DataFrame({"date": pd.date_range("2024-01-01", periods=6, freq="7D"), "epiweek": range(1, 7)})
    rows.assign(metric="positivityByWeek", value=[3.5, 2.5] * 3).to_csv(tmp_path / "data.csv", index=False)
    with pytest.raises(be.InputError, match="is a percentage"):
        init(tmp_path / "data.csv")
    assert periods(init(tmp_path / "data.csv", "--set among=200")[0]).loc["2024-01-07"].tolist() == [7, 7]


def rows_of(name, skip=0, **options):
    return list(csv.DictReader(public_file(f"publishers/{name}").read_text().splitlines()[skip:], **options))


def rows_in_the_line_list():
    """Those with a date in column D, counted in the sheet's own XML."""
    with zipfile.ZipFile(public_file("publishers/recon_linelist.xlsx")) as book:
        return len(re.findall(rb'<c r="D[0-9]+"[^>]* t="d"', book.read("xl/worksheets/sheet1.xml")))


PUBLISHERS = {
    "ILINet.csv": ("--disease influenza", lambda: sum(int(row["ILITOTAL"]) for row in rows_of("ILINet.csv", 1))),
    "chap_laos_monthly.csv": (
        "--generation-time 18 --where location=Savannakhet",
        lambda: sum(
            float(r["disease_cases"]) for r in rows_of("chap_laos_monthly.csv") if r["location"] == "Savannakhet"
        ),
    ),
    "recon_linelist.xlsx": ("--disease ebola", rows_in_the_line_list),
    "rki_sari_rate.tsv": (
        "--disease covid-19 --set per=100000",
        lambda: sum(
            round(50 * float(row["sari_covid19_incidence"]))
            for row in rows_of("rki_sari_rate.tsv", delimiter="\t")
            if row["agegroup"] == "00+"
        ),
    ),
}


@pytest.mark.parametrize("name", PUBLISHERS)
def test_publishers_totals_match_sums_made_apart(init, name):
    flags, total = PUBLISHERS[name]
    _, said = init(public_file(f"publishers/{name}"), flags + " --population 330000000" * (name == "ILINet.csv"))
    assert f"AS READ: {total():,.0f} cases" in said
