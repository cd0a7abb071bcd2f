"""Schedules as written in Python. Keys are times for `Model.simulate`, and dates in a `Study`."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

type Level = float | str | Sequence[float | str]


@dataclass(frozen=True)
class Steps:
    """A parameter that jumps.

    Parameters
    ----------
    initial
        The value before the first change.
    changes
        The value from each time (or date) on. In a study, a value may be an expression of unknowns.
    """

    initial: Level
    changes: Mapping[Any, Level]

    def _document(self) -> dict[str, Any]:
        return {"steps": self.changes, "before": self.initial}


@dataclass(frozen=True)
class Ramp:
    """A parameter that moves in straight lines.

    Parameters
    ----------
    knots
        The value at each time (or date); the first and last are held beyond the ends. In a study, a
        value may be an expression of unknowns.
    """

    knots: Mapping[Any, Level]

    def _document(self) -> dict[str, Any]:
        return {"ramp": self.knots}


@dataclass(frozen=True)
class RandomWalk:
    """A parameter that drifts away from its own value, for a study.

    Parameters
    ----------
    sd
        The size of one move, on the log scale (logit for a share); a number or an unknown's name.
    every
        Days between knots.
    start
        The date on which the walk begins; by default the study's start.
    nu
        Degrees of freedom, for Student-t moves instead of normal ones.
    strata
        "shared" if all strata make the same moves, or "separate".
    momentum
        The share of each move that is repeated in the next, so that trends last.
    memory, towards
        The share of its distance from `towards` (by default the own value) that is left after each knot.
    """

    sd: Level
    _: KW_ONLY
    every: int = 7
    start: dt.date | str | None = None
    nu: float | None = None
    strata: str = "shared"
    momentum: float | str | None = None
    memory: float | str | None = None
    towards: Level | None = None

    def _document(self) -> dict[str, Any]:
        keys = {"sd": self.sd, "every": self.every, "from": self.start, "nu": self.nu, "strata": self.strata}
        keys |= {"momentum": self.momentum, "memory": self.memory, "towards": self.towards}
        return {"walk": {key: value for key, value in keys.items() if value is not None}}
