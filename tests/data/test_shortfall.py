import numpy as np
import pytest

from bayes_epi.data.series import Counts
from bayes_epi.data.shortfall import shortfall


def reports(values, every=1):
    end = every * np.arange(1, len(values) + 1)
    return Counts(end - every, end, np.array(values, dtype=float), every, ())


@pytest.mark.parametrize(("every", "arrived"), [(1, [0.9, 0.75, 0.5]), (7, [1, 1, 3 / 7])])
def test_few_synthetic_series_that_are_complete_are_suspected_and_most_that_are_not(every, arrived):
    """The growth rate wanders, there are fewer reports at weekends, and the noise is a tenth."""
    rng, false, caught = np.random.default_rng(0), 0, 0
    for _ in range(40):
        rates = 0.02 + np.cumsum(rng.normal(0, 0.005, 70))
        means = (200 * np.exp(np.cumsum(rates)) * np.resize([1, 1, 1, 1, 1, 0.6, 0.5], 70)).reshape(-1, every).sum(1)
        values = rng.negative_binomial(100, 100 / (100 + means))
        false += bool(shortfall(reports(values, every)))
        values[-3:] = rng.binomial(values[-3:], arrived)
        caught += bool(shortfall(reports(values, every)))
    assert false <= 2
    assert caught > 20


@pytest.mark.parametrize("values", [[5, 0], np.zeros(30), [*np.full(29, 2), 0], np.resize([90] * 6 + [0], 35)])
def test_short_series_small_counts_and_quiet_sundays_are_not_suspected(values):
    assert shortfall(reports(values)) is None
