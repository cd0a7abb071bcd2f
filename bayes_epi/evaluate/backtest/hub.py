"""Other people's forecasts, in the hubverse layout or the older one of the COVID-19 hubs."""

import datetime as dt
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from bayes_epi.data.labels import fold, text_of
from bayes_epi.data.table import Table
from bayes_epi.evaluate.backtest.targets import KEYS, LEVELS
from bayes_epi.runtime.errors import InputError

_ALIASES = {
    "made": ("origin_date", "forecast_date", "reference_date"),
    "kind": ("output_type", "type"),
    "level": ("output_type_id", "quantile"),
    **{name: (name,) for name in ("target", "target_end_date", "location", "value")},
}

type Key = tuple[dt.date, str, int, dt.date, str]
"""In the order of KEYS."""


def read_hub(path: Path, wanted: Sequence[Key], every: int, period: int = 7) -> dict[str, dict[Key, np.ndarray]]:
    """For each model in the file, its quantiles of those `wanted` forecasts that it made.

    A forecast belongs to the last origin on or before its date, so it may have seen a few more days of data.
    A reference_date lies after the forecast was made, so it belongs to the last origin before it.
    """
    table = Table(path)
    cells = {key: table.column(_named(table, names), "--against") for key, names in _ALIASES.items()}
    rows = cells["kind"].map(fold) == "quantile"
    if not rows.any():
        raise InputError(f'{table.name}: no row is of the type "quantile", and only quantiles can be scored.')
    # A day's count must not be taken for a week's, so the other unit stays in the name and matches nothing.
    ahead = rf"^-?\d+ {'day' if period == 1 else 'wk'} ahead "
    named = [name for name in ("model_id", "model") if table.find(name)]
    # The levels are fractions, so they show the file's decimal mark.
    decimal = "," if cells["level"][rows].map(text_of).str.contains(",").any() else "."
    found = pd.DataFrame(
        {
            "model": table.column(named[0], "--against")[rows].map(text_of) if named else path.stem,
            "target": cells["target"][rows].map(text_of).str.replace(ahead, "", regex=True),
            "location": cells["location"][rows].map(text_of),
            **{key: table.dates(cells[key][rows]) for key in ("made", "target_end_date")},
            **{key: table.numbers(cells[key][rows], decimal) for key in ("level", "value")},
        }
    )
    found["made"] -= dt.timedelta(fold(cells["made"].name).startswith("reference"))
    by_end: dict[tuple[str, dt.date, str], list[Key]] = {}
    for key in wanted:
        by_end.setdefault((key[1], key[3], key[4]), []).append(key)
    models: dict[str, dict[Key, np.ndarray]] = {}
    # In order of date, so that of two forecasts between origins the earlier is taken.
    for (made, model, *what), part in found.groupby(["made", "model", KEYS[1], *KEYS[3:]]):
        for key in by_end.get(tuple(what), ()):
            if 0 <= (made - key[0]).days < min(every, 7) and key not in models.setdefault(model, {}):
                models[model][key] = _quantiles(part, table)
    if not models:
        ours = pd.DataFrame(wanted, columns=KEYS).rename(columns={"origin_date": "made"})
        raise InputError(
            f"{table.name}: none of its forecasts is one of this backtest's. It has {_extent(found)}; the backtest "
            f"has {_extent(ours)}. Change --first and --last, or targets, location or weeks_end in [backtest]."
        )
    return models


def _named(table: Table, names: Sequence[str]) -> str:
    return next((name for name in names if table.find(name)), names[0])


def _quantiles(part: pd.DataFrame, table: Table) -> np.ndarray:
    place, levels = table.at(part.index[0]), part["level"].round(6)
    if levels.duplicated().any():
        raise InputError(f"{table.at(levels.index[levels.duplicated()][0])}: this quantile is given twice.")
    values = part["value"].set_axis(levels).reindex(LEVELS.round(6))
    if values.isna().any():
        raise InputError(f"{place}: this forecast lacks the level {values.isna().idxmax():g}. All 23 are needed.")
    if (np.diff(values, prepend=0) < 0).any():
        raise InputError(f"{place}: this forecast's quantiles are negative, or fall as the level rises.")
    return values.to_numpy()


def _extent(rows: pd.DataFrame) -> str:
    targets, locations = (", ".join(rows[key].unique()[:6]) for key in ("target", "location"))
    ending = "/".join(sorted({f"{date:%A}" for date in rows["target_end_date"]}))
    return f"{targets} for {locations}, made from {rows['made'].min()} to {rows['made'].max()}, ending on a {ending}"
