"""Priors whose arguments are other unknowns, and priors given as objects."""

import numpy as np
import preliz as pz
import pymc as pm
import pytest
from scipy import stats
from support import plan_of, sir_study

import bayes_epi as be
from bayes_epi.study.draws import draw_prior
from bayes_epi.study.prior_objects import as_table
from bayes_epi.study.priors import Prior
from bayes_epi.study.solutions import log_prior

TWO = {"strata": {"names": ["u", "v"]}, "population": [5e3, 5e3]}
PARENTS = {"typical": {"between": [0.2, 0.5]}, "scatter": {"dist": "HalfNormal", "sigma": 0.2}}
CHILD = {"dist": "LogNormal", "median": "typical", "sigma": "scatter"}


def test_each_is_drawn_and_weighed_given_its_parents():
    child = CHILD | {"median": "typical * density", "strata": "separate"}
    plan = plan_of(sir_study(priors={"beta": child} | PARENTS, parameters={"density": [1, 2]}, **TWO))
    draws = draw_prior(plan, 4000, 0)
    given = stats.lognorm(draws["scatter"][:, None], scale=draws["typical"][:, None] * [1, 2])
    assert stats.kstest(given.cdf(draws["beta"]).ravel(), "uniform").pvalue > 0.001
    np.testing.assert_allclose(log_prior(plan, draws)["beta"], given.logpdf(draws["beta"]), rtol=1e-6)


def test_parents_go_when_their_child_is_fixed():
    study = sir_study(priors={"beta": CHILD} | PARENTS)
    assert list(study._loaded.source.changed({"beta": 0.3}).draft().plan().priors) == ["cases_noise"]


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"beta": CHILD | {"median": "tpyical"}}, 'Did you mean "typical"'),
        ({"beta": CHILD | {"upper": "typical"}}, "upper must be one fixed number"),
        (
            {"beta": CHILD | {"sigma": "scatter - 0.1"}},
            "not a valid distribution for every value that the priors allow",
        ),
        ({"beta": CHILD, "typical": CHILD | {"median": "beta"}}, "priors of beta and typical depend on each other"),
        ({"beta": CHILD, "typical": PARENTS["typical"] | {"strata": "separate"}}, "mu has several values"),
        (
            {"beta": {"dist": "Gamma", "mu": "typical", "sigma": "scatter", "upper": 1}},
            "only if it is Normal or LogNormal",
        ),
    ],
)
def test_bad_parents_are_refused(priors, message):
    with pytest.raises(be.InputError, match=message):
        sir_study(priors=priors | {name: each for name, each in PARENTS.items() if name not in priors}, **TWO)


@pytest.mark.parametrize(
    ("given", "same"),
    [
        (pm.Gamma.dist(mu=0.3, sigma=0.1), stats.gamma(9, scale=1 / 30)),
        (pm.Exponential.dist(lam=4), stats.expon(scale=0.25)),
        (pm.Truncated.dist(pm.Normal.dist(0.3, 0.2), lower=0), stats.truncnorm(-1.5, np.inf, 0.3, 0.2)),
        (pz.Beta(2, 5), stats.beta(2, 5)),
        (pz.LogNormal(-1, 0.3), stats.lognorm(0.3, scale=np.exp(-1))),
        (stats.weibull_min(2, scale=0.4), None),
        (stats.uniform(0.1, 0.5), None),
        (stats.triang(c=0.25, loc=0.1, scale=0.4), None),
    ],
)
def test_an_object_becomes_a_table_with_the_same_density(given, same):
    table, points = as_table(given, "beta"), np.array([0.15, 0.3, 0.45])
    np.testing.assert_allclose(
        Prior(table.pop("dist"), table).log_density(points), (same or given).logpdf(points), rtol=1e-6
    )


def test_an_object_can_stand_in_a_table_or_a_setting():
    plan = plan_of(sir_study(priors={"beta": {"dist": stats.beta(2, 5), "strata": "separate"}}, **TWO))
    assert (str(plan.priors["beta"]), plan.priors["beta"].shape) == ("Beta(alpha=2, beta=5)", (2,))
    assert (
        str(plan_of(be.load_study("demo", settings={"phi": pm.Beta.dist(3, 4)})).priors["phi"])
        == "Beta(alpha=3, beta=4)"
    )


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (stats.gamma(2, loc=0.1), "shifted or stretched"),
        (stats.poisson(2), "SciPy's poisson"),
        (stats.norm, "not frozen"),
        (pm.Normal.dist(pm.Normal.dist()), "depends on another variable"),
        (pm.Normal.dist([1, 2]), "an array of them"),
    ],
)
def test_an_object_that_cannot_be_stored_is_refused(given, message):
    with pytest.raises(be.InputError, match=rf"\[priors.beta\]: this distribution is .*{message}"):
        sir_study(priors={"beta": given})
