"""The PyMC model against the NumPy path, without compiling to machine code."""

import numpy as np
import pymc as pm
import pytest
from support import frame, plan_of, sir_study, slopes

import bayes_epi as be
from bayes_epi.inference.accuracy import total_log_likelihood
from bayes_epi.study.process import set_out

SURVEY = {"of": "R / N", "date": "2021-03-20"}
WIDE = {"between": [0.1, 0.6]}
TWO = {"data": frame(u=[4, 6, 7, 9, 14], v=[2, 2, 5, 4, 8]), "strata": {"names": ["u", "v"]}, "population": [9e3, 4e3]}
STUDIES = {
    "poisson": {"cases": {"error": "poisson"}, "surveys": {"blood": SURVEY | {"tested": 500, "positive": 40}}},
    "delay and weekday": {
        "cases": {"weekday": True, "reported": "q", "delay": {"mean": "lag", "sd": 1, "longest": 6}},
        "priors": {"q": {"between": [0.3, 0.9]}, "lag": {"dist": "Gamma", "alpha": 4, "beta": 2, "upper": 5}},
    },
    "lognormal walk": {
        "cases": {"kind": "occupancy", "of": "I", "offset": 1},
        "schedules": {"beta": be.RandomWalk(0.2, every=5, nu=4)},
    },
    "strata that mix": {
        "model": {
            "extends": "seir",
            "stages": {"E": 2},
            "parameters": {"C": {"kind": "matrix"}},
            "flows": {"infection": {"rate": "beta * S * mix(C, I / N)"}},
        },
        **TWO,
        "parameters": {"C": [[1, "c"], [0.2, 0.7]]},
        "initial": {},
        "growth": {"of": "infection", "equals": 8, "rate": "r", "solve_for": "beta"},
        "cases": {"column": "{stratum}", "weekday": True},
        "priors": {"r": WIDE, "c": WIDE, "gamma": WIDE | {"strata": "pooled"}},
        "surveys": {"blood": SURVEY | {"tested": 500, "positive": 40}},
    },
    "strata with a lag": {
        "model": "si2r2",
        **TWO,
        "initial": {},
        "growth": {"of": "y1", "equals": [80, 50], "rate": "r", "solve_for": "beta"},
        "cases": {"column": "{stratum}", "of": "ever_diagnosed", "error": "lognormal", "autocorrelation": "a"},
        "schedules": {"sigma": be.RandomWalk(0.1, strata="separate")},
        "priors": {"tau": WIDE} | dict.fromkeys(["r", "rho", "cases_noise", "a"], WIDE | {"strata": "separate"}),
    },
    "student and growth": {
        "model": "seir",
        "cases": {"error": "student_t", "autocorrelation": 0.4},
        "initial": {},
        "growth": {"of": "infection", "equals": "c0", "rate": "r", "solve_for": "beta"},
        "priors": {"r": {"between": [0.1, 0.5]}, "c0": {"between": [1, 20]}, "sigma": {"between": [0.2, 0.6]}},
        "surveys": {"blood": SURVEY | {"estimate": 0.05, "interval": [0.03, 0.07], "sensitivity": 0.9}},
    },
}


def compiled(model, outputs):
    """A function of one vector on the unconstrained scale, and the model's first point."""
    function = model.compile_fn(outputs, inputs=model.value_vars, on_unused_input="ignore", mode="FAST_COMPILE")
    shapes = [tuple(len(model.coords[d]) for d in model.named_vars_to_dims.get(rv.name, ())) for rv in model.free_RVs]
    sizes = [int(np.prod(shape)) for shape in shapes]

    def call(point):
        parts = np.split(point, np.cumsum(sizes)[:-1])
        return function({v.name: p.reshape(s) for v, p, s in zip(model.value_vars, parts, shapes, strict=True)})

    return call, sum(sizes)


@pytest.mark.parametrize("name", STUDIES)
def test_likelihood_and_gradient(name):
    study = sir_study(**STUDIES[name])
    model = study.pymc_model()
    call, size = compiled(
        model, [model.logp(), model.dlogp(), model.datalogp, *model.replace_rvs_by_values(model.free_RVs)]
    )
    point = np.random.default_rng(0).uniform(-1.2, -0.7, size)
    _, gradient, likelihood, *values = call(point)
    draws = {rv.name: value[None] for rv, value in zip(model.free_RVs, values, strict=True)}
    assert total_log_likelihood(set_out(plan_of(study), draws), 4).item() == pytest.approx(likelihood, rel=1e-9)
    np.testing.assert_allclose(gradient, slopes(lambda x: call(x)[0], point), rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("error", ["negative_binomial", "poisson", "lognormal", "student_t"])
def test_a_failed_solve_is_impossible_not_ignored(error):
    model = sir_study(cases={"error": error}).pymc_model()
    call, size = compiled(model, model.logp())
    assert call(np.array([np.log(1e4), -1])[:size]) == -np.inf


def test_two_hundred_days_past_extinction_stay_finite():
    cases = np.concatenate([[5, 30, 200, 1500, 5000, 2500, 400, 30, 1], np.zeros(260)])
    model = sir_study(frame(cases=cases), model="seir", parameters={"sigma": 2, "gamma": 1}).pymc_model()
    call, _ = compiled(model, [model.logp(), model.dlogp()])
    assert np.isfinite(np.hstack(call(np.log([4, 0.3])))).all()


@pytest.mark.sampling
def test_a_pymc_user_can_extend_the_model_and_sample_it_in_spawned_processes():
    with sir_study(cases={"error": "poisson"}).pymc_model() as model:
        pm.Deterministic("doubling", np.log(2) / (model["beta"] - 0.1))
        options = {"nuts_sampler": "pymc", "mp_ctx": "spawn", "compute_convergence_checks": False}
        posterior = pm.sample(150, tune=150, chains=2, cores=2, random_seed=1, progressbar=False, **options).posterior
    # The synthetic cases grow 24-fold in 11 days.
    assert posterior["doubling"].mean() == pytest.approx(11 / np.log2(24), rel=0.1)
    assert posterior["I"].sizes["date"] == 13
