"""The way back from PyMC, against posteriors that are known in other ways. All data are synthetic."""

import numpy as np
import pymc as pm
import pytest
import xarray as xr
from support import QUIETLY, SMALL, outbreak

import bayes_epi as be

pytestmark = pytest.mark.sampling
KEYS = SMALL | {"priors": {"beta": {"between": [0.2, 0.5]}, "gamma": {"between": [0.05, 0.2]}}}
SURVEY = {"of": "I / N", "date": "2021-03-18", "tested": 200_000, "positive": 90}


def study_of(**keys):
    return be.Study(data=outbreak().iloc[:20], **KEYS | keys)


@pytest.fixture(scope="module")
def plain():
    return study_of().fit(**QUIETLY)


def assert_alike(one, other):
    ours, theirs = (fit.summary().loc[["beta", "gamma", "I_at_last_report"]] for fit in (one, other))
    assert ((ours["mean"] - theirs["mean"]).abs() < 0.2 * theirs["sd"]).all()
    np.testing.assert_allclose(ours["sd"], theirs["sd"], rtol=0.15)


@pytest.mark.slow
def test_a_term_added_in_pymc_does_what_the_same_survey_does_and_the_file_reopens(plain, tmp_path):
    study = study_of()
    with study.pymc_model() as model:
        pm.Binomial("screening", n=SURVEY["tested"], p=model["I"][17] / 1e6, observed=SURVEY["positive"])
        model.add_coord("side", ["left", "middle", "right"])
        pm.Dirichlet("shares", np.array([1.0, 3, 6]), dims="side")
        pm.Deterministic("R0", 2 * model["beta"])
    fit = study.fit(model=model, **QUIETLY)
    assert fit.trusted, fit.diagnostics["problems"]
    assert len(fit.diagnostics["modes"]) == 1
    assert_alike(fit, study_of(surveys={"screening": SURVEY}).fit(**QUIETLY))
    assert fit.summary().loc["gamma", "sd"] < 0.8 * plain.summary().loc["gamma", "sd"]
    assert fit.summary().loc["shares[right]", "mean"] == pytest.approx(0.6, abs=0.02)
    np.testing.assert_allclose(fit.idata.posterior["R0_pymc"], 2 * fit.idata.posterior["beta"])
    assert len(model["step lengths"].get_value()) == 4 * 20
    fit.save(tmp_path)
    (ahead := (again := be.load_fit(tmp_path)).forecast(7)).save(tmp_path)
    assert ahead.bands.equals(fit.forecast(7).bands)
    assert "the terms screening" in (tmp_path / "report.html").read_text()
    with pytest.raises(be.InputError, match="without your code"):
        again.identify()


@pytest.mark.slow
@pytest.mark.parametrize("sampler", ["nuts", "smc"])
def test_a_prior_replaced_in_pymc_is_the_one_that_is_fitted_and_shown(sampler, tmp_path):
    study = study_of()
    with study.pymc_model() as model:
        days = pm.LogNormal("days", np.log(4), 0.1)
    fit = study.fit(sampler, model=pm.do(model, {"gamma": 1 / days}), **QUIETLY)
    same = {"beta": KEYS["priors"]["beta"], "gamma": {"dist": "LogNormal", "median": 0.25, "sigma": 0.1}}
    assert_alike(fit, study_of(priors=same).fit(**QUIETLY))
    assert fit.diagnostics["pymc"] == {"unknowns": ["days"], "terms": [], "replaced": ["gamma"]}
    assert np.median(fit.idata.prior["gamma"]) == pytest.approx(0.25, rel=0.02)
    fit.save(tmp_path)
    be.load_fit(tmp_path).forecast(3, settings={"forecast.draws": 200}).save(tmp_path)
    assert "Set in PyMC" in (tmp_path / "report.html").read_text()


