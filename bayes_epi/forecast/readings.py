"""A forecast held against figures from elsewhere, and against counts that were not fitted."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from bayes_epi.forecast.bands import Tables
from bayes_epi.forecast.quantiles import ENDS
from bayes_epi.study.plan import Plan
from bayes_epi.study.tables.scenarios import BASELINE


def readings(plan: Plan, tables: Tables) -> pd.DataFrame:
    """One row for each reading, scenario and stratum; blank where the forecast does not reach the date."""
    rows: list[dict[str, Any]] = []
    wanted = [entry.of for entry in plan.file.readings.values()]
    bands = tables.bands[tables.bands["quantity"].isin(wanted) & (tables.bands["kind"] == "latent")]
    peaks = tables.peaks[tables.peaks["window"] == "all"]
    peaks = peaks.rename(columns={f"size_{end}": end for end in ENDS} | {"date_q50": "date"})
    for name, entry in plan.file.readings.items():
        found = peaks if entry.peak else bands[bands["date"] == pd.Timestamp(entry.date)]
        found = found[found["quantity"] == entry.of].set_index(["scenario", "stratum"])
        for scenario in entry.scenarios:
            for view in entry.strata:
                row: dict[str, Any] = {"reading": name, "scenario": scenario, "stratum": view, "quantity": entry.of}
                row["date"] = pd.Timestamp(entry.date)
                if (scenario, view) in found.index:
                    row |= found.loc[(scenario, view), ["date", *ENDS]].to_dict()
                for label, figure in entry.against.items():
                    value = figure.get(view, figure.get(scenario)) if isinstance(figure, dict) else figure
                    row[f"against_{label}"] = np.nan if value is None else value
                rows.append(row)
    columns = ["reading", "scenario", "stratum", "quantity", "date", *ENDS]
    return pd.DataFrame(rows, columns=list(dict.fromkeys([*columns, *(key for row in rows for key in row)])))


def comparisons(plan: Plan, tables: Tables) -> pd.DataFrame:
    """How far each scenario's median is from the compared counts, up to the last fitted count and after it."""
    columns = ["series", "stratum", "window", "scenario", "reports", "rms_error", "last_error", "inside_band"]
    table = pd.DataFrame(_scores(plan, tables), columns=columns)
    return table.assign(rank=table.groupby(["series", "stratum", "window"])["rms_error"].rank(method="min"))


def _scores(plan: Plan, tables: Tables) -> Iterator[list[Any]]:
    for other in plan.comparisons:
        bands = tables.bands[tables.bands["quantity"] == other.name]
        for (view, scenario), band in bands.groupby(["stratum", "scenario"], sort=False):
            values = other.series[view].loc[: len(band) - 1]
            for window, part in (
                ("fitted", values.loc[: plan.last_report]),
                ("later", values.loc[plan.last_report + 1 :]),
            ):
                if part.empty or (window == "fitted" and scenario != BASELINE):
                    continue
                (low, middle, high), seen = band[ENDS].to_numpy()[part.index].T, part.to_numpy()
                inside = np.nan if np.isnan(low).all() else ((low <= seen) & (seen <= high)).mean()
                last = middle[-1] / seen[-1] - 1 if seen[-1] else np.nan
                yield [
                    other.name,
                    view,
                    window,
                    scenario,
                    len(seen),
                    np.sqrt(np.mean((middle - seen) ** 2)),
                    last,
                    inside,
                ]
