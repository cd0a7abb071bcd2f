"""Small studies and look-ups that many tests share."""

import json
import os
import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayes_epi as be
from bayes_epi.solver.grid import Grid
from bayes_epi.study.initial_state import initialise

ROOT = Path(__file__).parent.parent
NATIONAL = "italy/dpc-covid19-ita-andamento-nazionale.csv"


def public_file(name):
    """A file of ../shared/data, read in place."""
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        reason = f"../shared/data/{name} is absent"
        pytest.fail(reason) if os.environ.get("BAYES_EPI_REQUIRE_DATA") else pytest.skip(reason)
    return path


@cache
def reference(model):
    return json.loads((ROOT / "tests" / "reference" / "reference_values.json").read_text())[model]


def frame(start="2021-03-02", every=1, **columns):
    """Synthetic columns of reports, dated from `start`."""
    rows = len(next(iter(columns.values())))
    return pd.DataFrame({"date": pd.date_range(start, periods=rows, freq=f"{every}D"), **columns})


def sir_study(data=None, cases=None, **keys):
    """An SIR study of synthetic daily cases; `cases` adds keys to its one series."""
    study = {
        "model": "sir",
        "population": 10_000,
        "start": "2021-03-01",
        "initial": {"I": 10},
        "priors": {"beta": {"between": [0.2, 0.8]}},
        "observe": {"cases": {"column": "cases", "kind": "period", "of": "cum_infected"} | (cases or {})},
    }
    data = frame(cases=[4, 6, 7, 9, 14, 17, 25, 30, 41, 55, 70, 96]) if data is None else data
    return be.Study(data=data, **study | keys)


@cache
def _outbreak():
    mean = np.diff(solved(sir_study(population=1e6), days=70, beta=0.3).states["cum_infected"][0, 0])
    return np.random.default_rng(0).negative_binomial(50, 50 / (50 + mean))


def outbreak():
    """Ten weeks of synthetic daily cases, from `SMALL` with beta = 0.3."""
    return frame(cases=_outbreak().copy())


SMALL = {
    "model": "sir",
    "population": 1e6,
    "start": "2021-03-01",
    "initial": {"I": 10},
    "priors": {"beta": {"between": [0.2, 0.5]}},
    "observe": {"cases": {"column": "cases", "kind": "period", "of": "cum_infected"}},
    "sampler": {"starts": 4, "tune": 300, "draws": 600},
}
"""A study that is fitted in a moment."""
QUIETLY = {"seed": 1, "cores": 1, "progress": False}


def plan_of(study):
    return study._loaded.plan


def solved(study, steps=8, scenario="baseline", days=None, **values):
    """The study's solution for one draw of its unknowns."""
    plan = plan_of(study)
    draws = {name: np.array([value], dtype=float) for name, value in values.items() if name in plan.priors}
    return initialise(plan, draws, scenario).solve(Grid.daily(days or plan.last_day, steps))


def slopes(function, point, step=1e-6):
    """Central differences."""
    return np.array([(function(point + d) - function(point - d)) / (2 * step) for d in step * np.eye(len(point))])


def copy_of_the_package(folder):
    """The package and its bundled files in `folder`, where `run_python` finds them first. Gives the package's path."""
    for name in ("bayes_epi", "models", "priors", "studies"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    return folder / "bayes_epi"


def run_python(code, folder, **environment):
    """What `code` prints in a new process, which runs in `folder` and can import these helpers."""
    settings = {"PYTHONPATH": ROOT / "tests"} | environment
    env = os.environ | {key: str(value) for key, value in settings.items()}
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=folder, env=env, capture_output=True, text=True, timeout=600
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def same_on_both_axes(plot):
    """The figure has the scales, limits and words as SVG that it has on Matplotlib's axes."""
    from xml.etree import ElementTree

    from matplotlib.figure import Figure

    from bayes_epi.report.svg.axes import SvgAxes

    theirs = Figure(figsize=plot.size).subplots()
    plot.draw(theirs, *plot.arguments)
    plot.draw(ours := SvgAxes(*theirs.bbox.size * 72 / theirs.figure.dpi), *plot.arguments)
    for axis, other, limits in (
        (ours.xaxis, theirs.xaxis, theirs.get_xlim()),
        (ours.yaxis, theirs.yaxis, theirs.get_ylim()),
    ):
        assert (axis.scale, axis.label) == (other.get_scale(), other.get_label_text()), plot.name
        if axis.low < axis.high or (None not in axis.fixed and axis.high > 0):
            np.testing.assert_allclose(axis.limits(), limits, rtol=1e-9, err_msg=plot.name)
    words = {text.get_text() for text in (theirs.get_legend().get_texts() if theirs.get_legend() else ())}
    assert words <= {each.text for each in ElementTree.fromstring(plot.as_svg()[0]).findall(".//{*}text")}, plot.name
