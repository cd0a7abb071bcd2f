"""The bundled studies of other diseases, against their references. docs/gallery.md gives the figures."""

import numpy as np
import pandas as pd
import pytest
import scipy
from scipy import special
from support import QUIETLY, public_file

import bayes_epi as be

pytestmark = [pytest.mark.slow, pytest.mark.sampling]
BRIEF = {"sampler": {"starts": 12, "chains": 2, "tune": 300, "draws": 400}}


def summary_of(study):
    """From a short run. benchmarks/gallery.py makes the whole ones."""
    return be.load_study(study, public_file("diseases"), settings=BRIEF).fit(**QUIETLY).summary()


@pytest.mark.parametrize("unit", [1, 1e-3])
def test_cholera_has_the_benchmarks_posterior_with_the_bacteria_in_any_unit(unit):
    data = pd.read_csv(public_file("diseases/cholera_benchmark.csv"))
    settings = {"initial.B": 1e4 / unit, "kappa": 1e6 / unit, "priors.xi.beta": 25 / unit}
    fit = be.load_study("cholera", data.assign(B=data["B"] / unit), settings=settings).fit(**QUIETLY)
    means, sds = np.array([[1.0120, 0.19979, 10.546 / unit, 0.35613], [0.0429, 0.00864, 0.717 / unit, 0.0253]])
    assert fit.trusted
    assert (np.abs(fit.summary().loc[["beta", "gamma", "xi", "delta"], "mean"] - means) < 0.1 * sds).all()
    draws = fit.idata["posterior"]
    np.testing.assert_allclose(draws["R0"], draws.beta * 1e4 * draws.xi * unit / (1e6 * draws.gamma * draws.delta))


def test_alpha_in_denmark_gains_as_fast_as_a_logistic_line_says():
    data = pd.read_csv(public_file("diseases/denmark_alpha_weekly.csv"))
    fit = be.load_study("denmark-alpha", data).fit(**QUIETLY)
    assert fit.trusted
    shares = fit.forecast(0).bands.query("quantity == 'alpha' and kind == 'latent'")["q50"].to_numpy()
    assert logistic_slope(data["alpha"] / data["sequenced"], data["sequenced"]) == pytest.approx(0.088, abs=0.001)
    assert logistic_slope(shares, data["sequenced"]) == pytest.approx(0.088, rel=0.1)


def test_the_diamond_princess_has_the_published_share_without_symptoms():
    share = summary_of("diamond-princess").loc["asymptomatic_share", ["q2.5", "q50", "q97.5"]]
    assert share.tolist() == pytest.approx([0.70, 0.74, 0.78], abs=0.012)


def test_vos_interval_holds_the_share_that_never_had_symptoms():
    share = summary_of("vo").loc["asymptomatic_share"]
    assert 0.25 < share["q2.5"] < 0.425 < share["q97.5"] < 0.6


def test_ebolas_first_cases_are_dated():
    found = summary_of("ebola")
    assert found.loc["R_start[Guinea]", "q2.5"] < 1.51 < found.loc["R_start[Guinea]", "q97.5"]
    published = (pd.Timestamp("2014-04-14") - pd.Timestamp("2013-12-02")).days
    assert published - 70 < found.loc["began_liberia", "q2.5"] < published < found.loc["began_liberia", "q97.5"]


def test_londons_r0_is_the_mean_over_the_seasons():
    found = summary_of("measles-london")
    assert found.loc["R0_seasonal_mean", "q50"] == pytest.approx(56.8, rel=0.05)
    assert "R0" not in found.index


def test_consetts_published_value_is_that_of_daily_steps_and_short_steps_give_our_likelihood():
    study = be.load_study("measles-consett", public_file("diseases"), until="1948-10-21")
    ours = study.particle_filter({"R_start": 1.233, "susceptible": 0.588, "reporting": 0.058}, repeats=4, seed=1)[0]
    cases = study.data["cases"].to_numpy()
    assert euler_likelihood(cases, 1.115, 7) > euler_likelihood(cases, 1.233, 7) + 5
    assert euler_likelihood(cases, 1.233, 70) == pytest.approx(ours, abs=0.6)
    assert euler_likelihood(cases, 1.115, 70) < ours - 5


def test_nigerias_likelihood_has_the_fatality_of_eight_deaths_among_twenty():
    study = be.load_study("ebola-nigeria", public_file("diseases"))
    values = [{"R_start": 9, "decay": 0.2, "fatality": share} for share in (0.4, 0.65)]
    likely, less = (study.particle_filter(each, particles=5000, repeats=6, seed=1)[0] for each in values)
    assert likely - less == pytest.approx(np.subtract(*scipy.stats.binom.logpmf(8, 20, [0.4, 0.65])), abs=1)


def euler_likelihood(cases, r_start, steps_a_week, particles=3000):
    """Of Consett's counts, where everyone has one chance to move in each step."""
    rng, total = np.random.default_rng(0), 0.0
    left, ill = np.full(particles, round(0.588 * 38000)), np.ones(particles, dtype=int)
    for count in cases:
        ended = 0
        for _ in range(steps_a_week):
            caught = rng.binomial(left, -np.expm1(-2 * r_start / 0.588 * ill / 38000 / steps_a_week))
            well = rng.binomial(ill, -np.expm1(-2 / steps_a_week))
            left, ill, ended = left - caught, ill + caught - well, ended + well
        weights = scipy.stats.nbinom.pmf(count, 10, 10 / (10 + 0.058 * ended + 1e-6))
        chosen = rng.choice(particles, particles, p=weights / weights.sum())
        left, ill, total = left[chosen], ill[chosen], total + np.log(weights.mean())
    return total


def logistic_slope(shares, tested):
    """A day, of the line that binomial regression puts through weekly shares."""
    design = np.column_stack([np.ones(len(shares)), 7 * np.arange(len(shares)) - 80])
    score = scipy.optimize.root(lambda line: (tested * (shares - special.expit(design @ line))) @ design, [0, 0.05])
    return score.x[1]
