"""The report of a synthetic outbreak with diagnosis: its sentences, its figures, and how a browser shows it."""

import html
import os
import re
import shutil
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from support import QUIETLY, ROOT, SMALL, outbreak, plan_of, run_python, same_on_both_axes, sir_study

import bayes_epi as be
from bayes_epi.forecast.unseen import partly_reported
from bayes_epi.report.terminal import summary
from bayes_epi.runtime.formatting import interval
from bayes_epi.study.headlines import split

pytestmark = pytest.mark.sampling
EXAMPLE = ROOT / "bayes_epi" / "scaffold" / "templates"
PHONE = {"width": 360, "height": 640}


def study(**keys):
    usual = {
        "title": "<b>mine</b>",
        "model": str(EXAMPLE / "model.toml"),
        "population": 1e9,
        "start": "2021-03-01",
        "priors": {"phi": {"between": [0.1, 0.8]}, "beta": {"between": [0.3, 1]}, "c0": {"between": [1, 30]}},
        "growth": {"of": "diagnosis", "equals": "c0"},
        "observe": {"cases": {"column": "cases", "kind": "period", "of": "cum_diagnosed"}},
        "scenarios": {"shut": {"contact": {"from": "2021-04-05", "value": 0.3}}},
        "sampler": SMALL["sampler"] | {"most_draws": 2000},
    }
    return be.Study(data=outbreak()[:35].drop(9), **usual | keys)


@pytest.fixture(scope="module")
def ahead():
    return study().fit(**QUIETLY).forecast(14)


@pytest.fixture(scope="module")
def page(ahead, tmp_path_factory):
    ahead.save(folder := tmp_path_factory.mktemp("report"))
    return folder / "report.html"


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    if not (program := shutil.which("chromium")):
        (pytest.fail if os.environ.get("BAYES_EPI_REQUIRE_BROWSER") else pytest.skip)("chromium is not on PATH")
    quiet = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program, args=quiet)


def test_the_answer_adds_up_the_unseen_draw_by_draw_and_leaves_phi_to_its_prior(ahead):
    last = ahead.draws().sel(date="2021-04-05")
    unseen, growth, phi, trust = ahead.answer.splitlines()
    ends = np.quantile(last["E"] + last["U"], [0.025, 0.5, 0.975])
    assert f"5 Apr 2021, the last day of data, {interval(ends, 'persons')} people were infected but unseen" in unseen
    assert interval(np.quantile(last["R_t"], [0.025, 0.5, 0.975])) in growth
    assert unseen.startswith("If 10% to 80% of infections are diagnosed (assumed), then on 5 Apr")
    assert "with a mean generation time of 9 days" in growth
    assert "infectiousness lasts 5 days (gamma)" in growth
    assert "infections double in" in growth
    assert growth.endswith("is over 99%.")
    assert phi.startswith("The data do not determine the share of infections that are diagnosed (phi)")
    assert "can be trusted, and the model follows the data" in trust


def test_a_survey_narrows_phi_and_one_that_conflicts_is_named():
    def answer(share):
        surveys = {"blood": {"of": "R / N", "date": "2021-04-05", "estimate": share, "sd": share / 20}}
        surveys["again"] = surveys["blood"] | {"estimate": 2e-5, "sd": 1e-6}
        return study(surveys=surveys).fit(**QUIETLY).forecast(0).answer

    assert re.search(r"The data narrow the share .*\(phi\).*follows the data", answer(2e-5), re.DOTALL)
    assert re.search("does not follow .*blood", answer(5e-5))


def test_an_untrusted_fit_says_so_first_and_stays_in_view(request, tmp_path):
    short = study(sampler={"starts": 2, "tune": 50, "draws": 20}).fit(**QUIETLY).forecast(0)
    assert short.answer.startswith("Do not rely on")
    assert summary(short._context).startswith("DO NOT TRUST THIS FIT")
    assert "passed its checks" not in summary(short._context)
    short.save(tmp_path)
    (tab := request.getfixturevalue("browser").new_page(viewport=PHONE)).goto((tmp_path / "report.html").as_uri())
    assert tab.title().startswith("Not to be trusted")
    assert "line-through" in tab.locator(".key strong").first.evaluate("e => getComputedStyle(e).textDecoration")
    tab.locator("#about").scroll_into_view_if_needed()
    assert tab.evaluate("scrollY") > 500
    assert tab.locator(".alarm").bounding_box()["y"] == pytest.approx(0, abs=1)


