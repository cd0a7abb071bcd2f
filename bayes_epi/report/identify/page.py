"""The page of `identify`, and its folder."""

import re
from pathlib import Path
from typing import Any

from bayes_epi.diagnostics.verdict import cautions_of
from bayes_epi.identify import contraction, leanings, practical, remedies
from bayes_epi.identify.inquiry import Findings
from bayes_epi.identify.verdicts import WIDEST
from bayes_epi.report.folder import DETAILS, write_csv
from bayes_epi.report.identify import answer, paper, sections, verdicts
from bayes_epi.report.page import fill
from bayes_epi.report.sections import method
from bayes_epi.runtime import formatting
from bayes_epi.runtime.files import replacing, write_text


def write_findings(folder: Path, findings: Findings) -> None:
    """Write the tables, figures and report.html of an analysis of identifiability."""
    for name, table in findings.tables.items():
        write_csv(folder / ("" if name == "identifiability" else DETAILS) / f"{name}.csv", table)
    pictures = sections.plots(findings)
    for section, found in pictures.items():
        for number, picture in enumerate(found, 1):
            words = re.sub(r"[^A-Za-z0-9_]+", "-", picture.title).strip("-")[:60]
            with replacing(folder / DETAILS / f"{section}-{number:02}-{words}.png") as scratch:
                scratch.write_bytes(picture.png)
    paper.write(folder / DETAILS, findings)
    focus = [word for each in findings.choice.focus for word in ("--focus", each.as_asked)]
    parts: dict[str, Any] = {
        "cautions": cautions_of(findings.result.diagnostics),
        "command": method.command(findings.result, "identify", focus),
        "method": method,
        "paper": paper,
        "verdicts": verdicts,
        "leanings": leanings,
        "remedies": remedies,
        "widest": WIDEST,
        "answer": answer,
        "sections": sections,
        "practical": practical,
        "contraction": contraction,
        "formatting": formatting,
    }
    page = fill("identify/page.html.jinja", findings.result, findings.notes, f=findings, pictures=pictures, **parts)
    write_text(folder / "report.html", page)
