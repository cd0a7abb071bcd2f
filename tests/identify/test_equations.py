"""Structural identifiability of a model alone, against published answers and closed forms."""

import random

import numpy as np
import pandas as pd
import pytest
from identifiability_cases import CASES, SEIR, Case
from scipy.integrate import solve_ivp
from typer.testing import CliRunner

import bayes_epi as be
from bayes_epi.cli import app
from bayes_epi.identify.equations.proof import proved_global
from bayes_epi.identify.equations.system import read_system

NOT_PROVED = {"SEAIJRC", "SIWR", "SIRS, forced", "deaths alone"}


def verdicts_of(rates, observed, known=(), **options):
    return Case(rates, observed, [], (0, 0)).model().identifiability(observed, known, **options)


@pytest.mark.parametrize("name", CASES)
def test_the_published_answers(name):
    case = CASES[name]
    found = case.verdicts()
    verdicts = found["verdict"].replace({"at-least-local": "global"} if name in NOT_PROVED else {})
    assert verdicts.to_dict() == {label: case.published(label) for label in found.index}
    assert {*case.none.split(), *case.local.split()} <= set(found.index)
    assert (found.attrs["rank"], found.attrs["unknowns"]) == case.rank
    assert found.attrs["chance_of_error"] < 1e-10


def test_the_second_solution_gives_the_same_curve():
    found = verdicts_of(SEIR, ["I"], parameters={"N": 2, "b": 0.9}, functions=["v + g"])
    assert found.loc[["v", "g"], "second_value"].tolist() == pytest.approx(found.loc[["g", "v"], "value"].tolist())
    assert found.loc["v + g", "verdict"] == "global"
    first, second = (found.loc[["v", "g", "S", "E"], column].to_numpy() for column in ("value", "second_value"))
    infectious = (second[0] * second[3] - first[0] * first[3]) / (second[1] - first[1])  # from I' = v E - g I

    def curve(v, g, s, e):
        def rates(_, x):
            return [-0.45 * x[0] * x[2], 0.45 * x[0] * x[2] - v * x[1], v * x[1] - g * x[2]]

        return solve_ivp(rates, (0, 20), [s, e, infectious], t_eval=np.arange(21), rtol=1e-11, atol=1e-13).y[2]

    assert curve(*second) == pytest.approx(curve(*first), rel=1e-7)


@pytest.mark.parametrize("seed", range(6))
def test_roots_that_lie_in_the_prime_field_or_are_not_real_are_never_called_global(seed):
    assert verdicts_of({"X": "-a^3 * X"}, ["X"], seed=seed).loc["a", "verdict"] == "at-least-local"
    assert verdicts_of({"X": "-a^2 * X"}, ["X"], seed=seed).loc["a", "verdict"] == "local"


@pytest.mark.parametrize("seed", range(8))
def test_a_cubic_that_splits_unevenly_modulo_the_prime_keeps_all_its_roots(seed):
    rates = {"E": "-a * E", "I": "a * E - h * I + r * H", "H": "h * I - (r + d) * H"}
    system = read_system(Case(rates, ["H"], [], (0, 0)).model()._definition, ["H"], ["d"], [], {})
    assert proved_global(system, list(system.quantities), [], random.Random(seed)) == {"H"}


def test_both_sides_of_a_switch_are_seen():
    infection = {"from": "S", "to": "I", "rate": "(b1 + (b2 - b1) * step(time - 30)) * S * I"}
    flows = {"infection": infection, "treatment": {"from": "I", "rate": "c * max(I - 100, 0)"}}
    model = be.Model(compartments=["S", "I"], parameters=dict.fromkeys(["b1", "b2", "c"], 1), flows=flows)
    assert set(model.identifiability(["S", "I"])["verdict"]) == {"at-least-local"}


def test_what_takes_two_outbreaks_to_tell_is_not_credited_to_one():
    """With X constant, Y = a X + b is one number. Its input-output equation has a and b as coefficients."""
    found = verdicts_of({"X": "0 * X", "Y": "a * X + b"}, ["X", "Y"])
    assert found.loc[["a", "b"], "verdict"].tolist() == ["none", "none"]
    found = verdicts_of({"X": "0 * X", "Y": "a * X + a^2"}, ["X", "Y"])
    assert found.loc["a", "verdict"] == "local"