def test_the_key_figures_are_those_of_the_draws_in_the_page_and_at_the_terminal(ahead, page):
    draws, lines = ahead.draws(), summary(ahead._context).splitlines()
    last = draws.sel(date="2021-04-05")
    expected = {
        "Currently infected but unseen, on 5 Apr 2021": (last["E"] + last["U"], "persons"),
        "Infected so far, by 5 Apr 2021": (last["ever_infected"], "persons"),
        "Reproduction number R(t), on 5 Apr 2021": (last["R_t"], ""),
        "Forecast: cases, on 19 Apr 2021": (draws["cases"].sel(cases_date="2021-04-19"), "persons"),
    }
    figures = {label: interval(np.quantile(x, [0.025, 0.5, 0.975]), unit) for label, (x, unit) in expected.items()}
    assert lines[1:9:2] == [f"  {label}: {figure}" for label, figure in figures.items()]
    assert lines[2].startswith("    Rests mostly on assuming that 10% to 80% of infections are diagnosed")
    assert "diagnosed" not in lines[6]
    assert lines[10].startswith("  Scenario shut: ")
    assert len(lines) == 14
    shown = re.findall(r"<strong>(.*?)</strong> <span>95% interval: (.*?)</span>", page.read_text())
    assert [f"{value} ({ends})" for value, ends in shown] == list(figures.values())


def test_a_compartment_that_is_counted_is_not_called_unseen():
    observe = {"cases": {"column": "cases", "kind": "occupancy", "of": "I", "error": "poisson"}}
    found = be.Study(data=outbreak(), **SMALL | {"observe": observe}).fit("least-squares", **QUIETLY).forecast(0).answer
    assert "unseen" not in found
    assert "one best fit" in found


def test_every_figure_of_the_page_can_be_drawn_on_given_axes(ahead, page):
    names = re.findall(r'data-figure="([^"]+)"', page.read_text())
    assert len(names) == len(set(names))
    assert {"hidden/now", "hidden/ever", "differences/U", "pit/cases", "prior/phi", "model"} <= set(names)
    for name in names:
        assert ahead.plot(name, ax := Figure().subplots()) is ax
        assert ax.has_data()
    median = ahead.bands.query("scenario == 'baseline' and quantity == 'U'")["q50"]
    np.testing.assert_array_equal(ahead.plot("course/U", Figure().subplots()).lines[0].get_ydata(), median)
    with pytest.raises(be.InputError, match='Did you mean "course/R_t"'):
        ahead.plot("course/Rt")


def test_every_figure_is_in_the_page_as_matplotlib_would_scale_it(ahead, page):
    for name in re.findall(r'data-figure="([^"]+)" src="data:image/svg', page.read_text()):
        same_on_both_axes(ahead._by_name[name])
    assert "data:image/png" not in page.read_text()


def test_the_page_is_made_without_matplotlib(tmp_path):
    code = "import sys, bayes_epi.report.page; print('matplotlib' in sys.modules)"
    assert run_python(code, tmp_path, PYTHONPATH=ROOT).strip() == "False"


def test_the_study_in_the_page_gives_the_same_fit_from_a_longer_file(ahead, page, tmp_path):
    text = page.read_text()
    (tmp_path / "study.toml").write_text(html.unescape(re.search(r'<pre id="study">(.*?)</pre>', text, re.DOTALL)[1]))
    again = be.load_study(tmp_path / "study.toml", outbreak().drop(9)).fit(**QUIETLY)
    pd.testing.assert_frame_equal(again.forecast().bands, ahead.bands)
    assert "missing before 2021-03-12" in text[text.index('<section id="data">') :]


def test_a_notebook_shows_handles_with_their_names_as_text(ahead):
    model = be.load_model("sidarthe")
    assert model._repr_html_().count("<tr>") == 14
    assert "data:image/png" in model._repr_html_()
    assert "&lt;b&gt;mine" in study()._repr_html_()
    assert "LogitNormal" in study()._repr_html_()
    shown = re.sub("</?span>", "", ahead._fit._repr_html_())
    assert interval(ahead._fit.summary().loc["beta", ["q2.5", "q50", "q97.5"]]) in shown
    assert "infected but unseen" in ahead._repr_html_()


def test_in_chromium_it_needs_no_network_and_fits_a_desk_a_phone_and_a_sheet(page, browser):
    tab, asked, errors = browser.new_page(viewport={"width": 1280, "height": 720}), [], []
    tab.on("request", lambda request: asked.append(request.url))
    tab.on("pageerror", lambda error: errors.append(error))
    tab.goto(page.as_uri())
    assert ([url for url in asked if not url.startswith("data:")], errors) == ([page.as_uri()], [])
    assert tab.inner_text("h1") == "<b>mine</b>"
    assert tab.evaluate("[...document.images].every(image => image.naturalWidth > 200 && image.alt)")
    assert tab.evaluate("document.querySelector('.opening').getBoundingClientRect().bottom") < 720
    assert tab.locator("img:visible").count() <= 5
    tab.get_by_text("how the data were read").click()
    assert tab.locator("#data table").is_visible()
    tab.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
    for width, media in ((360, "screen"), (680, "print")):
        tab.set_viewport_size({"width": width, "height": 640})
        tab.emulate_media(media=media)
        assert tab.evaluate("document.documentElement.scrollWidth") <= width
    assert tab.evaluate("[...document.querySelectorAll('table')].every(t => t.offsetWidth <= 680)")


