"""SMC on small synthetic studies whose answers can be had another way."""

import numpy as np
import pytest
import xarray as xr
from scipy import special, stats
from support import plan_of, sir_study

import bayes_epi as be
from bayes_epi.diagnostics import checked_fit
from bayes_epi.inference.solver_accuracy import total_log_likelihood
from bayes_epi.study.initial_state import initialise

pytestmark = pytest.mark.sampling


@pytest.fixture(scope="module")
def study():
    priors = {name: {"dist": "LogNormal", "median": m, "sigma": 0.4} for name, m in (("beta", 0.5), ("gamma", 0.15))}
    return sir_study(cases={"error": "poisson"}, priors=priors)


@pytest.fixture(scope="module")
def fit(study):
    return study.fit("smc", seed=1, cores=2, progress=False)


def test_the_evidence_and_the_posterior_match_quadrature(study, fit):
    z = np.linspace(-5, 5, 301)
    u, v = (axis.ravel() for axis in np.meshgrid(z, z))
    draws = {"beta": 0.5 * np.exp(0.4 * u), "gamma": 0.15 * np.exp(0.4 * v)}
    logs = total_log_likelihood(initialise(plan_of(study), draws), 4) + stats.norm.logpdf(u) + stats.norm.logpdf(v)
    assert fit.trusted
    smc = fit.diagnostics["smc"]
    assert smc["log_evidence"] == pytest.approx(special.logsumexp(logs) + 2 * np.log(z[1] - z[0]), abs=0.05)
    assert 0 < smc["log_evidence_sd"] < 0.1
    for name, values in draws.items():
        mean = special.softmax(logs) @ values
        sd = np.sqrt(special.softmax(logs) @ (values - mean) ** 2)
        assert fit.summary().loc[name, ["mean", "sd"]].tolist() == pytest.approx([mean, sd], abs=0.1 * sd)


def test_one_core_gives_the_same_and_the_fit_can_be_stored(study, fit, tmp_path):
    study.fit("smc", seed=1, cores=1, progress=False).save(tmp_path)
    xr.testing.assert_equal((loaded := be.load_fit(tmp_path)).idata, fit.idata)
    assert loaded.diagnostics["smc"] == fit.diagnostics["smc"]
    assert len(loaded.forecast(3).bands)


def test_chains_with_unequal_numbers_of_stages_are_stored_with_their_evidence(study, tmp_path):
    plan = plan_of(study).with_sampler(chains=16, particles=100, draws=50)
    be.Fit(checked_fit.fit(plan, None, "smc", 1, 2, progress=False)).save(tmp_path)
    smc = (loaded := be.load_fit(tmp_path)).diagnostics["smc"]
    assert len({*smc["from_priors"]["stages"]}) > 1
    assert loaded.idata["sample_stats"]["log_marginal_likelihood"].values.tolist() == smc["log_evidence_by_chain"]


def test_two_modes_get_their_true_weights():
    """beta = x^2 has two roots, whose weights differ by the prior alone."""
    priors = {"x": {"dist": "Normal", "mu": 1, "sigma": 1}}
    study = sir_study(cases={"error": "poisson"}, parameters={"beta": "x^2"}, priors=priors)
    fit = study.fit("smc", seed=1, progress=False)
    x = fit.idata["posterior"]["x"].values
    assert sum(mode["weight"] > 1e-6 for mode in fit.diagnostics["modes"]) == 2
    assert (x > 0).mean() == pytest.approx(special.expit(2 * np.abs(x).mean()), abs=0.03)
    assert fit.trusted
