"""The start on the growing mode, schedules and scenarios."""

import numpy as np
import pytest
from support import plan_of, sir_study, solved

import bayes_epi as be
from bayes_epi.study.draws import extend_walks
from bayes_epi.study.initial_state import initialise

DEMO = {"phi": 0.3, "r": 0.2, "c0": 9.0, "gamma_u": 0.12, "mu_Id": 0.01, "lockdown": 0.7}


def test_the_growing_start_matches_its_closed_form():
    initial_state = initialise(
        plan_of(be.load_study("demo")), {name: np.array([value]) for name, value in DEMO.items()}
    )
    k, r, found = 0.25, 0.2, 0.2 * 0.3
    g = found + 0.12 * 0.7
    undiagnosed = 9 * np.exp(-7 * r) / found
    wanted = {"I_u": undiagnosed, "E": undiagnosed * (r + g) / k, "I_d": found * undiagnosed / (r + 0.08 + 0.01)}
    assert {name: initial_state.initial[name].item() for name in wanted} == pytest.approx(wanted)
    assert initial_state.course.own("beta") * 500_000 == pytest.approx((r + k) * (r + g) / k)
    assert sum(initial_state.initial.values()) == pytest.approx(500_000)


@pytest.mark.parametrize("beta", [0.15, 0.9])
def test_with_a_prior_on_beta_the_outbreak_grows_at_the_leading_eigenvalue(beta):
    study = sir_study(model="seir", population=1e12, initial={}, growth={"of": "I", "equals": 10})
    rate = np.linalg.eigvals([[-0.25, beta], [0.25, -0.2]]).max()
    np.testing.assert_allclose(solved(study, beta=beta).states["I"][0, 0], 10 * np.exp(rate * np.arange(-1, 12)), 1e-6)


@pytest.mark.parametrize(
    ("schedule", "values"),
    [
        (be.Steps("beta", {"2021-03-04": "beta / 2"}), [0.4, 0.4, 0.4, 0.2, 0.2, 0.2]),
        (be.Ramp({"2021-03-02": "beta", "2021-03-05": 0.1}), [0.4, 0.4, 0.3, 0.2, 0.1, 0.1]),
    ],
)
def test_schedules_with_unknown_levels(schedule, values):
    np.testing.assert_allclose(solved(sir_study(schedules={"beta": schedule}), beta=0.4).lookup("beta")[0, :6], values)


def test_a_formula_follows_a_name_that_has_only_a_schedule():
    schedules = {"season": be.Ramp({"2021-03-01": 1, "2021-03-03": 3})}
    study = sir_study(parameters={"gamma": "0.1 * season"}, schedules=schedules)
    np.testing.assert_allclose(solved(study, beta=0.4).lookup("gamma").ravel()[:4], [0.1, 0.2, 0.3, 0.3])


def test_a_walk_moves_on_the_log_scale():
    study = sir_study(schedules={"beta": be.RandomWalk(0.5, every=4, start="2021-03-05")})
    path = solved(study, beta=0.4, beta_innovations=[1, -2]).lookup("beta")[0]
    np.testing.assert_allclose(path, 0.4 * np.exp(np.interp(np.arange(13), [4, 8, 12], [0, 0.5, -0.5])))


@pytest.mark.parametrize(
    ("keys", "logs"),
    [
        ({"momentum": 0.5}, [0, 1, 1.5, 1.75]),
        ({"memory": 0.5}, [0, 1, 0.5, 0.25]),
        ({"memory": 0.5, "towards": 0.4 * np.exp(-2)}, [0, 0, -1, -1.5]),
        ({"momentum": 0.5, "memory": 0.5}, [0, 1, 1, 0.75]),
    ],
)
def test_a_walk_keeps_its_trend_or_is_pulled_back(keys, logs):
    study = sir_study(schedules={"beta": be.RandomWalk(0.5, every=4, **keys)})
    path = solved(study, beta=0.4, beta_innovations=[2, 0, 0]).lookup("beta")[0]
    np.testing.assert_allclose(path[::4], 0.4 * np.exp(logs))


def test_a_forecast_adds_fresh_innovations_and_keeps_the_fitted_ones():
    plan = plan_of(sir_study(schedules={"beta": be.RandomWalk(0.5, every=4)}))
    draws = {"beta_innovations": np.full((5000, 3), 7.0)}
    short, long = (extend_walks(plan, draws, day, 1)["beta_innovations"] for day in (20, 40))
    assert (long[:, :3] == 7).all()
    np.testing.assert_array_equal(long[:, :5], short)
    np.testing.assert_allclose(long[:, 3:].std(axis=0), np.ones(7), atol=0.05)


def test_a_scenario_phases_in_ends_and_leaves_the_past_alone():
    change = {"from": "2021-03-05", "over": 2, "until": "2021-03-09", "times": 0.5}
    study = sir_study(scenarios={"brake": {"beta": change}})
    base, brake = (solved(study, scenario=name, beta=0.4) for name in ("baseline", "brake"))
    np.testing.assert_allclose(brake.lookup("beta")[0, 3:10], [0.4, 0.4, 0.3, 0.2, 0.2, 0.4, 0.4])
    np.testing.assert_allclose(brake.states["I"][0, 0, :5], base.states["I"][0, 0, :5], rtol=1e-13)
    assert brake.states["I"][0, 0, 5] < base.states["I"][0, 0, 5]
