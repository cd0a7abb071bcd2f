"""Features drawn at random and put together. Each synthetic study has a right gradient, or is refused by name."""

import numpy as np
import pandas as pd
import pytest
from support import frame, plan_of, slopes

import bayes_epi as be
from bayes_epi.inference.graph_to_tape import density_for
from bayes_epi.inference.solver_accuracy import total_log_likelihood
from bayes_epi.model.schedules import SCHEDULES
from bayes_epi.observations.families import FAMILIES
from bayes_epi.observations.families.base import ShareFamily
from bayes_epi.study.initial_state import initialise

WIDE = {"between": [0.25, 0.5]}
SCHEDULES_OF_B = {
    "none": {},
    "steps": {"b": {"steps": {"2021-03-05": "0.5 * b"}}},
    "ramp": {"b": {"ramp": {"2021-03-03": "b", "2021-03-08": 0.2}}},
    "walk": {"b": {"walk": {"sd": 0.2, "every": 4}}},
}


def random_study(seed):
    """Its keys, and whether it has both a lag and [growth]. Seeds take the families in turn; the rest is drawn."""
    rng, error = np.random.default_rng(seed), list(FAMILIES)[seed % len(FAMILIES)]
    strata, stages, lag, water, covariate, season, growth = rng.random(7) < 0.5
    force = "beta * S * (I + 0.01 * W) / N" if water else "beta * S * I / N"
    model = {"extends": "seir", "stages": {"E": 2 if stages else 1}, "flows": {"infection": {"rate": force}}}
    if lag:
        model["flows"]["recovery"] = {"rate": "gamma * (I + 0.1 * lag(I, 2))"}
    if water:
        model |= {"compartments": {"W": "virus"}, "not_persons": {"W": "copies"}}
        model["flows"] |= {"shed": {"to": "W", "rate": "3 * I"}, "decay": {"from": "W", "rate": "0.4 * W"}}
    factors, schedules = ["b"], dict(SCHEDULES_OF_B[rng.choice(list(SCHEDULES_OF_B))])
    if covariate:
        factors, schedules["m"] = [*factors, "m^0.5"], {"column": "m"}
    if season:
        factors.append("(1 + 0.3 * sin(day_of_year / 5))")
    series = {"column": "cases", "error": error, "kind": "period", "of": "cum_onsets"}
    if issubclass(FAMILIES[error], ShareFamily):
        series |= {"kind": "share", "tested": "n", "of": "I / N"}
    rows = [
        frame("2021-03-01", cases=[None, *rng.integers(2, 12, 9)], n=900, m=rng.uniform(0.5, 1.5, 10), area=area)
        for area in (["u", "v"] if strata else ["u"])
    ]
    keys = (
        {"strata": {"names": ["u", "v"], "column": "area"}, "population": [9e3, 4e3]} if strata else {"population": 9e3}
    )
    keys |= {"growth": {"of": "infection", "equals": 8}} if growth else {"initial": {"I": 20}}
    keys |= {"model": model, "start": "2021-03-01", "parameters": {"beta": " * ".join(factors)}, "priors": {"b": WIDE}}
    return keys | {"data": pd.concat(rows), "schedules": schedules, "observe": {"cases": series}}, lag and growth


def test_every_kind_of_schedule_is_among_those_drawn():
    assert {*SCHEDULES_OF_B, "column"} - {"none"} == SCHEDULES.keys()


@pytest.mark.slow
@pytest.mark.sampling
@pytest.mark.parametrize("seed", range(10))
def test_the_tape_agrees_with_numpy_and_with_finite_differences(seed):
    keys, needs_a_growth_rate = random_study(seed)
    if needs_a_growth_rate:
        with pytest.raises(be.InputError, match="the model has a lag"):
            be.Study(**keys)
        return
    density = density_for(plan := plan_of(be.Study(**keys)), 4)
    point, function = np.random.default_rng(seed).uniform(-1.2, -0.7, density.size), density.function()
    likelihood = total_log_likelihood(initialise(plan, density.constrain(point[None])), 4).item()
    assert function.forwards(point)[density.size] == pytest.approx(likelihood, rel=1e-9)
    np.testing.assert_allclose(function(point)[1], slopes(lambda x: function(x)[0], point), rtol=1e-5, atol=1e-5)
