"""Each caution, on draws that are made up to deserve it or not."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import frame, outbreak, plan_of, sir_study

from bayes_epi.diagnostics.cautions import CAUTIONS
from bayes_epi.diagnostics.checked_fit import add_doubts
from bayes_epi.diagnostics.finished_fit import FinishedFit
from bayes_epi.study.draws import draw_prior

SURVEY = {"blood": {"of": "R / N", "date": "2021-03-09", "tested": 90, "positive": 1}}
LARGE = {"population": 1e9, "initial": {"I": 100}}


def finished(study, **values):
    """The draws are the prior's, but for the `values` given."""
    prior = draw_prior(plan := plan_of(study), 400, seed=1)
    return FinishedFit(plan, prior | {name: value * np.ones(400) for name, value in values.items()}, prior, 2)


def cautions(finished):
    add_doubts(found := {"notes": []}, finished)
    assert found["notes"] == []
    return found["cautions"]


def drawn(study, **values):
    return {each["code"]: each["text"] for each in cautions(finished(study, **values))}


def test_a_sound_fit_draws_none():
    assert drawn(sir_study(**LARGE)) == {}


@pytest.mark.parametrize(
    ("prior", "exact"),
    [
        ({"dist": "LogNormal", "mu": -1, "sigma": 0.3}, stats.lognorm(0.3, scale=np.exp(-1))),
        ({"dist": "Gamma", "alpha": 3, "beta": 8}, stats.gamma(3, scale=1 / 8)),
        ({"dist": "Uniform", "lower": 0.01, "upper": 2.0001}, stats.uniform(0.01, 1.9901)),
    ],
)
def test_a_draws_place_in_its_prior_is_known_far_into_the_tails(prior, exact):
    values = np.resize([0.02, 0.1, 0.4, 1.0, 2.0], 400)
    scores = finished(sir_study(priors={"beta": prior}), beta=values).scores["beta"]
    np.testing.assert_allclose(scores, stats.norm.ppf(exact.cdf(values)), atol=0.06)


@pytest.mark.parametrize(
    ("prior", "value", "said"),
    [
        ({"between": [0.2, 0.4]}, 0.5, True),
        ({"between": [0.2, 0.4]}, 0.42, False),
        ({"dist": "HalfNormal", "sigma": 1}, 0.0005, False),
        ({"dist": "Uniform", "lower": 0.1, "upper": 0.4}, 0.3999, True),
    ],
)
def test_a_posterior_far_out_in_its_prior_conflicts_unless_the_prior_invites_it(prior, value, said):
    text = drawn(sir_study(priors={"beta": prior}, **LARGE), beta=value).get("prior-conflict", "")
    assert ("transmission rate (beta)" in text) == said


def test_noise_is_no_conflict_but_a_walk_that_must_jump_is():
    study = sir_study(schedules={"beta": {"walk": {"sd": 0.01}}}, **LARGE)
    assert drawn(study, cases_noise=3.0) == {}
    found = finished(study)
    found.draws["beta_innovations"] = np.tile([0.0, -5.0], (400, 1))
    assert "the drift of beta" in cautions(found)[0]["text"]


@pytest.mark.parametrize(
    ("r0", "reported", "surveys", "said"),
    [(2, "q", {}, True), (1.02, "q", {}, False), (2, "q", SURVEY, False), (2, 0.5, {}, False)],
)
def test_an_unknown_share_that_rests_on_running_out_of_susceptibles_is_warned_of(r0, reported, surveys, said):
    """At an R0 of 2 the final size is 80%."""
    priors = {"beta": {"between": [0.2, 0.9]}} | ({"q": {"between": [0.1, 0.9]}} if reported == "q" else {})
    keys = {"priors": priors, "parameters": {"gamma": 0.3}, "surveys": surveys}
    study = sir_study(frame(cases=np.ones(100)), cases={"reported": reported}, **keys)
    assert ("about 80% of them" in drawn(study, beta=0.3 * r0).get("depletion", "")) == said


def test_a_fall_that_is_mostly_a_lockdowns_is_not_put_down_to_depletion():
    priors = {"beta": {"between": [0.2, 0.9]}, "q": {"between": [0.1, 0.9]}}
    keys = {"priors": priors, "schedules": {"beta": {"steps": {"2021-03-16": 0.03}}}}
    found = finished(sir_study(frame(cases=np.ones(60)), cases={"reported": "q"}, **keys), beta=0.5)
    assert found.solution.states["S"][0, 0, -1] < 7000
    assert "depletion" not in [each["code"] for each in cautions(found)]


@pytest.mark.parametrize(("first", "people", "said"), [(10, 1e6, True), (50, 1e6, False), (1e-5, 1, False)])
def test_few_infected_are_named_unless_the_model_is_in_shares(first, people, said):
    study = sir_study(frame(cases=np.zeros(9)), population=people, initial={"I": first})
    assert ("about 12 on 2 Mar 2021" in drawn(study, beta=0.3).get("few-infected", "")) == said


