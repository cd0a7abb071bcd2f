"""A soft limit on a quantity at the last report."""

import numpy as np
import pytest
from support import plan_of, sir_study, slopes, solved

import bayes_epi as be
from bayes_epi.evaluate import calibration
from bayes_epi.inference.solver_accuracy import total_log_likelihood
from bayes_epi.inference.study_density import density_for
from bayes_epi.study.initial_state import initialise
from bayes_epi.study.load import exact_plan

CEILING = {"share_ever_infected": {"of": "1 - S / N", "above": 0.02, "sd": 0.01}}


@pytest.mark.parametrize("beta", [0.25, 0.45])
def test_the_sampler_pymc_and_the_solvers_check_weigh_it_alike(beta):
    values, studies = {"beta": beta, "cases_noise": 0.2}, [sir_study(), sir_study(ceilings=CEILING)]
    share = 1 - solved(studies[0], steps=4, **values).states["S"][0, 0, -1] / 10_000
    wanted = -0.5 * (max(share - 0.02, 0) / 0.01) ** 2
    assert (wanted < -0.5) if beta > 0.3 else (wanted == 0)
    point, plans = np.log(list(values.values())), list(map(plan_of, studies))
    draws = {name: np.array([value]) for name, value in values.items()}
    found = [
        [density_for(plan, 4).function()(point)[0] for plan in plans],
        [total_log_likelihood(initialise(plan, draws), 4)[0] for plan in plans],
    ]
    np.testing.assert_allclose(np.diff(found), wanted, atol=1e-8)
    potential = (model := studies[1].pymc_model())["share_ever_infected ceiling"]
    assert potential.eval({model["beta"]: beta}, mode="FAST_COMPILE").item() == pytest.approx(wanted, abs=1e-8)
    function = density_for(plans[1], 4).function()
    np.testing.assert_allclose(function(point)[1], slopes(lambda x: function(x)[0], point), rtol=1e-5)


def test_a_fit_in_whole_persons_refuses_it():
    with pytest.raises(be.InputError, match=r"ceilings\.share_ever_infected=false"):
        exact_plan(plan_of(sir_study(ceilings=CEILING)))


@pytest.mark.sampling
def test_calibration_draws_no_truth_from_far_above_it():
    impossible = {"share_ever_infected": {"of": "1 - S / N", "above": 0, "sd": 1e-6}}
    asked = calibration.prepare(plan_of(sir_study(ceilings=impossible)), {})
    with pytest.raises(be.InputError, match="lies under the ceilings"):
        calibration.run_replicate(asked, "nuts", 1, 0)
