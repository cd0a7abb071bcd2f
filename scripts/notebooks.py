"""Run notebooks and keep their outputs: `python scripts/notebooks.py [NOTEBOOK]...`, by default all."""

import os
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from traitlets.config import Config

NOTEBOOKS = sorted((Path(__file__).parent.parent / "notebooks").glob("*.ipynb"))


def executed(path: Path) -> nbformat.NotebookNode:
    """Without timings, or warnings, which name files of the machine that ran it."""
    notebook = nbformat.read(path, 4)
    with tempfile.TemporaryDirectory() as folder:
        # Sockets in a private folder, where the system has them, so that no other user can reach the kernel.
        private = Config(KernelManager={"transport": "ipc", "ip": f"{folder}/kernel"} if os.name == "posix" else {})
        place = {"metadata": {"path": path.parent}}
        NotebookClient(notebook, config=private, timeout=900, record_timing=False, resources=place).execute()
    for cell in (cell for cell in notebook.cells if cell.cell_type == "code"):
        for output in [output for output in cell.outputs if output.get("name") == "stderr"]:
            print(f"{path.name}: {output.text}", file=sys.stderr)
            cell.outputs.remove(output)
    return notebook


if __name__ == "__main__":
    for path in map(Path, sys.argv[1:] or NOTEBOOKS):
        nbformat.write(executed(path), path)
