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


def test_italy_matches_an_independent_implementation():
    phi, sd = [0.096, 0.054, 0.158], 0.027
    fit = be.load_study("italy", public_file(NATIONAL)).fit(seed=1, progress=False)
    assert fit.trusted, fit.diagnostics["problems"]
    assert fit.summary().loc["phi", ["mean", "q2.5", "q97.5"]].tolist() == pytest.approx(phi, abs=0.3 * sd)
