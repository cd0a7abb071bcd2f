"""The search for all of a posterior's modes, by climbing from draws of the prior."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise, repeat
from typing import Any

import numpy as np

from bayes_epi.inference.density import Density
from bayes_epi.inference.modes import RIVAL, Function, Mode, climb, distinct_modes, nearest_mode
from bayes_epi.runtime.errors import InputError
from bayes_epi.runtime.progress import Tracker
from bayes_epi.runtime.threads import thread_pool

_WITH_SHOCKS = 3
"""How many modes without chance are climbed on from, and how many draws of the prior besides."""


def search_modes(density: Density, prior: np.ndarray, count: int, cores: int, tracker: Tracker) -> list[Mode]:
    """Climb from `count` points drawn from the prior, and from three times as many if the top was hard to find.

    A climb among hundreds of shocks is slow. So they are first held at 0, and then freed at the best modes so found.
    """
    if not (shocks := density.shocks).any() or shocks.all():
        return _search(density.function, prior, count, cores, tracker)

    def with_no_shocks(part: np.ndarray) -> np.ndarray:
        point = np.zeros(density.size)
        point[~shocks] = part
        return point

    def held() -> Function:
        function = density.function()

        def of_part(part: np.ndarray) -> tuple[float, np.ndarray]:
            value, gradient = function(with_no_shocks(part))
            return value, gradient[~shocks]

        return of_part

    plain = _search(held, prior[:, ~shocks], count, cores, tracker)[:_WITH_SHOCKS]
    function, found = density.function(), list[Mode]()
    # Chance can explain the data in a way that the model without it cannot, so a few climbs begin elsewhere.
    for start, starts in [*((with_no_shocks(m.point), m.starts) for m in plain), *zip(prior[:_WITH_SHOCKS], repeat(1))]:
        if np.isfinite(function(start)[0]):
            found.append(replace(climb(function, start, found), starts=starts))
    return distinct_modes(function, found)


def _search(
    new_function: Callable[[], Function], prior: np.ndarray, count: int, cores: int, tracker: Tracker
) -> list[Mode]:
    function = new_function()
    starts = [x for x in prior[: 3 * count] if np.isfinite(function(x)[0])]
    if not starts:
        raise InputError("The gradient is undefined at every draw from the priors. Look for log(0) in the model.")
    found: list[Mode] = []
    modes, task = list[Mode](), tracker.bars.add_task("searching for modes", total=min(count, len(starts)))
    with thread_pool(cores) as pool:
        # Later climbs stop when they reach a mode of an earlier round. Rounds do not depend on the number of cores.
        for first, last in pairwise(sorted({0, min(4, count), min(20, count), count, 3 * count})):
            if first == count:
                if modes[0].starts > count / 4 and all(mode.weight < RIVAL for mode in modes[1:]):
                    break
                tracker.bars.update(task, total=len(starts))
            for peak in pool.map(lambda x, known: climb(new_function(), x, known), starts[first:last], repeat(modes)):
                found.append(peak)
                tracker.bars.advance(task)
            modes = distinct_modes(function, found)
    return modes


def polish_modes(density: Density, modes: Sequence[Mode]) -> list[Mode]:
    """The same modes, after the solver's step has changed."""
    function = density.function()
    # A mode of no weight may need a finer step than the posterior does. It stays on record as it was.
    moved = [climb(function, mode.point) if np.isfinite(function(mode.point)[0]) else mode for mode in modes]
    return distinct_modes(function, [replace(new, starts=old.starts) for new, old in zip(moved, modes, strict=True)])


def describe_modes(modes: Sequence[Mode], density: Density, points: np.ndarray) -> list[dict[str, Any]]:
    """The entry "modes" of diagnostics.json. `points` are the draws, [chain, draw, unknown]."""
    values, labels = density.labelled(np.array([mode.point for mode in modes])), density.labels
    home = nearest_mode(modes, points)
    sd = np.sqrt((modes[0].axes ** 2 / modes[0].curvatures).sum(axis=1))
    return [
        {
            "weight": mode.weight,
            "log_weight": mode.log_mass - modes[0].log_mass + math.log(modes[0].weight),
            "log_density": mode.log_density,
            "starts": mode.starts,
            "converged": mode.converged,
            "share_by_chain": (home == number).mean(axis=1).tolist(),
            "differs_in": labels[np.argmax(np.abs(mode.point - modes[0].point) / sd)] if number else None,
            "values": {label: float(each[number]) for label, each in values.items()},
        }
        for number, mode in enumerate(modes)
    ]
