"""Counts as a thinning of random events. All data are synthetic."""

import numpy as np
import pytest
from scipy import stats
from support import frame, plan_of, sir_study

from bayes_epi.data.series import Counts
from bayes_epi.model.parameters import Course, Rules
from bayes_epi.observations.thinning import Thinned, ThinnedNoise

COUNTS = np.arange(200.0)
OWN = Course(Rules({}, {}), {}).own


def noise_of(stochastic=True, **series):
    keys = {"error": "poisson", "reported": 0.6} | series
    return plan_of(sir_study(frame(cases=[5] * 12), keys, stochastic=stochastic)).observations[0].noise


@pytest.mark.parametrize("share", [0.3, 1.0])
def test_whole_events_are_reported_binomially(share):
    mean, excess = np.array(12 * share), np.array(-1 / 12)
    np.testing.assert_allclose(
        np.exp(Thinned().log_density(COUNTS, mean, excess)), stats.binom.pmf(COUNTS, 12, share), atol=1e-9
    )


@pytest.mark.parametrize("excess", [-1 / 7.3, -1e-3, 0.0, 0.2])
def test_any_excess_has_its_variance_and_the_density_cdf_and_draws_agree(excess):
    mean, scale = np.array(4.0), np.array(excess)
    chances = np.exp(Thinned().log_density(COUNTS, mean, scale))
    assert [chances @ (COUNTS - 4) ** n for n in (0, 1)] == pytest.approx([1, 0], abs=1e-4)
    assert chances @ (COUNTS - 4) ** 2 == pytest.approx(4 + 16 * excess, abs=0.07)
    np.testing.assert_allclose(Thinned().cdf(COUNTS, mean, scale), chances.cumsum(), atol=1e-4)
    drawn = Thinned().draw(np.full(20_000, 4.0), np.full(20_000, excess), np.random.default_rng(0))
    np.testing.assert_allclose(np.bincount(drawn.astype(int), minlength=200) / 20_000, chances, atol=0.012)


@pytest.mark.parametrize("mean", [0.2, 1, 2, 5, 40])
@pytest.mark.parametrize("keys", [{}, {"reported": 1}, {"error": "negative_binomial", "noise": 0.2}])
def test_around_smooth_noise_the_chances_of_a_count_add_up_to_one(mean, keys):
    one = noise_of(**keys).of_counts(np.array([0]))
    logs = [
        one.log_density(np.array([[mean]]), Counts(*np.array([[0], [1]]), np.array([y]), 1, ()), OWN) for y in COUNTS
    ]
    assert np.exp(logs).sum() == pytest.approx(1, abs=0.011)


def test_around_smooth_noise_an_interval_has_a_binomial_variance_and_normal_residuals():
    noise, days, rng = noise_of({"every": 3}), np.arange(1, 13), np.random.default_rng(0)
    drawn = noise.draw(np.full((4000, 12), 30.0), days, OWN, rng)
    assert drawn.reshape(-1, 3).sum(axis=1).var() == pytest.approx(90 * 0.4, rel=0.1)
    assert (drawn[:, 0] - drawn[:, 1]).var() == pytest.approx(60, rel=0.08)
    scores = np.vstack(
        [noise.residuals(np.full((1, 12), 30.0), Counts(days - 1, days, y, 1, ()), OWN, rng) for y in drawn[:600]]
    )
    np.testing.assert_allclose(np.cov(scores[:, :3].T), np.eye(3), atol=0.15)


@pytest.mark.parametrize(
    ("keys", "thinned"),
    [
        ({}, True),
        ({"of": "R"}, True),
        ({"of": "I + R"}, True),
        ({"of": "0.5 * cum_infected"}, False),
        ({"of": "I", "kind": "occupancy"}, False),
        ({"delay": {"shares": [0.5, 0.5]}}, False),
        ({"error": "lognormal"}, False),
        ({"stochastic": {"demographic": ["recovery"]}}, False),
        ({"stochastic": False}, False),
    ],
)
def test_only_a_count_of_random_events_is_thinned(keys, thinned):
    assert isinstance(noise_of(**keys), ThinnedNoise) == thinned
