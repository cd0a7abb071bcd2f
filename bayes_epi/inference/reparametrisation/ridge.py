"""Coordinates in which a posterior is nearly a standard normal, so that NUTS can take long steps.

Unknowns that trade off lie on a thin ridge, and a ridge that curves defeats any mass matrix. So the first coordinate
runs along the crest, found by optimising, and the others across it in the mode's own standard deviations. The change
is a shear, whose Jacobian is constant: however poor the crest, the posterior that is sampled is the same.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import interpolate, optimize

from bayes_epi.inference.density import Density
from bayes_epi.inference.modes import RIVAL, Function, Mode, chain_starts, climb
from bayes_epi.inference.reparametrisation.bend import fit_bend, widening
from bayes_epi.inference.reparametrisation.flatten import flatten
from bayes_epi.tape.bend import Bend, BentRunner
from bayes_epi.tape.program import Runner, Shear

_MOST_UNKNOWNS = 200
"""With more, changing coordinates would cost as much as the model; unless they are shocks, which make it dearer."""
_MOST_FOR_BEND = 600
_MOST_FOR_CREST = 100
"""With more, a bend does without the crest, which would take longer to find than it saves."""
_SPACING, _MOST_KNOTS, _DEPTH = 0.5, 24, 10.0
"""Knots are half an sd apart, and go on each way until the log-density has fallen by the depth."""
_MOST_LEADS, _CURVED, _SLIGHTLY_CURVED = 8, 5.0, 3.0
"""Beyond the first, leads are worth a bend if the second is curved. The two falls of a normal would add up to 2.25."""
_TILT, _MOST_TILTS = 3.0, 3
"""A tilt moves a lead by at most so many sd, and is repeated if that was not enough."""


@dataclass(frozen=True, eq=False)
class Reparametrisation:
    """The coordinates in which a chain moves: those of a shear, and in front of them those of a bend."""

    shear: Shear | None = None
    bend: Bend | None = None

    def function(self, density: Density) -> Runner | BentRunner:
        runner = density.function(self.shear)
        return BentRunner(runner, self.bend) if self.bend else runner

    def inputs(self, z: np.ndarray) -> np.ndarray:
        z = self.bend.inputs(z) if self.bend else z
        return self.shear.inputs(z) if self.shear else z

    def draw(self, density: Density, count: int, rng: np.random.Generator, sd: float = 1) -> list[np.ndarray]:
        """Points from a normal in these coordinates, none far less likely than it says. The posterior's `sd` is 1."""
        function, points = self.function(density), []
        top = function(np.zeros(density.size))[0]
        for z in sd * rng.standard_normal((count, density.size)):
            for _ in range(20):
                if function(z)[0] > top - z @ z / 2 - 5:
                    break
                z *= 0.8
            points.append(self.inputs(z))
        return points

    def from_inputs(self, x: np.ndarray) -> np.ndarray:
        x = self.shear.from_inputs(x) if self.shear else x
        return self.bend.from_inputs(x) if self.bend else x


def reparametrise(
    density: Density, mode: Mode, rng: np.random.Generator, *, may_bend: bool = True
) -> Reparametrisation:
    if density.shocks.any():
        return _with_shocks(density, mode, rng)
    if not mode.converged or density.size > _MOST_UNKNOWNS:
        return Reparametrisation()
    leads = _leads(function := density.function(), mode, density.shocks)
    if may_bend and len(leads) > 1 and (found := _middle(density, mode, leads)):
        tilted, middle = found
        if len(there := _leads(tilted, middle, density.shocks)) > 1 and (bent := _bent(density, *found, there, rng)):
            return bent
    return Reparametrisation(_shear(mode, _first(leads), function))


def _with_shocks(density: Density, mode: Mode, rng: np.random.Generator) -> Reparametrisation:
    """The joint mode favours whatever lets small shocks do much, such as a large volatility, so it is always left."""
    function: Function = density.function()
    if mode.converged:
        function, mode = _middle(density, mode, _leads(function, mode, density.shocks)) or (function, mode)
    leads = _leads(function, mode, density.shocks)
    if len(leads) > 2 and density.size <= _MOST_FOR_BEND and (bent := _bent(density, function, mode, leads, rng)):
        return bent
    return Reparametrisation(*flatten(density, _shear(mode, _first(leads), function), rng))


def _bent(
    density: Density, tilted: Function, middle: Mode, leads: dict[int, np.ndarray], rng: np.random.Generator
) -> Reparametrisation | None:
    shear = _shear(middle, leads, tilted if density.size <= _MOST_FOR_CREST else None)
    bend = fit_bend(lambda bend: Reparametrisation(shear, bend).function(density), density.size, len(leads), rng)
    return Reparametrisation(shear, bend) if bend else None


def _first(leads: dict[int, np.ndarray]) -> dict[int, np.ndarray]:
    return dict([next(iter(leads.items()))])


