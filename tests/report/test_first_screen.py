"""Which figures, warnings and picture each kind of study opens with. All data here are synthetic."""

import re
from dataclasses import replace

import numpy as np
import pytest
from support import QUIETLY, ROOT, SMALL, frame, outbreak, plan_of, same_on_both_axes, sir_study

import bayes_epi as be
from bayes_epi.report.ascertainment import assumed_shares, stated_shares
from bayes_epi.report.names import called, capital
from bayes_epi.report.page import render
from bayes_epi.report.sections import answer, basis, doubts, effects, opening, outlook
from bayes_epi.report.sections.key_figures import key_figures
from bayes_epi.report.terminal import summary

STORED = ROOT / "tests" / "compatibility" / "b676052" / "fits"
SPLIT = str(ROOT / "bayes_epi" / "scaffold" / "templates" / "model.toml")
SURVEY = {"blood": {"of": "R / N", "date": "2021-03-10", "tested": 500, "positive": 5}}
UNKNOWN = {"beta": {"between": [0.2, 0.8]}, "x": {"between": [0.1, 0.4]}}
DIAGNOSED = {"model": SPLIT, "initial": {"U": 10}, "cases": {"of": "cum_diagnosed"}}


def best_fit(days=14, data=None, **keys):
    study = be.Study(data=outbreak()[:30] if data is None else data, **SMALL | keys)
    return study.fit("least-squares", **QUIETLY).forecast(days)


def labels(ahead):
    return [each.label for each in key_figures(ahead._context)]


@pytest.mark.parametrize(
    ("keys", "assumed"),
    [
        ({}, []),
        ({"cases": {"reported": 0.3}}, ["the share reported as cases at 30%"]),
        ({"cases": {"reported": "x"}, "parameters": {"x": "1 / 4"}}, ["the share reported as cases at 25%"]),
        ({"cases": {"reported": "x"}, "priors": UNKNOWN}, []),
        ({"cases": {"reported": 0.3}, "surveys": SURVEY}, []),
        (DIAGNOSED | {"parameters": {"phi": 0.4}}, ["the share of infections that are diagnosed (phi) at 40%"]),
        (
            DIAGNOSED | {"parameters": {"phi": 0.4}, "schedules": {"phi": {"walk": {"sd": 0.1}}}},
            ["the share of infections that are diagnosed (phi) at 40%"],
        ),
        (DIAGNOSED | {"parameters": {"phi": "x / 2"}, "priors": UNKNOWN}, []),
    ],
)
def test_a_fixed_share_that_nothing_corrects_means_that_infections_are_not_estimated(keys, assumed):
    assert assumed_shares(plan_of(sir_study(**keys))) == assumed


def test_a_share_that_is_a_bare_number_or_left_unsaid_is_told():
    assert stated_shares(plan_of(sir_study())) == ["every infection is counted in cases"]
    assert stated_shares(plan_of(sir_study(cases={"reported": 0.3}))) == ["the share reported as cases is fixed at 30%"]
    assert stated_shares(plan_of(sir_study(cases={"of": "R"}))) == []


def test_a_parameter_without_a_meaning_goes_by_the_part_that_it_plays():
    plan = plan_of(sir_study(cases={"reported": "x"}, initial={"I": "seed"}, priors=UNKNOWN | {"seed": UNKNOWN["x"]}))
    assert [capital(called(plan, name)) for name in ("beta", "x", "seed", "cases_noise", "R0", "other")] == [
        "Transmission rate (beta)",
        "Share reported as cases (x)",
        "Number at the start who are infectious (seed)",
        "Overdispersion of cases (cases_noise)",
        "Basic reproduction number (R0)",
        "other",
    ]


