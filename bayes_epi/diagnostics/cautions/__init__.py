"""Reasons to doubt the answer of a fit whose computation is sound and whose model fits the data.

A caution is a file here, named for its code, whose function `caution` takes a `FinishedFit` and gives a text, or None.
The text's first sentence says what was found, and can stand alone. The rest says what that does to the answer, and what
to change.
"""

from collections.abc import Callable

from bayes_epi.diagnostics.finished_fit import FinishedFit
from bayes_epi.runtime.registry import collect

_CODES = (
    "impossible-share",
    "prior-conflict",
    "depletion",
    "incomplete-recent",
    "rows-left-out",
    "survey-before-window",
    "few-infected",
    "unsolved-prior",
    "assumed-disease",
    "not-persons",
)
CAUTIONS: dict[str, Callable[[FinishedFit], str | None]] = collect(__name__, "caution", _CODES)
"""By code, in the order in which they are told."""
