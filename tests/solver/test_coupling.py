"""Lags, strata and stages, against closed forms, SciPy and finite differences."""

import math

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import stats
from scipy.integrate import solve_ivp
from support import slopes

import bayes_epi as be
from bayes_epi.model.arguments import read_arguments
from bayes_epi.model.expressions import symbol
from bayes_epi.model.parameters import Course, Rules
from bayes_epi.model.schedules.ramp import RampSchedule
from bayes_epi.model.strata import Strata
from bayes_epi.solver.grid import Grid
from bayes_epi.solver.solve import solve

EVERYTHING = be.Model(
    compartments=["S", "E", "I", "R"],
    stages={"E": 2},
    parameters={"b": 1, "g": 1, "d": 1, "q": 1, "C": {"kind": "matrix"}, "M": {"kind": "migration"}},
    history={"I": "I * exp(q * time)"},
    let={"N": "S + E + I + R"},
    flows={
        "near": {"from": "S", "to": "E", "rate": "b * S * mix(C, mix(C, I) / N)", "infection": True},
        "far": {"from": "S", "to": "E", "rate": "0.2 * S * sum(g * lag(I, d)) / sum(N)", "infection": True},
        "onset": {"from": "E", "to": "I", "rate": "g * E"},
        "late": {"from": "I", "to": "R", "rate": "0.1 * q * lag(I, 2 * d) + 0.1 * I * lag(E, 0.1 * d)"},
        "travel_I": {"to": "I", "rate": "mix(M, I)"},
        "travel_E": {"to": "E", "rate": "mix(M, E)", "every_stage": True},
    },
)
GROWTH = {"compartments": ["y"], "parameters": {"d": 1}, "flows": {"birth": {"to": "y", "rate": "lag(y, d)"}}}


@pytest.mark.parametrize("seed", range(3))
def test_gradient_through_lags_migration_mixing_and_stages(seed):
    model, rng, grid = EVERYTHING._definition, np.random.default_rng(seed), Grid.daily(4, 4)
    shapes = {"b": (3,), "b2": (), "g": (3,), "d": (3,), "q": (), "C": (3, 3), "M": (3, 3)}
    shapes |= dict.fromkeys(model.states, (3,))
    ends = np.cumsum([0, *map(math.prod, shapes.values())]).tolist()
    rules = Rules({}, {"b": RampSchedule((1.0, 3.0), (symbol("b"), symbol("b2")))}, strata=Strata(("x", "y", "z")))
    weights = rng.normal(size=(len(model.moving), 3, 5))

    def cost(point):
        # Numeric values have an axis of draws after those of strata.
        draw = (1,) if isinstance(point, np.ndarray) else ()
        values = {n: point[a:b].reshape(s + draw) for (n, s), a, b in zip(shapes.items(), ends, ends[1:], strict=False)}
        states = solve(model, Course(rules, values), values, grid).states
        return sum((states[n].reshape((3, 5)) ** 2 * w).sum() for n, w in zip(model.moving, weights, strict=True))

    x, point = pt.vector(shape=(ends[-1],)), rng.uniform(0.2, 0.9, ends[-1])
    gradient = pytensor.function([x], pt.grad(cost(x), x), mode="FAST_COMPILE")(point)
    assert np.count_nonzero(np.abs(gradient) > 1e-6) == len(point) - 3  # all but the diagonal of M
    np.testing.assert_allclose(gradient, slopes(cost, point), rtol=1e-5, atol=1e-7)


def test_travel_conserves_people():
    travel = [[0, 0.3, 0], [0.1, 0, 0.2], [0.05, 0, 0]]
    paths = EVERYTHING.simulate({"C": 0.2, "M": travel}, initial={"S": [9, 5, 1], "I": [1, 0, 0]}, times=range(9))
    everyone = sum(paths[name] for name in "SEIR")
    np.testing.assert_allclose(everyone.sum("stratum"), 16, rtol=1e-12)
    assert abs(everyone.sel(time=8, stratum="2") - 1) > 0.01


def by_steps(t, d):
    """y' = y(t - d) with y = 1 until 0, by the method of steps."""
    return sum((t - (k - 1) * d) ** k / math.factorial(k) for k in range(int(t / d) + 2))


@pytest.mark.parametrize("d", [1, 0.37, 2.5])
def test_a_lag_matches_the_method_of_steps(d):
    paths = be.Model(**GROWTH, outputs={"pace": "birth"}).simulate({"d": d}, initial={"y": 1}, times=[3, 6])
    np.testing.assert_allclose(paths["y"], [by_steps(3, d), by_steps(6, d)], rtol=1e-6)
    np.testing.assert_allclose(paths["pace"], [by_steps(3 - d, d), by_steps(6 - d, d)], rtol=1e-6)


