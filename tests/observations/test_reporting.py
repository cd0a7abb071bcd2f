from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from support import frame, plan_of, sir_study, solved

import bayes_epi as be
from bayes_epi.model.parameters import Course, Rules
from bayes_epi.study.solutions import expected_observations, log_likelihood

VALUES = {"beta": 0.4, "cases_noise": 0.2}


def expected(study, name="cases", **values):
    return np.ravel(expected_observations(plan_of(study), solved(study, **VALUES | values))[name])


def likelihood(study, name="cases", **values):
    return np.ravel(log_likelihood(plan_of(study), solved(study, **VALUES | values))[name])


@pytest.fixture(scope="module")
def daily():
    return -np.diff(solved(sir_study(), **VALUES).states["S"][0, 0])


def test_a_week_expects_the_sum_of_its_days(daily):
    weekly = sir_study(frame("2021-03-08", cases=[80]), {"period": 7})
    assert expected(weekly) == pytest.approx(daily[:7].sum())


def test_a_reported_fraction_and_a_delay(daily):
    study = sir_study(cases={"reported": 0.5, "delay": {"shares": [0.2, 0.5, 0.3]}})
    np.testing.assert_allclose(expected(study), 0.5 * np.convolve(daily, [0.2, 0.5, 0.3])[:12], atol=1e-5)


def test_a_reported_fraction_follows_its_schedule(daily):
    study = sir_study(cases={"reported": "q"}, schedules={"q": {"before": 0.2, "steps": {"2021-03-06": 0.8}}})
    np.testing.assert_allclose(expected(study), daily * np.repeat([0.2, 0.8], [5, 7]), atol=1e-5)


def test_a_lognormal_delay_matches_simulated_events():
    delay = plan_of(sir_study(cases={"delay": {"mean": 4, "sd": 2}})).observations[0].delay
    rng, sigma = np.random.default_rng(0), np.sqrt(np.log(1.25))
    days = (rng.uniform(size=10**6) + rng.lognormal(np.log(4) - sigma**2 / 2, sigma, 10**6)).astype(int)
    counts = np.bincount(days)[: delay.longest + 1]
    np.testing.assert_allclose(delay.weights(None), counts / counts.sum(), atol=0.002)


def test_weekday_factors_fall_on_their_weekday_and_average_one(daily):
    study, contrasts = sir_study(cases={"weekday": True}), np.array([1, -1, 0.5, 0, 2, -0.3])
    factors = plan_of(study).observations[0].weekday_factors(lambda name: contrasts)
    assert factors.mean() == pytest.approx(1)
    ratio = expected(study, cases_weekday_contrasts=contrasts) / daily
    np.testing.assert_allclose(ratio, factors[study.data.index.day_of_week], rtol=1e-5)


@pytest.mark.parametrize(
    ("error", "density"),
    [
        ("poisson", lambda y, mean: stats.poisson.logpmf(y, mean)),
        ("negative_binomial", lambda y, mean: stats.nbinom.logpmf(y, 25, 25 / (25 + mean))),
        ("lognormal", lambda y, mean: stats.lognorm.logpdf(y, 0.2, scale=mean)),
        ("student_t", lambda y, mean: stats.t.logpdf(np.log(y), 4, np.log(mean), 0.2) - np.log(y)),
    ],
)
def test_each_error_family_matches_scipy(error, density):
    study = sir_study(cases={"error": error})
    np.testing.assert_allclose(likelihood(study), density(study.data["cases"], expected(study)), rtol=1e-9)


def test_autocorrelated_occupancy_is_jointly_normal_across_gaps():
    study = sir_study(frame(cases=[12, 19, np.nan, np.nan, 40, 66]), {"kind": "occupancy", "of": "I"})
    days, logged = np.array([1, 2, 5, 6]), np.log([12, 19, 40, 66])
    joint = stats.multivariate_normal(np.log(expected(study)), 0.04 * 0.7 ** np.abs(days[:, None] - days))
    assert likelihood(study, cases_autocorrelation=0.7).sum() == pytest.approx(joint.logpdf(logged) - logged.sum())


def test_a_survey_allows_for_an_imperfect_test():
    entry = {"of": "R / N", "date": "2021-03-10", "until": "2021-03-12", "tested": 900, "positive": 25}
    study = sir_study(surveys={"blood": entry | {"sensitivity": 0.8, "specificity": 0.98}})
    share = solved(study, **VALUES).states["R"][0, 0, 9:12].mean() / 10_000
    assert likelihood(study, "blood") == pytest.approx(stats.binom.logpmf(25, 900, 0.8 * share + 0.02 * (1 - share)))


@pytest.mark.parametrize(
    ("error", "variance"), [("poisson", 50), ("negative_binomial", 150), ("lognormal", 2500 * np.exp(0.04) * 0.0408)]
)
def test_simulated_reports_have_the_variance_of_their_family(error, variance):
    noise = plan_of(sir_study(cases={"error": error})).observations[0].noise
    drawn = noise.draw(
        np.full((40_000, 1), 50.0), np.array([1]), solved(sir_study(), **VALUES).course.own, np.random.default_rng(0)
    )
    assert drawn.var() == pytest.approx(variance, rel=0.03)


def noise_of(scale):
    return Course(Rules({}, {}), {"cases_noise": scale}).own


def test_huge_counts_with_wide_noise_do_not_overflow():
    noise = plan_of(sir_study()).observations[0].noise
    drawn = noise.draw(np.full((5000, 2), [1.4e9, 1e19]), np.array([1, 2]), noise_of(30.0), np.random.default_rng(0))
    assert np.isfinite(drawn).all()
    assert drawn.min() >= 0


@pytest.mark.parametrize("error", ["negative_binomial", "lognormal"])
def test_a_report_of_a_week_scatters_as_the_sum_of_its_days(error):
    totals = frame(cases=np.arange(15) * 100).drop(range(1, 7))
    each = plan_of(sir_study(totals, {"kind": "cumulative", "error": error})).observations[0]
    days, rng = each.counts.end, np.random.default_rng(0)
    means = np.tile(100.0 * (days - each.counts.begin), (40_000, 1))
    drawn = each.noise.draw(means, days, noise_of(0.1), rng)
    assert drawn[:, 0].var() == pytest.approx(drawn[:, 1:].sum(axis=1).var(), rel=0.05)
    scores = [each.noise.residuals(means[:1], replace(each.counts, value=x), noise_of(0.1), rng) for x in drawn[:3000]]
    assert np.vstack(scores).std(axis=0) == pytest.approx(1, rel=0.05)


def test_a_report_that_absorbs_a_fall_is_no_surer_for_being_long():
    each = plan_of(sir_study(frame(cases=[100, 110, 120, 115, 140, 150]), {"kind": "cumulative"})).observations[0]
    assert (each.counts.end - each.counts.begin).tolist() == [1, 3, 1]
    assert each.noise.lengths.tolist() == [1, 1, 1]


def test_a_delay_of_absurd_spread_is_refused():
    with pytest.raises(be.InputError, match="under 365 days"):
        sir_study(cases={"delay": {"mean": 3, "sd": 1e308}})
