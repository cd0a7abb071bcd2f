"""The PyMC model against the NumPy path, without compiling to machine code."""

import numpy as np
import pymc as pm
import pytest
from graphs import STUDIES, compiled
from support import frame, plan_of, sir_study, slopes

from bayes_epi.inference.solver_accuracy import total_log_likelihood
from bayes_epi.study.initial_state import initialise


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
    assert total_log_likelihood(initialise(plan_of(study), draws), 4).item() == pytest.approx(likelihood, rel=1e-9)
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
@pytest.mark.slow
def test_a_pymc_user_can_extend_the_model_and_sample_it_in_spawned_processes():
    with sir_study(cases={"error": "poisson"}).pymc_model() as model:
        pm.Deterministic("doubling", np.log(2) / (model["beta"] - 0.1))
        options = {"nuts_sampler": "pymc", "mp_ctx": "spawn", "compute_convergence_checks": False}
        posterior = pm.sample(150, tune=150, chains=2, cores=2, random_seed=1, progressbar=False, **options).posterior
    # The synthetic cases grow 24-fold in 11 days.
    assert posterior["doubling"].mean() == pytest.approx(11 / np.log2(24), rel=0.1)
    assert posterior["I"].sizes["date"] == 13
