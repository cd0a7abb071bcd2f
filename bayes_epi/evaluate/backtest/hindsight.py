"""A study as it could have been written on a past date."""

import datetime as dt
from dataclasses import replace
from typing import Any

import pandas as pd

from bayes_epi.model.schedules import SCHEDULES
from bayes_epi.runtime.documents import Document
from bayes_epi.study.load import NOT_FITTED
from bayes_epi.study.source import Draft, Source


def as_of(source: Source, origin: dt.date) -> Draft:
    """Without the counts, surveys and parts of schedules that are dated after `origin`."""
    file, document = source.file, source.document
    settings: dict[str, Any] = {key: False for key in (*NOT_FITTED, "backtest", "synthetic") if key in document}
    settings["data.until"] = origin
    settings |= {f"surveys.{name}": False for name, each in file.surveys.items() if (each.until or each.date) > origin}
    for name, entry in document.get("schedules", {}).items():
        if (known := _known(name, entry, origin)) != entry:
            settings[f"schedules.{name}"] = False if known == {"constant": name} else known
    draft = source.changed(settings, f"{source.origin}, as of {origin}").draft()
    return replace(draft, records=draft.records.loc[: pd.Timestamp(origin)])


def _known(name: str, entry: Document | Any, origin: dt.date) -> Document | Any:
    """One entry of [schedules], as it could have been written on `origin`."""
    if not isinstance(entry, dict) or "constant" in entry:
        return entry
    if "strata" in entry:
        return {"strata": {view: _known(name, part, origin) for view, part in entry["strata"].items()}}
    return next(kind.as_of(name, entry, origin) for key, kind in SCHEDULES.items() if key in entry)
