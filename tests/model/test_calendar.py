"""Expressions in time, against closed forms and the calendar."""

import numpy as np
import pandas as pd
import pytest
import scipy
from support import frame, plan_of, sir_study, solved

import bayes_epi as be

DECAY = {"compartments": ["X"], "parameters": {"k": 0.1}}


def decay(rate, **keys):
    return be.Model(**DECAY | keys, flows={"loss": {"from": "X", "rate": rate}})


def test_a_rate_that_swings_with_time():
    times, w = np.array([0, 2.5, 7, 30]), 2 * np.pi / 10
    exact = 100 * np.exp(-0.1 * (times + np.sin(w * times) / w))
    in_the_model = decay("k * (1 + cos(2 * pi * time / 10)) * X")
    given = decay("k * X").simulate(
        {"k": "0.1 * (1 + sin(2 * pi * time / 10 + pi / 2))"}, initial={"X": 100}, times=times
    )
    np.testing.assert_allclose(in_the_model.simulate(initial={"X": 100}, times=times)["X"], exact, rtol=1e-6)
    np.testing.assert_allclose(given["X"], exact, rtol=1e-6)
    assert in_the_model.parameters == ("k",)


def test_a_switch_on_a_whole_day_costs_no_accuracy(recwarn):
    run = decay("k * step(time - 3) * step(8 - time) * X").simulate(initial={"X": 1}, times=[12])
    assert run["X"].item() == pytest.approx(np.exp(-0.5), rel=1e-6)
    assert not recwarn


def test_a_history_has_its_own_time():
    model = decay("k * lag(X, 5) + 0.001 * time", history={"X": "X * exp(0.2 * time)"})
    lost = 0.1 * 100 * (np.exp(-0.2) - np.exp(-1)) / 0.2 + 0.001 * 8
    assert model.simulate(initial={"X": 100}, times=[4])["X"].item() == pytest.approx(100 - lost, rel=1e-6)


def test_a_name_of_ones_own_comes_first():
    model = decay("pi * day_of_year * sin * X", parameters={"pi": 0.5, "day_of_year": 0.1, "sin": 2})
    assert model.simulate(initial={"X": 1}, times=[10])["X"].item() == pytest.approx(np.exp(-1), rel=1e-6)
    study = sir_study(priors={"day_of_year": {"between": [0.2, 0.8]}}, parameters={"beta": "day_of_year"})
    assert not plan_of(study).rules.varies("beta")


def test_the_day_of_the_year_keeps_to_the_calendar_through_a_leap_year():
    keys = {"start": "2019-12-30", "parameters": {"gamma": "day_of_year / 1000"}}
    solution = solved(sir_study(frame("2019-12-31", cases=[4, 6, 7]), **keys), days=800, beta=0.1)
    np.testing.assert_allclose(1000 * solution.lookup("gamma"), pd.date_range("2019-12-30", periods=801).day_of_year)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"cases": {"noise": "0.1 + time / 100"}}, "noise is one value for all time.*time"),
        ({"parameters": {"gamma": "day_of_year / 600"}, "schedules": {"gamma": be.RandomWalk(0.1)}}, "a factor"),
        ({"parameters": {"gamma": "0.1 - time / 100"}}, "gamma reach -"),
        ({"parameters": {"time": 3}}, '"time" is not a parameter'),
    ],
)
def test_what_cannot_change_with_time_is_refused(keys, message):
    with pytest.raises(be.InputError, match=message):
        sir_study(**keys)


@pytest.mark.sampling
def test_a_season_is_recovered_and_r0_is_called_that_of_the_first_day(tmp_path):
    keys = {
        "population": 1e7,
        "initial": {"I": 200},
        "parameters": {"beta": "0.12 * (1 + a * cos(2 * pi * (day_of_year - 20) / 365))"},
        "priors": {"a": {"between": [0.05, 0.8], "range": [0, 1]}},
        "sampler": {"starts": 4, "tune": 300, "draws": 400},
    }

    # The truth is integrated by SciPy. 1 March is day 60 of 2021.
    def rates(t, y):
        caught = 0.12 * (1 + 0.4 * np.cos(2 * np.pi * (t + 40) / 365)) * y[0] * y[1] / 1e7
        return -caught, caught - 0.1 * y[1]

    left = scipy.integrate.solve_ivp(rates, (0, 420), [1e7 - 200, 200], t_eval=np.arange(0, 421, 7), rtol=1e-9).y[0]
    data = frame("2021-03-08", 7, cases=np.random.default_rng(0).poisson(-np.diff(left)))
    fit = sir_study(data, {"period": 7, "error": "poisson"}, **keys).fit(seed=1, cores=1, progress=False)
    assert fit.summary().loc["a", "mean"] == pytest.approx(0.4, abs=3 * fit.summary().loc["a", "sd"])
    assert fit.summary().loc["a", "sd"] < 0.01
    fit.save(tmp_path)
    (ahead := be.load_fit(tmp_path).forecast(7)).save(tmp_path)
    assert "for 2021-03-01 alone (R0_on_first_day)" in (tmp_path / "report.html").read_text()
    assert {"beta", "day_of_year"} & set(ahead.bands["quantity"]) == {"beta"}


def test_a_range_holds_on_every_day_and_may_just_be_reached():
    assert sir_study(parameters={"gamma": "0.1 * (1 - time / 12)"}).notes
    with pytest.raises(be.InputError, match=r"reported reach 1\.1"):
        sir_study(cases={"reported": "0.5 + time / 10"})
    with pytest.raises(be.InputError, match="k reaches -"):
        decay("k * X").simulate({"k": "0.3 * cos(time / 5)"}, initial={"X": 1}, times=[20])


def test_pi_never_stands_in_for_a_name_of_the_model():
    with pytest.raises(be.InputError, match='"pi" is not defined'):
        sir_study(model={"extends": "sir", "let": {"pi": 0.1}}, parameters={"gamma": "pi / 10"})
