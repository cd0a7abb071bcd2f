"""Checks of the arguments that several public functions take."""

import datetime as dt
import os
from collections.abc import Iterable
from numbers import Integral
from pathlib import Path
from typing import Any

from bayes_epi.inference.samplers import SAMPLERS
from bayes_epi.inference.samplers.base import PosteriorMethod
from bayes_epi.runtime.documents import plain
from bayes_epi.runtime.errors import InputError, suggest
from bayes_epi.runtime.jobs import seed_for
from bayes_epi.runtime.threads import available_cores

type Reference = str | os.PathLike[str]


def cores_of(cores: int | None) -> int:
    return available_cores() if cores is None else whole("cores", cores, 1, 4096)


def names_of(focus: str | Iterable[str] | None) -> list[str] | None:
    return (
        None
        if focus is None
        else [str(name) for name in (focus if isinstance(focus, Iterable) and not isinstance(focus, str) else [focus])]
    )


def need_posterior(sampler: str) -> None:
    check_sampler(sampler)
    if not isinstance(SAMPLERS[sampler], PosteriorMethod):
        raise InputError("Least squares gives no posterior, which this needs. Use the sampler nuts or smc.")


def whole(name: str, value: Any, least: int, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"{name} should be a whole number from {least} to {most:,}, not {value!r}.")
    return int(value)


def check_sampler(sampler: str) -> None:
    if sampler not in tuple(SAMPLERS):
        raise InputError(f'There is no sampler "{sampler}". {suggest(str(sampler), SAMPLERS)}')


def seed_of(seed: int | None, folder: Path | None = None) -> int:
    return seed_for(folder, None if seed is None else whole("seed", seed, 0, 2**63 - 1))


def date_of(name: str, date: Any) -> dt.date:
    """The argument `name` as a date. It may be one already, or ISO text."""
    try:
        return dt.date.fromisoformat(plain(date))
    except (TypeError, ValueError):
        raise InputError(f"{name} should be written 2020-03-09, not {date!r:.60}.") from None
