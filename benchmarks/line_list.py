"""Time and peak memory of `bayes-epi data` and `init` on synthetic line lists, each in a process of its own.

python benchmarks/line_list.py
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

SIZES = (20, 200_000, 2_000_000)
"""The smallest gives the cost of starting, which is taken off the others."""


def write(path, rows):
    """Row by row, since a child process starts with its parent's peak memory."""
    with path.open("w") as file:
        file.write("case_id,date_onset,age,sex,district,outcome\n")
        for row in range(rows):
            day = int(336 * (row / rows) ** 0.5)
            date = f"2024-{day // 28 + 1:02}-{day % 28 + 1:02}" if rows > 20 else f"2024-01-{row * row // 40 + 1:02}"
            file.write(f"C{row:08},{date},{row % 91},{'MF'[row % 2]},district {row % 53},recovered\n")


def cost(arguments):
    began = time.monotonic()
    child = subprocess.Popen(
        [sys.executable, "-m", "bayes_epi", *arguments], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(child.pid, 0)
    assert status == 0, arguments
    return time.monotonic() - began, usage.ru_maxrss / 1024


if __name__ == "__main__":
    print("| command | time for ten times the rows | MB for 2,000,000 rows |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder) / f"{rows}.csv" for rows in SIZES]
        for path, rows in zip(paths, SIZES, strict=True):
            write(path, rows)
        for command in ("data {} --column cases --set line_list=true", "init {0} --population 1e9 --out {0}.study"):
            (start, _), (small, _), (large, peak) = (cost(command.format(path).split()) for path in paths)
            print(f"| `{command[:4]}` | {(large - start) / (small - start):.1f} | {peak:,.0f} |", flush=True)