def test_combinations_and_remedies_of_an_sir_with_a_share_reported():
    sir = be.load_model("sir")
    found = sir.identifiability("k * I", known="N")
    assert found.attrs["combinations"]["beta / k"] == "global"
    assert "k is not in the model" in found.attrs["paragraph"]
    remedies = found.loc["k", "resolved_by"].split("; or ")
    assert {"know beta", "observe S", "observe the flow infection"} <= set(remedies)
    assert not {"know k", "know gamma"} & set(remedies)
    for known in ("beta", "I"):
        assert sir.identifiability("k * I", known=["N", known]).loc["k", "verdict"] == "global"


def test_sidarthe_hides_its_undetected():
    model = be.load_model("sidarthe")
    found = model.identifiability(["D", "R", "T", "rho * D + xi * R + sigma * T"], known="N")
    lost = {"S", "I", "A", "alpha", "gamma", "epsilon", "zeta", "lambda", "theta", "mu", "kappa"}
    assert set(found.index[found["verdict"] == "none"]) & {*model.parameters, *"SIDART"} == lost


def test_a_model_that_is_not_rational_gets_a_numerical_rank():
    found = verdicts_of({"S": "-b * S * I^a", "I": "b * S * I^a - g * I"}, ["k * I"])
    assert found.attrs["method"] == "numerical"
    assert "not rational" in found.attrs["paragraph"]
    assert set(found.index[found["verdict"] == "none"]) == {"b", "k", "S", "I"}
    assert found.loc[["a", "g"], "verdict"].tolist() == ["at-least-local"] * 2


def test_a_seasonal_rate_and_a_population_written_as_a_number():
    flows = {"decay": {"from": "X", "rate": "a * c * (1 + b * cos(time)) * log(X + 1) * exp(-X)"}}
    seasonal = be.Model(compartments=["X"], parameters=dict.fromkeys("abc", 1), flows=flows).identifiability("X")
    assert seasonal["verdict"].to_dict() == {"a": "none", "b": "at-least-local", "c": "none", "X": "at-least-local"}
    assert list(seasonal.attrs["combinations"]) == ["a * c"]
    assert verdicts_of(SEIR, ["I"], parameters={"N": 1e6}).loc["g", "verdict"] == "local"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"observed": []}, "Say what is observed"),
        ({"observed": "J"}, '"J" is not defined'),
        ({"observed": "gama * I"}, 'Did you mean "gamma"'),
        ({"observed": "I / n"}, 'Did you mean "N"'),
        ({"observed": "I,R"}, "Give each on its own"),
        ({"observed": "I", "functions": "R0"}, "as a formula"),
        ({"observed": "beta"}, "depends on no compartment"),
        ({"observed": "I", "known": "M"}, '"M" is not defined'),
        ({"observed": "I", "parameters": {"betta": 1}}, 'Did you mean "beta"'),
        ({"observed": "I", "parameters": {"beta": "I"}}, "in parameters alone"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(be.InputError, match=message):
        be.load_model("sir").identifiability(**arguments)


def test_a_lag_is_refused_by_name():
    model = be.Model(compartments=["X"], parameters={"a": 1}, flows={"out": {"from": "X", "rate": "a * lag(X, 2)"}})
    with pytest.raises(be.InputError, match=r"lag\(X, 2.*as stages"):
        model.identifiability("X")


def test_the_command(tmp_path):
    arguments = [
        "identify",
        "seir",
        "--observed",
        "I",
        "--known",
        "N",
        "--focus",
        "sigma*gamma",
        "--out",
        str(tmp_path),
    ]
    result = CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert "sigma and gamma can be swapped" in " ".join(result.stdout.split())
    verdicts = pd.read_csv(tmp_path / "structural.csv", index_col="name")["verdict"]
    assert verdicts[["sigma", "sigma*gamma"]].tolist() == ["local", "global"]
    for wrong, message in (
        (arguments, "already exists"),
        (arguments[:2], "--observed"),
        (["identify", "demo"], "--out"),
    ):
        with pytest.raises(be.InputError, match=message):
            CliRunner().invoke(app, wrong, catch_exceptions=False)
