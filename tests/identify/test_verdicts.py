"""Studies whose fits pass every check and are wrong, or rest on an assumption. All but Italy's data are synthetic."""

import misplaced_priors
import numpy as np
import pandas as pd
import pytest
from support import frame, public_file

import bayes_epi as be

pytestmark = pytest.mark.sampling

SHORT = {"tune": 300, "draws": 400, "starts": 12}
SWAPPED = {"beta": 1.5, "sigma": 1 / 8, "gamma": 0.5}, {"S": 1e6 - 60, "E": 50, "I": 10}


def counted(model, parameters, initial, of, days, share=1):
    run = be.load_model(model).simulate(parameters, initial=initial, times=range(days + 1))
    return run, frame(cases=np.random.default_rng(1).poisson(share * np.diff(run[of])))


def swapped_study(sigma, gamma):
    return be.Study(
        model="seir",
        data=counted("seir", *SWAPPED, "R", 130)[1],
        population=1e6,
        start="2021-03-01",
        priors={"R_0": {"between": [1.5, 6]}, "sigma": sigma, "gamma": gamma, "c0": {"between": [1, 100]}},
        parameters={"beta": "R_0 * gamma"},
        growth={"of": "recovery", "equals": "c0"},
        observe={"cases": {"column": "cases", "kind": "period", "of": "R", "error": "poisson"}},
        sampler=SHORT,
        identify={"dates": []},
    )


@pytest.mark.parametrize(
    ("sigma", "gamma"),
    [
        ({"between": [0.2, 1]}, {"between": [0.07, 0.33]}),
        pytest.param({"between": [0.33, 0.67]}, {"between": [0.083, 0.2]}, marks=pytest.mark.slow),
        ({"dist": "Uniform", "lower": 0.33, "upper": 0.67}, {"dist": "Uniform", "lower": 0.083, "upper": 0.2}),
    ],
)
def test_rates_that_swap_are_ambiguous_although_the_priors_choose_the_wrong_way(sigma, gamma):
    run, _ = counted("seir", *SWAPPED, "R", 130)
    found = swapped_study(sigma, gamma).identify("gamma", seed=1, cores=1, progress=False)
    verdicts, true_infectious = found.verdicts["verdict"], float(run["I"][-1])
    assert set(verdicts[["sigma", "gamma", "I_at_last_report"]]) == {"ambiguous"}
    assert set(verdicts[["R_0", "ever_infected_at_last_report", "sigma + gamma"]]) == {"identified"}
    assert found.verdicts.loc["gamma", "q50"] == pytest.approx(1 / 8, rel=0.05)

    solutions = found.tables["solutions"].query("name == 'I_at_last_report'").sort_values("value")
    assert solutions["value"].tolist() == pytest.approx([true_infectious, 4 * true_infectious], rel=0.06)
    assert solutions["in_posterior"].tolist() == [0, 1]
    assert all(f"I {float(f'{value:.3g}'):,.0f}" in found.answer for value in solutions["value"])
    alone = found.tables["profiles"].query("name == 'gamma' and priors == 'none'")
    assert alone["branch"].nunique() == 2
    assert not alone["value"].between(0.2, 0.4).any()
    assert "I" in found.tables["remedies"]["observe"].tolist()


def test_a_posterior_that_holds_both_solutions_is_ambiguous_too():
    found = swapped_study({"between": [0.07, 1]}, {"between": [0.07, 1]}).identify(seed=1, cores=1, progress=False)
    row = found.verdicts.loc["gamma"]
    assert row["verdict"] == "ambiguous"
    assert row[["data_alone_low", "data_alone_high"]].tolist() == pytest.approx([1 / 8, 0.52], rel=0.03)


