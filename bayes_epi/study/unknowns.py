"""A study's unknowns: the priors it states, laid out over strata, and those that its walks and weekdays bring."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import sympy

from bayes_epi.model.expressions import symbol
from bayes_epi.model.scales import POSITIVE, Limits, shifted
from bayes_epi.model.schedules.base import Schedule, innovations
from bayes_epi.observations.reporting import ObservedSeries
from bayes_epi.runtime.arrays import Array, is_symbolic
from bayes_epi.runtime.errors import InputError
from bayes_epi.study.names import Names
from bayes_epi.study.priors import Prior, read_prior

STRATUM = "stratum"
_ROUTE, _PAIR = "route", "pair"


def read_unknowns(
    names: Names, schedules: Mapping[str, Schedule], observations: Iterable[ObservedSeries], last_day: int
) -> tuple[dict[str, Prior], dict[str, Limits]]:
    """Each unknown's prior and range. A partially pooled name gains a formula in three unknowns."""
    priors, limits, strata = dict[str, Prior](), dict[str, Limits](), names.strata.names
    each = ((STRATUM, strata),)
    for name, entry in names.priors.items():
        place = names.place(f"priors.{name}")
        prior = read_prior(entry, names.limits(name), place)
        kind = names.model.file.parameters[name].kind if name in names.model.parameters else "number"
        if entry.strata != "shared" and not strata:
            raise InputError(f'{place}: strata = "{entry.strata}" needs a [strata] table.')
        dims: tuple[tuple[str, tuple[Any, ...]], ...] = each
        if kind == "migration":
            dims = ((_ROUTE, tuple(f"{b} to {a}" for a in strata for b in strata if a != b)),)
        elif kind == "matrix":
            dims = ((_PAIR, tuple(f"{a} with {b}" for a in strata for b in strata)),)
        if entry.strata != "pooled":
            priors[name] = replace(prior, dims=dims if entry.strata == "separate" else ())
            continue
        centre, spread, offsets = parts = [f"{name}_{part}" for part in ("centre", "spread", "offsets")]
        for part in parts:
            names.claim(part, place)
        priors[centre], limits[centre] = prior, names.limits(name)
        priors[spread] = Prior("HalfNormal", {"sigma": entry.spread or 0.5}, f"How far {name} differs between strata.")
        priors[offsets], limits[spread] = Prior("Normal", {}, dims=dims), POSITIVE
        shift = symbol(spread) * symbol(offsets)
        names.formulas[name] = shifted(symbol(centre), shift, prior.support(), sympy)

    for name, schedule in schedules.items():
        if moves := schedule.moves(last_day):
            family = ("StudentT", {"nu": moves.nu}) if moves.nu else ("Normal", {})
            dims = (*(each if moves.separate else ()), _index(innovations(name), moves.count))
            priors[innovations(name)] = Prior(*family, dims=dims)
    for observation in observations:
        if observation.weekday_sd:
            priors[observation.contrasts] = Prior("Normal", {}, dims=(_index(observation.contrasts, 6),))
    return priors, {name: limits.get(name) or names.limits(name) for name in priors}


def arranged(prior: Prior, values: Array, strata: int) -> Array:
    """An unknown as it is sampled and stored, draws first, in the order of axes that formulas use."""
    dim = prior.dims[0][0] if prior.dims else None
    if dim not in (STRATUM, _ROUTE, _PAIR):
        return values
    values = values if is_symbolic(values) else np.moveaxis(values, 1, 0)
    if dim == STRATUM:
        return values
    # A migration matrix has no unknowns on its diagonal. Whatever fills it here is replaced when it is used.
    cells = 1 - np.eye(strata, dtype=int) if dim == _ROUTE else np.ones((strata, strata), dtype=int)
    return values[np.maximum(cells.cumsum() - 1, 0).reshape(strata, strata)]


def _index(name: str, count: int) -> tuple[str, tuple[Any, ...]]:
    return f"{name}_index", tuple(range(count))
