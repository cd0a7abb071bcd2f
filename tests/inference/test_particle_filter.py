"""The particle filter and its sampler, against a likelihood that is summed over every state. All data are synthetic."""

from functools import cache

import numpy as np
import pytest
from scipy import linalg, special, stats
from support import QUIETLY, frame, plan_of, sir_study

import bayes_epi as be
from bayes_epi.evaluate.batch import run_part
from bayes_epi.inference.solver_accuracy import total_log_likelihood
from bayes_epi.study.draws import draw_prior
from bayes_epi.study.initial_state import initialise
from bayes_epi.study.load import exact_plan

PEOPLE, CASES, SHARE, GAMMA = 9, [1, 0, 2, 1, 0, 0, 1, 0], 0.7, 0.25
STATES = [(s, i) for s in range(PEOPLE) for i in range(PEOPLE + 1 - s)]


def village(**keys):
    fixed = {"population": PEOPLE, "initial": {"I": 1}, "parameters": {"gamma": GAMMA}}
    keys = fixed | {"priors": {"beta": {"between": [0.1, 3]}}} | keys
    return sir_study(frame(cases=CASES), {"error": "poisson", "reported": SHARE}, **keys)


def forward(beta):
    """The chance of the counts together with each last state, from the Markov chain's own transition matrix."""
    rates = np.zeros((len(STATES), len(STATES)))
    for k, (s, i) in enumerate(STATES):
        for state, rate in (((s - 1, i + 1), beta * s * i / PEOPLE), ((s, i - 1), GAMMA * i)):
            if rate:
                rates[k, STATES.index(state)], rates[k, k] = rate, rates[k, k] - rate
    day, left = linalg.expm(rates), np.array(STATES)[:, 0]
    chances = np.array([state == (PEOPLE - 1, 1) for state in STATES], dtype=float)
    for count in CASES:
        chances = chances @ (day * stats.binom.pmf(count, np.maximum(left[:, None] - left, 0), SHARE))
    return chances


@cache
def fitted():
    scenarios = {
        "closed": {"beta": {"from": "2021-03-09", "value": 0}},
        "early": {"beta": {"from": "2021-03-04", "value": 0}},
    }
    return village(scenarios=scenarios).fit("pmmh", **QUIETLY)


@pytest.mark.parametrize("beta", [0.3, 1.5])
def test_the_filter_gives_the_exact_likelihood_within_its_stated_error(beta):
    estimate, error = village().particle_filter({"beta": beta}, particles=2000, repeats=30, seed=1)
    assert error < 0.03
    assert estimate == pytest.approx(np.log(forward(beta).sum()), abs=3.5 * error)


def test_the_filter_is_unbiased_with_few_particles_and_the_same_on_any_number_of_cores():
    found = [village().particle_filter({"beta": 0.8}, particles=30, repeats=1000, seed=1, cores=n) for n in (1, 2)]
    assert found[0] == found[1]
    assert found[0][0] == pytest.approx(np.log(forward(0.8).sum()), abs=0.12)


@pytest.mark.parametrize("strata", [False, True])
def test_delays_walks_memory_and_surveys_are_filtered_as_whole_runs_weigh_them(strata):
    late = {"delay": {"shares": [0.5, 0.3, 0.2]}, "weekday": False, "reported": "seen", "noise": 0.5}
    observe = {
        "cases": {"column": "cases", "kind": "period", "of": "cum_infected"} | late,
        "ill": {"column": "ill", "kind": "occupancy", "of": "I", "noise": 0.6, "autocorrelation": 0.5, "offset": 1},
    }
    data = frame(cases=[1, 2, None, 3, 1, 2, 4], ill=[6, None, 9, 7, None, 12, 10], area="u")
    keys = {
        "population": [60, 40] if strata else 60,
        "initial": {"I": 4.5},
        "parameters": {"beta": 0.4, "infection_volatility": 0.5},
        "priors": {"seen": {"dist": "Uniform", "lower": 0.7999, "upper": 0.8001}},
        "schedules": {"beta": {"walk": {"sd": 0.5, "every": 2}}, "seen": {"steps": {"2021-03-05": "seen / 2"}}},
        "stochastic": {"environmental": "infection", "every": 2},
        "surveys": {
            "blood": {"of": "(I + R) / N", "date": "2021-03-06", "until": "2021-03-10", "tested": 20, "positive": 6}
        },
        "observe": {name: each | {"strata": "u"} for name, each in observe.items()} if strata else observe,
    }
    study = sir_study(data, **keys | ({"strata": {"names": ["u", "v"], "column": "area"}} if strata else {}))
    plan = exact_plan(plan_of(study))
    logs = total_log_likelihood(initialise(plan, draw_prior(plan, 60_000, 1)), 1)
    weights = special.softmax(logs)
    estimate, error = study.particle_filter({"seen": 0.8}, particles=1000, repeats=20, seed=1)
    both = np.hypot(error, np.sqrt((weights**2).sum()))
    assert both < 0.06
    assert estimate == pytest.approx(special.logsumexp(logs) - np.log(len(logs)), abs=3.5 * both)


