"""Files as people save them: each gives the values of a clean one, or a message that says what settles it."""

import gzip
import io
import json
import zipfile

import pandas as pd
import pytest

import bayes_epi as be
from bayes_epi.data import file_formats

TEXT = "date,area,n\n2020-03-14T18:00:00,Forlì,1500\n2020-03-13T18:00:00,Forlì,3\n2020-03-15T18:00:00,Forlì,\n"
CLEAN = {"2020-03-13": 3, "2020-03-14": 1500}
FRAME = pd.DataFrame({"date": pd.to_datetime(list(CLEAN)), "area": "Forlì", "n": CLEAN.values()})
AREAS = "date,area,n\n" + "".join(f"2020-03-{d},{a},{d * k}\n" for d in (13, 14) for a, k in (("A", 1), ("NA", 10)))


@pytest.fixture
def read(tmp_path):
    def run(content, column="n", **keys):
        (path := tmp_path / "synthetic").write_bytes(content if isinstance(content, bytes) else content.encode())
        values = be.read_data(path, column, **keys)
        run.remarks = " ".join(values.attrs["remarks"])
        return {str(date.date()): value for date, value in values.items()}

    return run


def saved(write):
    write(buffer := io.BytesIO())
    return buffer.getvalue()


def workbook(file, **sheets):
    with pd.ExcelWriter(file, engine="openpyxl") as book:
        for name, frame in sheets.items():
            frame.to_excel(book, sheet_name=name, index=False, startrow=2, startcol=1)


def zipped(file):
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("a.csv", TEXT)


FORMS = {
    **{name: TEXT.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "cp850")},
    "tabs": TEXT.replace(",", "\t"),
    "semicolons": "sep=;\r\n" + TEXT.replace(",", ";").replace("\n", "\r\n"),
    "old Mac": TEXT.replace("\n", "\r"),
    "spaces and case": "\n" + TEXT.upper().replace(",", " , ") + ",,\n",
    "remark with commas": '# @source="An office, a ministry", @meta={"period":[1,2]}\n' + TEXT,
    "titles": "Daily report, final\nExported,2020-04-01,\n,,\n" + TEXT,
    "footers": TEXT + "\nTotal,,1503\nSource: a ministry, its site, and its archive, 2020\n* provisional",
    "tags": TEXT.replace("n\n", "n\n#date,#adm1,#affected\n", 1),
    "units": TEXT.replace("n\n", "n\n,,persons\n", 1),
    "twice": TEXT + TEXT,
    "thousands": TEXT.replace("1500", '"1,500"'),
    "Swiss": TEXT.replace("1500", "1'500.0"),
    "French": TEXT.replace(",", ";").replace("1500", "1\u202f500,0"),
    "German": TEXT.replace(",", ";").replace("1500", "1.500,00"),
    "wide": "area,3/13/20,3/14/20,3/15/20\nForlì,3,1500,\nRimini,1,2,3\n",
    "long": "date,area,what,value\n2020-03-13,Forlì,n,3\n2020-03-14,Forlì,n,1500\n2020-03-14,Forlì,m,9\n",
    "parts of dates": "Year,Month,Day,area,n\n2020,3,13,Forlì,3\n2020,3,14,Forlì,1500\n",
    "gzip": gzip.compress(TEXT.encode()),
    "zip": saved(zipped),
    "xlsx": saved(lambda file: workbook(file, about=pd.DataFrame(), counts=FRAME)),
    "parquet": FRAME.set_index("date").to_parquet(),
    "json": json.dumps({"records": json.loads(FRAME.to_json(orient="records", date_format="iso"))}),
    "json lines": FRAME.to_json(orient="records", date_format="iso", lines=True),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_values_of_a_clean_file(read, form):
    assert read(FORMS[form], where={"area": "Forlì"}) == CLEAN