def _middle(density: Density, mode: Mode, leads: dict[int, np.ndarray]) -> tuple[Function, Mode] | None:
    """The mass lies where the ridge is wide, which can be several sd from the mode. A tilt moves the peak there."""
    function, tilt = density.function(), np.zeros(density.size)

    def tilted(point: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = function(point)
        return value + tilt @ (point - mode.point), gradient + tilt

    middle = mode
    for _ in range(_MOST_TILTS):
        lines, chosen = np.array(list(leads.values())), list(leads)
        slopes = widening(density.function(_shear(middle, leads)), density.size, len(leads)) - lines @ tilt
        tilt[chosen] += np.linalg.solve(lines[:, chosen], np.clip(slopes, -_TILT, _TILT))
        if not (middle := climb(tilted, middle.point)).converged:
            return None
        if np.abs(slopes).max() < _TILT:
            break
        leads = _leads(tilted, middle, density.shocks)
    return tilted, middle


def _leads(function: Function, mode: Mode, shocks: np.ndarray) -> dict[int, np.ndarray]:
    """The unknowns along which the ridge curves most, each with those before it held. `shocks` do not lead.

    For each, how every unknown moves on the straight ridge when that one moves by its sd.
    """
    covariance, size, leads = (mode.axes / mode.curvatures) @ mode.axes.T, len(mode.point), dict[int, np.ndarray]()
    candidates = np.flatnonzero(~shocks).tolist() or [0]
    while len(leads) < max(1, min(_MOST_LEADS, size - 1, len(candidates))):
        lines = {i: covariance[i] / np.sqrt(covariance[i, i]) for i in candidates if i not in leads}
        falls = {
            i: sum(mode.log_density - function(mode.point + way * line)[0] for way in (-1.5, 1.5))
            for i, line in lines.items()
        }
        lead = max(falls, key=falls.__getitem__)
        if leads and falls[lead] < (_CURVED if len(leads) == 1 else _SLIGHTLY_CURVED):
            break
        leads[lead], covariance = lines[lead], covariance - np.outer(lines[lead], lines[lead])
    return leads


def _shear(mode: Mode, leads: dict[int, np.ndarray], function: Function | None = None) -> Shear:
    """Its coordinates are the leads, and then the axes of the rest, from the widest to the narrowest.

    The first runs straight, or along the crest of `function`.
    """
    size, (lead, *others) = len(mode.point), leads
    rest = np.delete(np.arange(size), list(leads))
    across = np.zeros((len(rest), size))
    sizes, axes = np.linalg.eigh(((mode.axes * mode.curvatures) @ mode.axes.T)[np.ix_(rest, rest)])
    across[:, rest] = (axes / np.sqrt(sizes)).T
    across = np.vstack([*(leads[i] * (np.arange(size) != lead) for i in others), across])

    steps = [way * _SPACING * leads[lead] for way in (-1, 1)]
    below, above = (_crest(function, mode, s, across) if function else [mode.point, mode.point + s] for s in steps)
    crest = np.array([*below[:0:-1], *above])
    spline = interpolate.CubicSpline(np.arange(len(crest)), crest, bc_type="natural")
    pieces = spline.c[::-1].swapaxes(0, 1)
    first, last = (np.array([spline(end), spline(end, 1), *np.zeros((2, size))]) for end in (0, len(crest) - 1))
    first[0] -= first[1]
    return Shear(np.array([first, *pieces, last]), across, 1 / _SPACING, float(len(below)), lead)


def _crest(function: Function, mode: Mode, step: np.ndarray, across: np.ndarray) -> list[np.ndarray]:
    """The highest points across the ridge, from the mode outwards. There are at least two."""
    points, many = [mode.point], len(across) > _MOST_FOR_CREST / 2
    # BFGS multiplies whole matrices at each step.
    method: dict[str, Any] = {"method": "L-BFGS-B" if many else "BFGS"}
    method["options"] = {"gtol": 0.02 if many else 1e-3, "maxiter": 100}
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
            found = optimize.minimize(cost, np.zeros(len(across)), jac=True, **method)
        points.append(guess + found.x @ across)
        step = points[-1] - points[-2]
        if -found.fun < mode.log_density - _DEPTH:
            break
    return points


def scattered_starts(
    density: Density, modes: list[Mode], coordinates: Reparametrisation, count: int, rng: np.random.Generator
) -> list[np.ndarray]:
    """Points from which chains can start: one in each rival mode, and the rest about the heaviest."""
    # Where the ridge is bent, draws from that mode's normal would lie far off it.
    starts = chain_starts(density.function(), modes, count, rng)
    own = max(1, count - sum(mode.weight >= RIVAL for mode in modes[1:]))
    return [*coordinates.draw(density, own, rng), *starts[own:]] if coordinates.bend else starts
