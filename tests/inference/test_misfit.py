import numpy as np
import pytest
from support import frame, plan_of, sir_study, solved

from bayes_epi.inference.checks import check_series
from bayes_epi.inference.misfit import misfits

DRAWS = {"beta": np.full(400, 0.25), "cases_noise": np.full(400, 0.4), "cases_autocorrelation": np.full(400, 0.99)}
LEVEL = solved(sir_study(), days=40, beta=0.25).states["I"][0, 1:]


@pytest.mark.parametrize("error", ["negative_binomial", "lognormal"])
@pytest.mark.parametrize(("factors", "followed"), [([0.7, 1.4] * 20, True), ([0.7] * 20 + [1.4] * 20, False)])
def test_the_same_errors_are_a_misfit_only_if_they_come_in_runs(error, factors, followed):
    plan = plan_of(sir_study(frame(cases=np.round(LEVEL * factors)), {"kind": "occupancy", "of": "I", "error": error}))
    rows = [each.figures() for each in check_series(plan, {name: DRAWS[name] for name in plan.priors}, 2, seed=0)]
    assert [row["followed"] for row in rows] == [followed]
    assert ["20 of 40 reports in a row" in note for note in misfits(rows)] == [True] * (not followed)
