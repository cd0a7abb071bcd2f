"""`identify` on a model, before there are any data."""

from pathlib import Path
from textwrap import fill
from typing import Any

import bayes_epi as be
from bayes_epi.runtime.errors import InputError


def identify_model(
    name: str,
    observed: list[str] | None,
    known: list[str] | None,
    functions: list[str] | None,
    parameters: dict[str, Any],
    seed: int | None,
    out: Path | None,
    *,
    force: bool,
) -> None:
    """Print the verdicts and their paragraph, and with `out` write both there."""
    from bayes_epi.report.folder import write_csv
    from bayes_epi.runtime.files import write_text

    model = be.load_model(name)
    if not observed:
        raise InputError(f'{name} is a model. Say what is observed, such as --observed "{model.compartments[-1]}".')
    paths = [out / "structural.csv", out / "structural.txt"] if out else []
    for path in (path for path in paths if path.exists() and not force):
        raise InputError(f"{path} already exists. Choose another --out, or add --force.")
    table = model.identifiability(
        observed, known or (), functions=functions or (), parameters=parameters, seed=seed or 0
    )
    width = max(map(len, table.index), default=0)
    print("global: one value fits. at-least-local: a few might. local: a few do. none: not identifiable.\n")
    for label, row in table.iterrows():
        second = (
            f"In one example, {row['value']:.3g} gives the same as {row['second_value']:.3g}. "
            if row["verdict"] == "local"
            else ""
        )
        remedy = f"To resolve it: {row['resolved_by']}." if row["resolved_by"] else ""
        print(f"{label:<{width}}  {row['verdict']:<14}  {second}{remedy}".rstrip())
    print(f"\n{fill(table.attrs['paragraph'], 110, break_on_hyphens=False)}")
    if paths:
        write_csv(paths[0], table.reset_index())
        write_text(paths[1], table.attrs["paragraph"] + "\n")