@pytest.mark.slow
def test_a_discrete_unknown_is_left_to_pymc():
    study = study_of(priors=SMALL["priors"], sampler=SMALL["sampler"] | {"chains": 2, "draws": 800})
    with study.pymc_model() as model:
        pm.Bernoulli("coin", 0.3)
    fit = study.fit(model=model, **QUIETLY)
    ours, theirs = (each.summary().loc["beta"] for each in (fit, study.fit(**QUIETLY)))
    assert ours["mean"] == pytest.approx(theirs["mean"], abs=0.2 * theirs["sd"])
    assert fit.summary().loc["coin", "mean"] == pytest.approx(0.3, abs=0.06)
    assert "so PyMC sampled it" in fit.diagnostics["notes"][0]


def test_draws_from_elsewhere_are_judged_and_forecast(plain, tmp_path):
    groups = {"posterior": plain.idata.posterior.to_dataset()[["beta", "gamma", "cases_noise"]]}
    xr.DataTree.from_dict(groups | {"sample_stats": plain.idata.sample_stats.to_dataset()}).to_netcdf(
        tmp_path / "t.nc", engine="h5netcdf"
    )
    fit = study_of().fit(posterior=tmp_path / "t.nc", **QUIETLY)
    assert fit.trusted
    assert len(fit.diagnostics["modes"]) == 1
    assert fit.diagnostics["rests_on"].keys() == plain.diagnostics["rests_on"].keys()
    np.testing.assert_allclose(fit.summary()["mean"], plain.summary()["mean"], rtol=1e-3)


def test_chains_that_disagree_are_not_trusted_and_unproven_draws_are_called_so(plain):
    draws = plain.idata.posterior.to_dataset()[["beta", "gamma", "cases_noise"]].copy(deep=True)
    draws["cases_noise"][0] *= 3
    fit = study_of().fit(posterior=draws, **QUIETLY)
    assert not fit.trusted
    assert "no record of divergences, no search for modes" in repr(fit)
    assert "Nothing shows that they are of this study's own posterior" in repr(fit)


def test_draws_of_something_else_are_refused(plain):
    draws = plain.idata.posterior.to_dataset()
    other_data = be.Study(data=outbreak().iloc[:20].assign(cases=5), **KEYS)
    course = draws.assign(I=draws["beta"] * xr.DataArray(np.ones(21), dims="date"))
    for study, given, message in (
        (study_of(), draws.drop_vars("gamma"), 'no draws of "gamma"'),
        (study_of(), draws.isel(chain=[0]), "at least 2 chains"),
        (study_of(), draws.assign(beta=-draws["beta"]), "outside its range"),
        (study_of(), course, "another course of I"),
        (other_data, plain.idata, "other values of cases"),
    ):
        with pytest.raises(be.InputError, match=message):
            study.fit(posterior=given, **QUIETLY)


def test_draws_must_be_of_the_model_that_is_passed_with_them(plain):
    study, posterior = study_of(), plain.idata.posterior.to_dataset()[["beta", "gamma", "cases_noise"]]
    stats = plain.idata.sample_stats.to_dataset()
    with study.pymc_model() as model:
        pm.Potential("tilt", 20 * model["gamma"])
    with pytest.raises(be.InputError, match="not of this model"):
        study.fit(
            model=model, posterior=xr.DataTree.from_dict({"posterior": posterior, "sample_stats": stats}), **QUIETLY
        )
    tilted = {"posterior": posterior, "sample_stats": stats.assign(lp=stats["lp"] + 20 * posterior["gamma"])}
    assert study.fit(model=model, posterior=xr.DataTree.from_dict(tilted), **QUIETLY).diagnostics["densities_agree"]


def test_the_moves_of_a_walk_cannot_be_given_another_prior():
    study = study_of(schedules={"beta": be.RandomWalk(0.02)})
    with study.pymc_model() as model:
        wider = pm.Normal("wider", 0, 10, shape=3)
    with pytest.raises(be.InputError, match="a forecast would go on with standard ones"):
        study.fit(model=pm.do(model, {"beta_innovations": wider}), **QUIETLY)


def test_a_model_that_is_not_the_studys_is_refused():
    for model, message in (
        (pm.Model(), r"pymc_model\(\) gave"),
        (study_of(population=2000).pymc_model(), "another likelihood"),
        (pm.do(study_of().pymc_model(), {"gamma": 0.1}), "To fix it, do that in the study"),
    ):
        with pytest.raises(be.InputError, match=message):
            study_of().fit(model=model, **QUIETLY)
