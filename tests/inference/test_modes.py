import numpy as np
import pytest
from scipy import special

from bayes_epi.inference.modes import chain_starts, climb, distinct_modes

CENTRES, SDS, WEIGHTS = np.array([[-4.0, 0], [4, 1]]), np.array([1.0, 0.2]), np.array([0.8, 0.2])


def find_modes(function, starts):
    return distinct_modes(function, [climb(function, start) for start in starts])


def mixture(x):
    """The lighter of its two modes is the higher."""
    logs = np.log(WEIGHTS / SDS**2) - ((x - CENTRES) ** 2).sum(axis=1) / (2 * SDS**2)
    return special.logsumexp(logs), special.softmax(logs) @ ((CENTRES - x) / SDS[:, None] ** 2)


def test_modes_are_weighed_by_mass_not_height_and_each_gets_a_chain():
    rng = np.random.default_rng(0)
    modes = find_modes(mixture, rng.normal(0, 3, (100, 2)))
    np.testing.assert_allclose([mode.point for mode in modes], CENTRES, atol=1e-3)
    assert [mode.weight for mode in modes] == pytest.approx(WEIGHTS, abs=1e-3)
    assert [start[0] > 0 for start in chain_starts(mixture, modes, 4, rng)] == [False, False, False, True]


def test_a_curved_ridge_is_one_mode():
    def ridge(x):
        off = x[1] - x[0] ** 2
        return -(x[0] ** 2) / 2 - 500 * off**2, np.array([2000 * off * x[0] - x[0], -1000 * off])

    assert [mode.starts for mode in find_modes(ridge, np.random.default_rng(0).normal(0, 2, (20, 2)))] == [20]
