"""Several sheets of a workbook as one table, as where each year or each area has its own."""

import re
from collections.abc import Sequence

import pandas as pd

from bayes_epi.data.date_words import A_YEAR, part_mentioned
from bayes_epi.data.labels import fold
from bayes_epi.runtime.errors import DataKeyError


def joined(parts: Sequence[pd.DataFrame], titles: Sequence[str], name: str) -> tuple[pd.DataFrame, list[str]]:
    """The rows of all the sheets, with a column that holds each one's title; and remarks.

    That column is "year" if the titles are years that no other column gives. Otherwise it is "sheet".
    """
    if len(set(map(fold, titles))) < len(titles):
        raise DataKeyError(f"{name}: sheet in [data] lists a sheet twice. List each once.")
    parts = [part.loc[:, part.columns != ""] for part in parts]
    heads, labelled = list(parts[0].columns), []
    are_years = all(re.fullmatch(A_YEAR, fold(title)) for title in titles)
    label = "year" if are_years and "year" not in map(part_mentioned, heads) else "sheet"
    for title, part in zip(titles, parts, strict=True):
        if list(map(fold, part.columns)) != list(map(fold, heads)):
            raise DataKeyError(
                f"{name}: sheet {titles[0]} has the columns {', '.join(heads[:20])}, but sheet {title} has "
                f"{', '.join(part.columns[:20])}. Give them the same columns, or choose one with sheet in [data]."
            )
        rows = part.set_axis(heads, axis=1).set_axis([f"{row} of sheet {title}" for row in part.index])
        rows.insert(len(heads), label, title, allow_duplicates=True)
        labelled.append(rows)
    remark = f'{name}: the sheets {", ".join(titles)} are read as one table, with their titles in a column "{label}".'
    return pd.concat(labelled).astype(object), [remark]