def test_values_are_checked():
    for values, words in (
        ({}, "beta needs a number"),
        ({"beta": -1}, "outside its range"),
        ({"bta": 1}, 'mean "beta"'),
    ):
        with pytest.raises(be.InputError, match=words):
            village().particle_filter(values)


def test_the_sampler_gives_the_exact_posterior_evidence_and_chance_of_being_over():
    logs = np.linspace(-4.5, 3.5, 81)
    prior = stats.norm.pdf(logs, np.log(0.3) / 2, np.log(30) / 3.92) * 0.1
    joint = prior[:, None] * np.array([forward(beta) for beta in np.exp(logs)])
    posterior, infected = joint / joint.sum(), np.array(STATES)[:, 1]
    mean = posterior.sum(axis=1) @ logs
    sd, fit = np.sqrt(posterior.sum(axis=1) @ (logs - mean) ** 2), fitted()
    drawn = np.log(fit.idata["posterior"]["beta"])
    assert fit.trusted, fit.diagnostics["problems"]
    assert (drawn.mean(), drawn.std()) == pytest.approx((mean, sd), abs=0.08 * sd)
    assert fit.diagnostics["pmmh"]["log_evidence"] == pytest.approx(np.log(joint.sum()), abs=0.05)
    assert fit.summary().loc["I_at_last_report", "mean"] == pytest.approx(posterior.sum(axis=0) @ infected, abs=0.1)
    over = fit.forecast(5).extinction.set_index("scenario").loc["baseline", "p_over_now"]
    assert over == pytest.approx(posterior[:, infected == 0].sum(), abs=0.025)


def test_a_fit_in_whole_persons_is_stored_and_forecast_from_its_own_paths(tmp_path):
    fitted().save(tmp_path)
    ahead = be.load_fit(tmp_path).forecast(40)
    runs, paths = ahead.draws(), fitted().idata["paths"]
    assert runs.equals(fitted().forecast(40).draws())
    np.testing.assert_array_equal(runs["I"][..., :9], paths["I"])
    assert (paths["cum_infected"].diff("date") >= np.array(CASES)).all()
    assert (runs["S"] + runs["I"] + runs["R"] == PEOPLE).all()
    assert (runs["cases"][..., 8:].values <= runs["cum_infected"].diff("date")[..., 8:].values).all()
    early = ahead.draws("early")["S"]
    assert (early[..., 3:] == runs["S"][..., 3].values[..., None]).all()
    assert ['"early" changes the past' in note for note in ahead.notes] == [True]
    ahead.save(tmp_path)
    assert "The end of the outbreak" in (tmp_path / "report.html").read_text("utf-8")
    assert "With a probability of 95% it is over by" in ahead.answer
    assert (tmp_path / "extinction.csv").read_text().count("\n") == 4


def test_what_needs_a_gradient_is_refused():
    study = village(stochastic={"exact": True})
    for job in (study.fit, study.pymc_model, fitted().identify, lambda: be.compare({"a": fitted(), "b": fitted()})):
        with pytest.raises(be.InputError, match="an outbreak in whole persons"):
            job()
    with pytest.raises(be.InputError, match='the flow "recovery" has one'):
        village(model={"extends": "sir", "flows": {"recovery": {"rate": "gamma * lag(I, 2)"}}}).fit("pmmh")


def test_counts_that_no_run_can_give_are_refused():
    keys = {"population": 50, "initial": {"I": 0}, "stochastic": {"particles": 10}}
    with pytest.raises(be.InputError, match="too few runs of the model come near the counts"):
        sir_study(frame(cases=[5, 5]), {"error": "poisson"}, **keys).fit("pmmh", **QUIETLY)


def test_the_checks_can_fail_although_every_event_is_counted():
    keys = {"population": 2000, "initial": {"I": 10}, "sampler": {"draws": 40, "most_draws": 40}}
    fit = sir_study(frame(cases=[0, 0, 5] * 6), {"error": "poisson"}, stochastic={"particles": 400}, **keys).fit(
        "pmmh", **QUIETLY
    )
    assert not fit.diagnostics["follows_data"]
    assert fitted().diagnostics["follows_data"]


@pytest.mark.slow
def test_the_sampler_is_calibrated_on_outbreaks_in_whole_persons():
    study = village(sampler={"draws": 100, "most_draws": 100}, stochastic={"particles": 100})
    found = study.calibrate(12, sampler="pmmh", **QUIETLY)
    assert found.tables["calibration"]["inside_band"].all()
    assert found.tables["coverage"]["within_error"].all()


def test_a_part_of_a_batch_is_forecast_in_the_whole_persons_that_it_was_fitted_in():
    study = village(stochastic=True, sampler={"draws": 20, "most_draws": 20})
    assert run_part(study._loaded.source.draft(), "pmmh", 1)["trusted"] is False
