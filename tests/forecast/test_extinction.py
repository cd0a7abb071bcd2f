"""Forecasts in whole persons, against closed forms. All data are synthetic."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize
from support import frame, plan_of, sir_study

import bayes_epi as be
from bayes_epi.forecast.bands import scenario_draws
from bayes_epi.forecast.extinction import extinction_table
from bayes_epi.forecast.projection import Projection
from bayes_epi.forecast.theory import on_day
from bayes_epi.model.branching import chance_of_taking_off
from bayes_epi.model.reproduction import as_it_stands
from bayes_epi.solver.grid import Grid
from bayes_epi.study.draws import draw_prior, extend_walks
from bayes_epi.study.initial_state import initialise


def ahead(days, beta, first, count=4000, exact=True, **keys):
    """The course of a study that knows everything but its luck, and has one count, of its first day."""
    keys = {"population": 1e9, "priors": {}, "parameters": {"beta": beta, "gamma": 0.2}, "initial": {"I": first}} | keys
    plan = plan_of(sir_study(frame(cases=[0]), {"error": "poisson"}, stochastic={"exact": exact}, **keys))
    draws = extend_walks(plan, draw_prior(plan, count, 1), days, 1)
    return Projection(plan, draws, 1, Grid.daily(days, 2), 1, ())


def test_an_outbreak_is_over_when_kendalls_birth_and_death_process_is():
    def over(day):
        return (0.2 * np.expm1(-0.1 * day) / (0.1 * np.exp(-0.1 * day) - 0.2)) ** 3

    row = extinction_table(ahead(10, 0.1, 3)).iloc[0]
    assert row[["p_over_now", "p_over_at_horizon"]].tolist() == pytest.approx([over(1), over(10)], abs=0.02)
    # That date lies beyond the forecast.
    day = (row["date_over_95"] - pd.Timestamp("2021-03-01")).days
    assert day == pytest.approx(optimize.brentq(lambda day: over(day) - 0.95, 1, 99), abs=2)
    assert row["p_takeoff_now"] == 0


def test_an_outbreak_that_may_take_off_has_no_end_and_a_deterministic_one_no_table():
    row = extinction_table(ahead(60, 0.4, 1, count=1000, population=1e7)).iloc[0]
    assert row[["p_over_at_horizon", "p_takeoff_now"]].tolist() == pytest.approx([0.5, 0.5], abs=0.04)
    plan = plan_of(sir_study())
    assert extinction_table(Projection(plan, draw_prior(plan, 5, 0), 1, Grid.daily(20, 1), 0, ())).empty


@pytest.mark.parametrize("stages", [1, 3])
@pytest.mark.parametrize("r0", [0.8, 1.0, 1.3, 6])
def test_the_chance_of_taking_off_is_that_of_negative_binomial_offspring(r0, stages):
    model = {"extends": "seir", "stages": {"I": stages}}
    plan = plan_of(sir_study(model=model, priors={}, parameters={"beta": r0 * 0.2}, initial={"I": 0}))
    course = initialise(plan, {}).course
    state = {name: np.array([[1e4 * (name == "S")]]) for name in plan.model.states}
    found = chance_of_taking_off(
        plan.model, as_it_stands(lambda name: state[name] if name in state else course.own(name))
    )
    expected = optimize.brentq(lambda s: 1 - (1 + r0 * s / stages) ** -stages - s, 1e-6, 1) if r0 > 1 else 0
    assert found.item() == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(("first", "exact"), [(20, True), (1e5, True), (20, False)])
def test_scenarios_share_their_luck(first, exact):
    scenarios = {
        "same": {"beta": {"from": "2021-03-04", "times": 1}},
        "less": {"beta": {"from": "2021-03-04", "times": 0.95}},
    }
    projection = ahead(20, 0.3, first, count=400, exact=exact, scenarios=scenarios)
    base, same, less = (projection.latent(name)["I"][0] for name in ("baseline", "same", "less"))
    np.testing.assert_array_equal(same, base)
    np.testing.assert_array_equal(less[:, :4], base[:, :4])
    assert (base % 1 == 0).all()
    assert less[:, -1].mean() / base[:, -1].mean() == pytest.approx(np.exp(-0.015 * 17), rel=0.03)
    assert np.corrcoef(less[:, -1], base[:, -1])[0, 1] > 0.9


def test_a_smooth_state_is_rounded_without_bias_and_loses_nobody():
    latent = ahead(3, 0.0, 0.3, exact=False, population=100).latent("baseline")
    assert latent["I"][0, :, 0].mean() == pytest.approx(0.3, abs=0.02)
    assert (latent["S"] + latent["I"] + latent["R"] == 100).all()


def test_a_synthetic_outbreak_with_noise_is_in_whole_persons():
    recipe = {"seed": 1, "from": "2021-03-02", "until": "2021-03-30", "truth": {"beta": 0.3}}
    keys = {"model": "sir", "population": 300, "start": "2021-03-01", "initial": {"I": 5}, "stochastic": True}
    series = {"column": "cases", "kind": "period", "of": "cum_infected", "error": "poisson"}
    study = be.Study(synthetic=recipe, priors={"beta": {"between": [0.2, 0.5]}}, observe={"cases": series}, **keys)
    truth = study._loaded.source.truth["cum_infected"].values
    np.testing.assert_array_equal(study.data["cases"], np.diff(truth)[:29])
    assert truth[29] > 20


def test_a_day_without_infected_is_no_end_while_travellers_can_bring_the_infection_back():
    model = {"extends": "sir", "flows": {"arrival": {"to": "I", "rate": 0.03}}}
    rows = [extinction_table(ahead(days, 0.05, 0, count=400, model=model)).iloc[0] for days in (1, 50)]
    assert max(row["p_over_now"] for row in rows) < 0.01
    assert pd.isna(rows[0]["date_over_95"])


def test_rates_that_turn_negative_after_the_forecast_are_held_as_it_leaves_them():
    row = extinction_table(ahead(10, "0.1 * (1 - time / 20)", 3, count=400)).iloc[0]
    assert pd.Timestamp("2021-03-11") < row["date_over_95"] < pd.Timestamp("2021-04-11")


def test_a_forecast_that_is_carried_further_does_not_repeat_its_walk():
    plan = plan_of(sir_study(schedules={"beta": {"walk": {"sd": 0.1}}}))
    draws = draw_prior(plan, 3, 0)
    in_turn, at_once = extend_walks(plan, extend_walks(plan, draws, 40, 1), 90, 1), extend_walks(plan, draws, 90, 1)
    np.testing.assert_array_equal(in_turn["beta_innovations"], at_once["beta_innovations"])


def test_a_final_size_allows_for_dying_out_after_the_forecast():
    projection = ahead(1, 0.4, 1, count=400, population=5000)
    sizes = on_day(projection, projection.draws, "baseline", 1, final=True)["final_R"][0]
    assert (sizes < 100).mean() == pytest.approx(0.5, abs=0.08)
    assert sizes[sizes > 100].mean() == pytest.approx(0.797 * 5000, rel=0.02)


def test_a_scenarios_share_reported_thins_its_counts():
    keys = {"priors": {}, "parameters": {"beta": 0.3, "seen": 0.95}, "initial": {"I": 300}, "population": 1e6}
    keys |= {"stochastic": {"exact": True}, "scenarios": {"blind": {"seen": {"from": "2021-03-03", "value": 0.3}}}}
    plan = plan_of(sir_study(frame(cases=[0]), {"error": "poisson", "reported": "seen"}, **keys))
    runs = scenario_draws(Projection(plan, draw_prior(plan, 3000, 1), 1, Grid.daily(4, 1), 1, ()), "blind")
    events, counts = np.diff(runs["cum_infected"][0]), runs["cases"].values[0]
    shares = np.array([0.95, 0.95, 0.3, 0.3])
    np.testing.assert_allclose((counts - shares * events).var(axis=0) / counts.mean(axis=0), 1 - shares, rtol=0.1)
