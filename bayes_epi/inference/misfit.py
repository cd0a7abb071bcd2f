"""Series that the model does not follow. Wide or persistent noise can absorb that, so it is looked for apart."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from bayes_epi.inference.groups import by_report
from bayes_epi.model.strata import TOTAL
from bayes_epi.study.plan import Plan
from bayes_epi.study.process import Draws, expected_reports, set_out, spread_sample, stream

RARE = 0.025
"""The chance, under the model, of a run so long that it is called a misfit."""
WIDE = 0.2
"""The typical gap from the model beyond which errors that persist are called a misfit."""


def find_misfits(plan: Plan, draws: Draws, steps_per_day: int, seed: int) -> list[dict[str, Any]]:
    """For each series: its typical relative gap from the model, and its longest run on one side of it."""
    draws = spread_sample(draws, 1000)
    means, own, rows = by_report(plan, draws, steps_per_day, expected_reports), set_out(plan, draws).course.own, []
    for each in plan.observations:
        drawn = each.noise.draw(means[each.name], each.reports.end, own, stream(seed, f"runs of {each.name}"))
        for row, (view, reports) in enumerate(each.series.items()):
            mean, replicates = (values[:, each.rows == row] for values in (means[each.name], drawn))
            runs, replicated = (_longest_run(values > mean) for values in (reports.value, replicates))
            centre = np.median(mean, axis=0)
            gap = float(np.abs(reports.value - centre).sum() / max(reports.value.sum(), 1))
            run, chance = int(np.median(runs)), float((replicated >= runs).mean())
            # Autocorrelated errors expect long runs, so there it is their size that tells.
            absorbed = each.noise.autocorrelation is not None and gap > WIDE and run >= len(centre) / 4 > 2
            # Very wide noise makes the replicates stray as much as the reports do, which excuses nothing.
            absorbed |= gap > 2 * WIDE and run >= len(centre) / 3 > 6 and chance < 10 * RARE
            rows.append(
                {"series": each.name, "stratum": view, "reports": len(centre), "typical_gap": gap}
                | {"longest_run": run, "chance_of_run": chance, "followed": not (chance < RARE or absorbed)}
            )
    return rows


def misfit_notes(rows: Iterable[Mapping[str, Any]]) -> list[str]:
    missed: dict[str, list[Mapping[str, Any]]] = {}
    for row in rows:
        if not row["followed"]:
            missed.setdefault(row["series"], []).append(row)
    notes = []
    for name, parts in missed.items():
        worst = max(parts, key=lambda row: row["typical_gap"])
        where = "" if worst["stratum"] == TOTAL else f" in {', '.join(row['stratum'] for row in parts)}"
        notes.append(
            f"The model does not follow {name}{where}: {'at worst ' * (len(parts) > 1)}{worst['longest_run']} of "
            f"{worst['reports']} reports in a row lie on one side of it, and the typical gap is "
            f"{worst['typical_gap']:.0%}. The bands are probably too narrow."
        )
    return notes


def _longest_run(sides: np.ndarray) -> np.ndarray:
    position = np.arange(sides.shape[-1])
    began = np.maximum.accumulate(np.where(np.diff(sides, prepend=sides[..., :1]), position, 0), axis=-1)
    return (position - began).max(axis=-1) + 1
