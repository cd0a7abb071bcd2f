"""A synthetic SIR outbreak of which an unknown share q is reported, caught while it still grows."""

import re

import numpy as np
import pandas as pd
import pytest
from support import frame, sir_study
from typer.testing import CliRunner

import bayes_epi as be
from bayes_epi.cli import app
from bayes_epi.identify.verdicts import verdict

pytestmark = pytest.mark.sampling

SURVEY = {"of": "ever_infected / N", "date": "2021-03-13", "sensitivity": 0.9, "specificity": 0.995}
KEYS = {
    "data": frame(cases=[4, 6, 7, 9, 14, 17, 25, 30, 41, 55, 70, 96]),
    "cases": {"error": "poisson", "reported": "q"},
    "population": 200_000,
    "initial": {"I": "seen / q"},
    "priors": {"beta": {"between": [0.2, 0.8]}, "seen": {"between": [2, 50]}, "q": {"between": [0.03, 0.6]}},
}


def surveyed(positive, **keys):
    return sir_study(**KEYS, surveys={"blood": SURVEY | {"tested": 3000, "positive": int(positive)}}, **keys)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("identify")


@pytest.fixture(scope="module")
def found(folder):
    asked = {
        "focus": "q",
        "dates": ["2021-03-08"],
        "assumptions": {"slow": {"title": "a slow recovery", "set": {"gamma": 0.05}}},
        "surveys": {"again": SURVEY | {"width": {"q": 0.05}}},
    }
    return surveyed(55, identify=asked).identify(seed=1, cores=2, progress=False, out=folder)


@pytest.fixture(scope="module")
def counts_alone():
    return sir_study(**KEYS, sampler={"draws": 2000}).fit(seed=1, progress=False)


def test_counts_alone_leave_the_share_to_the_prior_and_a_survey_determines_it(counts_alone, found):
    alone = counts_alone.identify("q", cores=1, progress=False)
    assert alone.verdicts.loc[["beta", "q"], "verdict"].tolist() == ["conditional", "prior-driven"]
    assert alone.verdicts.loc["beta", "conditional_on"] == "gamma; initial immunity"
    assert alone.verdicts.loc["q", "profile_open"] in ("high", "both")
    assert alone.answer.startswith("The data do not determine the share reported as cases (q)")
    assert "wider_q" in alone.tables["by_assumption"]["assumption"].tolist()
    assert found.verdicts.loc["q", "verdict"] == "identified"
    assert "certainty comes from a survey" in found.answer


def test_refits_know_nothing_later_and_name_the_source_of_certainty(found):
    by_date, by_assumption = found.tables["by_date"], found.tables["by_assumption"].set_index("assumption")
    assert by_date["surveys"].tolist() == ["", "blood"]
    assert by_date["width_ratio"].iloc[0] > 3
    assert by_assumption.loc["without_blood", "width_ratio"] > 3 > 1.3 > by_assumption.loc["slow", "width_ratio"]


def test_the_fewer_are_reported_the_more_are_infected(found):
    rows = found.tables["consequences"].query("source == 'posterior' and measure == 'days_to_peak'")
    assert (np.diff(rows["value"]) > 0).all()
    assert rows["q50"].iloc[0] < rows["q50"].iloc[-1]


def test_the_smallest_survey_is_the_smallest(found):
    row = found.tables["surveys"].dropna(subset="wanted_width").iloc[0]
    widths = found.fit.plan_survey("q", **SURVEY, tested=[int(row["tested"] * 0.85), int(row["tested"])])
    assert widths["expected_width"].iloc[0] > 0.05 >= widths["expected_width"].iloc[1]


def test_the_planner_predicts_the_width_that_refits_give(counts_alone):
    planned = counts_alone.plan_survey("q", **SURVEY, tested=[3000, 10_000_000]).set_index("tested")
    assert planned["reliable"].tolist() == [True, False]
    share = counts_alone.idata["posterior"]["ever_infected_at_last_report"].values.ravel() / 200_000
    results = np.random.default_rng(1).binomial(3000, 0.9 * share + 0.005 * (1 - share))
    widths = []
    for positive in np.quantile(results, (np.arange(12) + 0.5) / 12):
        refit = surveyed(positive, sampler={"tune": 300, "draws": 500, "starts": 8}).fit(seed=1, progress=False)
        widths.append(np.ptp(refit.summary().loc["q", ["q2.5", "q97.5"]]))
    assert planned.loc[3000, "expected_width"] == pytest.approx(np.mean(widths), rel=0.2)


