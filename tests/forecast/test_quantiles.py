"""Quantiles across draws, against NumPy's."""

import numpy as np

from bayes_epi.forecast.quantiles import LEVELS, quantiles, share


def test_they_are_numpys_and_blank_where_a_draw_is_undefined():
    draws = np.random.default_rng(0).lognormal(size=(101, 3))
    draws[7, 2] = np.nan
    found = np.array(list(quantiles(draws).values()))
    np.testing.assert_allclose(found, np.quantile(draws, list(LEVELS.values()), axis=0))
    assert np.isnan(found[:, 2]).all()


def test_a_best_fit_has_a_middle_but_no_band_and_no_probability():
    found = quantiles(np.array([[2.0, 3.0]]))
    assert found.pop("q50").tolist() == [2, 3]
    assert np.isnan([*found.values(), share(np.array([[True, False]]))]).all()