@pytest.mark.parametrize("scripts", [True, False])
def test_folded_sections_open_on_a_click_and_for_print_with_or_without_javascript(page, browser, scripts):
    (tab := browser.new_page(java_script_enabled=scripts)).goto(page.as_uri())
    assert tab.locator(".keys .key:visible").count() == 4
    assert (tab.locator("button").count() > 0) == tab.get_by_text("To read values").is_visible() == scripts
    assert not tab.locator("#priors table").is_visible()
    assert 4 <= len(re.findall(rb"/Type /Page\b", tab.pdf(format="A4"))) <= 8
    tab.locator("#priors summary").first.click()
    assert "Share of infections that are diagnosed (phi)" in tab.inner_text("#priors table")
    assert "Overdispersion of cases (cases_noise)" in tab.inner_text("#priors table")


def test_values_are_read_off_a_curve_by_keyboard_pointer_and_touch_and_saved(ahead, page, browser):
    (tab := browser.new_page(viewport=PHONE, has_touch=True)).goto(page.as_uri())
    figure = tab.locator("figure", has=tab.locator('[data-figure="forecast/cases"]'))
    plot, reading = figure.locator(".plot"), figure.locator(".reading")
    band = ahead.bands.query("scenario == 'baseline' and quantity == 'cases' and kind == 'predictive'")
    band, counts = band.set_index("date").iloc[:, -5:], outbreak()[:35].drop(9).set_index("date")["cases"]
    plot.focus()
    assert reading.inner_text().startswith("5 Apr 2021, persons per day")
    assert f"reported: {counts['2021-04-05']:,}" in reading.inner_text()
    tab.keyboard.press("End")
    tab.keyboard.press("ArrowLeft")
    assert plot.get_attribute("aria-valuetext").startswith("18 Apr 2021")
    told = re.search(r"model: (\S+) \(95%: (\S+) to (\S+)\)", reading.inner_text().replace(",", "")).groups()
    np.testing.assert_allclose(np.array(told, float), band.loc["2021-04-18", ["q50", "q2.5", "q97.5"]], rtol=5e-3)

    # Where the picture itself has the label of a date.
    root, box = ElementTree.fromstring(ahead._by_name["forecast/cases"].as_svg()[0]), plot.bounding_box()
    left, _, width, _ = map(float, root.get("viewBox").split())
    at = {each.text: (float(each.get("x")) - left) / width * box["width"] for each in root.findall(".//{*}text")}
    plot.hover(position={"x": at["15 Mar"], "y": 50})
    assert reading.inner_text().startswith("15 Mar 2021")
    plot.tap(position={"x": at["01 Apr"], "y": 50})
    assert reading.inner_text().startswith("1 Apr 2021")
    tab.locator("#scenarios h2").tap()
    assert not reading.is_visible()

    with tab.expect_download() as saving:
        figure.get_by_text("Save CSV").click()
    assert saving.value.suggested_filename == "forecast-cases.csv"
    saved = pd.read_csv(saving.value.path(), index_col="date", parse_dates=True)
    np.testing.assert_allclose(saved.query("curve == 'model'")[band.columns], band, rtol=1e-4)
    assert saved.query("curve == 'reported'")["value"].to_dict() == counts.to_dict()


@pytest.mark.parametrize(
    ("cases", "unseen", "partly"),
    [
        ({"kind": "occupancy", "of": "I"}, ["E"], False),
        ({"kind": "occupancy", "of": "0.03 * I"}, ["E", "I"], True),
        ({"kind": "occupancy", "of": "I", "reported": 0.03}, ["E", "I"], True),
        ({"of": "cum_infected"}, ["E", "I"], True),
        ({"of": "E + I + R", "reported": 0.3}, ["E", "I"], True),
        ({"of": "R"}, ["E", "I"], False),
    ],
)
def test_those_whom_a_series_counts_in_part_are_neither_dropped_nor_called_unseen(cases, unseen, partly):
    plan = plan_of(sir_study(cases=cases, model="seir"))
    assert (split(plan)["unseen"], partly_reported(plan)) == (unseen, partly)


def test_a_dispersion_called_phi_is_not_taken_for_the_symptomatic_fraction():
    priors = SMALL["priors"] | {"phi": {"between": [5, 200]}}
    observe = {"cases": SMALL["observe"]["cases"] | {"shape": "phi"}}
    fit = be.Study(data=outbreak(), **SMALL | {"priors": priors, "observe": observe}).fit(**QUIETLY)
    assert "phi" not in fit.forecast(0).answer
    assert "were infected, reported or not" in fit.forecast(0).answer
