"""Noise in the flows of a fit, against the exact process that it stands for. All data are synthetic."""

import re

import numpy as np
import pytest
from scipy import special
from support import QUIETLY, frame, plan_of, sir_study

import bayes_epi as be
from bayes_epi.inference.derived_quantities import derive
from bayes_epi.solver.grid import Grid
from bayes_epi.study.draws import draw_prior
from bayes_epi.study.initial_state import initialise
from bayes_epi.study.load import least_squares_plan

KNOWN = {"priors": {}, "parameters": {"beta": 0.3, "gamma": 0.2}, "population": 1e9}


def runs(stochastic, first, frozen=np.inf):
    plan = plan_of(sir_study(frame(cases=[1] * 21), stochastic=stochastic, initial={"I": first}, **KNOWN))
    return initialise(plan, draw_prior(plan, 6000, 0), frozen=frozen).solve(Grid.daily(21, 2)).states


@pytest.mark.parametrize("every", [1, 3, 7])
def test_the_prior_has_the_mean_and_variance_of_a_birth_and_death_process(every):
    states, growth = runs({"every": every}, 100), np.exp(0.1 * 21)
    assert states["I"][0, :, -1].mean() == pytest.approx(100 * growth, rel=0.012)
    assert states["I"][0, :, -1].std() == pytest.approx(np.sqrt(100 * 5 * growth * (growth - 1)), rel=0.06)
    np.testing.assert_allclose(states["cum_infected"] + 100, states["I"] + states["R"], rtol=1e-6)


def test_environmental_noise_has_its_daily_size_whatever_the_interval():
    keys = KNOWN | {"parameters": KNOWN["parameters"] | {"infection_volatility": 0.2}}
    plan = plan_of(
        sir_study(frame(cases=[1] * 21), stochastic={"demographic": False, "environmental": "infection"}, **keys)
    )
    logs = np.log(initialise(plan, draw_prior(plan, 6000, 0)).solve(Grid.daily(21, 2)).states["I"][0, :, -1] / 10)
    assert (logs.mean(), logs.std()) == pytest.approx((2.1, 0.3 * 0.2 * np.sqrt(21)), rel=0.03)


def test_frozen_parameters_end_the_noise():
    infected = runs({"every": 3}, 100, frozen=9)["I"][0]
    np.testing.assert_allclose(infected[:, 21] / infected[:, 9], np.exp(1.2), rtol=1e-4)


def test_r0_the_bands_and_least_squares_leave_the_shocks_out():
    plan = plan_of(sir_study(stochastic=True))
    draws = draw_prior(plan, 5, 0)
    np.testing.assert_allclose(derive(plan, draws)["R0"], draws["beta"] / 0.1)
    assert plan.banded == plan_of(sir_study()).banded
    assert list(least_squares_plan(plan).priors) == ["beta", "cases_noise"]


def test_a_flow_that_cannot_have_noise_is_named():
    model = {"extends": "sir", "flows": {"recovery": {"rate": "gamma * lag(I, 2)"}}}
    assert (
        'The flow "recovery" has no demographic noise, as it has a lag.'
        in sir_study(model=model, stochastic=True).notes
    )
    with pytest.raises(be.InputError, match='"recovery" cannot have noise'):
        sir_study(model=model, stochastic={"demographic": ["recovery"]})
    with pytest.raises(be.InputError, match='Did you mean "infection"'):
        sir_study(stochastic={"environmental": ["infectoin"]})
    with pytest.raises(be.InputError, match="needs numbers of persons"):
        sir_study(frame(cases=[0.01, 0.02]), {"error": "lognormal"}, population=1, initial={"I": 0.01}, stochastic=True)


def test_a_shock_lasts_as_few_days_as_the_length_of_the_data_allows():
    plans = [plan_of(sir_study(frame(cases=[1] * days), stochastic=True)) for days in (42, 43, 300)]
    assert [plan.document()["stochastic"]["every"] for plan in plans] == [1, 2, 3]
    with pytest.raises(be.InputError, match="the noise takes 3,200 unknowns"):
        sir_study(frame(cases=[1] * 1600), stochastic={"every": 1}).fit(**QUIETLY)


def test_what_noise_changes_unasked_is_noted():
    late = sir_study(cases={"delay": {"shares": [0.5, 0.5]}}, stochastic=True)
    assert any(note.startswith("Since cases has a delay") for note in late.notes)
    model = {"extends": "sir", "parameters": {"arrivals": {}}, "flows": {"arrival": {"to": "I", "rate": "arrivals"}}}
    pulsed = sir_study(model=model, schedules={"arrivals": {"pulses": {"2021-03-03": 1}}}, stochastic=True)
    assert any('pulses of the flow "arrival"' in note for note in pulsed.notes)


@pytest.mark.sampling
def test_noise_gives_the_posterior_of_the_exact_process_where_the_equations_are_too_sure():
    keys = {"initial": {"S": 590, "I": 10}, "times": range(25), "stochastic": "exact", "seed": 1}
    events = np.diff(be.load_model("sir").simulate({"beta": 0.25}, **keys)["cum_infected"][0]).astype(int)
    data, series = frame(cases=np.random.default_rng(1).binomial(events, 0.6)), {"error": "poisson", "reported": 0.6}
    plain, noisy = (
        sir_study(data, series, population=600, stochastic=noise, sampler={"starts": 4}) for noise in (False, True)
    )
    betas = np.linspace(0.12, 0.45, 23)
    logs = [noisy.particle_filter({"beta": beta}, particles=1000, repeats=2, seed=1)[0] for beta in betas]
    weights = special.softmax(logs + plan_of(noisy).priors["beta"].log_density(betas))
    mean, sd = weights @ betas, np.sqrt(np.cov(betas, aweights=weights, ddof=0))
    fit, too_sure = noisy.fit(**QUIETLY), plain.fit(**QUIETLY)
    assert fit.trusted, fit.diagnostics["problems"]
    assert fit.summary().loc["beta", ["mean", "sd"]].tolist() == pytest.approx([mean, sd], abs=0.2 * sd)
    assert not fit.summary().index.str.contains("chance").any()
    assert fit.diagnostics["shocks"]["count"] == 48
    now = fit.forecast(0).draws()["I"][..., -1]
    np.testing.assert_array_equal(now, fit.idata["posterior"]["I_at_last_report"])
    said = re.search(r"at least (\S+) times as wide", too_sure.cautions["few-infected"])
    assert float(said[1]) == pytest.approx(sd / too_sure.summary().loc["beta", "sd"], rel=0.4)


@pytest.mark.slow
@pytest.mark.sampling
def test_on_exact_outbreaks_the_equations_fail_their_calibration_and_noise_passes():
    keys = {"population": 2000, "initial": {"I": 8}, "priors": {"beta": {"between": [0.2, 0.3]}}}
    keys |= {"sampler": {"starts": 2, "chains": 2, "tune": 100, "draws": 150, "most_draws": 150}}
    study = sir_study(frame(cases=[1] * 45), {"error": "poisson", "reported": 0.8}, **keys)
    plain, noisy = (
        study.calibrate(12, exact=True, fit_settings=changes, **QUIETLY).tables
        for changes in ({}, {"stochastic": True})
    )
    assert not plain["coverage"]["within_error"].all()
    assert noisy["coverage"]["within_error"].all()
    assert noisy["calibration"]["inside_band"].all()
