"""Censored values, against SciPy's distributions. All data are synthetic."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import frame, plan_of, sir_study, solved

import bayes_epi as be
from bayes_epi.evaluate.backtest.targets import read_targets
from bayes_epi.study.plan import make_plan
from bayes_epi.study.replace_data import with_counts
from bayes_epi.study.solutions import expected_observations, log_likelihood

LEVEL = {"kind": "occupancy", "of": "I", "noise": 0.3, "autocorrelation": 0}


def terms(cells, keys, **columns):
    """Each value's term in the log-likelihood, and what is expected of it."""
    plan = plan_of(study := sir_study(frame(cases=cells, **columns), keys))
    solution = solved(study, beta=0.3)
    return log_likelihood(plan, solution)["cases"][0], expected_observations(plan, solution)["cases"][0]


def bounds(data, keys=None):
    plan = plan_of(sir_study(data, keys))
    return make_plan(plan.document(), plan.records, "stored").observations[0].counts.limits.tolist()


def test_a_suppressed_count_is_the_sum_of_what_it_can_be():
    found, mean = terms(["<5", "7", "<= 5", "9"], {"error": "poisson"})
    np.testing.assert_allclose(found[[0, 2]], stats.poisson.logcdf([4, 5], mean[[0, 2]]))
    np.testing.assert_allclose(found[[1, 3]], stats.poisson.logpmf([7, 9], mean[[1, 3]]))


def test_where_zeros_are_shown_a_suppressed_count_is_at_least_one():
    found, mean = terms(["0", "<5", "9"], {"noise": 0.5})
    counts = stats.nbinom(4, 4 / (4 + mean[1]))
    assert found[1] == pytest.approx(np.log(counts.cdf(4) - counts.cdf(0)))


def test_a_suppressed_number_positive_is_at_most_the_number_tested():
    keys = {"kind": "share", "tested": "n", "of": "I / N", "error": "binomial"}
    found, mean = terms(["<5", "<5", "6"], keys, n=[3, 2000, 900])
    assert found[:2] == pytest.approx([0, stats.binom.logcdf(4, 2000, mean[1] / 2000)])


@pytest.mark.parametrize("cells", [["<12", "15", "19"], [0, 15, 19], [6, 15, 19], [12, 15, 19]])
def test_a_level_under_the_detection_limit_says_only_that(cells):
    found, mean = terms(cells, LEVEL | ({} if cells[0] == "<12" else {"detection_limit": 12}))
    assert found[0] == pytest.approx(stats.lognorm.logcdf(12, 0.3, scale=mean[0]))


@pytest.mark.parametrize(("limit", "run", "within"), [(12, 1, 1e-3), (14, 8, 0.1), (9, 12, 0.3)])
def test_a_run_of_autocorrelated_censored_values_has_about_its_joint_chance(limit, run, within):
    found, mean = terms(["13", *[f"<{limit}"] * run], LEVEL | {"of": "I + R", "autocorrelation": 0.9, "noise": 1})
    days = np.arange(1, run + 1)
    covariance = 0.9 ** np.abs(days[:, None] - days) - 0.9 ** (days[:, None] + days)
    given_the_first = stats.multivariate_normal(np.log(mean[1:]) + 0.9**days * np.log(13 / mean[0]), covariance, seed=0)
    assert found[1:].sum() == pytest.approx(given_the_first.logcdf(np.full(run, np.log(limit))), abs=within)


def test_a_total_among_censored_rows_is_not_added_to_its_parts():
    cells = {"north": ["30", "40", "45"], "south": ["<5"] * 3, "east": ["<5"] * 3, "England": ["36", "45", "50"]}
    with pytest.raises(be.InputError, match='"England" looks like the total'):
        bounds({"file": pd.concat([frame(cases=each, area=area) for area, each in cells.items()]), "sum": True})


def test_what_came_before_the_start_counts_at_its_middle():
    data = {"file": frame("2021-02-20", cases=["<9"] * 15), "from": "2021-03-02"}
    assert plan_of(sir_study(data)).file.observe["cases"].before == 10 * 4


def test_a_sum_of_rows_lies_between_the_sums_of_their_bounds():
    rows = pd.concat([frame(cases=["<5", "<5", "20"], age="young"), frame(cases=["12", "<5", "30"], age="old")])
    assert bounds({"file": rows, "sum": True}) == [[12, 16], [0, 8], [50, 50]]


def test_cells_can_still_be_called_missing():
    assert bounds({"file": frame(cases=["<5", "7", "9"]), "missing": "<5"}) == [[7, 7], [9, 9]]


def test_simulated_counts_are_censored_as_the_real_ones_are():
    plan = with_counts(plan_of(sir_study(frame(cases=["0", "<5", "9"]))), {"cases": np.array([3, 8, 0])})
    assert plan.observations[0].counts.limits.tolist() == [[1, 4], [8, 8], [0, 0]]


def test_a_backtest_scores_no_censored_value():
    assert read_targets(sir_study(frame(cases=["<5", "7", "9"]))._loaded.source)[0].column.tolist() == [7, 9]


@pytest.mark.parametrize(
    ("cells", "keys", "message"),
    [
        (["<5", "7", "9"], {"kind": "cumulative"}, "cannot be fitted in a running total"),
        (["<5", "7", "9"], {"error": "student_t"}, "cannot take censored values"),
        (["<500", "700", "900"], {}, "at most 200 values"),
        (["<0", "7", "9"], {}, "row 1: the limit in column cases should be above 0"),
        ([">5", "7", "9"], {}, "not a plain number"),
    ],
)
def test_bad_input_is_refused_with_its_cause(cells, keys, message):
    with pytest.raises(be.InputError, match=message):
        sir_study(frame(cases=cells), keys)
