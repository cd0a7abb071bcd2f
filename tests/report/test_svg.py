"""Figures as SVG, against the same figures on Matplotlib's axes."""

import json
import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from support import same_on_both_axes

from bayes_epi.report import figures
from bayes_epi.report.page import template
from bayes_epi.report.plot import Plot
from bayes_epi.report.svg import ticks

DATES = pd.date_range("2021-03-01", periods=40)
RISING = np.exp(np.linspace(-3, 12, 40))


def rows(middle, dates=DATES):
    return pd.DataFrame(
        {"date": dates} | {f"q{q}": middle + (q - 50) / 99 * abs(middle) for q in (2.5, 25, 50, 75, 97.5)}
    )


def course(ax, band, reference=0):
    figures.band(ax, band, label="median")
    figures.time_axes(ax, "persons", DATES[20], reference=reference)
    figures.legend(ax)


def difference(ax):
    for number, sign in enumerate((1, -0.01)):
        figures.scenario_band(ax, rows(sign * RISING), number, f"scenario {number}")
    figures.time_axes(ax, "persons", DATES[20])
    figures.both_ways_log(ax, 30)
    figures.legend(ax, below=3)


def swept(ax, values, numeric):
    for label in "ab":
        figures.profile(ax, values, np.array([1.0, 80, 4000]), label)
    figures.profile_axes(ax, "varied", "", numeric=numeric)


def texts(plot):
    return [each.text for each in ElementTree.fromstring(plot.as_svg()[0]).iter("{http://www.w3.org/2000/svg}text")]


DRAWS = np.random.default_rng(0).lognormal(size=(500, 3))
CASES = {
    "even": (course, rows(RISING)),
    "logarithmic": (course, rows(RISING - RISING[0]), 10),
    "below zero": (course, rows(np.sin(np.arange(40)))),
    "all zero": (course, rows(0 * RISING)),
    "gaps": (course, rows(np.where(np.arange(40) % 9 == 3, np.nan, RISING))),
    "enormous": (course, rows(RISING**20), 1),
    "both ways": (difference,),
    "numbers swept": (swept, [0.1, 1, 10], True),
    "words swept": (swept, ["low", "usual", "high"], False),
    "intervals": (figures.intervals, ["x", "y", "z"], DRAWS, DRAWS**0.2, np.ones(3)),
    "histograms": (figures.prior_and_posterior, DRAWS[:, 0] ** 3, DRAWS[:, 1], 1.0),
}


@pytest.mark.parametrize("name", CASES)
def test_it_has_matplotlibs_scales_limits_and_words(name):
    draw, *arguments = CASES[name]
    same_on_both_axes(Plot(name, name, draw, tuple(arguments)))


@pytest.mark.parametrize("band", [rows(np.nan * RISING), rows(RISING)[:0], rows(RISING)[20:21]])
def test_a_band_of_nothing_or_of_one_day_is_still_a_figure(band):
    assert "nan" not in Plot("", "", course, (band,)).as_svg()[0]


def test_a_median_lies_where_matplotlib_puts_it_and_a_missing_day_breaks_it():
    plot = Plot("", "", course, (rows(np.where(np.arange(40) == 9, np.nan, RISING)), 10))
    ax = plot.on(Figure().subplots())
    expected = (ax.transData - ax.transAxes).transform(np.delete(ax.lines[0].get_xydata(), 9, axis=0))
    path = re.search(f'<path d="([^"]+)" fill="none" stroke="{figures.BLUE}"', plot.as_svg()[0])[1]
    size = np.array(
        re.search(r'<clipPath id="axes"><rect width="(.*?)" height="(.*?)"', plot.as_svg()[0]).groups(), float
    )
    assert path.count("M") == 2
    steps = [np.array(re.findall(r"-?[0-9.]+", part), float).reshape(-1, 2) for part in path.split("M")[1:]]
    x, y = (np.vstack([part.cumsum(axis=0) for part in steps]) / size).T
    np.testing.assert_allclose(np.transpose([x, 1 - y]), expected, atol=1e-3)


def test_each_label_stands_at_its_own_value():
    plot = Plot("", "", course, (rows(np.linspace(0, 5000, 40)),))
    ax, root = plot.on(Figure().subplots()), ElementTree.fromstring(plot.as_svg()[0])
    width, height = (float(root.find(".//{*}clipPath/{*}rect").get(key)) for key in ("width", "height"))
    at = {each.text: each for each in root.findall(".//{*}text")}
    x, y = (ax.transData - ax.transAxes).transform((np.datetime64("2021-04-01").astype(int), 4000))
    assert float(at["01 Apr"].get("x")) == pytest.approx(x * width, abs=0.1)
    assert float(at["4,000"].get("y")) == pytest.approx((1 - y) * height + 3, abs=0.5)


def test_a_name_is_shown_as_text_whatever_it_holds():
    name = '<script>&"\x00$x$'
    assert name.replace("\x00", " ") in texts(Plot("", name, figures.intervals, ([name], *[DRAWS[:, :1]] * 2, None)))
    plot = Plot(name, name, figures.scenario_band, (rows(RISING), 0, f"</script>{name}"))
    figure = str(template("macros.html.jinja").module.svg_figure(plot))
    assert (figure.count("<script"), figure.count("</script")) == (1, 1)
    assert json.loads(re.search('json">(.*)</script', figure)[1])["curves"][0]["name"] == f"</script>{name}"


@pytest.mark.parametrize(
    ("first", "last", "labels", "year"),
    [
        ("2021-03-01", "2021-03-04", ["01 Mar", "02 Mar", "03 Mar", "04 Mar"], "2021"),
        ("2021-02-20", "2021-04-20", ["01 Mar", "15 Mar", "01 Apr", "15 Apr"], "2021"),
        ("2020-10-20", "2021-03-10", ["Nov", "Dec", "Jan\n2021", "Feb", "Mar"], ""),
        ("1948-06-01", "1966-01-01", ["1950", "1955", "1960", "1965"], ""),
    ],
)
def test_dates_are_as_close_as_fit(first, last, labels, year):
    days = (np.datetime64(date).astype(int) for date in (first, last))
    assert ticks.dates(*days, 200, 8)[1:] == (labels, year)
