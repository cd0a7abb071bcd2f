import json
import runpy

import pytest
from support import NATIONAL, ROOT, public_file

SCRIPT = runpy.run_path(str(ROOT / "scripts" / "notebooks.py"))
NOTEBOOKS = {path.stem: path for path in SCRIPT["NOTEBOOKS"]}


def outputs(notebook):
    return json.dumps([cell.get("outputs") for cell in notebook["cells"]])


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_each_is_committed_with_figures_of_the_real_data(name):
    shown = outputs(json.loads(NOTEBOOKS[name].read_text("utf-8")))
    assert "image/png" in shown
    assert "Protezione Civile" in shown
    assert "site-packages" not in shown


@pytest.mark.slow
@pytest.mark.parametrize("name", NOTEBOOKS)
def test_each_runs_with_few_draws(name, monkeypatch, tmp_path):
    """Every other one finds no data, and must say so."""
    real = list(NOTEBOOKS).index(name) % 2 == 1
    monkeypatch.setenv("BAYES_EPI_DATA", str(public_file(NATIONAL).parent if real else tmp_path))
    monkeypatch.setenv("BAYES_EPI_FEW_DRAWS", "1")
    shown = outputs(SCRIPT["executed"](NOTEBOOKS[name]))
    assert "image/png" in shown
    assert ("IS SYNTHETIC" in shown) != real
