"""Runs in whole persons, against closed forms."""

from functools import cache

import numpy as np
import pytest
from scipy import linalg, stats

import bayes_epi as be
from bayes_epi.runtime.threads import using

SIR = be.load_model("sir")
RICH = {
    "compartments": ["S", "E", "I", "R", "W"],
    "not_persons": {"W": "copies"},
    "stages": {"E": 2},
    "parameters": {
        "beta": 0,
        "share": 0.25,
        "births": 0,
        "C": {"kind": "matrix", "default": 1},
        "rho": {"kind": "migration", "default": 0},
    },
    "flows": {
        "infection": {
            "from": "S",
            "to": "E",
            "rate": "beta * S * (mix(C, I) + 0.01 * W) / sum(S + E + I + R)",
            "infection": True,
        },
        "onset": {"from": "E", "to": "I", "rate": "E / 4"},
        "recovery": {"from": "I", "to": "R", "rate": "0.2 * I"},
        "birth": {"to": "S", "rate": "births * (1 - R / 1e9)"},
        "travel": {"to": "R", "rate": "mix(rho, R)"},
        "shedding": {"to": "W", "rate": "10 * I"},
        "decay": {"from": "W", "rate": "0.5 * W"},
    },
    "counters": {"onsets": "onset", "reports": "share * onset", "recoveries": "0.2 * I", "days_ill": "I"},
}


@cache
def rich():
    return be.Model(**RICH)


def test_the_final_size_of_a_small_outbreak_has_its_exact_distribution():
    # The jump chain, from 9 susceptible and 1 infectious.
    chances, final = {(9, 1): 1.0}, np.zeros(10)
    for s in range(9, -1, -1):
        for i in range(10 - s, 0, -1):
            chance, infects = chances.get((s, i), 0), 0.03 * s / (0.03 * s + 0.1)
            chances[s - 1, i + 1] = chances.get((s - 1, i + 1), 0) + chance * infects
            chances[s, i - 1] = chances.get((s, i - 1), 0) + chance * (1 - infects)
        final[s] = chances[s, 0]
    runs = SIR.simulate({"beta": 0.3}, initial={"S": 9, "I": 1}, times=[500], stochastic="exact", runs=40_000, seed=1)
    assert stats.chisquare(np.bincount(runs["S"].values.ravel().astype(int)), 40_000 * final).pvalue > 0.001


@pytest.mark.parametrize("method", [True, "exact", "tau-leap"])
@pytest.mark.parametrize("first", [1, 3])
def test_an_introduction_dies_out_as_a_branching_process_does(method, first):
    keys = {"initial": {"S": 10**9, "I": first}, "times": [25], "runs": 6000, "seed": 1}
    runs = SIR.simulate({"beta": 0.4, "gamma": 0.2}, stochastic=method, **keys)
    # Kendall's chance of extinction by then. Its limit is (1 / R0) ^ first.
    expected = ((np.exp(5) - 1) / (2 * np.exp(5) - 1)) ** first
    assert expected == pytest.approx(0.5**first, rel=0.011)
    assert stats.binomtest(int((runs["I"] == 0).sum()), 6000, expected).pvalue > 0.001


@pytest.mark.parametrize("method", [True, "tau-leap"])
def test_leaps_have_the_mean_and_variance_of_a_birth_and_death_process(method):
    keys = {"initial": {"S": 10**12, "I": 1000}, "times": [20], "runs": 2000, "seed": 1}
    infected = SIR.simulate({"beta": 0.4, "gamma": 0.2}, stochastic=method, **keys)["I"]
    assert infected.mean() == pytest.approx(1000 * np.exp(4), rel=0.005)
    assert infected.var() == pytest.approx(1000 * 3 * np.exp(4) * np.expm1(4), rel=0.12)


