"""Synthetic files that write their periods in words, or spread a year over columns."""

import calendar

import pytest

import bayes_epi as be


@pytest.fixture
def read(tmp_path):
    def run(text, column="n", **keys):
        (path := tmp_path / "synthetic.csv").write_text(text, "utf-8")
        return {str(date.date()): value for date, value in be.read_data(path, column, **keys).dropna().items()}

    return run


WEEKS = ["2023-02-05", "2023-02-12", "2023-02-19"]
MONTHS = ["2023-05-31", "2023-06-30", "2023-07-31"]


@pytest.mark.parametrize(
    ("header", "cell", "ends"),
    [
        ("Aika", "Vuosi 2023 Viikko 0{}", WEEKS),
        ("periodo", "Semana {} de 2023", WEEKS),
        ("period", "2023 v 0{}", WEEKS),
        ("año,semanas_epidemiologicas", "2023,{}", WEEKS),
        ("期間", "2023年第{}週", WEEKS),
        ("Year,Week", "2023,Wk {}", WEEKS),
        ("年,週", "2023年,第{}週", WEEKS),
        ("發病年份,發病週別", "2023,{}", WEEKS),
        ("기간", "2023년 0{}월", MONTHS),
        ("연도,월", "2023,{}월", MONTHS),
        ("Ano notificação,Mês notificação", "2023,{}", MONTHS),
        ("日付", "2023年3月{}日", ["2023-03-05", "2023-03-06", "2023-03-07"]),
    ],
)
def test_periods_in_words(read, header, cell, ends):
    text = f"{header},n\n" + "".join(f"{cell.format(n)},{10 * n}\n" for n in (5, 6, 7))
    assert read(text) == dict(zip(ends, [50, 60, 70], strict=True))


def test_days_date_the_rows_rather_than_weeks_in_words_beside_them(read):
    text = "fin,periodo,n\n14/01/2023,Semana 2 de 2023,4\n21/01/2023,Semana 3 de 2023,5\n"
    assert read(text) == {"2023-01-14": 4, "2023-01-21": 5}


def test_a_first_row_with_a_withheld_count_is_not_the_header(read):
    text = "year,week,n\nYear 2023,Wk 5,..\nYear 2023,Wk 6,..\nYear 2023,Wk 7,8\n"
    assert read(text) == {"2023-02-19": 8}


def test_a_column_for_each_month(read):
    text = f"Country,Year,{','.join(calendar.month_name[1:])},Total\n"
    text += f"A,2023,{','.join(map(str, range(1, 13)))},78\nA,2024,20,30{',' * 10},50\nB,2024{',1' * 12},12\n"
    found = read(text + f"Total,{',9' * 12},140\n", "A")
    assert (sum(found.values()), found["2023-03-31"], list(found.items())[-1]) == (128, 3, ("2024-02-29", 30))


def test_a_column_for_each_quarter_or_week(read):
    assert read("Report year,Q1,Q2,Q3,Q4\n2022,1,2,3,4\n2023,5,6,7,8\n", "value")["2023-06-30"] == 6
    weeks = f"Year,{','.join(f'Week {n}' for n in range(1, 54))}\n2020{',2' * 53}\n2021{',3' * 52},\n"
    found = read(weeks, "value")
    assert (len(found), found["2021-01-03"], found["2021-01-10"]) == (105, 2, 3)


def test_a_column_for_each_year(read):
    found = read("Month,2022,2023\nJanuary,1,4\nFebruary,2,5\nMarch,3,\nTOTAL,6,9\n", "value")
    assert found == {"2022-01-31": 1, "2022-02-28": 2, "2022-03-31": 3, "2023-01-31": 4, "2023-02-28": 5}


def test_named_months_need_their_year(read):
    text = "Disease,Nov,Dec,Jan,Feb\nMumps,1,2,3,4\nMeasles,5,6,7,8\n"
    with pytest.raises(be.InputError, match="year = 2023"):
        read(text, "Measles")
    assert read(text, "Measles", year=2022) == {"2022-11-30": 5, "2022-12-31": 6, "2023-01-31": 7, "2023-02-28": 8}
    with pytest.raises(be.InputError, match="out of order"):
        read("month,n\nMarch,1\nFebruary,2\nJanuary,3\n", year=2022)