def test_the_files(found, folder):
    table = pd.read_csv(folder / "identifiability.csv")
    assert table.columns[:2].tolist() == ["name", "verdict"]
    assert be.load_fit(folder).trusted
    page = (folder / "report.html").read_text()
    assert found.answer[:20] in page
    assert "bayes-epi identify study.toml --data FILE --focus " in page
    assert "local and numerical" in page
    assert "Raue" in found.paragraph
    assert (folder / "identifiability" / "paper.txt").read_text().startswith(found.paragraph)
    assert (folder / "identifiability" / "paper.pdf").read_bytes().startswith(b"%PDF")
    assert set(re.findall(r'(?:src|href)="(.{10})', page)) == {"data:image"}
    assert len(list((folder / "identifiability").glob("*.png"))) == page.count("<img")


OPEN = {"data_alone_open": "high", "data_alone_high": 1}


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, "identified"),
        ({"fixed": True}, "conditional"),
        (OPEN, "conditional"),
        (OPEN | {"data_alone_settled": False}, "weak"),
        ({"data_alone_high": 0.6}, "conditional"),
        (OPEN | {"profile_open": "high"}, "weak"),
        (OPEN | {"profile_high": 0.6}, "weak"),
        (OPEN | {"profile_high": 0.6, "kind": "hidden"}, "conditional"),
        (OPEN | {"profile_high": 0.6, "kind": "hidden", "q97.5": 0.9}, "weak"),
        ({"data_alone_low": 0.25}, "weak"),
        ({"contraction": 0.4}, "weak"),
        ({"contraction": 0.4, "prior_sensitivity": 0.2, "likelihood_sensitivity": 0.01}, "prior-driven"),
        ({"contraction": 0.1}, "prior-driven"),
        ({"contraction": 0.1, "q50": 0.95}, "weak"),
    ],
)
def test_the_rule(changes, expected):
    ends = {"low": 0.1, "high": 0.3, "open": "", "pieces": 1, "settled": True}
    row = {f"{prefix}_{key}": value for prefix in ("profile", "data_alone") for key, value in ends.items()}
    row |= {"kind": "unknown", "contraction": 0.9, "q2.5": 0.1, "q50": 0.2, "q97.5": 0.3}
    row |= {"prior_q2.5": 0.01, "prior_q97.5": 0.9, "prior_sensitivity": 0, "likelihood_sensitivity": 0.1}
    assert verdict(row | changes, leans_on_fixed="fixed" in changes) == expected


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"focus": "betta"}, 'Did you mean "beta"'),
        ({"focus": "I@2022-01-01"}, "the date should lie"),
        ({"assumptions": {"odd": {"set": {"gama": 0.2}}}}, r"identify.assumptions.odd.*gama"),
        ({"assumptions": {"odd": {"set": {"observe.cases.column": "other"}}}}, "not read others"),
        ({"surveys": {"odd": SURVEY | {"of": "I"}}}, "a survey measures a share"),
        ({"surveys": {"odd": SURVEY | {"sensitivity": 90}}}, "should be a share"),
    ],
)
def test_faults_are_refused_before_any_fit(keys, message, monkeypatch):
    monkeypatch.setattr("bayes_epi.diagnostics.checked_fit.fit", None)
    with pytest.raises(be.InputError, match=message):
        sir_study(identify=keys).identify(cores=1)


def test_the_command(tmp_path):
    runner, out = CliRunner(), tmp_path / "out"
    runner.invoke(app, ["init", "--out", str(tmp_path)], catch_exceptions=False)
    arguments = ["identify", str(tmp_path / "study.toml"), "--out", str(out), "--seed", "1", "--quiet", "--cores", "1"]
    result = runner.invoke(app, [*arguments, "--set", "identify.dates=[]"], catch_exceptions=False)
    assert result.exit_code == 0
    assert "determine" in result.stdout
    assert len(pd.read_csv(out / "identifiability.csv")) > 3
