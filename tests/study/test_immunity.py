"""Those who are immune at the start are never given as infected. All data are synthetic."""

import re

import numpy as np
import pytest
from support import QUIETLY, SMALL, outbreak, plan_of, sir_study, solved

import bayes_epi as be


@pytest.mark.parametrize("flows", [{}, {"waning": {"from": "R", "to": "S", "rate": "R / 100"}}])
def test_the_infected_of_the_outbreak_are_those_who_left_the_susceptible_and_the_first_cases(flows):
    study = sir_study(model={"extends": "sir", "flows": flows}, initial={"I": 10, "R": 5000})
    solution = solved(study, beta=0.6)
    found = solution.value(plan_of(study).quantities["infected_in_outbreak"])
    np.testing.assert_allclose(found, 10 + solution.states["cum_infected"])
    assert any("in R at the start" in note for note in study.notes)


@pytest.mark.parametrize("recovered", [0, "3 * cases_before"])
def test_the_outbreaks_own_recovered_still_count(recovered):
    assert plan_of(sir_study(cases={"before": 40}, initial={"I": 10, "R": recovered})).ever_infected == "ever_infected"


@pytest.mark.sampling
def test_the_answer_leaves_them_out():
    data = outbreak().iloc[:30]
    fit = be.Study(data=data, **SMALL | {"population": 2e6, "initial": {"I": 10, "R": 1e6}}).fit(
        "least-squares", **QUIETLY
    )
    infected = re.search(r"([0-9,]+) had been infected", answer := fit.forecast(0).answer)[1]
    assert int(infected.replace(",", "")) == pytest.approx(data["cases"].sum(), rel=0.15)
    assert "leaves out those who were immune" in answer
