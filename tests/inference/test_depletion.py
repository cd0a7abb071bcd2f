import numpy as np
import pytest
from support import frame, plan_of, sir_study

from bayes_epi.inference.depletion import depletion

SURVEY = {"blood": {"of": "R / N", "date": "2021-03-09", "tested": 90, "positive": 1}}


@pytest.mark.parametrize(
    ("r0", "reported", "surveys", "said"),
    [(2, "q", {}, True), (1.02, "q", {}, False), (2, "q", SURVEY, False), (2, 0.5, {}, False)],
)
def test_an_unknown_share_that_rests_on_running_out_of_susceptibles_is_warned_of(r0, reported, surveys, said):
    """At an R0 of 2 the final size is 80%."""
    priors = {"beta": {"between": [0.2, 0.9]}} | ({"q": {"between": [0.1, 0.9]}} if reported == "q" else {})
    keys = {"priors": priors, "parameters": {"gamma": 0.3}, "surveys": surveys}
    plan = plan_of(sir_study(frame(cases=np.ones(100)), cases={"reported": reported}, **keys))
    draws = {name: np.array([{"beta": 0.3 * r0}.get(name, 0.5)]) for name in plan.priors}
    assert ["about 80% of the susceptible" in note for note in depletion(plan, draws, 2)] == [True] * said
