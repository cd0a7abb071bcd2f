"""Faults that users of similar software have met, where no test of one module covers them."""

import pickle
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest
from cluster import kill_after_a_part
from support import QUIETLY, SMALL, outbreak, plan_of

import bayes_epi as be
from bayes_epi.diagnostics.checked_fit import fit

pytestmark = pytest.mark.sampling


@pytest.fixture(scope="module")
def daily():
    return be.Study(data=outbreak(), **SMALL).fit(**QUIETLY)


@pytest.mark.slow
def test_from_eight_starts_its_own_data_give_the_truth_or_no_trust():
    priors = {"beta": {"between": [0.05, 3]}, "gamma": {"between": [0.01, 1]}}
    sampler = {"chains": 8, "starts": 8, "tune": 200, "draws": 200}
    found = be.Study(data=outbreak(), **SMALL | {"priors": priors, "sampler": sampler}).fit(**QUIETLY)
    rows = found.summary().loc[["beta", "gamma"]]
    assert not found.trusted or ((rows["mean"] - [0.3, 0.1]).abs() < 3.5 * rows["sd"]).all()
    assert rows["mean"]["beta"] - rows["mean"]["gamma"] == pytest.approx(0.2, rel=0.05)


def test_weekly_totals_agree_with_daily_counts_and_are_forecast_by_week(daily):
    weeks = outbreak().groupby(np.arange(70) // 7).agg({"date": "last", "cases": "sum"})
    observe = {"cases": SMALL["observe"]["cases"] | {"period": 7}}
    weekly = be.Study(data=weeks, **SMALL | {"observe": observe}).fit(**QUIETLY)
    ours, theirs = (each.summary().loc["beta"] for each in (weekly, daily))
    assert ours["mean"] == pytest.approx(theirs["mean"], abs=2 * ours["sd"])
    dates = weekly.forecast(14).bands.query("kind == 'predictive'")["date"]
    assert dates.tolist() == list(pd.date_range("2021-03-08", periods=12, freq="7D"))


@pytest.mark.slow
def test_both_samplers_run_in_a_spawned_process_on_a_plan_pickled_twice(daily):
    plan = pickle.loads(pickle.dumps(plan_of(be.Study(data=outbreak(), **SMALL))))
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        nuts, smc = (pool.submit(fit, plan, None, sampler, 1, 2, False).result() for sampler in ("nuts", "smc"))
    np.testing.assert_array_equal(nuts.idata["posterior"]["beta"], daily.idata["posterior"]["beta"])
    assert smc.draws["beta"].mean() == pytest.approx(nuts.draws["beta"].mean(), abs=0.3 * nuts.draws["beta"].std())


@pytest.mark.slow
def test_a_job_that_is_killed_resumes_to_the_same_result(tmp_path, capsys):
    outbreak().to_csv(data := tmp_path / "synthetic.csv", index=False)
    asked = {"study": SMALL, "data": str(data), "each": {"gamma": [0.09, 0.1, 0.11]}, "seed": 1, "cores": 1}
    code = f"import bayes_epi; bayes_epi.run_batch(**{asked!r}, out={str(tmp_path)!r}, progress=False)"
    with subprocess.Popen([sys.executable, "-c", code]) as job:
        kill_after_a_part(job, tmp_path, 200)
    assert not (tmp_path / "summary.csv").exists()
    resumed = be.run_batch(**asked, out=tmp_path)
    assert "of 3 parts were kept" in capsys.readouterr().err
    assert resumed.tables["bands"].equals(be.run_batch(**asked, progress=False).tables["bands"])
