"""The parts of a checked model that move people."""

from dataclasses import dataclass

from sympy import Expr

PAST = "the time before the start"
"""What `time` is called within a history, where it is negative."""


@dataclass(frozen=True)
class Flow:
    """`rate` persons a day go from `source` to `target`; None is the world outside the stratum."""

    name: str
    source: str | None
    target: str | None
    rate: Expr
    infection: bool
    every_stage: bool = False


@dataclass(frozen=True)
class Lagged:
    """The value of `state`, `days` ago. Before the start it is `history`, in PAST and the first state."""

    state: str
    days: Expr
    history: Expr
