"""The bundled studies of other diseases, against their references. docs/gallery.md gives the figures."""

import numpy as np
import pandas as pd
import pytest
import scipy
from scipy import special
from support import QUIETLY, public_file

import bayes_epi as be

pytestmark = [pytest.mark.slow, pytest.mark.sampling]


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


def logistic_slope(shares, tested):
    """A day, of the line that binomial regression puts through weekly shares."""
    design = np.column_stack([np.ones(len(shares)), 7 * np.arange(len(shares)) - 80])
    score = scipy.optimize.root(lambda line: (tested * (shares - special.expit(design @ line))) @ design, [0, 0.05])
    return score.x[1]
