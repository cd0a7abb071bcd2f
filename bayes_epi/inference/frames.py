"""Coordinates in which a posterior is nearly a standard normal, so that NUTS can take long steps.

Unknowns that trade off lie on a thin ridge, and a ridge that curves defeats any mass matrix. So the first coordinate
runs along the crest, found by optimising, and the others across it in the mode's own standard deviations. The change
is a shear, whose Jacobian is constant: however poor the crest, the posterior that is sampled is the same.
"""

import numpy as np
from scipy import interpolate, optimize

from bayes_epi.inference.modes import Function, Mode
from bayes_epi.tape.program import Frame

_MOST_UNKNOWNS = 200
"""With more, changing the frame would cost as much as the model."""
_SPACING, _MOST_KNOTS, _DEPTH = 0.5, 24, 10.0
"""Knots are half an sd apart, and go on each way until the log-density has fallen by the depth."""


def frame_at(function: Function, mode: Mode) -> Frame | None:
    size = len(mode.point)
    if not mode.converged or size > _MOST_UNKNOWNS:
        return None
    covariance = (mode.axes / mode.curvatures) @ mode.axes.T
    # Row i: how every unknown moves, on the straight ridge, when unknown i moves by its sd.
    lines = covariance / np.sqrt(covariance.diagonal())[:, None]
    falls = [sum(mode.log_density - function(mode.point + way * line)[0] for way in (-1.5, 1.5)) for line in lines]
    lead = int(np.argmax(falls))
    rest = np.delete(np.arange(size), lead)
    across = np.zeros((size - 1, size))
    precision = ((mode.axes * mode.curvatures) @ mode.axes.T)[np.ix_(rest, rest)]
    sizes, axes = np.linalg.eigh(precision)
    across[:, rest] = (axes / np.sqrt(sizes)).T

    below, above = (_crest(function, mode, way * _SPACING * lines[lead], across) for way in (-1, 1))
    crest = np.array([*below[:0:-1], *above])
    spline = interpolate.CubicSpline(np.arange(len(crest)), crest, bc_type="natural")
    pieces = spline.c[::-1].swapaxes(0, 1)
    first, last = (np.array([spline(end), spline(end, 1), *np.zeros((2, size))]) for end in (0, len(crest) - 1))
    first[0] -= first[1]
    return Frame(np.array([first, *pieces, last]), across, 1 / _SPACING, float(len(below)), lead)


def _crest(function: Function, mode: Mode, step: np.ndarray, across: np.ndarray) -> list[np.ndarray]:
    """The highest points across the ridge, from the mode outwards. There are at least two."""
    points = [mode.point]
    while len(points) <= _MOST_KNOTS:
        guess = points[-1] + step
        if len(points) == 1 and not (len(across) and np.isfinite(function(guess)[0])):
            return [*points, guess]
        if not np.isfinite(floor := function(guess)[0]):
            break

        def cost(shift: np.ndarray, guess: np.ndarray = guess, floor: float = floor) -> tuple[float, np.ndarray]:
            value, gradient = function(guess + shift @ across)
            return (-value if np.isfinite(value) else 100 - floor), -across @ gradient

        with np.errstate(all="ignore"):
            found = optimize.minimize(
                cost, np.zeros(len(across)), jac=True, method="BFGS", options={"gtol": 1e-3, "maxiter": 100}
            )
        points.append(guess + found.x @ across)
        step = points[-1] - points[-2]
        if -found.fun < mode.log_density - _DEPTH:
            break
    return points
