"""Fits to public data, against posteriors computed by other programs."""

import json

import pytest
from support import NATIONAL, public_file

import bayes_epi as be

pytestmark = pytest.mark.sampling


def test_boarding_school_matches_stan():
    stan = json.loads(public_file("reference/stan_boarding_school_sir.json").read_text())["posterior"]["summary"]
    study = be.load_study("boarding-school", public_file("other/influenza_england_1978_school.csv"))
    fit = study.fit(seed=1, progress=False)
    assert fit.trusted
    for name in ("beta", "gamma", "R0"):
        assert fit.summary()["mean"][name] == pytest.approx(stan[name]["mean"], abs=0.15 * stan[name]["sd"])
        assert fit.summary()["sd"][name] == pytest.approx(stan[name]["sd"], rel=0.15)


@pytest.mark.parametrize(
    ("name", "phi", "sd"), [("italy", [0.096, 0.054, 0.158], 0.027), ("italy-counts-only", [0.54, 0.04, 0.98], 0.29)]
)
def test_italy_matches_an_independent_implementation(name, phi, sd):
    fit = be.load_study(name, public_file(NATIONAL)).fit(seed=1, progress=False)
    assert fit.trusted, fit.diagnostics["problems"]
    assert fit.summary().loc["phi", ["mean", "q2.5", "q97.5"]].tolist() == pytest.approx(phi, abs=0.3 * sd)
