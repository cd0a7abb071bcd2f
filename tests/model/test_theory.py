import numpy as np
import pytest

import bayes_epi as be


@pytest.mark.parametrize("name", ["sir", "seir"])
def test_r_t_falls_with_the_susceptible_share(name):
    paths = be.load_model(name).simulate({"beta": 0.6, "gamma": 0.2}, initial={"S": 900, "I": 100}, times=range(60))
    assert paths.attrs["R0"] == pytest.approx(3)
    np.testing.assert_allclose(paths["R_t"], 3 * paths["S"] / 1000, rtol=1e-9)


def test_hosts_and_vectors_give_the_ross_macdonald_number():
    model = be.Model(
        compartments=["S", "I", "U", "V"],
        parameters={"a": 0.3, "b": 0.2, "gamma": 0.1, "mu": 0.25},
        flows={
            "bitten": {"from": "S", "to": "I", "rate": "a * V * S / (S + I)", "infection": True},
            "fed": {"from": "U", "to": "V", "rate": "b * U * I / (S + I)", "infection": True},
            "cured": {"from": "I", "to": "S", "rate": "gamma * I"},
            "replaced": {"from": "V", "to": "U", "rate": "mu * V"},
        },
    )
    paths = model.simulate(initial={"S": 990, "I": 10, "U": 5000}, times=[0])
    assert paths.attrs["R0"] == pytest.approx(np.sqrt(0.3 * 0.2 * 5 / (0.1 * 0.25)))


def test_a_model_without_infection_has_no_reproduction_number():
    model = be.Model(compartments=["A"], flows={"out": {"from": "A", "rate": "0.5 * A"}})
    paths = model.simulate(initial={"A": 8}, times=[2])
    assert paths["A"].item() == pytest.approx(8 / np.e, rel=1e-6)
    assert "R_t" not in paths