@pytest.mark.sampling
def test_a_study_that_fixes_the_share_seen_leads_with_its_forecast():
    weekly = frame("2021-03-08", 7, cases=outbreak()["cases"].to_numpy()[:42].reshape(-1, 7).sum(axis=1))
    ahead = best_fit(28, weekly, observe={"cases": SMALL["observe"]["cases"] | {"reported": 0.5, "period": 7}})
    found = key_figures(ahead._context)
    assert [(each.label, each.when) for each in found] == [
        ("Forecast: cases", "in the week to 19 Apr 2021"),
        ("Forecast: cases", "in the week to 10 May 2021"),
        ("Reproduction number R(t)", "on 12 Apr 2021"),
    ]
    assert found[0].remark == f"The last was {weekly['cases'].iloc[-1]:,}, in the week to 12 Apr 2021."
    assert opening.picture(ahead._context)[0].name == "forecast/cases"
    for text in (summary(ahead._context), ahead.answer, render(ahead._context).partition('<section id="scenarios"')[0]):
        assert "does not estimate how many are infected: it fixes the share reported as cases at 50%" in text

    same_on_both_axes(plot := ahead._by_name["hidden/new"])
    dots = next(curve for curve in plot.as_svg()[1]["curves"] if curve["name"] == "reported cases, as a daily mean")
    assert list(map(float, dots["columns"]["value"].split())) == pytest.approx(list(weekly["cases"] / 7))


@pytest.mark.sampling
def test_a_best_fit_claims_no_interval_and_no_chance():
    ctx = be.load_fit(STORED / "least-squares").forecast()._context
    assert summary(ctx).count("No intervals: This is one best fit") == 1
    assert not re.search("95%|chance|passed its checks", summary(ctx) + render(ctx).split("<section")[1])


@pytest.mark.sampling
def test_strata_are_added_up_in_the_picture_and_get_the_models_own_forecast():
    found = labels(ahead := be.load_fit(STORED / "strata").forecast())
    band, dots = (curve["columns"] for curve in opening.picture(ahead._context)[0].as_svg()[1]["curves"])
    north, south = (part.value for part in ahead._context.plan.observations[0].series.values())
    assert list(map(float, dots["value"].split())) == list(north + south)
    new = ahead.bands.query("scenario == 'baseline' and stratum == 'total' and quantity == 'new_infections'")
    upper = list(map(float, band["q97.5"].split()))
    assert upper == pytest.approx(list(new[new["date"] <= "2021-03-26"]["q97.5"]), rel=1e-4)
    assert found[:3] == ["Currently infected, reported or not", "Infected so far", "Reproduction number R(t)"]
    assert found[3] == "Forecast: infected, not yet infectious (E)"


@pytest.mark.sampling
def test_a_model_with_nothing_hidden_and_no_transmission_gets_its_forecast_and_parameters():
    model = {
        "compartments": {"W": "waiting", "T": "treated"},
        "parameters": {"rate": {"meaning": "rate of treatment", "unit": "per day"}},
        "flows": {"treatment": {"from": "W", "to": "T", "rate": "rate * W"}},
    }
    observe = {"cases": {"column": "cases", "kind": "period", "of": "T"}}
    keys = {"model": model, "population": 1000, "initial": {"T": 0}, "priors": {"rate": {"between": [0.01, 0.5]}}}
    ahead = best_fit(7, frame(cases=[95, 86, 78, 70, 64, 58, 52, 47]), observe=observe, **keys)
    assert labels(ahead) == ["Forecast: cases", "Rate of treatment (rate)"]
    assert float(key_figures(ahead._context)[1].value) == pytest.approx(0.1, rel=0.02)
    assert "Infected" not in render(ahead._context).split("<section")[1]


