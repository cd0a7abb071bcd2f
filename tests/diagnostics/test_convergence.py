import re

import numpy as np
import pytest
import xarray as xr

from bayes_epi.diagnostics.convergence import judge
from bayes_epi.diagnostics.summary import summarise
from bayes_epi.inference.samplers import SAMPLERS
from bayes_epi.study.priors import Prior

DRAWS = np.random.default_rng(0).normal(size=(4, 1000))
BEST = {"weight": 0.7, "starts": 30, "values": {"phi": 0.1}}
RIVAL = {"weight": 0.3, "log_weight": np.log(0.3), "differs_in": "phi", "values": {"phi": 0.9}}


def verdict(draws=DRAWS, divergences=0, modes=(BEST,), change=0.01):
    summary = summarise(xr.Dataset({"phi": (("chain", "draw"), draws)}), {"phi": Prior("Uniform", {})})
    stats = xr.Dataset({"diverging": ("draw", np.arange(draws.size) < divergences), "lp": ("draw", draws.ravel())})
    solver = {"max_log_likelihood_change": change, "steps_per_day": 1, "failed_prior_draws": 0}
    return judge(SAMPLERS["nuts"], summary, stats, {"modes": modes, "solver": solver})


@pytest.mark.parametrize(
    "case", [{}, {"divergences": 4}, {"modes": [BEST, RIVAL | {"share_by_chain": [0.2, 0.3, 0.4, 0.3]}]}]
)
def test_a_sound_fit_is_trusted(case):
    assert verdict(**case)["trusted"]


@pytest.mark.parametrize(
    ("case", "words"),
    [
        ({"draws": DRAWS + np.array([[0], [0], [0], [0.5]])}, "chains disagree"),
        ({"draws": np.ones((4, 1000))}, "chains disagree"),
        ({"draws": np.repeat(DRAWS[:, :50], 20, axis=1)}, "too few independent draws"),
        ({"divergences": 5}, "5 of 4,000 draws diverged"),
        ({"change": 0.2}, "solver is not accurate enough"),
        ({"change": np.inf}, "solver is not accurate enough"),
        ({"modes": [BEST, RIVAL | {"share_by_chain": [0, 0, 0, 0]}]}, "rival mode, with about 30%.*phi is 0.9"),
    ],
)
def test_each_fault_is_named(case, words):
    found = verdict(**case)
    assert not found["trusted"]
    assert re.search(words, " ".join(found["problems"]))