@pytest.mark.slow
def test_strata_with_their_own_populations_and_a_prior_that_holds_unknowns():
    counts = {
        f"cases_{area}": counted("sir", {"beta": beta}, {"S": 1e6, "I": 20}, "cum_infected", 30)[1]["cases"]
        for area, beta in zip("abc", (0.25, 0.3, 0.35), strict=True)
    }
    beta = {"dist": "LogNormal", "median": "typical", "sigma": 0.2, "strata": "separate"}
    found = be.Study(
        model="sir",
        data=frame(**counts),
        population=[1e6] * 3,
        strata={"names": list("abc")},
        start="2021-03-01",
        priors={"beta": beta, "typical": {"between": [0.05, 2]}},
        initial={"I": 20},
        observe={"cases": {"column": "cases_{stratum}", "kind": "period", "of": "cum_infected", "error": "poisson"}},
        sampler=SHORT,
        identify={"dates": []},
    ).identify("typical", seed=1, cores=1, progress=False)
    row = found.verdicts.loc["typical"]
    assert row["verdict"] in ("identified", "conditional")
    assert row["data_alone_high"] / row["data_alone_low"] == pytest.approx(
        np.exp(2 * 1.96 * 0.2 / np.sqrt(3)), rel=0.05
    )


def test_a_half_immune_population_is_named_although_the_study_lists_its_own_assumptions():
    _, data = counted("sir", {"beta": 0.8, "gamma": 0.2}, {"S": 5e5 - 20, "I": 20, "R": 5e5}, "cum_infected", 100, 0.4)
    cases = {"column": "cases", "kind": "period", "of": "cum_infected", "reported": "phi", "error": "poisson"}
    found = be.Study(
        model="sir",
        data=data,
        population=1e6,
        start="2021-03-01",
        priors={"beta": {"between": [0.2, 1]}, "phi": {"between": [0.05, 0.8]}, "I0": {"between": [2, 200]}},
        parameters={"gamma": 0.2},
        initial={"I": "I0"},
        observe={"cases": cases},
        sampler=SHORT,
        identify={"dates": [], "assumptions": {"own": {"set": {"gamma": 0.19}}}},
    ).identify(seed=1, cores=1, progress=False)
    row = found.verdicts.loc["phi"]
    assert row[["verdict", "conditional_on"]].tolist() == ["conditional", "initial immunity"]
    assert row["q50"] == pytest.approx(0.2, rel=0.02)
    refits = found.tables["by_assumption"].set_index(["assumption", "name"])["q50"]
    assert refits["initial_immunity", "phi"] == pytest.approx(0.4, rel=0.02)
    assert refits["initial_immunity", "ever_infected_at_last_report"] == pytest.approx(398_400, rel=0.02)
    assert {"own", "other_population"} <= set(refits.index.get_level_values(0))
    product = found.verdicts.loc["beta * susceptible_share"]
    assert product["verdict"] == "identified"
    assert product["data_alone_low"] < 0.8 * 0.5 < product["data_alone_high"]
    assert "initial immunity" in found.tables["remedies"]["measure"].tolist()
    assert "that the data allow" not in found.answer


@pytest.mark.slow
def test_what_is_called_identified_holds_the_truth_despite_a_misplaced_prior():
    """A small version of the check in benchmarks/identifiability.py. The counts have no noise, so none may miss."""
    found = pd.concat(misplaced_priors.verdicts(number, noise=False) for number in range(1, 5))
    assert (found["verdict"] == "identified").sum() >= 4
    assert found["in_data_alone"].all()
    assert not found["in_posterior"].all()


@pytest.mark.slow
def test_italy_determines_infections_per_diagnosis_and_phi_only_given_two_rates(monkeypatch):
    monkeypatch.setattr("bayes_epi.identify.refits.read_variants", lambda plan: ([], []))
    monkeypatch.setattr("bayes_epi.identify.refits.on_what_is_leant_on", lambda *_: ([], []))
    study = be.load_study("italy", public_file("italy/dpc-covid19-ita-andamento-nazionale.csv"))
    found = study.identify(seed=1, cores=1, progress=False)
    assert found.verdicts.loc["phi", ["verdict", "conditional_on"]].tolist() == ["conditional", "gamma_u; h"]
    assert found.verdicts.loc["infections_per_diagnosed_case_at_last_report", "verdict"] == "identified"
    assert "h; gamma_u" in found.tables["remedies"]["measure"].tolist()
