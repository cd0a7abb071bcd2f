"""Several tables in one study, and a matrix from a file. All data are synthetic."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
import tomli_w
from support import SMALL, frame, plan_of, sir_study, solved

import bayes_epi as be
from bayes_epi.evaluate import batch
from bayes_epi.evaluate.backtest.hindsight import as_of
from bayes_epi.study.layers import read
from bayes_epi.study.plan import make_plan
from bayes_epi.study.source import open_source

CASES = {"column": "cases", "kind": "period", "of": "cum_infected"}
BEDS = {"column": "wards.cases", "kind": "occupancy", "of": "I"}
WARDS = pd.DataFrame(
    {"day": ["03/03/2021", "10/03/2021", "13/03/2021"] * 2, "type": [*"aaabbb"], "cases": range(11, 17)}
)
READ = {"where": {"type": "b"}, "date_format": "day-first"}


def values(plan, name):
    counts = next(each for each in plan.observations if each.name == name).counts
    return dict(zip(counts.end.tolist(), counts.value.tolist(), strict=True))


def with_wards(**keys):
    return sir_study(tables={"wards": {"file": WARDS} | READ | keys}, observe={"cases": CASES, "beds": BEDS})


def test_each_table_has_its_own_dates_and_filters_and_is_stored():
    plan = plan_of(with_wards(until="2021-03-11"))
    for each in (plan, make_plan(plan.document(), plan.records, "stored")):
        assert values(each, "beds") == {2: 14, 9: 15}
        assert list(values(each, "cases").values())[-2:] == [70, 96]


def test_a_backtest_cuts_every_table():
    assert values(as_of(with_wards()._loaded.source, dt.date(2021, 3, 9)).plan(), "beds") == {2: 14}


def test_a_table_without_a_file_takes_other_rows_of_the_main_one():
    data = {"file": WARDS, "where": {"type": "a"}, "date_format": "day-first"}
    plan = plan_of(sir_study(data, tables={"wards": READ}, observe={"cases": BEDS | {"column": "cases"}, "beds": BEDS}))
    assert [list(values(plan, name).values()) for name in ("cases", "beds")] == [[11, 12, 13], [14, 15, 16]]


def test_a_table_has_rows_for_each_stratum_only_if_it_says_so():
    cases = pd.concat([frame(cases=[k, 2 * k, 5], area=area) for k, area in ((1, "a"), (7, "b"))])
    study = sir_study(
        cases,
        strata={"names": ["a", "b"], "column": "area"},
        population=[1e4, 1e4],
        tables={
            "wards": {"file": WARDS, "date_format": "day-first", "strata_column": "type"},
            "weather": {"file": frame("2021-03-01", warm=[0.2] * 20)},
        },
        schedules={"gamma": {"column": "weather.warm"}},
        observe={"cases": CASES, "beds": BEDS},
    )
    assert plan_of(study).observations[1].series["b"].value.tolist() == [14, 15, 16]
    assert solved(study, beta=0.3).lookup("gamma").tolist() == [0.2] * 13


def test_a_batch_picks_each_parts_rows_in_every_table_that_has_them():
    cases = pd.concat([frame(cases=[k, 2 * k, 5], type=area) for k, area in ((1, "a"), (7, "b"))])
    keys = SMALL | {
        "tables": {"wards": {"file": WARDS, "date_format": "day-first"}},
        "observe": {"cases": CASES, "beds": BEDS},
    }
    drafts = batch.prepare(open_source(read("studies", keys), "Study", cases, {}), "type", {}, None).drafts
    assert [values(drafts[part].plan(), "beds")[2] for part in "ab"] == [11, 14]


@pytest.fixture
def folder(tmp_path):
    (data := tmp_path / "data").mkdir()
    frame(cases=[4, 6, 7]).to_csv(data / "cases.csv", index=False)
    WARDS.to_csv(data / "wards.csv", index=False)
    keys = {"data": {"file": "cases.csv"}, "tables": {"wards": {"file": "wards.csv"} | READ}}
    (tmp_path / "study.toml").write_text(tomli_w.dumps(SMALL | keys | {"observe": {"cases": CASES, "beds": BEDS}}))
    return tmp_path


@pytest.mark.parametrize("data", ["data", "data/cases.csv"])
def test_the_files_are_found_in_a_folder_or_beside_the_main_one_and_no_path_is_kept(folder, data):
    plan = plan_of(be.load_study(folder / "study.toml", folder / data))
    assert values(plan, "beds") == {2: 14, 9: 15, 12: 16}
    assert str(folder) not in str(plan.document())


def test_one_table_can_be_replaced_by_a_setting(folder):
    settings = {"tables.wards.file": WARDS.assign(cases=20)}
    assert values(plan_of(be.load_study(folder / "study.toml", folder / "data", settings=settings)), "beds")[2] == 20


def test_a_file_that_is_set_is_not_looked_for_in_the_folder(folder):
    WARDS.assign(cases=20).to_csv(folder / "wards.csv", index=False)
    settings = {"tables.wards.file": folder / "wards.csv"}
    assert values(plan_of(be.load_study(folder / "study.toml", folder / "data", settings=settings)), "beds")[2] == 20


def test_what_a_table_counted_before_its_from_is_carried_in():
    tables = {"old": {"file": frame("2021-02-20", total=np.arange(20) * 10), "from": "2021-03-05"}}
    study = sir_study(tables=tables, observe={"cases": CASES | {"column": "old.total", "kind": "cumulative"}})
    assert plan_of(study).file.observe["cases"].before == 90


def test_messages_name_the_table(folder):
    with pytest.raises(be.InputError, match=r"In \[tables.wards\], pick some with where"):
        sir_study(tables={"wards": {"file": WARDS, "date_format": "day-first"}}, observe={"beds": BEDS})
    (folder / "data" / "wards.csv").unlink()
    with pytest.raises(be.InputError, match=r"\[tables.wards\]: .* does not hold the file wards.csv"):
        be.load_study(folder / "study.toml", folder / "data")


def matrix_of(text, tmp_path):
    (path := tmp_path / "contacts.csv").write_text(text)
    model = {
        "extends": "sir",
        "parameters": {"C": {"kind": "matrix"}},
        "flows": {"infection": {"rate": "beta * S * mix(C, I / N)"}},
    }
    keys = {"strata": {"names": ["young", "old"]}, "population": [5e3, 5e3], "parameters": {"C": {"file": path}}}
    return plan_of(sir_study(model=model, **keys)).document()["parameters"]["C"]


@pytest.mark.parametrize(
    "text",
    [
        "1.5,2\n3,4\n",
        "young,old\n1.5,2\n3,4\n",
        ",Old,Young\nyoung,2,1.5\nold,4,3\n",
        '"young","old"\n"young",1.5,2\n"old",3,4\n',
        "age;young;old\nyoung;1,5;2\nold;3;4\n",
    ],
)
def test_a_matrix_is_read_by_its_labels(text, tmp_path):
    np.testing.assert_array_equal(matrix_of(text, tmp_path), [[1.5, 2], [3, 4]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2,3,4\n1,2,3,4\n", "needs 2 rows of 2 numbers"),
        (",young,elderly\nyoung,1,2\nelderly,3,4\n", 'no column is labelled "old"'),
        ("old,young\n4,3\n2,1.5\n", "Label both sides"),
        ('"12,500",980\n"1,250",4\n', "thousands or decimals"),
        ("1,2\nNA,4\n", 'line 2: "NA" is not a number'),
        ("1,2\n-3,4\n", "-3 is outside the range"),
    ],
)
def test_a_bad_matrix_is_refused(text, message, tmp_path):
    with pytest.raises(be.InputError, match=message):
        matrix_of(text, tmp_path)


@pytest.mark.parametrize(("rows", "said"), [([[5, 1], [4, 2]], False), ([[5, 4], [1, 2]], True)])
def test_a_contact_matrix_that_looks_transposed_is_named(rows, said):
    flows = {"infection": {"rate": "beta * S * mix(C, I / N)"}}
    model = {"extends": "sir", "parameters": {"C": {"kind": "matrix"}}, "flows": flows}
    study = sir_study(model=model, strata={"names": ["young", "old"]}, population=[8e3, 2e3], parameters={"C": rows})
    assert any("may be transposed" in note for note in study.notes) == said
