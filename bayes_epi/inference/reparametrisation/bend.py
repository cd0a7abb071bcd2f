"""A second change of coordinates, for a posterior whose ridge curves in several directions at once.

That is the rule where precise counts meet several unknowns that only their priors bound, such as the generation time
and the share diagnosed: a random walk must then make up for each, exactly. Those few unknowns lead. The others are
moved to their best values given the leads, by a polynomial that is fitted to optimisations; and are turned as the leads
turn the curvature, by third derivatives. However poor the fit, the posterior that is sampled is the same.
"""

from collections.abc import Callable
from itertools import combinations_with_replacement

import numpy as np
from scipy import optimize

from bayes_epi.inference.modes import Function
from bayes_epi.tape.bend import Bend

_ROUNDS = ((2, 0.4, 1.2), (3, 1.15, 2.2), (5, 1.15, 2.0))
"""The degree of each round, the sd of the leads at which it is fitted, and its points for each term."""
_COSTS = {2: [1.0] * 8, 3: [1.0] * 5 + [1.5] * 3, 5: [1.0, 1.0, 1.2, 1.25, 1.5, 1.6, 1.6, 1.6]}
"""How much of a round's degree each lead uses up. The most curved get the highest powers."""
_CLOSE = 10.0
"""No further round is made once four in five trial points are so near a normal's log-density."""
_DEPTH = 25.0
"""Points whose best log-density lies further below the mode's are beyond the posterior, and left out."""


def fit_bend(bent: Callable[[Bend], Function], size: int, leads: int, rng: np.random.Generator) -> Bend | None:
    """`bent` gives a log-density that is about standard normal near 0, with the leads first and the stiffest last.

    None, unless the bend brings random points much closer to the posterior.
    """
    nothing = Bend(np.zeros((0, 3), dtype=int), np.zeros((0, size)))
    top, trial = (plain := bent(nothing))(np.zeros(size))[0], rng.standard_normal((100, size))

    def miss(bend: Bend) -> float:
        return gap_from_normal(bent(bend), top, trial)

    bend = best = turning = _turning(plain, size, leads)
    least, points = miss(turning), list[np.ndarray]()
    # Each round starts its optimisations from the last one's bend, which keeps them short.
    for number, (degree, spread, each) in enumerate(_ROUNDS):
        terms = [term for n in range(degree + 1) for term in combinations_with_replacement(range(leads), n)]
        terms = [term for term in terms if sum(_COSTS[degree][lead] for lead in term) <= degree]
        function, points = bent(bend), points if number > 1 else []
        for lead in spread * rng.standard_normal((round(each * len(terms)) + 10 - len(points), leads)):
            value, point = _best_given(function, lead, size)
            if value > top - _DEPTH:
                points.append(bend.inputs(point))
        if len(points) < 1.2 * len(terms):
            break
        bend = _with_polynomial(turning, terms, np.array(points), leads)
        if (now := miss(bend)) < least:
            best, least = bend, now
        if number and least < _CLOSE:
            break
    return best if least < miss(nothing) / 2 else None


def gap_from_normal(function: Function, top: float, trial: np.ndarray) -> float:
    """How near four in five of these points are to the log-density of a standard normal whose peak is `top`."""
    return float(np.sort([abs(top - function(z)[0] - z @ z / 2) for z in trial])[len(trial) * 4 // 5])


def _with_polynomial(turning: Bend, terms: list[tuple[int, ...]], points: np.ndarray, leads: int) -> Bend:
    """Points far out count for less, or their large shifts would decide the fit where the mass is."""
    size, width = points.shape[1], max(3, *map(len, terms))
    factors = np.array([(*term, *[size] * width)[:width] for term in terms])
    weights = np.exp(-(points[:, :leads] ** 2).sum(axis=1, keepdims=True) / 8)
    products = Bend(factors, turning.shifts).products(points)
    shifts = np.linalg.lstsq(weights * products, weights * points * (np.arange(size) >= leads))[0]
    padded = np.pad(turning.factors, ((0, 0), (0, width - turning.factors.shape[1])), constant_values=size)
    return Bend(np.vstack([padded, factors]), np.vstack([turning.shifts, shifts]))


def widening(function: Function, size: int, leads: int) -> np.ndarray:
    """How fast the logarithm of the ridge's cross-section grows with each lead."""
    return -np.trace(_changes(function, size, leads), axis1=1, axis2=2) / 2


def _turning(function: Function, size: int, leads: int) -> Bend:
    """Each lead times each other coordinate shifts the stiffer ones, so that their curvature stays diagonal."""
    shifts = np.pad(-np.triu(_changes(function, size, leads), 1).reshape(-1, size - leads), ((0, 0), (leads, 0)))
    return Bend(np.array([(lead, other, size) for lead in range(leads) for other in range(leads, size)]), shifts)


def _changes(function: Function, size: int, leads: int) -> np.ndarray:
    """For each lead, the derivative of the curvature in the other coordinates."""
    return np.array([change_of_curvature(function, axis, slice(leads, size)) for axis in np.eye(leads, size)])


def change_of_curvature(function: Function, axis: np.ndarray, among: slice) -> np.ndarray:
    """The derivative along `axis`, at 0, of the matrix of curvatures `among` some coordinates."""
    steps = 1e-3 * np.eye(len(axis))[among]

    def curvature(point: np.ndarray) -> np.ndarray:
        slope = function(point)[1]
        rows = np.array([slope - function(point + step)[1] for step in steps]) / 1e-3
        return (rows[:, among] + rows[:, among].T) / 2

    return (curvature(0.01 * axis) - curvature(-0.01 * axis)) / 0.02


def _best_given(function: Function, lead: np.ndarray, size: int) -> tuple[float, np.ndarray]:
    """The highest log-density with these leads, and where it is."""
    if not np.isfinite(floor := function(start := np.pad(lead, (0, size - len(lead))))[0]):
        return floor, start

    def cost(rest: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = function(np.concatenate([lead, rest]))
        return (-value if np.isfinite(value) else 100 - floor), -gradient[len(lead) :]

    with np.errstate(all="ignore"):
        options = {"gtol": 0.05, "maxiter": 60}
        found = optimize.minimize(cost, start[len(lead) :], jac=True, method="L-BFGS-B", options=options)
    return -found.fun, np.concatenate([lead, found.x])
