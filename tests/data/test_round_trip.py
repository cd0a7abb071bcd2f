"""Any series, written in any form, is read back the same; or, if its form leaves that open, refused."""

import datetime as dt
import gzip

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import plan_of

import bayes_epi as be

DATES = {
    "%Y-%m-%d": "year-first",
    "%Y%m%d": "year-first",
    "%Y/%m/%d %H:%M": "year-first",
    "%d/%m/%Y": "day-first",
    "%d.%m.%y": "day-first",
    "%m/%d/%Y": "month-first",
    "%m/%d/%y %I:%M %p": "month-first",
    "%a %d %b %Y": "day-first",
    "%B %d, %Y": "month-first",
}
MARKS = [("", "."), (",", "."), ("", ","), (".", ","), ("\u00a0", ","), ("'", ".")]
VALUES = st.integers(-50, 10**7) | st.integers(0, 10**7).map(lambda n: n / 1000)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("forms") / "synthetic.csv"


@given(
    first=st.dates(dt.date(1980, 1, 1), dt.date(2050, 1, 1)),
    values=st.lists(VALUES, min_size=3, max_size=30),
    form=st.sampled_from(list(DATES)),
    marks=st.sampled_from(MARKS),
    delimiter=st.sampled_from(",;\t|"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    habits=st.sets(st.sampled_from(["title", "footer", "blank", "newest first", "twice", "upper", "wide", "gzip"])),
)
def test_round_trip(path, first, values, form, marks, delimiter, encoding, ending, habits):
    series = {first + dt.timedelta(day): value for day, value in enumerate(values)}
    spelling = str.maketrans({",": marks[0], ".": marks[1]})
    body = [[f"{date:{form}}", f"{value:,}".translate(spelling), "Zürich"] for date, value in series.items()]
    body = body[::-1] if "newest first" in habits else body
    rows = [["date", "Fälle", "area"], *body]
    if "wide" in habits:
        rows = [list(row) for row in zip(*rows, strict=True)][:2]
    rows += rows[-1:] * ("twice" in habits)
    rows[1:1] = [[]] * ("blank" in habits)
    rows = [["Weekly report"], []] * ("title" in habits) + rows + [["Source: nobody"]] * ("footer" in habits)
    text = "".join(delimiter.join(f'"{c}"' if delimiter in c else c for c in row) + ending for row in rows)
    raw = (text.upper() if "upper" in habits else text).encode(encoding)
    path.write_bytes(gzip.compress(raw) if "gzip" in habits else raw)

    told = []

    def read(**keys):
        found = be.read_data(path, "Fälle", **keys)
        told.extend(found.attrs["remarks"])
        return {date.date(): value for date, value in found.items()}

    assert read(date_format=DATES[form], decimal=marks[1]) == series
    try:
        found = read()
    except be.InputError as error:
        found = str(error)
    # "1,234" between commas is thousands nearly everywhere. That is the one reading that is only remarked on.
    if not (delimiter == marks[1] == "," and "marking thousands" in " ".join(told)):
        assert found == series or "fits both orders" in found or "thousands or decimals" in found


def observations(rows, keys, **series):
    """The first day, last day and count of each observation that a study makes of these rows."""
    study = be.Study(
        extends={"data": keys},
        data=rows,
        model="sir",
        population=1e9,
        start="1999-10-01",
        initial={"I": 1},
        priors={"beta": {"between": [0.1, 1]}},
        observe={"cases": {"column": "cases", "kind": "period", "of": "cum_infected", "check_kind": False} | series},
    )
    counts = plan_of(study).observations[0].counts
    return np.column_stack([counts.begin + 1, counts.end, counts.value]).tolist()


@given(
    first=st.dates(dt.date(2000, 1, 1), dt.date(2003, 1, 1)),
    counts=st.lists(st.integers(21, 60), min_size=14, max_size=30),
    period=st.sampled_from(["D", "W-SUN", "M"]),
    people=st.integers(10_000, 10**8),
)
def test_one_outbreak_gives_the_same_observations_however_it_is_published(first, counts, period, people):
    periods, counts = pd.period_range(first, periods=len(counts), freq=period), np.array(counts)
    starts, ends = periods.start_time, periods.end_time.normalize()
    days = [(dates - pd.Timestamp("1999-10-01")).days for dates in (starts, ends)]
    expected, own = np.column_stack([*days, counts]).tolist(), {"period": 7} if period == "W-SUN" else {}
    names = {"D": "%d %B %Y", "W-SUN": "%G-W%V", "M": "%B %Y"}[period]
    rate = {"columns": {"cases": {"per": 100_000, "among": "people"}}}
    forms = [
        ({"date": ends, "cases": counts}, {}, own),
        ({"date": ends.strftime(names), "cases": counts}, {}, {}),
        ({"date": starts, "cases": counts}, {"dated": "start"}, {}),
        ({"from": starts, "to": ends, "cases": counts}, {}, {}),
        ({"when": starts.strftime("%Y-%m-%d/") + ends.strftime("%Y-%m-%d"), "cases": counts}, {}, {}),
        ({"date": ends, "cases": 1e5 * counts / people, "people": people}, rate, own),
        ({"date": ends.repeat(counts).strftime(names), "id": np.arange(counts.sum())}, {"line_list": True}, {}),
    ]
    for columns, keys, series in forms:
        assert observations(pd.DataFrame(columns), keys, **series) == expected
    # The first total only opens the series. A restart shows as a fall, so the total before it must be the larger.
    totals = pd.Series(counts + 1000 * (np.arange(len(counts)) == 0)).groupby(ends.year).cumsum()
    restarting = pd.DataFrame({"date": ends, "cases": totals})
    assert observations(restarting, {"columns": {"cases": {"restarts": True}}}, kind="cumulative") == expected[1:]
