"""What `init` asks where it would otherwise have to guess."""

import shlex
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_epi.data.labels import text_of
from bayes_epi.data.number_formats import is_missing
from bayes_epi.runtime.errors import InputError
from bayes_epi.scaffold.guesses import toml

MOST_ANSWERS = 12


class Answer(NamedTuple):
    """One way to settle a question."""

    meaning: str
    options: dict[str, str] = {}  # noqa: RUF012
    """Fields of `InitOptions`."""
    keys: dict[str, Any] = {}  # noqa: RUF012
    """The keys of the study's [data] table that this answer sets."""

    @property
    def flags(self) -> str:
        words = [word for name, value in self.options.items() for word in (f"--{name}", value)]
        for key, value in self.keys.items():
            if key in ("where", "without"):
                pairs = (f"{name}={label}" for name, some in value.items() for label in np.atleast_1d(some))
                words += [word for pair in pairs for word in (f"--{key}", pair)]
            elif key == "until":
                words += ["--until", value]
            elif key == "date" and isinstance(value, list):
                words += [word for name in value for word in ("--date", name)]
            else:
                text = str(value).lower() if isinstance(value, bool) else str(value)
                text = toml(value) if isinstance(value, dict) else text
                words += (
                    ["--date", text] if key == "date" else ["--sum"] if key == "sum" else ["--set", f"{key}={text}"]
                )
        return shlex.join(words)


class QuestionError(InputError):
    """Its message lists the flag for each answer. At a terminal it is asked instead."""

    def __init__(self, question: str, answers: Sequence[Answer]) -> None:
        self.question, self.answers = question, list(answers[:MOST_ANSWERS])
        width = max(len(each.flags) for each in self.answers)
        lines = [f"  {each.flags:<{width}}  {each.meaning}" for each in self.answers]
        lines += [f"  and {len(answers) - MOST_ANSWERS:,} more"] if len(answers) > MOST_ANSWERS else []
        super().__init__("\n".join([f"{question} Run init again with one of these added:", *lines]))


def some_values(cells: pd.Series) -> str:
    """The first few that are not blank."""
    return ", ".join([text_of(cell)[:20] for cell in cells.iloc[:200] if not is_missing(cell)][:4]) + ", ..."
