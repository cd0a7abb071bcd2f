import datetime as dt

import numpy as np
import pandas as pd
import pytest

from bayes_epi import InputError
from bayes_epi.data.table import Table

TEXT = "date,area,n\n2020-03-02T18:00:00,Forlì,5\n2020-03-01T18:00:00,Forlì,3\n2020-03-03T18:00:00,Forlì,\n"


def read(tmp_path, text, encoding="utf-8", **options):
    path = tmp_path / "synthetic.csv"
    path.write_bytes(text.encode(encoding))
    return Table(path).select({"n": "asker"}, "place", **options)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (TEXT, "utf-8"),
        (TEXT, "utf-8-sig"),
        (TEXT.replace(",", "\t"), "utf-16"),
        (TEXT.replace(",", ";").replace("\n", "\r\n"), "utf-8"),
        ("\n" + TEXT.replace(",", " , ") + ",,\n", "utf-8"),
    ],
)
def test_rows_are_sorted_and_blanks_are_not_zero(tmp_path, text, encoding):
    table = read(tmp_path, text, encoding)
    assert list(table.index.day) == [1, 2, 3]
    np.testing.assert_array_equal(table["n"], [3, 5, np.nan])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("date,n\n", "no rows"),
        ("date,m\n2020-03-01,1\n", 'asker: no column "n"'),
        ("date,n,n\n2020-03-01,1,2\n", "2 columns"),
        ("date,n\n2020-03-01,1\n2020-03-01,2\n", "line 2 and line 3: both are dated 2020-03-01"),
        ("date,n\n01/03/2020,1\n", "no column holds dates"),
        ("date,n\n2020-03-01,1\n2020-02-30,1\n", 'line 3: "2020-02-30"'),
        ('date,n\n2020-03-01,"1,200"\n', "not a plain number"),
        ("date,n\n2020-03-01,1.200\n", "thousands or decimals"),
        ("date,n\n2020-03-01,<5\n", "not a plain number"),
        ("date,n\n2020-03-01,1,7\n", "line 2: 3 cells"),
    ],
)
def test_what_could_be_misread_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_rows_are_picked_by_label_and_date(tmp_path):
    text = TEXT + "2020-03-01,Rimini,70\n2020-03-02,Rimini,80\n"
    assert read(tmp_path, text, where={"area": "Rimini"}, last=dt.date(2020, 3, 1))["n"].tolist() == [70]


def test_a_dataframe_may_carry_its_dates_in_the_index_and_is_left_alone():
    data = pd.DataFrame({"n": pd.array([1, None], "Int64")}, pd.date_range("2020-03-01 23:00", periods=2, tz="CET"))
    before = data.copy()
    table = Table(data).select({"n": "asker"}, "place")
    assert table["n"].dropna().to_dict() == {pd.Timestamp("2020-03-01"): 1}
    pd.testing.assert_frame_equal(data, before)