def test_a_rate_that_changes_is_followed():
    gamma = {"gamma": be.Ramp({1.5: 0, 3.5: 0.6}), "beta": 0}
    left = SIR.simulate(gamma, initial={"I": 50}, times=[4.25], stochastic="exact", runs=4000, seed=1)["I"]
    assert left.mean() == pytest.approx(50 * np.exp(-0.6 - 0.45), rel=0.012)


def test_a_seed_gives_the_same_runs_on_any_number_of_cores_and_among_any_number_of_runs():
    keys = {"initial": {"S": 500, "I": 3}, "times": range(40), "stochastic": True, "seed": 7}
    with using(1):
        few = SIR.simulate({"beta": 0.3}, runs=40, **keys)
    many = SIR.simulate({"beta": 0.3}, runs=70, **keys)
    assert few.equals(many.isel(run=slice(40)))
    assert (many["S"] + many["I"] + many["R"] == 503).all()
    assert (many["cum_infected"] == 500 - many["S"]).all()


@pytest.mark.parametrize("method", ["exact", "tau-leap"])
def test_stages_counters_travel_and_a_reservoir_have_the_means_of_a_linear_model(method):
    rho = [[0, 0.02, 0], [0.1, 0, 0.3], [0.05, 0, 0]]
    keys = {
        "parameters": {"rho": rho, "births": [2, 0, 0]},
        "initial": {"E": [41, 0, 0], "R": [30, 0, 20]},
        "times": [3, 9],
    }
    runs, mean = rich().simulate(**keys, stochastic=method, runs=3000, seed=1), rich().simulate(**keys)
    for name in ("S", "E", "I", "R", "W", "onsets", "days_ill"):
        error = runs[name].std("run") / np.sqrt(3000) + 1e-3 * mean[name]
        assert (abs(runs[name].mean("run") - mean[name]) <= 4 * error).all(), name
    assert all((runs[name] % 1 == 0).all() for name in ("S", "E", "R", "onsets", "recoveries"))
    assert (runs["reports"] == runs["onsets"] / 4).all()
    assert (runs["R_total"] == 50 + runs["recoveries_total"]).all()
    assert len(runs.attrs["notes"]) == 3


def test_travellers_are_multinomial():
    rho = np.array([[-0.3, 0.1], [0.3, -0.1]])
    runs = rich().simulate({"rho": rho}, initial={"R": [40, 0]}, times=[2], stochastic="exact", runs=5000, seed=1)
    stay = linalg.expm(2 * rho)[0, 0]
    assert runs["R"].sel(stratum="0").var() == pytest.approx(40 * stay * (1 - stay), rel=0.08)


def test_a_large_outbreak_between_strata_follows_its_equations():
    keys = {
        "parameters": {"beta": 0.5, "C": [[2, 0.5], [0.1, 1]]},
        "initial": {"S": [6e7, 4e7], "I": [1e5, 0]},
        "times": [30, 60],
    }
    runs = rich().simulate(**keys, stochastic=True, runs=32, seed=1)
    np.testing.assert_allclose(runs["I"].mean("run"), rich().simulate(**keys)["I"], rtol=0.01)


def test_what_cannot_be_events_is_refused_by_name():
    keys = {"initial": {"S": 99, "I": 1}, "times": [5], "stochastic": True}
    with pytest.raises(
        be.InputError, match=r'"birth" cannot be read as events: 0 days after the start, its rate is negative'
    ):
        rich().simulate({"births": 1}, **keys | {"initial": {"R": 2e9}})
    with pytest.raises(be.InputError, match='the flow "recovery" has one'):
        be.Model(extends="sir", flows={"recovery": {"rate": "gamma * lag(I, 2)"}}).simulate({"beta": 1}, **keys)
    with pytest.raises(be.InputError, match=r"I is 0\.5, and a stochastic run needs a whole number"):
        SIR.simulate({"beta": 1}, **keys | {"initial": {"S": 99, "I": 0.5}})
    with pytest.raises(be.InputError, match="runs and seed go with stochastic=True"):
        SIR.simulate({"beta": 1}, **keys | {"stochastic": False, "runs": 5})
