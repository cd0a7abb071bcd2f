"""Draws of a study's unknowns: making them, taking some of them, and the random numbers behind them."""

import zlib
from collections.abc import Callable, Mapping

import numpy as np

from bayes_epi.model.schedules.base import innovations
from bayes_epi.study.plan import Plan
from bayes_epi.study.priors import Given
from bayes_epi.study.unknowns import given_to

type Draws = Mapping[str, np.ndarray]
"""Values of the unknowns, with draws along the first axis. It may hold SEEDS and PATHS too."""

SEEDS = "the seed of the run"
"""Draws that have these are solved in whole persons, wherever their course is not yet settled."""
PATHS = "the path of the run"
"""[draw, state, stratum, day]: the course in whole persons that a particle filter has drawn."""


def stream(seed: int, purpose: str) -> np.random.Generator:
    """Random numbers for one purpose, which do not depend on what else was drawn."""
    return np.random.default_rng([seed, zlib.crc32(purpose.encode())])


def draw_prior(plan: Plan, count: int, seed: int, check: Callable[[str, Given], None] | None = None) -> Draws:
    """So many draws of every unknown. Each has its own random stream, so one prior does not move another's.

    `check` is called before each is drawn, with its name and the arguments that it takes from those before it.
    """
    draws: dict[str, np.ndarray] = {}
    for name, prior in plan.priors.items():
        given = given_to(prior, draws, plan.priors, plan.strata)
        given = {key: np.broadcast_to(value, (count, *prior.shape)) for key, value in given.items()}
        if check:
            check(name, given)
        draws[name] = prior.draw(count, stream(seed, f"prior of {name}"), given)
    return with_seeds(plan, draws, seed, count) if plan.is_exact else draws


def with_seeds(plan: Plan, draws: Draws, seed: int, count: int | None = None) -> Draws:
    """The draws, ready to be solved in whole persons if the study is."""
    seeds = stream(seed, "runs").integers(2**63, size=count or count_of(draws))
    return {SEEDS: seeds, **draws} if plan.whole_persons else draws


def unknowns_in(draws: Draws) -> Draws:
    """The draws without any seeds and paths."""
    return {name: values for name, values in draws.items() if name not in (SEEDS, PATHS)}


def extend_walks(plan: Plan, draws: Draws, last_day: int, seed: int | None) -> Draws:
    """The draws, with fresh innovations that carry each random walk on to `last_day`, and with any SEEDS.

    Without a `seed` the innovations are 0.
    """
    extended = dict(draws)
    for name, schedule in plan.rules.schedules.items():
        if moves := schedule.moves(last_day):
            fitted, rng = draws[innovations(name)], stream(seed or 0, f"future of {name}")
            # Knot by knot, so that a longer forecast continues a shorter one.
            first = plan.priors[innovations(name)].shape[-1]
            shape = (max(0, moves.count - first), *fitted.shape[:-1])
            fresh = np.zeros(shape) if seed is None else moves.draw(shape, rng)
            extended[innovations(name)] = np.concatenate(
                [fitted, np.moveaxis(fresh[fitted.shape[-1] - first :], 0, -1)], -1
            )
    return extended if seed is None else with_seeds(plan, extended, seed)


def count_of(draws: Draws) -> int:
    """How many draws there are."""
    return len(next(iter(draws.values()))) if draws else 1


def take(draws: Draws, index: np.ndarray | slice) -> Draws:
    """The draws at `index`."""
    return {name: values[index] for name, values in draws.items()}


def spread_sample(draws: Draws, count: int) -> Draws:
    """At most `count` draws, evenly spaced."""
    total = count_of(draws)
    return take(draws, np.linspace(0, total - 1, min(count, total)).astype(int))


def joined(parts: list[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    """Results for chunks of draws, put back together."""
    return {name: np.concatenate([part.pop(name) for part in parts]) for name in list(parts[0])}


def is_best_fit(draws: Draws) -> bool:
    """Whether these are one best fit, with no uncertainty, instead of a sample from a posterior."""
    return count_of(draws) == 1