def test_each_warning_has_a_short_headline_and_loses_none_of_its_text():
    result = be.load_fit(STORED / "walk")._result
    file = result.plan.file.model_copy(update={"population": 1e7, "stand_in_population": 1e7})
    result = replace(result, plan=replace(result.plan, file=file))
    row = {
        "series": "cases",
        "stratum": "total",
        "followed": False,
        "typical_gap": 0.4,
        "longest_run": 9,
        "reports": 20,
    }
    result.diagnostics.update(fit_to_data=[row], missed_surveys=["blood"])
    result.diagnostics["cautions"] = [{"code": "depletion", "text": "It is 0.5 of them. Add deaths. Or a survey."}]
    found = list(doubts.doubts(result))
    assert list(map(str, found)) == [
        "Caution: The population is unknown, and 10,000,000 stands in for it.",
        "Caution (depletion): It is 0.5 of them.",
        'Poor fit: The model does not follow cases and the survey "blood". The intervals are probably too narrow.',
    ]
    assert found[1].details == ["Add deaths. Or a survey."]
    assert "the typical gap is 40%" in found[2].details[0]
    assert "conflicts with the other data or the priors" in found[2].details[1]


@pytest.mark.parametrize(
    ("ends", "unit", "words"),
    [
        ((1200, 5300, 9100), "persons", "5,300 more (1,200 to 9,100)"),
        ((-9100, -5300, -1200), "persons", "5,300 fewer (1,200 to 9,100)"),
        ((-1200, 5300, 9100), "persons", "5,300 more (1,200 fewer to 9,100 more)"),
        ((-0.2, 0, 0.1), "persons", "no difference"),
        ((-0.25, -0.25, -0.25), "share", "25.0% lower"),
    ],
)
def test_a_difference_is_told_without_signs(ends, unit, words):
    assert effects.in_words(ends, unit) == words


def test_no_assumption_is_hidden_behind_a_count_of_one():
    four, five = (basis.Basis("Assumes that", list("abcde"[:count])) for count in (4, 5))
    assert (four.shown, five.shown) == (list("abcd"), list("abc"))
    assert five.sentence() == "Assumes that a; b; c; d; e."


@pytest.fixture(scope="module")
def with_a_measure():
    """The data say nothing of `left`, so the scenario's effect must rest on its prior."""
    left = {"between": [0.1, 0.9], "range": [0, 1], "meaning": "share of contacts that a measure leaves"}
    scenarios = {"measure": {"beta": {"from": "2021-03-31", "times": "left"}}}
    keys = {"priors": SMALL["priors"] | {"left": left}, "scenarios": scenarios}
    study = be.Study(data=outbreak()[:30], **SMALL | keys | {"forecast": {"show": ["I", "cum_infected"]}})
    return study.fit(**QUIETLY).forecast(14)


@pytest.mark.sampling
def test_a_scenario_is_on_the_first_screen_with_the_prior_that_it_rests_on(with_a_measure):
    ctx, runs = with_a_measure._context, [with_a_measure.draws(name) for name in ("measure", "baseline")]
    gaps = (runs[0] - runs[1])["ever_infected"].isel(date=-1).values.ravel()
    np.testing.assert_allclose(ctx.effects["measure"], gaps)
    (found,) = effects.effects(ctx)
    assert found.difference == effects.in_words(np.quantile(gaps, [0.025, 0.5, 0.975]), "persons")
    said = "Rests mostly on assuming that the share of contacts that a measure leaves is 10% to 90%."
    for text in (summary(ctx), render(ctx).partition('<section id="scenarios"')[0]):
        assert found.difference in text
        assert said in text


@pytest.mark.sampling
def test_the_verdict_comes_before_the_figures_and_a_running_total_has_no_peak(with_a_measure):
    page = render(ctx := with_a_measure._context)
    assert page.index(next(answer.verdict(ctx))) < page.index('class="key"')
    assert [len(each["heads"]) for each in outlook.tables(ctx)] == [5, 3]
    infected = key_figures(ctx)[1]
    share = float(re.match(r"That is ([\d.]+)%", infected.remark)[1]) / 100
    assert share == pytest.approx(float(infected.value.replace(",", "")) / SMALL["population"], rel=0.02)
