"""Parts that are kept, that fail, or whose worker dies."""

import os
import signal
from concurrent.futures import Executor, Future

import pytest
from rich.progress import Progress

from bayes_epi.runtime import jobs
from bayes_epi.runtime.cluster import ClusterLostError
from bayes_epi.runtime.jobs import KEPT, Job, Part
from bayes_epi.runtime.workers import executor


def inverse(x):
    return {"value": 1 / x}


def outcomes(pool, folder, parts):
    job = Job(pool, folder)
    for name, part in parts.items():
        job.add(name, part)
    return dict(job.outcomes(Progress(disable=True), ""))


def inverses(folder, *numbers):
    return outcomes(None, folder, {x: Part((x,), inverse, (x,)) for x in numbers})


def test_a_failed_part_loses_no_other_and_is_tried_again(tmp_path):
    first, second = inverses(tmp_path, 2, 0, 4), inverses(tmp_path, 2, 0, 4, 5)
    assert [first[x].values for x in (2, 0, 4)] == [{"value": 0.5}, {}, {"value": 0.25}]
    assert "ZeroDivisionError" in first[0].error
    assert [x for x, outcome in second.items() if outcome.reused] == [2, 4]


def test_a_damaged_part_or_one_from_other_code_is_run_again(tmp_path, monkeypatch):
    inverses(tmp_path, 2)
    (path,) = (tmp_path / KEPT).glob("*.npz")
    path.write_bytes(path.read_bytes()[:100])
    assert [inverses(tmp_path, 2)[2].reused for _ in range(2)] == [False, True]
    monkeypatch.setattr(jobs, "code_version", lambda: "another")
    assert not inverses(tmp_path, 2)[2].reused


@pytest.mark.sampling
@pytest.mark.slow
def test_a_local_worker_that_is_killed_loses_no_other_part(tmp_path):
    def work(lives):
        if lives == "none" or (lives == "second" and not (tmp_path / "died").exists()):
            (tmp_path / ("died" if lives == "second" else lives)).touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return {"lives": lives}

    with executor(2) as pool:
        found = outcomes(pool, None, {name: Part((name,), work, (name,)) for name in ("second", "none", "first")})
    assert [found[name].values for name in ("second", "first")] == [{"lives": "second"}, {"lives": "first"}]
    assert "worker failed" in found["none"].error


@pytest.mark.parametrize("library", ["Python", "pandas", "xarray", "sympy", "numpy", "bayes_epi"])
def test_a_worker_with_another_version_is_refused_by_its_name(library):
    outcome = jobs._run(Part((2,), inverse, (2,)), jobs.environment() | {library: "0.0"})
    assert f"another version of {library}." in outcome.error
    assert library in jobs.environment()


def test_parts_that_finished_are_kept_when_the_cluster_is_lost_before_they_are_read(tmp_path):
    class Dying(Executor):
        def submit(self, function, part, versions):
            future = Future()
            if part.arguments[0] % 2:
                future.set_exception(ClusterLostError("gone"))
            else:
                future.set_result(function(part, versions))
            return future

    with pytest.raises(ClusterLostError):
        outcomes(Dying(), tmp_path, {x: Part((x,), inverse, (x,)) for x in range(1, 21)})
    assert len(list((tmp_path / KEPT).glob("*.npz"))) == 10