@pytest.mark.parametrize(
    ("cell", "keys", "date"),
    [
        *(
            (cell, {}, "2020-03-13")
            for cell in (
                *("13/03/2020", "3/13/20", "13.03.2020 00:00:00", "2020/3/13", "20200313", "3/13/2020 6:30 PM"),
                *("13-Mar-20", "Friday, March 13th, 2020", "13. März 2020", "13 de marzo de 2020", "13MAR2020"),
                *("2020-03-13T23:30:00-05:00", "2020-03-13 18:00 UTC", "43903", "43903.75", "1584057600000"),
            )
        ),
        ("03/04/2020", {"date_format": "day-first"}, "2020-04-03"),
        ("03/04/2020", {"date_format": "month-first"}, "2020-03-04"),
        ("2020~73", {"date_format": "%Y~%j", "date": "date"}, "2020-03-13"),
        ("12", {"day_zero": "2020-03-01"}, "2020-03-13"),
        ("2020-W11", {}, "2020-03-15"),
        ("2020-53", {}, "2021-01-03"),
        ("202011", {"date_format": "mmwr-week"}, "2020-03-14"),
        ("2014-53", {}, "2015-01-03"),
    ],
)
def test_dates(read, cell, keys, date):
    assert read(f'date,n\n"{cell}",5\n', **keys) == {date: 5}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("date,n\n", "no rows"),
        ("date,m\n2020-03-01,1\n", 'no column "n"'),
        ("date,n,n\n2020-03-01,1,2\n", "2 columns"),
        ("a,n\nx,1\n", "no column holds dates"),
        ("a,b,n\n2020-03-01,2020-03-02,1\n2020-03-02,2020-03-05,1\n", 'date = "a"'),
        ("date,n\n2020-03-01,1\n2020-03-01,2\n", "line 2 and line 3: both are dated 2020-03-01.*duplicates ="),
        ("date,n\n01/03/2020,1\n02/03/2020,1\n", 'line 2: "01/03/2020".*date_format = "day-first"'),
        ("date,n\n20-03-01,1\n20-03-02,1\n", 'date_format = "year-first"'),
        ("date,n\n13/03/2020,1\n03/14/2020,1\n15/03/2020,1\n", 'line 3: "03/14/2020"'),
        ("date,n\n2020-03,1\n2020-04,1\n", "a month or a week"),
        ("day,n\n1,1\n2,1\n", "day_zero"),
        ("date,n\n2020-03-01,1\n2020-02-30,1\n", 'line 3: "2020-02-30"'),
        ("date,n\n2020-03-01,1\n,4\n2020-03-03,1\n", "line 3"),
        ("date,n\n2020-03-01,1.200\n", 'line 2: "1.200".*decimal = ","'),
        ("date;n\n2020-03-01;1,200\n", 'decimal = "."'),
        ("date;n\n2020-03-01;1,5\n2020-03-02;1.5\n", "another decimal mark"),
        ("date,n\n2020-03-01,<5\n", "not a plain number"),
        ("date,n\n2020-03-01,1,700\n", "line 2: 3 cells"),
        ("date,m,n\n2020-03-01,1,7\n2020-03-02,1\n", "line 3: 2 cells"),
        ('date,n,note\n2020-03-01,1,"open\n2020-03-02,1,\n', "line 2.*not closed"),
        (AREAS, 'where = { "area" = "A" }, or set sum = true'),
        ("<!DOCTYPE html><p>Not found", "web page"),
        ('{"a": 1}', "list of records"),
        (gzip.compress(TEXT.encode())[:-9], "damaged"),
        (FORMS["xlsx"][:-99], "damaged"),
        (FORMS["parquet"][:-9], "damaged"),
        (saved(lambda file: workbook(file, a=FRAME, b=FRAME)), 'sheet = "a"'),
    ],
    ids=lambda value: str(value)[:30] if isinstance(value, str) else "bytes",
)
def test_what_could_be_misread_is_refused(read, content, message):
    with pytest.raises(be.InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("content", "keys", "value"),
    [
        ("date,n\n2020-03-01,1.200\n", {"decimal": ","}, 1200),
        ("date,n\n2020-03-01,1.200\n", {"decimal": "."}, 1.2),
        ("date;n;rate\n2020-03-01;1.200;0,5\n", {}, 1200),
        ("date,n\n2020-03-01,1\n2020-03-01,2\n", {"duplicates": "last"}, 2),
        ("date,n\n2020-03-01,1\n2020-03-01,1\n", {"duplicates": "add"}, 2),
        ("date,area,n\n2020-03-01,Łódź,4\n2020-03-01,Kraków,5\n".encode("cp1250"), {"where": {"area": "Łódź"}}, 4),
        ("date,area,n\n2020-03-01,a,4\n2020-03-01,A,5\n", {"where": {"area": "A"}}, 5),
        ("date,code,n\n2020-03-01,03,4\n2020-03-01,04,5\n", {"where": {"code": 3}}, 4),
        ("date,n\nISO,persons\n2020-03-01,7\n", {"header": 2, "column": "persons"}, 7),
    ],
)
def test_a_key_settles_it(read, content, keys, value):
    assert read(content, **keys) == {"2020-03-01": value}


def test_rows_are_picked_or_added_and_a_repeated_one_counts_once(read):
    assert read(AREAS, where={"area": "NA"}, until="2020-03-13") == {"2020-03-13": 130}
    assert read(AREAS + "2020-03-14,NA,140\n", sum=True) == {"2020-03-13": 143, "2020-03-14": 154}
    assert "repeated rows count once, on 2020-03-14" in read.remarks


def test_a_sum_with_a_missing_part_is_missing(read):
    assert "2020-03-15" not in read(AREAS + "2020-03-15,A,15\n", sum=True)
    assert "no value on 2020-03-15" in read.remarks
    assert read(AREAS + "2020-03-15,A,15\n", sum=True, absent="zero")["2020-03-15"] == 15


@pytest.mark.parametrize(("label", "values"), [("Ruritania", (143, 155)), ("Total", (200, 300))])
def test_a_total_among_its_parts_is_not_added(read, label, values):
    text = AREAS + f"2020-03-13,{label},{values[0]}\n2020-03-14,{label},{values[1]}\n"
    with pytest.raises(be.InputError, match=f'line 6: area = "{label}" looks like the total.*without ='):
        read(text, sum=True)
    assert read(text, sum=True, without={"area": label})["2020-03-13"] == 143
    assert read(text, sum=True, where={"area": ["A", label, "NA"]})["2020-03-13"] == 143 + values[0]


@pytest.mark.parametrize("limit", ["MAX_BYTES", "MAX_ROWS", "MAX_CELLS"])
def test_a_small_file_that_unpacks_beyond_a_limit_is_refused(read, monkeypatch, limit):
    monkeypatch.setattr(file_formats, limit, 500)
    with pytest.raises(be.InputError, match="more than the 500"):
        read(gzip.compress(TEXT.encode() * 200))


def test_a_dataframe_may_carry_its_dates_in_the_index_and_is_left_alone():
    data = pd.DataFrame({"n": pd.array([1, None], "Int64")}, pd.date_range("2020-03-01 23:00", periods=2, tz="CET"))
    before = data.copy()
    assert be.read_data(data, "n").to_dict() == {pd.Timestamp("2020-03-01"): 1}
    pd.testing.assert_frame_equal(data, before)
