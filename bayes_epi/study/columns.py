"""Which cells of a data file belong to which series and stratum."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import combinations
from operator import add

import pandas as pd

from bayes_epi.data.selection import Selection, select
from bayes_epi.data.table import Table
from bayes_epi.model.strata import OTHERS, TOTAL, Strata
from bayes_epi.runtime.errors import InputError, suggest
from bayes_epi.study.schema import StudyFile

_SLOT = "{stratum}"


def read_strata(file: StudyFile, origin: str) -> Strata:
    """The study's [strata], checked."""
    if (entry := file.strata) is None:
        return Strata()
    place, names = f"{origin}, [strata]", [*entry.names, *entry.groups]
    for name in names:
        if name in (TOTAL, OTHERS) or names.count(name) > 1 or not name[:1].isalnum() or not name.isprintable():
            raise InputError(
                f'{place}: "{name}" cannot name a stratum or group. Each name is used once, begins with a letter '
                f'or a digit, and is not "{TOTAL}" or "{OTHERS}".'
            )
    for name in (*entry.members, *(member for group in entry.groups.values() for member in group)):
        if name not in entry.names:
            raise InputError(f'{place}: no stratum "{name}". {suggest(name, entry.names)}')
    if entry.members and entry.column is None:
        raise InputError(f"{place}: members are labels in a column of the data. Name it with column = ...")
    labels = [label for name in entry.names for label in entry.members.get(name, [name])]
    for label in (label for label in labels if labels.count(label) > 1):
        raise InputError(f'{place}: "{label}" is listed twice, so its counts would be too.')
    return Strata(tuple(entry.names), {name: tuple(members) for name, members in entry.groups.items()})


