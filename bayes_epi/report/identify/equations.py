"""The structural identifiability of a model alone, as a paragraph for a paper."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations as pairs

import pandas as pd

from bayes_epi.runtime.formatting import listed
from bayes_epi.version import __version__


def paragraph(table: pd.DataFrame, observed: Sequence[str], known: Sequence[str]) -> str:
    """The method and the findings. `table` is that of `Model.identifiability`."""
    given = f", {listed(known, in_full=True)} known" if known else ""
    opening = (
        f"Structural identifiability was assessed with bayes_epi {__version__}, for {listed(observed, in_full=True)} "
        f"observed continuously and without noise{given}, and all other parameters and initial states unknown."
    )
    return " ".join([opening, _method(table), *_findings(table), *table.attrs["notes"]])


def _method(table: pd.DataFrame) -> str:
    about = table.attrs
    if about["method"] == "exact":
        bound = math.ceil(math.log10(about["chance_of_error"]))
        how = f"exact rank test over a prime field (Sedoglavic 2002; probability of error below 1e{bound})"
    else:
        how = "numerical rank test on Taylor coefficients, in 300-digit arithmetic,"
    return f"The {how} gave a rank of {about['rank']} for {about['unknowns']} unknowns."


def _findings(table: pd.DataFrame) -> Iterator[str]:
    openings = {
        "global": "Globally identifiable, by elimination from the input-output equations",
        "at-least-local": "Locally identifiable, with no second solution found numerically and none ruled out",
        "local": "Only locally identifiable, since a second solution gives the same observations",
        "none": "Not identifiable",
    }
    for verdict, opening in openings.items():
        if names := table.index[table["verdict"] == verdict].tolist():
            yield f"{opening}: {listed(names, in_full=True)}."
    local = table[(table["verdict"] == "local") & (table["kind"] == "parameter")]
    for (one, first), (other, second) in pairs(local.iterrows(), 2):
        if math.isclose(first["value"], second["second_value"]) and math.isclose(
            second["value"], first["second_value"]
        ):
            yield f"{one} and {other} can be swapped."
    if combinations := table.attrs["combinations"]:
        texts = [text + (" (only locally)" if verdict == "local" else "") for text, verdict in combinations.items()]
        yield f"The observations do determine {listed(texts, in_full=True)}."
