"""Reservoirs and vectors, against the formulas for their R0."""

import tomllib

import numpy as np
import pytest
from support import ROOT, frame, plan_of, solved

import bayes_epi as be
from bayes_epi.diagnostics.cautions import CAUTIONS
from bayes_epi.diagnostics.finished_fit import FinishedFit
from bayes_epi.inference.derived_quantities import derive
from bayes_epi.model.next_generation import infection
from bayes_epi.study.draws import draw_prior
from bayes_epi.study.headlines import split

CHOLERA = tomllib.loads((ROOT / "studies" / "cholera.toml").read_text())
RATES = {"beta": 1.0, "gamma": 0.2, "xi": 10.0, "delta": 0.35}
MALARIA = {
    "compartments": ["S", "I", "Sv", "Iv"],
    "not_persons": {"Sv": "mosquitoes", "Iv": "mosquitoes"},
    "parameters": {"a": 0.3, "gamma": 0.05, "mu": 0.1},
    "flows": {
        "bitten": {"from": "S", "to": "I", "rate": "a * Iv * S / (S + I)", "infection": True},
        "biting": {"from": "Sv", "to": "Iv", "rate": "a * Sv * I / (S + I)", "infection": True},
        "recovery": {"from": "I", "to": "S", "rate": "gamma * I"},
        "hatching": {"to": "Sv", "rate": "mu * (Sv + Iv)"},
        "death": {"from": "Sv", "rate": "mu * Sv"},
        "infected_death": {"from": "Iv", "rate": "mu * Iv"},
    },
}


def cholera(**model):
    data = frame("2000-01-08", 7, cases=[400, 420, 550], B=[6e3, 6e4, 9e3])
    observe = {"cases": CHOLERA["observe"]["cases"]} if model else CHOLERA["observe"]
    return be.Study(**CHOLERA | {"data": data, "model": CHOLERA["model"] | model, "observe": observe})


def malaria(initial):
    keys = {"model": MALARIA, "population": 1000, "start": "2021-03-01", "priors": {"a": {"between": [0.1, 0.5]}}}
    observe = {"ill": {"column": "ill", "kind": "occupancy", "of": "I"}}
    return be.Study(data=frame(ill=[10, 12, 15]), initial=initial, observe=observe, **keys)


def test_r0_goes_through_a_reservoir_and_the_outbreak_has_a_final_size():
    found = be.Model(**CHOLERA["model"]).theory(RATES, initial={"S": 1e4, "B": 1})
    r0, left = 1e4 * 10 / (1e6 * 0.2 * 0.35), found["final_S"].item() / 1e4
    assert found["R0"].item() == pytest.approx(r0)
    assert found["generation_time"].item() == pytest.approx(1 / 0.2 + 1 / 0.35, rel=1e-4)
    assert -np.log(left) == pytest.approx(r0 * (1 - left), rel=0.02)


def test_a_reservoir_is_no_part_of_the_population_nor_of_the_unseen():
    plan = plan_of(study := cholera())
    assert solved(study, **RATES).states["S"][0, 0, 0] == 10_000
    assert (plan.hidden, split(plan), plan.describe("B")[1]) == (("I",), {"unseen": ["I"], "other": []}, "bacteria")


def test_vectors_keep_their_own_numbers_and_give_the_next_generations_r0():
    plan = plan_of(study := malaria({"I": 10, "Sv": 5000}))
    assert solved(study, a=0.3, ill_noise=1, ill_autocorrelation=0).states["S"][0, 0, 0] == 990
    assert derive(plan, {"a": np.array([0.3])})["R0"] == pytest.approx(np.sqrt(0.3**2 * 5 / (0.05 * 0.1)))
    assert plan.hidden == ("I",)
    with pytest.raises(be.InputError, match="Sv is no part of the population"):
        malaria({"I": 10})


def test_a_reservoir_that_is_counted_as_persons_draws_a_caution_and_a_tally_does_not():
    def caution(study):
        draws = draw_prior(plan := plan_of(study), 5, 0)
        return CAUTIONS["not-persons"](FinishedFit(plan, draws, draws, 2))

    tally = {
        "compartments": CHOLERA["model"]["compartments"] | {"C": "cases so far"},
        "flows": CHOLERA["model"]["flows"] | {"tally": {"to": "C", "rate": "gamma * I"}},
    }
    assert [caution(each) for each in (cholera(), cholera(**tally), malaria({"I": 10, "Sv": 5000}))] == [None] * 3
    unaware = CHOLERA | {"population": 20_000, "model": CHOLERA["model"] | {"not_persons": {}}}
    data = frame("2000-01-08", 7, cases=[400, 420, 550], B=[6e3, 6e3, 9e3])
    assert "counts B as persons" in caution(be.Study(**unaware | {"data": data}))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"not_persons": {"b": "bacteria"}}, 'no compartment "b"'),
        ({"not_persons": {"R": "bacteria"}}, "one end holds persons"),
        ({"not_persons": dict.fromkeys("SIRB", "cattle")}, "must hold persons"),
    ],
)
def test_a_faulty_list_is_refused(change, message):
    with pytest.raises(be.InputError, match=message):
        be.Model(**CHOLERA["model"] | change)


@pytest.mark.parametrize("rate", ["xi * 1e4 * I / (S + I + R)", "xi * lag(I, 2)"])
def test_only_those_who_shed_are_infected_however_the_shedding_is_written(rate):
    flows = CHOLERA["model"]["flows"] | {"shedding": {"to": "B", "rate": rate}}
    model = be.Model(**CHOLERA["model"] | {"flows": flows})
    assert infection(model._definition).spreading == ("I", "B")
    assert model.simulate(RATES, initial={"S": 1e4, "B": 1}, times=[1]).attrs["R0"] == pytest.approx(1 / 0.7)
