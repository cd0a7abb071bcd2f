"""The files that ship with the project."""

import runpy

import numpy as np
import pandas as pd
import pytest
from support import NATIONAL, ROOT, plan_of, public_file, reference

import bayes_epi as be
from bayes_epi.inference.solver_accuracy import total_log_likelihood
from bayes_epi.runtime.documents import bundled
from bayes_epi.study.draws import draw_prior
from bayes_epi.study.initial_state import initialise
from bayes_epi.study.plan import make_plan

REGIONAL = "italy/dpc-covid19-ita-regioni.csv"


@pytest.mark.parametrize(
    "name", [name for name in bundled("studies") if name.startswith(("italy", "small", "nz", "vacc"))]
)
def test_each_study_reads_its_data_can_be_solved_and_can_be_stored(name):
    data = public_file(REGIONAL if "si2r2" in name or "regions" in name else NATIONAL) if "italy" in name else None
    plan = plan_of(be.load_study(name, public_file("diseases") if "nz" in name else data))
    stored, draws = make_plan(plan.document(), plan.records, name), draw_prior(plan, 20, 0)
    first, second = (total_log_likelihood(initialise(each, draws), 4) for each in (plan, stored))
    assert np.isfinite(first).mean() > 0.8
    np.testing.assert_array_equal(first, second)


def test_the_four_areas_add_up_and_their_surveys_follow_from_the_regions():
    study = be.load_study("italy-si2r2-survey", public_file(REGIONAL))
    file, published = plan_of(study).file, {row["id"]: row["published"] for row in reference("si2r2")["published"]}
    cases = study.data.loc["2020-05-04"].set_index("denominazione_regione")["totale_casi"]
    regions = pd.read_csv(public_file("italy/istat-seroprevalence-2020.csv"), index_col="area")
    people = pd.read_csv(public_file("italy/popolazione-istat-regione-range.csv"))
    people = people.groupby("codice_regione")["totale_generale"].sum()
    for survey in file.surveys.values():
        assert cases[survey.stratum] == published[f"{survey.stratum}.measured_t70"]
        rows = regions.loc[file.strata.members[survey.stratum]]
        weights = people[rows["codice_regione"]].to_numpy() / people[rows["codice_regione"]].sum()
        sd = np.linalg.norm(weights * (rows["upper"] - rows["lower"]) / 3.92)
        assert [survey.estimate, survey.sd] == pytest.approx([weights @ rows["prevalence"], sd], abs=6e-5)


def test_the_model_pages_are_up_to_date():
    script = runpy.run_path(str(ROOT / "scripts" / "model_pages.py"))
    texts = [page.read_text("utf-8") for page in script["PAGES"]]
    assert [script["refreshed"](text) for text in texts] == texts
    assert all(f"<!-- equations {name} -->" in "".join(texts) for name in bundled("models"))


@pytest.mark.sampling
def test_an_age_structured_model_of_a_user_recovers_its_parameters(tmp_path):
    study = be.load_study(ROOT / "examples" / "age_structured" / "study.toml", settings={"forecast.draws": 200})
    fit = study.fit(seed=1, progress=False)
    assert fit.trusted, fit.diagnostics["problems"]
    truth = {"r": 0.1, "c0": 40, "gamma": 0.25, "cases_noise": 0.15}
    truth |= {"reported[children]": 0.15, "reported[adults]": 0.3, "reported[elderly]": 0.55}
    rows = fit.summary().loc[list(truth)]
    assert ((rows["mean"] - pd.Series(truth)).abs() < 3 * rows["sd"]).all()
    assert (rows["sd"] < 0.4 * rows["mean"]).all()

    fit.save(tmp_path)
    (ahead := be.load_fit(tmp_path).forecast()).save(tmp_path)
    draws = ahead.draws()
    np.testing.assert_allclose(draws["I"].drop_sel(stratum="total").sum("stratum"), draws["I"].sel(stratum="total"))
    spared = ahead.differences.query("quantity == 'attack_rate'").groupby("stratum")["q50"].last()
    assert spared.idxmin() == "elderly"
    assert "By stratum" in (tmp_path / "report.html").read_text()
