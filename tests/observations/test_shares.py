"""Series of numbers positive among those tested, and series with normal errors. All data are synthetic."""

import numpy as np
import pytest
from scipy import stats
from support import QUIETLY, frame, plan_of, sir_study, solved

import bayes_epi as be
from bayes_epi.study.solutions import log_likelihood

SHARE = {"kind": "share", "of": "I / N", "tested": "n"}


def share_study(positive=(1, 0, 3, 2), n=(500, 0, 800, 300), cases=None, **keys):
    return sir_study(frame(cases=positive, n=n), SHARE | (cases or {}), **keys)


def test_a_share_is_binomial_in_the_level_of_its_day_and_days_without_tests_are_named():
    solution = solved(study := share_study(cases={"error": "binomial"}), beta=0.4)
    exact = stats.binom.logpmf([1, 3, 2], [500, 800, 300], solution.states["I"][0, 0, [1, 3, 4]] / 10_000)
    np.testing.assert_allclose(log_likelihood(plan_of(study), solution)["cases"][0], exact, atol=1e-5)
    assert any("nobody was tested on 2021-03-03" in note for note in study.notes)


def test_the_share_of_several_strata_is_the_ratio_of_their_totals():
    keys = {"strata": {"names": ["u", "v"]}, "population": [9e3, 1e3], "initial": {"I": [10, 50]}}
    solution = solved(study := share_study(cases={"error": "binomial"}, **keys), beta=0.4)
    share = solution.states["I"][:, 0, [1, 3, 4]].sum(axis=0) / 10_000
    np.testing.assert_allclose(plan_of(study).observations[0].fitted(solution)[0], share * [500, 800, 300], rtol=1e-5)


def test_normal_errors_add_up_over_a_longer_period_and_may_be_negative():
    keys = {"error": "normal", "noise": 3, "merge": [["2021-03-04", "2021-03-05"]]}
    solution = solved(study := sir_study(frame(cases=[4.5, -1, 7, 9, 14]), keys), beta=0.4)
    mean = np.diff(solution.states["cum_infected"][0, 0, [0, 1, 2, 4, 5]])
    exact = stats.norm.logpdf([4.5, -1, 16, 14], mean, 3 * np.sqrt([1, 1, 2, 1]))
    np.testing.assert_allclose(log_likelihood(plan_of(study), solution)["cases"][0], exact)


def test_a_level_with_normal_errors_may_be_a_logarithm_and_has_a_default_noise_in_its_own_unit():
    study = sir_study(frame(cases=[-6.6, -6.3, -6.0]), {"error": "normal", "kind": "occupancy", "of": "log(I / N)"})
    solution = solved(study, beta=0.4, cases_noise=1)
    np.testing.assert_allclose(plan_of(study).observations[0].fitted(solution)[0], [-6.6, -6.3, -6.0], atol=0.02)
    assert plan_of(study).priors["cases_noise"].arguments == {"sigma": 3.3}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"n": (500, 0, 2, 300)}, 'on 2021-03-04, "cases" has 3 positive of 2 tested'),
        ({"n": (500, 0, None, 300)}, 'on 2021-03-04, "n" is blank'),
        ({"positive": (0.1, 0, 0.3, 0.2)}, "number positive, not the share"),
        ({"cases": {"of": "I"}}, "counts persons"),
        ({"cases": {"error": "poisson"}}, '"share" and error = "binomial" or "beta_binomial" go together'),
        ({"cases": {"kind": "occupancy", "error": "binomial"}}, "go together"),
        ({"cases": {"tested": None}}, "the column of numbers tested"),
        ({"cases": {"weekday": True}}, 'not with kind = "share"'),
    ],
)
def test_bad_input_is_refused_with_its_cause(keys, message):
    with pytest.raises(be.InputError, match=message):
        share_study(**keys)


@pytest.mark.sampling
def test_overdispersed_positivity_is_recovered_forecast_as_a_share_and_not_a_backtests_target(tmp_path):
    rng, true = np.random.default_rng(0), solved(sir_study(), days=60, beta=0.3).states["I"][0, 0, 1:] / 10_000
    n = rng.integers(200, 3000, 60)
    study = share_study(rng.binomial(n, rng.beta(400 * true, 400 * (1 - true))), n, sampler={"starts": 4, "draws": 400})
    fit = study.fit(**QUIETLY)
    rows = fit.summary().loc[["beta", "cases_noise"]]
    assert ((rows["mean"] - [0.3, 0.05]).abs() < 3 * rows["sd"]).all()
    assert fit.diagnostics["follows_data"]
    fit.save(tmp_path)
    (ahead := be.load_fit(tmp_path).forecast(7)).save(tmp_path)
    bands = ahead.bands.query("quantity == 'cases'").set_index("kind")
    np.testing.assert_allclose(bands.loc["latent", "q50"][:60], true, rtol=0.1)
    assert bands.loc["predictive", "q97.5"].max() < 1
    assert (bands.loc["predictive", "q97.5"].to_numpy() > bands.loc["latent", "q97.5"].to_numpy()).all()
    with pytest.raises(be.InputError, match="cannot be a target"):
        share_study(backtest={"targets": {"x": "cases"}}).backtest("2021-03-04", "2021-03-04")


@pytest.mark.slow
@pytest.mark.sampling
def test_a_share_that_would_pass_one_is_named_and_a_negative_level_is_backtested():
    infected, quick = solved(sir_study(), days=20, beta=0.3).states["I"][0, 0, 1:] / 10_000, {"starts": 4, "draws": 300}
    keys = {"of": "10 * I / N", "error": "binomial"}
    fit = share_study(np.round(5000 * infected), [500] * 20, keys, sampler=quick).fit(**QUIETLY)
    with pytest.raises(be.InputError, match="leaves the range 0 to 1"):
        len(fit.forecast(28).bands)
    logs = frame(cases=np.log(infected) + np.random.default_rng(0).normal(0, 0.05, 20))
    study = sir_study(logs, {"kind": "occupancy", "of": "log(I / N)", "error": "normal"}, sampler=quick)
    found = study.backtest("2021-03-14", "2021-03-14", **QUIETLY).tables["forecasts"]
    median = found.query("horizon == 1 and output_type_id == 0.5")["value"].item()
    assert median == pytest.approx(np.log(infected[-1]), abs=0.15)
