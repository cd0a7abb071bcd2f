import io
import json
import subprocess
import sys

import pandas as pd
import pytest
from support import outbreak

import bayes_epi as be


def test_help_loads_no_numerical_library():
    code = "import sys, bayes_epi.cli; print({'pymc', 'numba', 'pandas', 'sympy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_list(command):
    status, out, _ = command("list")
    assert status == 0
    assert {"italy", "demo", "boarding-school", "sir", "seir_quarantine", "italy-national"} <= set(out.split())


def test_simulate_a_model(command):
    _, out, _ = command("simulate", "sir", "--initial", "I=100", "--set", "gamma=0.5", "--days", 2)
    assert pd.read_csv(io.StringIO(out))["I"].tolist() == pytest.approx([100, 60.65307, 36.78794])


def test_simulated_reports_are_read_back_as_they_were(command):
    assert command("simulate", "demo", "--out", "synthetic.csv")[0] == 0
    again = be.load_study("demo", "synthetic.csv", settings={"surveys.antibodies": False})
    pd.testing.assert_frame_equal(again.data, be.load_study("demo").data, check_freq=False)


def test_a_population_that_init_made_up_is_warned_of_until_it_is_set(command, tmp_path):
    outbreak().to_csv(tmp_path / "cases.csv", index=False)
    assert command("init", "cases.csv")[0] == 0
    assert "POPULATION IS UNKNOWN" in be.load_study("study.toml").notes[0]
    assert "POPULATION" not in str(be.load_study("study.toml", settings={"population": 5_432_100}).notes)


def test_init_copies_a_bundled_study_and_overwrites_nothing(command, tmp_path):
    assert command("init", "--from", "demo")[0] == 0
    pd.testing.assert_frame_equal(be.load_study("study.toml").data, be.load_study("demo").data)
    (tmp_path / "study.toml").write_text("mine")
    assert command("init")[0] == 2
    assert (tmp_path / "study.toml").read_text() == "mine"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("run itlay --out out", 'Did you mean "italy"'),
        ("run boarding-school --out out", "--data"),
        ("run italy --data none.csv --out out", "none.csv: cannot be read"),
        ("run demo --until May --out out", "should be a date"),
        ("run demo --set phi --out out", "KEY=VALUE"),
        ("run demo --set phi=2 --out out", "outside the range"),
        ("run demo --sampler gibbs --out out", 'no sampler "gibbs"'),
        ("forecast nowhere --out out", "no such fit"),
        ("simulate sir", "--initial"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(command, tmp_path, arguments, words):
    status, _, errors = command(*arguments.split())
    assert (status, errors.count("\n")) == (2, 1)
    assert words in errors
    assert not list(tmp_path.iterdir())


@pytest.mark.sampling
def test_the_starter_runs_and_too_few_draws_give_status_3(command, tmp_path):
    command("init")
    with (tmp_path / "study.toml").open("a") as file:
        file.write("[sampler]\ndraws = 30\ntune = 200\n")
    arguments = ["run", "study.toml", "--seed", 1, "--out", "out", "--set", "title=<b>mine</b>"]
    status, _, errors = command(*arguments)
    assert status == 3
    assert "DO NOT TRUST" in errors
    assert json.loads((tmp_path / "out" / "diagnostics.json").read_text())["trusted"] is False
    page = (tmp_path / "out" / "report.html").read_text()
    assert "Do not trust this fit" in page
    assert "&lt;b&gt;mine" in page
    assert "already holds results" in command(*arguments)[2]


def test_check_shows_an_edit_as_it_is_understood_and_writes_nothing(command, tmp_path):
    edit = "scenarios.calm.contact={from=2025-03-12,times=0.5}"
    command("init")
    before = set(tmp_path.iterdir())
    status, out, _ = command("check", "study.toml", "--set", edit, "--set", "priors.c0={between=[2,75]}")
    assert status == 0
    assert "(c0): between 2 and 75" in out
    assert "(contact) multiplied by 0.5 from 12 Mar 2025" in out
    assert out.splitlines()[-1].startswith("The study can be fitted")
    assert set(tmp_path.iterdir()) == before
    status, _, said = command("check", "study.toml", "--set", 'surveys.antibodies.of="R / N - 2"')
    assert status == 2
    assert "draws from the priors can be used" in said