def test_a_prior_that_cannot_be_solved_matters_only_near_the_posterior():
    priors = {"beta": {"between": [0.2, 0.8]}, "gamma": {"between": [0.05, 50]}}
    study, spread = sir_study(priors=priors, **LARGE), np.exp(np.random.default_rng(0).normal(0, 0.3, 400))
    assert "too fast for the solver" in drawn(study, gamma=2.5 * spread)["unsolved-prior"]
    assert "unsolved-prior" not in drawn(study, gamma=0.1 * spread)


@pytest.mark.parametrize(
    ("first", "keys", "said"),
    [
        ("2021-03-02", {}, False),
        ("2021-04-30", {}, True),
        ("2021-04-30", {"initial": {"I": 3000, "R": "cases_before"}}, False),
        ("2021-04-30", {"of": "I / N"}, False),
    ],
)
def test_a_survey_that_counts_people_from_before_the_start_is_named(first, keys, said):
    survey = {"of": keys.get("of", "(I + R) / N"), "date": "2021-05-05", "tested": 90, "positive": 1}
    start, initial = str(pd.Timestamp(first).date() - pd.Timedelta(days=1)), keys.get("initial", {"I": 100})
    data = {"file": outbreak(), "from": first}
    study = sir_study(data, start=start, population=1e7, initial=initial, surveys={"blood": survey})
    assert ('"blood"' in drawn(study, beta=0.3).get("survey-before-window", "")) == said


@pytest.mark.parametrize(
    ("column", "keys", "said"),
    [
        ("date", {}, None),
        ("Specimen date", {}, "specimen"),
        ("onset", {}, "onset"),
        ("date", {"dated_by": "onset"}, "onset"),
        ("onset", {"dated_by": "report"}, None),
        ("onset", {"until": "2021-03-26"}, "onset"),
        ("onset", {"until": "2021-03-24"}, None),
    ],
)
def test_counts_dated_by_an_event_are_incomplete_until_a_week_has_passed(column, keys, said):
    data = frame(cases=np.full(30, 100)).rename(columns={"date": column})
    text = drawn(sir_study({"file": data} | keys, **LARGE), beta=0.3).get("incomplete-recent")
    assert (text and text.partition("dated by ")[2].partition(",")[0]) == said


def test_last_counts_that_fall_short_name_the_date_to_stop_at():
    data = frame(cases=[*np.full(27, 400), 360, 300, 200])
    assert "--until 2021-03-26," in drawn(sir_study(data, **LARGE), beta=0.3)["incomplete-recent"]


def test_a_stand_in_prior_is_named_until_it_is_replaced():
    priors = {"beta": {"between": [0.2, 0.8], "stand_in": "measles"}}
    assert "measles's" in drawn(sir_study(priors=priors, **LARGE))["assumed-disease"]


def test_a_check_that_breaks_is_named_and_costs_no_other(monkeypatch):
    monkeypatch.setitem(CAUTIONS, "depletion", lambda finished: 1 / 0)
    add_doubts(found := {"notes": []}, finished(sir_study(), beta=0.3))
    assert found["notes"][0].startswith("The caution depletion could not be worked out (ZeroDivisionError")
    assert [each["code"] for each in found["cautions"]] == ["few-infected"]


def test_chance_cannot_widen_an_interval_beyond_its_prior():
    study = sir_study(initial={"I": 40}, priors={"beta": {"between": [0.495, 0.505]}})
    half = np.random.default_rng(0).normal(0.5, 0.0013, 400)
    factor = re.search(r"reproduction number .*? at least (\S+) times", drawn(study, beta=half)["few-infected"])
    assert 1.5 < float(factor[1]) < 2.2


@pytest.mark.parametrize(("residents", "said"), [(5000, True), (10_000, False)])
def test_a_share_above_the_whole_is_called_impossible(residents, said):
    spared = {"value": f"S / {residents}", "meaning": "share never infected", "unit": "share"}
    found = drawn(sir_study(model={"extends": "sir", "outputs": {"spared": spared}}), beta=0.2)
    assert ("the share never infected (spared) is 199%" in found.get("impossible-share", "")) == said
    assert ("impossible-share" in found) == said


@pytest.mark.parametrize(("blank", "said"), [(4, None), (12, "12% lack onset")])
def test_a_line_list_with_many_undated_rows_is_cautioned(blank, said):
    dates = [f"2021-03-{2 + row % 10:02}" for row in range(100 - blank)] + [""] * blank
    rows = {"file": pd.DataFrame({"id": range(100), "onset": dates}), "date": "onset", "line_list": True}
    found = drawn(sir_study(data=rows, **LARGE)).get("rows-left-out")
    assert found is None if said is None else said in found