def test_a_lag_keeps_order_four_and_may_be_zero():
    model = be.Model(**GROWTH)
    course, initial = read_arguments(model._definition, {}, {"y": 1})
    ends = [solve(model._definition, course, initial, Grid.daily(8, n)).states["y"][0, 0, -1] for n in (4, 8, 16)]
    np.testing.assert_allclose(-np.diff(np.log2(np.abs(np.subtract(ends, by_steps(8, 1))))), 4, atol=0.1)
    assert model.simulate({"d": 0}, initial={"y": 1}, times=[2])["y"].item() == pytest.approx(np.exp(2), rel=1e-6)


def test_a_history_may_jump_at_the_start():
    paths = be.Model(**GROWTH, history={"y": 0}).simulate(initial={"y": 1}, times=[1, 2, 3])
    np.testing.assert_allclose(paths["y"], [1, 2, 3.5], rtol=1e-9)


def test_where_the_switch_would_chatter_the_level_is_held():
    model = be.load_model("si2r2")._definition
    course, initial = read_arguments(model, {"beta": 0.3, "sigma": 5}, {"x": 1e9, "y1": 100})
    held = solve(model, course, initial, Grid.daily(9, 64)).states["y1"][0, 0, 1:]
    np.testing.assert_allclose(held, 1, atol=0.01)


def test_stages_make_the_stay_erlang_and_keep_the_odds():
    model = be.Model(
        compartments=["waiting", "A", "B", "C"],
        stages={"A": 4},
        flows={
            "enter": {"from": "waiting", "to": "A", "rate": "0.8 * waiting"},
            "left": {"from": "A", "to": "B", "rate": "0.15 * A"},
            "right": {"from": "A", "to": "C", "rate": "0.05 * A"},
        },
    )
    paths = model.simulate(initial={"waiting": 1}, times=range(1, 15))
    np.testing.assert_allclose(paths["B"], 0.75 * stats.gamma.cdf(paths["time"], 5, scale=1 / 0.8), rtol=1e-6)
    np.testing.assert_allclose(sum(paths[name] for name in ("waiting", "A", "B", "C")), 1)


def test_a_contact_matrix_matches_scipy_and_totals_are_ratios_of_sums():
    contacts, sizes = np.array([[0.5, 0.1], [0.3, 0.2]]), np.array([1000, 4000])
    model = be.Model(
        extends="sir",
        parameters={"C": {"kind": "matrix"}},
        flows={"infection": {"rate": "S * mix(C, I / N)"}},
        outputs={"attack": "1 - S / N"},
    )
    given = {"parameters": {"C": contacts, "gamma": (0.1, be.Steps(0.2, {}))}, "initial": {"S": sizes - 5, "I": 5}}
    paths = model.simulate(**given, times=[0, 30], strata=["young", "old"])

    def rates(t, y):
        new = y[:2] * (contacts @ (y[2:] / sizes))
        return [*-new, *new - [0.1, 0.2] * y[2:]]

    susceptible = solve_ivp(rates, (0, 30), [*sizes - 5, 5, 5], rtol=1e-10).y[:2, -1]
    np.testing.assert_allclose(paths["S"].sel(time=30), susceptible, rtol=1e-6)
    assert paths["attack_total"][-1] == pytest.approx(1 - susceptible.sum() / 5000, rel=1e-6)
    next_generation = sizes[:, None] * contacts / sizes / [0.1, 0.2]
    assert paths.attrs["R0"] == pytest.approx(np.linalg.eigvals(next_generation).max())
    np.testing.assert_allclose(paths["R_t"][0], (1 - 5 / sizes) @ next_generation)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"flows": {"recovery": {"rate": "lag(beta * I, 2)"}}}, "takes a compartment"),
        ({"flows": {"recovery": {"rate": "lag(I, S)"}}}, "days of a lag"),
        ({"flows": {"recovery": {"rate": "mix(gamma, I)"}}}, "needs a parameter with kind"),
        ({"parameters": {"gamma": {"kind": "matrix"}}}, "first argument of mix"),
        ({"history": {"I": 0}}, 'no lag.. looks back at "I"'),
        ({"stages": {"X": 2}}, 'no compartment "X"'),
        ({"stages": {"I": 2}, "flows": {"recovery": {"rate": "I^2"}}}, "rate per person"),
        ({"stages": {"I": 2}, "parameters": {"I_1": 1}}, 'a stage is called "I_1"'),
    ],
)
def test_a_faulty_model_is_refused(change, message):
    with pytest.raises(be.InputError, match=message):
        be.Model(extends="sir", **change)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"beta": [0.1]}, "1 values are given for 2 strata"),
        ({"beta": [0.1, -1]}, "outside the range of beta"),
        ({"beta": [[1, 1], [1, 1]]}, "not a matrix"),
        ({"rho": [[0.5, 0.1], [0.1, 0]]}, "entry 1 of the diagonal"),
        ({"tau": be.Steps(10, {5: 3})}, "cannot change in time"),
    ],
)
def test_faulty_values_by_stratum_are_named(parameters, message):
    with pytest.raises(be.InputError, match=message):
        be.load_model("si2r2").simulate(parameters, initial={"x": [90, 90], "y1": 5}, times=[1])