@dataclass(frozen=True)
class Columns:
    """The columns of data that a study reads: one for each series and view, labelled by what was added up."""

    file: StudyFile
    strata: Strata

    @property
    def key(self) -> str | None:
        """The column that names each row's area, if the file has a row for each area and date."""
        return self.file.strata.column if self.file.strata else None

    def labels(self, columns: Sequence[str], views: Sequence[str] | None, place: str) -> dict[str, str]:
        """The label for each view. By default the views are the strata, if the data tell them apart."""
        whole = " + ".join(columns)
        apart = bool(self.strata) and (self.key is not None or _SLOT in whole)
        views = self.strata.check(views or (self.strata.names if apart else [TOTAL]), place)
        if len(views) > 1 and not apart:
            raise InputError(
                f"{place}: one column cannot hold several strata. Write {_SLOT} in its name, or name the column "
                "of labels in [strata]."
            )
        return {view: f"{whole} ({view})" if self.key else whole.replace(_SLOT, view) for view in views}

    def observed(self, origin: str) -> dict[str, dict[str, str]]:
        """The `labels` of each series in [observe]."""
        return {n: self.labels(e.column, e.strata, f"{origin}, [observe.{n}]") for n, e in self.file.observe.items()}

    def wanted(self, table: str, origin: str) -> Iterator[tuple[str, Sequence[str], str, str]]:
        """The label, columns, view and place of all that [observe], [compare], [schedules] or [data.at_start] reads.

        The `table` "tested" gives the numbers tested of [observe], which are read but not fitted.
        """
        entries: dict[str, tuple[list[str], list[str] | None]]
        if table == "data.at_start":
            entries = {name: (columns, None) for name, columns in self.file.data.at_start.items()}
        elif table == "tested":
            entries = {name: ([each.tested], each.strata) for name, each in self.file.observe.items() if each.tested}
            table = "observe"
        elif table == "schedules":
            entries = {name: ([entry.column], None) for name, entry in self.file.schedules.items() if entry.column}
        else:
            entries = {name: (entry.column, entry.strata) for name, entry in getattr(self.file, table).items()}
        for name, (columns, views) in entries.items():
            for view, label in self.labels(columns, views, place := f"{origin}, [{table}.{name}]").items():
                yield label, [column.replace(_SLOT, view) for column in columns], view, place

    def check_fitted_once(self, origin: str) -> None:
        cells = [
            (place, {(column, area) for column in columns for area in self._areas(view)})
            for _, columns, view, place in self.wanted("observe", origin)
        ]
        for (_, earlier), (place, later) in combinations(cells, 2):
            for column, area in sorted(earlier & later, key=str):
                raise InputError(
                    f'{place}: column "{column}"{f" of {area}" if area else ""} is already fitted. Fit it once.'
                )

    def selection(self) -> Selection:
        """Days that are only numbered count from the study's start, unless it says otherwise."""
        asked = self.file.data.selection()
        return asked if asked.day_zero or self.file.window else replace(asked, day_zero=self.file.start)

    def read(self, source: Table, origin: str) -> tuple[pd.DataFrame, list[str]]:
        """Every labelled column, over the dates fitted and those that it is only compared on; and remarks."""
        entry, place = self.file.data, f"{origin}, [data]"
        wanted = [
            item for table in ("observe", "tested", "compare", "data.at_start") for item in self.wanted(table, origin)
        ]
        first = min(entry.first, self.file.start) if entry.first and entry.at_start else entry.first
        last = max([entry.until or dt.date.max, *(other.until or dt.date.min for other in self.file.compare.values())])
        asked = replace(self.selection(), first=first, last=last)
        sums, remarks = self._added_up(source, wanted, asked, place)
        # The model needs a covariate from its start, and so from the last value before that.
        covariates, said = self._added_up(
            source, [*self.wanted("schedules", origin)], replace(asked, first=None), place
        )
        return pd.DataFrame(sums | covariates).rename_axis("date"), list(dict.fromkeys(remarks + said))

    def _added_up(
        self, source: Table, wanted: Sequence[tuple[str, Sequence[str], str, str]], asked: Selection, place: str
    ) -> tuple[dict[str, pd.Series], list[str]]:
        askers: dict[str | None, dict[str, str]] = {}
        for _, columns, view, asker in wanted:
            for area in self._areas(view):
                askers[area] = dict.fromkeys(columns, asker) | askers.get(area, {})
        rows, remarks = {}, []
        for area, names in askers.items():
            where = self.file.data.where | ({self.key: area} if self.key and area else {})
            rows[area], said = select(source, names, replace(asked, where=where), place)
            remarks += said
        # A sum with a missing part is missing.
        sums = {
            label: reduce(add, (rows[area][column] for column in columns for area in self._areas(view)))
            for label, columns, view, _ in wanted
        }
        return sums, remarks

    def covariates(self, records: pd.DataFrame, origin: str) -> dict[str, dict[str, pd.Series]]:
        """For each schedule that names a column, and each view: its values up to `until`, by days since the start."""
        found: dict[str, dict[str, pd.Series]] = {}
        until, start = self.file.data.until, pd.Timestamp(self.file.start)
        for name, entry in ((name, entry) for name, entry in self.file.schedules.items() if entry.column):
            for view, label in self.labels([entry.column], None, place := f"{origin}, [schedules.{name}]").items():
                if label not in records:
                    raise InputError(f'{place}: "{label}" is not among the data that this study holds.')
                values = records[label].loc[: until and pd.Timestamp(until)].dropna()
                found.setdefault(name, {})[view] = values.set_axis((values.index - start).days)
        return found

    def at_start(self, records: pd.DataFrame, origin: str) -> dict[str, float | list[float]]:
        """The values of the names in [data.at_start]."""
        values: dict[str, float | list[float]] = {}
        for name, columns in self.file.data.at_start.items():
            labels = self.labels(columns, None, place := f"{origin}, [data.at_start] {name}")
            row = records.reindex([pd.Timestamp(self.file.start)], columns=list(labels.values())).iloc[0]
            for label in row.index[row.isna()]:
                raise InputError(f'{place}: "{label}" has no value on the start date, {self.file.start}.')
            values[name] = float(row.iloc[0]) if TOTAL in labels else row.tolist()
        return values

    def as_file(self, table: pd.DataFrame, origin: str) -> pd.DataFrame:
        """The fitted columns, with a row for each view and date if the study reads its data that way."""
        if self.key is None:
            return table.copy()
        views: dict[str, dict[str, pd.Series]] = {}
        for label, columns, view, _ in self.wanted("observe", origin):
            views.setdefault(view, {})[" + ".join(columns)] = table[label]
        long = pd.concat({view: pd.DataFrame(columns) for view, columns in views.items()}, names=[self.key])
        return long.reset_index(self.key).sort_index(kind="stable")

    def _areas(self, view: str) -> list[str | None]:
        """The labels of the rows to add up."""
        if self.file.strata is None or self.key is None:
            return [None]
        names = self.strata.names if view == TOTAL else self.strata.groups.get(view, (view,))
        return [area for name in names for area in self.file.strata.members.get(name, [name])]
