"""Exponential decay with log-normal errors is linear regression, whose profile intervals have a closed form."""

import numpy as np
import pytest
from scipy import stats
from support import frame

import bayes_epi as be

pytestmark = pytest.mark.sampling

DAYS = np.arange(1, 16)
LEVELS = 500 * np.exp(-0.15 * DAYS + np.random.default_rng(1).normal(0, 0.2, len(DAYS)))


@pytest.fixture(scope="module")
def verdicts():
    study = be.Study(
        data=frame(level=LEVELS),
        model="sir",
        population=10_000,
        start="2021-03-01",
        parameters={"beta": 0},
        initial={"I": "I0"},
        priors={"I0": {"between": [100, 2000]}, "gamma": {"between": [0.03, 0.5]}},
        observe={"ill": {"column": "level", "kind": "occupancy", "of": "I", "autocorrelation": 0}},
        identify={"dates": [], "focus": "gamma"},
    )
    return study.identify(seed=1, cores=1, progress=False).verdicts


def interval(weights):
    """For weights @ (intercept, slope), with the noise profiled out too."""
    design = np.column_stack([np.ones(len(DAYS)), DAYS])
    best, (squares,), *_ = np.linalg.lstsq(design, np.log(LEVELS))
    room = squares * np.expm1(stats.chi2.ppf(0.95, 1) / len(DAYS))
    return weights @ best + np.array([-1, 1]) * np.sqrt(room * weights @ np.linalg.inv(design.T @ design) @ weights)


@pytest.mark.parametrize(
    ("name", "weights", "back"),
    [("gamma", [0, -1], np.array), ("I0", [1, 0], np.exp), ("I_at_last_report", [1, 15], np.exp)],
)
def test_intervals_match_the_closed_form(verdicts, name, weights, back):
    expected = back(interval(np.array(weights, dtype=float)))
    found = verdicts.loc[name, ["data_alone_low", "data_alone_high"]].tolist()
    assert found == pytest.approx(expected, abs=0.01 * np.ptp(expected))
    assert verdicts.loc[name, "verdict"] == "identified"
