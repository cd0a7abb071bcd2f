"""Rewrite the generated parts of docs/models/*.md: `python scripts/model_pages.py`.

A part lies between <!-- equations MODEL --> or <!-- values MODEL --> and <!-- end -->.
"""

import re
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

import bayes_epi as be

ROOT = Path(__file__).parent.parent
PAGES = sorted((ROOT / "docs" / "models").glob("*.md"))


def table(heads: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (heads, ["---"] * len(heads), *rows))


def equations(name: str) -> str:
    file = be.load_model(name)._definition.file
    arrows = [
        f"    {flow.source or f'in_{label}(( ))'} -->|{label}| {flow.target or f'out_{label}(( ))'}"
        for label, flow in file.flows.items()
    ]
    lines = [f"{label} = {value}" for label, value in file.let.items()]
    lines += [f"{label} = {flow.rate}" for label, flow in file.flows.items()] + [""]
    for state in file.compartments:
        terms = [f"+ {label}" for label, flow in file.flows.items() if flow.target == state]
        terms += [f"- {label}" for label, flow in file.flows.items() if flow.source == state]
        lines.append(f"d{state}/dt = {' '.join(terms).removeprefix('+ ')}")
    lines += [f"d{label}/dt = {counter.of}" for label, counter in file.counters.items()]
    lines += [f"{state}, before the start = {value}" for state, value in file.history.items()]

    def named(label: str) -> str:
        return f"**`{label}`**" if label in file.hidden else f"`{label}`"

    rows = [[named(label), meaning, "compartment"] for label, meaning in file.compartments.items()]
    rows += [
        [named(label), ", ".join(filter(None, [entry.meaning, entry.unit])), str(entry.default).removesuffix(".0")]
        for label, entry in file.parameters.items()
    ]
    rows += [[named(label), entry.meaning, f"`{entry.value}`"] for label, entry in file.outputs.items()]
    parts = (
        "\n".join(["```mermaid", "flowchart LR", *arrows, "```"]),
        "\n".join(["```", *lines, "```"]),
        table(["name (bold if hidden)", "meaning", "default or formula"], rows),
    )
    return "\n\n".join(parts)


def values(name: str) -> str:
    sys.path.append(str(ROOT / "tests"))
    from published import forward, reproduced

    def shown(value: float | str | None) -> str:
        if value is None or isinstance(value, str):
            return value or "none"
        return f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"

    rows = [
        [r["quantity"], shown(r["published"]), shown(reproduced(name)[r["id"]]), r["agrees"]] for r in forward(name)
    ]
    return table(["quantity", "published", "reproduced", "agrees?"], rows)


def refreshed(text: str) -> str:
    def part(match: re.Match[str]) -> str:
        body = {"equations": equations, "values": values}[match[1]](match[2])
        return f"<!-- {match[1]} {match[2]} -->\n{body}\n<!-- end -->"

    return re.sub(r"<!-- (equations|values) (\w+) -->.*?<!-- end -->", part, text, flags=re.DOTALL)


if __name__ == "__main__":
    for page in PAGES:
        page.write_text(refreshed(page.read_text("utf-8")), "utf-8")
