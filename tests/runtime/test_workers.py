"""Local workers and a Dask cluster, when they are given up or die."""

import time

import pytest
from cluster import cluster
from rich.progress import Progress
from support import ROOT, run_python

import bayes_epi as be
from bayes_epi.runtime.jobs import Job, Part
from bayes_epi.runtime.workers import executor


@pytest.mark.slow
def test_busy_workers_are_stopped_where_there_is_no_pgrep(tmp_path):
    assert '"psutil>=' in (ROOT / "pyproject.toml").read_text()
    code = """
import time, warnings
from bayes_epi.runtime.workers import executor
warnings.simplefilter("error")
with executor(2) as pool:
    pool.submit(time.sleep, 9999)
    print(pool.submit(int, "7").result())
"""
    assert run_python(code, tmp_path, PATH=tmp_path) == "7\n"


@pytest.mark.slow
@pytest.mark.parametrize(("victim", "words"), [("worker", "has had no worker"), ("scheduler", "scheduler at")])
def test_a_job_ends_with_a_message_when_its_cluster_dies(victim, words, tmp_path, monkeypatch):
    def nap(seconds):
        time.sleep(seconds)
        return {"slept": seconds}

    monkeypatch.setattr("bayes_epi.runtime.cluster._PATIENCE", 3)
    with cluster(tmp_path, workers=1) as (address, (scheduler, worker)), executor(1, address) as pool:
        job = Job(pool, tmp_path)
        for seconds in (0, 9999):
            job.add(seconds, Part((seconds,), nap, (seconds,)))
        outcomes = job.outcomes(Progress(disable=True), "")
        assert next(outcomes)[1].values == {"slept": 0}
        (worker if victim == "worker" else scheduler).kill()
        with pytest.raises(be.InputError, match=f"{words}.*resumes"):
            next(outcomes)
    assert len(list(tmp_path.glob("parts/*.npz"))) == 1
