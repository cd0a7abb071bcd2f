"""Record a release, for the tests in this folder to hold later ones to.

git archive COMMIT | tar -x -C CHECKOUT
PYTHONPATH=CHECKOUT python tests/compatibility/record.py COMMIT
"""

import json
import shutil
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import interface
import pandas as pd

import bayes_epi as be

TABLES = ("summary", "bands", "peaks", "thresholds", "readings", "comparisons", "sweeps")


def record(folder):
    with tempfile.TemporaryDirectory() as scratch:
        interface.write_outputs(written := Path(scratch))
        root = Path(be.__file__).parent.parent
        described = {
            "python": interface.python_names(),
            "flags": interface.flags(),
            "keys": interface.file_keys(),
            "bundled": {k: sorted(p.stem for p in (root / k).glob("*.toml")) for k in ("models", "priors", "studies")},
            "outputs": interface.outputs(written),
        }
        for name in interface.FITS:
            (kept := folder / "fits" / name).mkdir(parents=True)
            shutil.copy(written / name / "fit.nc", kept)
            for path in (path for table in TABLES if (path := written / name / f"{table}.csv").exists()):
                table = pd.read_csv(path)
                if "kind" in table:
                    table = table[table["date"].isin(["2021-03-13", "2021-04-02"])]
                table.to_csv(kept / path.name, index=False, float_format="%.6g")
    sections = (
        f' "{part}": {{\n' + ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in entries.items()) + "\n }"
        for part, entries in described.items()
    )
    (folder / "interface.json").write_text("{\n" + ",\n".join(sections) + "\n}\n")
    with chdir(folder):
        interface.run("init", "--out", "example")
        interface.run("init", "../studies/counts.csv", "--column", "north", "--population", 1e5, "--out", "from-data")


if __name__ == "__main__":
    record(Path(__file__).parent / sys.argv[1])
