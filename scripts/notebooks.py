"""Run notebooks and keep their outputs: `python scripts/notebooks.py [NOTEBOOK]...`, by default all."""

import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parent.parent / "notebooks").glob("*.ipynb"))


def executed(path: Path) -> nbformat.NotebookNode:
    """Without timings, or warnings, which name files of the machine that ran it."""
    notebook = nbformat.read(path, 4)
    NotebookClient(notebook, timeout=900, record_timing=False, resources={"metadata": {"path": path.parent}}).execute()
    for cell in (cell for cell in notebook.cells if cell.cell_type == "code"):
        for output in [output for output in cell.outputs if output.get("name") == "stderr"]:
            print(f"{path.name}: {output.text}", file=sys.stderr)
            cell.outputs.remove(output)
    return notebook


if __name__ == "__main__":
    for path in map(Path, sys.argv[1:] or NOTEBOOKS):
        nbformat.write(executed(path), path)
