"""The command in a process of its own, under real limits of memory and disk, a real kill, and a shared cache."""

import gzip
import os
import re
import signal
import subprocess
import sys
import time

import pytest
from support import ROOT

import bayes_epi as be

resource = pytest.importorskip("resource")
pytestmark = pytest.mark.slow
FIT = ROOT / "tests" / "compatibility" / "fit-format-1.nc"
STUDY = 'extends = "demo"\n'


def start(*arguments, limit=None, **variables):
    return subprocess.Popen(
        [sys.executable, "-m", "bayes_epi", *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"} | variables,
        preexec_fn=limit and (lambda: resource.setrlimit(limit[0], (limit[1], limit[1]))),
    )


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


@pytest.fixture
def earlier(tmp_path):
    for name in ("fit.nc", "bands.csv", "report.html"):
        (tmp_path / name).write_text(f"earlier {name}")
    return tmp_path


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("bomb.csv.gz", lambda: gzip.compress(b"2020-01-01,1\n" * 10**6, 1) * 400, "150"),
        ("rows.csv", lambda: b"date,n\n" + b"2020-01-01,1\n" * 5 * 10**6, "3,000,000"),
        ("deep.toml", lambda: f'{STUDY}parameters.k = "{"(" * 2000}1{")" * 2000}"'.encode(), "nested|levels"),
        ("strata.toml", lambda: f"{STUDY}strata.names = {list(range(10**5))}".encode(), "5,000 strata"),
        ("draws.toml", lambda: f"{STUDY}sampler = {{ chains = 64, draws = 1000000 }}".encode(), "4,000,000"),
    ],
)
def test_what_is_too_large_is_refused_within_two_gigabytes(tmp_path, name, content, message):
    (path := tmp_path / name).write_bytes(content())
    arguments = ["run", path, "--out", tmp_path / "out"] if name.endswith("toml") else ["data", path, "--column", "n"]
    told = (job := start(*arguments, limit=(resource.RLIMIT_DATA, 2 * 10**9))).communicate()[1]
    assert (job.returncode, told.count("\n")) == (2, 1), told
    assert re.search(message, told)


def test_a_write_that_the_system_refuses_leaves_the_earlier_results(earlier):
    before = contents(earlier)
    job = start("forecast", FIT, "--days", 1, "--out", earlier, "--force", limit=(resource.RLIMIT_FSIZE, 20_000))
    assert "cannot be written" in job.communicate()[1].splitlines()[-1]
    assert job.returncode == 2
    assert contents(earlier) == before


@pytest.mark.parametrize("way", ["SIGINT", "SIGKILL"])
def test_a_signal_while_writing_leaves_the_earlier_results_and_the_new_fit(earlier, way):
    before, job = contents(earlier), start("forecast", FIT, "--days", 1, "--out", earlier, "--force")
    while job.poll() is None and not (earlier / ".unfinished" / "bands.csv").exists():
        time.sleep(0.005)
    job.send_signal(getattr(signal, way))
    assert "Traceback" not in job.communicate()[1]
    assert job.returncode not in (0, 2, 3)
    assert contents(earlier) == before
    assert be.load_fit(earlier / ".unfinished").summary().equals(be.load_fit(FIT).summary())


def test_processes_that_fill_one_cache_together_agree_with_one_that_reads_it(tmp_path):
    def simulate():
        return start("simulate", "sir", "--initial", "S=990", "--initial", "I=10", BAYES_EPI_CACHE=str(tmp_path))

    together = [job.communicate() for job in [simulate() for _ in range(3)]]
    assert list(tmp_path.rglob("*.nbc"))
    assert together == [simulate().communicate()] * 3
    assert together[0][0].count("\n") == 102
