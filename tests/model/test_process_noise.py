"""Noise in the flows of a fit, against the exact process that it stands for. All data are synthetic."""

import numpy as np
import pytest
from support import frame, plan_of, sir_study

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
