"""The exact symmetries of the published models, and a model that has none. The reports are synthetic."""

import numpy as np
import pytest
from support import frame, plan_of, sir_study

import bayes_epi as be
from bayes_epi.identify import freed, structure
from bayes_epi.identify.inquiry import inquire

pytestmark = pytest.mark.sampling


def about(**values):
    return {name: {"between": [value / 1.2, value * 1.2]} for name, value in values.items()}


def study_of(model, observed, **keys):
    data = frame(**{name: np.arange(10, 40) ** (1.5 + i / 10) // 1 for i, name in enumerate(observed)})
    observe = {f"{n}_seen": {"column": n, "kind": "occupancy", "of": n, "error": "poisson"} for n in observed}
    return be.Study(data=data, model=model, population=1e5, start="2021-03-01", observe=observe, **keys)


def assess(study):
    asked = inquire(plan_of(study), None, seed=1)
    return structure.assess(freed.free(plan_of(study)), asked.prior, 2, asked.choice.targets, seed=1)


def free(found):
    return [each for each in found.symmetries if not each.fixed]


def test_sair_sees_only_the_product_of_k1_and_gamma():
    found = assess(study_of("sair", ["I", "R"], initial={"A": 20}, priors=about(k1=1, gamma=0.4, alpha=0.2, mu=0.1)))
    (symmetry,) = free(found)
    assert (found.unknowns, found.rank) == (4, 3)
    assert set(symmetry.members) == {"k1", "gamma"}
    assert symmetry.determined == ("k1 * gamma",)
    assert not symmetry.moved


def test_the_size_of_a_in_sidarthe_is_arbitrary():
    priors = about(A0=20, zeta=0.125, theta=0.371, mu=0.012, gamma=0.456, kappa=0.017, alpha=0.57, **{"lambda": 0.034})
    observed = ["D", "R", "T", "E"]
    found = assess(study_of("sidarthe", observed, initial={"I": 200, "A": "A0"}, priors=priors))
    (symmetry,) = free(found)
    assert set(symmetry.members) == set(priors) - {"alpha"}
    assert "A_at_last_report" in symmetry.moved
    assert not {"R0", "I_at_last_report"} & set(symmetry.moved)


@pytest.mark.parametrize("ramp", [False, True])
def test_beta_is_confounded_with_a_constant_u3_only(ramp):
    schedules = {"u3": be.Ramp({"2021-03-10": 0, "2021-03-20": "cut"}) if ramp else "cut"}
    priors = about(beta=5e-6, cut=0.3, mu_Id=0.02)
    study = study_of("seir_quarantine", ["I_d", "R"], initial={"E": 50}, priors=priors, schedules=schedules)
    found = [(set(each.members), each.determined) for each in free(assess(study))]
    assert found == ([] if ramp else [({"beta", "cut"}, ("beta * (1 - cut)",))])


def test_an_sir_observed_in_full_raises_no_alarm():
    found = assess(study_of("sir", ["S", "I", "R"], initial={"I": "I0"}, priors=about(beta=0.3, gamma=0.1, I0=10)))
    assert (found.rank, found.symmetries) == (3, [])


def test_a_fixed_value_that_hides_a_symmetry_is_named():
    priors = about(k1=1, alpha=0.2)
    (symmetry,) = assess(study_of("sair", ["I", "R"], initial={"A": 20}, priors=priors)).symmetries
    assert (symmetry.fixed.name, set(symmetry.members)) == ("gamma", {"k1", "gamma"})


def test_an_unknown_that_nothing_depends_on_yet():
    schedules = {"beta": be.Steps(0.4, {"2021-06-01": "later"})}
    (symmetry,) = free(assess(sir_study(priors=about(gamma=0.1, later=0.2), schedules=schedules)))
    assert symmetry.members == ("later",)