def test_a_bad_cell_is_named_by_its_line_and_month(read):
    with pytest.raises(be.InputError, match="line 3, under Feb"):
        read("Year,Jan,Feb,Mar,Apr\n2022,1,2,3,4\n2023,5,x,7,8\n", "value")


def test_indicators_of_months_beside_dates_stay_columns(read):
    text = "date,year,jan,feb,mar,apr\n2023-01-15,2023,1,0,0,0\n2023-02-15,2023,0,1,0,0\n"
    assert read(text, "feb") == {"2023-01-15": 0, "2023-02-15": 1}


@pytest.mark.parametrize("header", ["Week,2020,2021", "Meldewoche,Meldejahr\n,2020,2021"])
def test_a_row_for_each_week_and_a_column_for_each_year(read, header):
    found = read(header + "".join(f"\n{week:02},{week},{100 + week}" for week in range(1, 53)) + "\n53,53,", "value")
    assert (len(found), found["2020-01-05"], found["2021-01-03"], found["2021-01-10"]) == (105, 1, 53, 101)


def test_with_the_key_year_each_year_stays_a_column(read):
    assert read("Week,2022,2023\n5,1,50\n6,2,60\n7,3,70\n", "2023", year=2023) == dict(
        zip(WEEKS, [50, 60, 70], strict=True)
    )


@pytest.mark.parametrize("text", ["Week,2022,2023\n51,1,4\n52,2,5\n1,3,6\n", "Week,n,2022\n1,1,4\n2,2,5\n3,3,6\n"])
def test_years_in_the_header_do_not_date_what_may_be_of_other_years(read, text):
    with pytest.raises(be.InputError, match="gives no year"):
        read(text)


def test_a_column_for_each_season(read):
    found = read("Week,2021/22,2022/23\n51,1,4\n52,2,5\n1,3,6\n", "value")
    assert (len(found), found["2021-12-26"], found["2022-01-09"], found["2023-01-08"]) == (6, 1, 3, 6)


def test_every_area_has_the_same_weeks(read):
    weeks = [*range(27, 53), *range(1, 27)]
    text = f"Area,Code,{','.join(f'W{week}' for week in weeks)}\nNorth,11{',1' * 52}\nSouth,12{',2' * 52}\n"
    found = read(text, "value", year=2022, sum=True)
    assert (min(found), max(found), set(found.values())) == ("2022-07-10", "2023-07-02", {3})


def test_the_weeks_of_a_second_area_are_not_taken_for_the_next_year(read):
    text = "area,week,n\n" + "".join(f"{area},{week},1\n" for area in ("North", "South") for week in range(1, 53))
    with pytest.raises(be.InputError, match='line 54: the weeks start again as area changes to "South"'):
        read(text, year=2022)
    assert len(read(text.replace("South", "North"), year=2022)) == 104


@pytest.mark.parametrize(
    "rows",
    [
        "Year,Quarter,n\n2022,Jul to Sep,1\n,Oct to Dec,2\n,Total,3\n2023,Jan to Mar,4\n,Total,4",
        "Year,Quarter,n\n2022,Total,3\n,Q3,1\n,Q4,2\n2023,Total,4\n,Q1,4",
        "Year,Quarter,n\n,,(cases)\n2022,Jul-Sep,1\n,Oct-Dec,2\n2023,Jan-Mar,4",
        "Year,Quarter,n\n2023,1,4\nTotal 2023,,4\n2022,4,2\n,3,1",
        "area,period,n\nA,Jul-Sep 2022,1\nA,Oct-Dec 2022,2\nSubtotal,,3\nA,Jan-Mar 2023,4",
    ],
)
def test_blocks_of_a_year_with_their_totals(read, rows):
    assert read(rows) == {"2022-09-30": 1, "2022-12-31": 2, "2023-03-31": 4}


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("Year,Week,n\n2022,51,1\n,52,2\n,1,3\n,2,4", "line 4: the year or month is blank"),
        ("Year,Quarter,n\n2022/23,1,1\n2022/23,2,2\n2022/23,3,2", "spans two years"),
        ("age,date,n\nAll,2022-01-01,1\nAll,,2\nAll,2022-01-03,3", "line 3.* is not a date"),
    ],
)
def test_a_date_that_the_rows_around_do_not_settle_is_refused(read, rows, message):
    with pytest.raises(be.InputError, match=message):
        read(rows)
