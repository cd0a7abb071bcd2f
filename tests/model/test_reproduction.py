import numpy as np
import pytest
from scipy import special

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


def test_the_final_size_of_sir_is_kermack_and_mckendricks_whatever_the_stages():
    final = -special.lambertw(-2.5 * np.exp(-2.5)).real / 2.5
    for model in (be.load_model("sir"), be.Model(extends="seir", stages={"E": 2, "I": 3})):
        theory = model.theory({"beta": 0.5, "gamma": 0.2}, initial={"S": 1, "I": 1e-10})
        found = [theory[name].item() for name in ("R0", "herd_immunity", "final_S")]
        assert found == pytest.approx([2.5, 0.6, final], rel=1e-6)


def test_the_growth_rate_with_stages_solves_the_euler_lotka_equation():
    r = be.Model(extends="seir", stages={"E": 3}).theory(initial={"S": 1e12, "I": 1})["growth_rate"].item()
    assert 0.5 / (r + 0.2) * (0.75 / (r + 0.75)) ** 3 == pytest.approx(1)


def test_the_growth_rate_with_a_lag_solves_its_characteristic_equation():
    r = be.load_model("si2r2").theory({"beta": 0.1, "sigma": 0.03}, initial={"x": 1e12, "y1": 9})["growth_rate"].item()
    assert r == pytest.approx(0.1 - 0.043 - 0.03 * np.exp(-10 * r))


@pytest.mark.parametrize("p", [0.1, 0.7])
def test_the_threshold_of_two_routes_is_a_straight_line(p):
    model, rates = be.load_model("sair"), {"alpha": 0.2, "sigma": 0.05, "mu": 0.1, "k1": 0.9, "k2": 0.6}
    theory = model.theory(rates | {"lambda": p * 0.25 * 0.1 / (0.6 * 0.2)}, initial={"S": 1}, critical=["gamma"])
    assert theory["critical_gamma"] == pytest.approx((1 - p) * 0.25 / 0.9)
    assert theory["R0_via_I"] == pytest.approx(p)
    assert theory["R0_via_A"] + theory["R0_via_I"] == pytest.approx(theory["R0"].item())


def test_no_critical_value_and_no_final_size_where_there_is_none():
    theory = be.load_model("seir_quarantine").theory(initial={"S": 6e7, "E": 1}, critical=["u4"])
    assert np.isnan(theory["critical_u4"])
    assert "final_S" not in theory


def test_travel_averages_the_reproduction_numbers():
    beta, travel = np.array([0.3, 0.02]), np.array([[-0.1, 0.1], [0.1, -0.1]])
    theory = be.load_model("si2r2").theory({"beta": beta, "sigma": 0, "rho": travel}, initial={"x": 1e6, "y1": 5})
    assert theory["R0"] == pytest.approx(
        np.linalg.eigvals(np.diag(beta) @ np.linalg.inv(0.043 * np.eye(2) - travel)).max()
    )
