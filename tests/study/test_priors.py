import numpy as np
import pytest
from scipy import stats
from support import plan_of, sir_study

from bayes_epi import InputError


@pytest.mark.parametrize(
    ("limits", "between"),
    [
        ([0, np.inf], [0.01, 4]),
        ([0, 1], [0.3, 0.99]),
        ([-9e9, 9e9], [-1, 3]),
        ([0, 100], [1, 90]),
        ([1, np.inf], [1.2, 10]),
        ([-1, 1], [-0.9, 0.5]),
    ],
)
def test_between_leaves_two_and_a_half_percent_in_each_tail(limits, between):
    model = {"extends": "sir", "parameters": {"x": {"range": limits}}}
    prior = plan_of(sir_study(model=model, priors={"x": {"between": between}})).priors["x"]
    draws = prior.draw(40_000, np.random.default_rng(0))
    assert [(draws < between[0]).mean(), (draws > between[1]).mean()] == pytest.approx([0.025, 0.025], abs=0.003)


def test_an_interval_that_its_range_cannot_hold_says_what_it_became():
    prior = plan_of(sir_study(priors={"beta": {"between": [0.001, 1.999], "range": [0, 2]}})).priors["beta"]
    high = np.quantile(prior.draw(40_000, np.random.default_rng(0)), 0.975)
    assert float(prior.reason.rstrip(".").split(" to ")[-1]) == pytest.approx(high, rel=0.03)


def test_any_distribution_can_be_truncated():
    prior = plan_of(sir_study(priors={"beta": {"dist": "Exponential", "lam": 1, "upper": 1}})).priors["beta"]
    draws = prior.draw(20_000, np.random.default_rng(0))
    assert draws.max() <= 1
    assert draws.mean() == pytest.approx(1 - 1 / (np.e - 1), abs=0.01)


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"beta": {"dist": "Lognormall", "mu": 0}}, 'Did you mean "LogNormal"'),
        ({"beta": {"dist": "LogNormal", "sd": 1}}, 'no argument "sd"'),
        ({"beta": {"dist": "LogNormal", "sigma": -1}}, "not a valid distribution"),
        ({"beta": {"dist": "Normal", "mu": 1}}, "Set lower = 0"),
        ({"beta": {"dist": "Flat"}}, "proper continuous"),
        ({"beta": {"between": [0.8, 0.2]}}, "two rising numbers"),
        ({"beta": {"betwen": [0.2, 0.8]}}, 'Did you mean "between"'),
        ({"betta": {"between": [0.2, 0.8]}}, 'no parameter "betta".*Did you mean "beta"'),
        ({"I": {"between": [1, 8]}}, r"goes in \[initial\]"),
    ],
)
def test_a_faulty_prior_is_an_error_not_a_warning(priors, message):
    with pytest.raises(InputError, match=message):
        sir_study(priors=priors)


def test_a_formula_that_the_priors_take_out_of_range_is_refused():
    with pytest.raises(InputError, match="the priors let beta reach -"):
        sir_study(parameters={"beta": "1 - x"}, priors={"x": {"between": [0.1, 2]}})


WITHOUT_A_CDF = {
    "SkewNormal": ({"mu": 0.1, "sigma": 0.4, "alpha": 2}, stats.skewnorm(2, 0.1, 0.4)),
    "HalfStudentT": ({"nu": 3, "sigma": 0.5}, stats.t(3, 0, 0.5)),
    "Rice": ({"nu": 0.4, "sigma": 0.2}, stats.rice(2, 0, 0.2)),
    "AsymmetricLaplace": ({"kappa": 1.5, "mu": 0.4, "b": 4}, stats.laplace_asymmetric(1.5, 0.4, 0.25)),
    "VonMises": ({"mu": 0.3, "kappa": 4}, stats.vonmises(4, 0.3)),
}


@pytest.mark.parametrize("dist", WITHOUT_A_CDF)
def test_a_prior_without_a_log_cdf_can_be_cut(dist):
    (arguments, exact), points = WITHOUT_A_CDF[dist], np.array([0.15, 0.5, 0.85])
    prior = plan_of(sir_study(priors={"beta": {"dist": dist, "lower": 0.1, "upper": 0.9} | arguments})).priors["beta"]
    below, kept = exact.cdf(0.1), exact.cdf(0.9) - exact.cdf(0.1)
    np.testing.assert_allclose(prior.log_density(points), exact.logpdf(points) - np.log(kept), atol=1e-6)
    draws = prior.draw(20_000, np.random.default_rng(0))
    np.testing.assert_allclose((draws[:, None] < points).mean(axis=0), (exact.cdf(points) - below) / kept, atol=0.012)


def test_a_cut_that_leaves_almost_nothing_is_refused():
    with pytest.raises(InputError, match=r"leave under 0\.1%"):
        sir_study(priors={"beta": {"dist": "SkewNormal", "mu": -9, "lower": 0}})
