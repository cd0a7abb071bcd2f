"""Results survive interruptions, full disks and damaged caches, and hold nothing that runs."""

import errno

import numpy as np
import pandas as pd
import pytest
from support import ROOT

import bayes_epi as be
from bayes_epi.report import page
from bayes_epi.report.folder import UNFINISHED, write_csv

FIT = ROOT / "tests" / "compatibility" / "fit-format-1.nc"


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


@pytest.fixture
def earlier(tmp_path):
    (folder := tmp_path / "out").mkdir()
    for name in ("fit.nc", "bands.csv", "sweeps.csv", "report.html", "mine.txt"):
        (folder / name).write_text(f"earlier {name}")
    return folder


def fail_with(error):
    def fail(*arguments):
        raise error

    return fail


@pytest.mark.sampling
def test_an_interrupted_report_loses_neither_the_earlier_results_nor_the_new_fit(command, earlier, monkeypatch):
    before, arguments = contents(earlier), ["forecast", FIT, "--days", 1, "--out", "out", "--force"]
    monkeypatch.setattr(page, "render", fail_with(KeyboardInterrupt()))
    status, _, told = command(*arguments)
    assert status not in (0, 3)
    assert UNFINISHED in told
    assert contents(earlier) == before
    assert be.load_fit(earlier / UNFINISHED).summary().equals(be.load_fit(FIT).summary())

    monkeypatch.setattr(page, "render", lambda context: "new")
    command(*arguments)
    after = contents(earlier)
    assert [after["report.html"], after["mine.txt"], after.get("sweeps.csv")] == [b"new", before["mine.txt"], None]
    assert not (earlier / UNFINISHED).exists()


def test_a_full_disk_gets_one_message_and_leaves_the_earlier_fit(earlier, monkeypatch):
    before, fit = contents(earlier), be.load_fit(FIT)
    monkeypatch.setattr("os.fsync", fail_with(OSError(errno.ENOSPC, "No space left on device")))
    with pytest.raises(be.InputError, match="No space left"):
        fit.save(earlier)
    assert contents(earlier) == before


def test_no_text_in_a_table_is_a_formula(tmp_path):
    write_csv(tmp_path / "a.csv", pd.DataFrame({"=name": ["=1+1", "@x", " -x", "x-1", None], "n": -1.5}))
    assert (tmp_path / "a.csv").read_text() == "'=name,n\n'=1+1,-1.5\n'@x,-1.5\n' -x,-1.5\nx-1,-1.5\n,-1.5\n"


def test_a_fit_holds_only_numbers_dates_and_text():
    for node in be.load_fit(FIT).idata.subtree:
        for variable in node.variables.values():
            assert variable.dtype.kind in "biufMU" or all(isinstance(x, str) for x in np.ravel(variable))
