"""Synthetic workbooks whose table is spread over several sheets."""

import openpyxl
import pytest

import bayes_epi as be

HEAD = ["Month", "n"]


@pytest.fixture
def read(tmp_path):
    def run(sheets, **keys):
        book = openpyxl.Workbook()
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(path := tmp_path / "synthetic.xlsx")
        values = be.read_data(path, "n", **{"sheet": list(sheets)} | keys)
        return {str(date.date()): value for date, value in values.items()}

    return run


def test_a_sheet_for_each_year(read):
    sheets = {"2022": [HEAD, ["Nov", 1], ["Dec", 2], ["Total", 3]], "2023": [["A title"], HEAD, ["Jan", 4], ["Feb", 5]]}
    with pytest.raises(be.InputError, match=r'sheet = \["2022", "2023"\]'):
        read(sheets, sheet=None)
    assert read(sheets) == {"2022-11-30": 1, "2022-12-31": 2, "2023-01-31": 4, "2023-02-28": 5}


def test_a_sheet_for_each_area(read):
    sheets = {area: [["date", "n"], ["2023-01-14", n], ["2023-01-15", 2 * n]] for area, n in (("A", 1), ("B", 10))}
    assert read(sheets, sum=True) == {"2023-01-14": 11, "2023-01-15": 22}
    assert read(sheets, where={"sheet": "B"}) == {"2023-01-14": 10, "2023-01-15": 20}


@pytest.mark.parametrize(
    ("second", "keys", "message"),
    [
        ([["Month", "deaths"], ["Jan", 4]], {}, "sheet 2023 has Month, deaths"),
        ([HEAD, ["Jan", 4], ["Feb", "x"]], {}, "row 3 of sheet 2023"),
        ([HEAD, ["Jan", 4]], {"sheet": ["2022", "2022"]}, "twice"),
    ],
)
def test_sheets_that_do_not_go_together_are_refused(read, second, keys, message):
    with pytest.raises(be.InputError, match=message):
        read({"2022": [HEAD, ["Nov", 1], ["Dec", 2]], "2023": second}, **keys)


def test_a_text_file_is_not_read_once_for_each_sheet(tmp_path):
    (path := tmp_path / "synthetic.csv").write_text("date,n\n2023-01-14,1\n2023-01-15,2\n")
    with pytest.raises(be.InputError, match="not a workbook"):
        be.read_data(path, "n", sheet=["a", "b"], sum=True)
