"""One mode of a posterior: climbing to it, telling it from others, and its weight by Laplace's approximation."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, special

type Function = Callable[[np.ndarray], tuple[float, np.ndarray]]

RIVAL = 0.01
"""A mode with this share of the mass can move a 95% band."""
_MOST_RESCALINGS, _MANY = 12, 100


@dataclass(frozen=True, eq=False)
class Mode:
    """A local maximum on the unconstrained scale. The curvature there is axes diag(curvatures) axes'."""

    point: np.ndarray
    log_density: float
    curvatures: np.ndarray
    axes: np.ndarray
    converged: bool
    starts: int = 1
    weight: float = 1.0

    @property
    def log_mass(self) -> float:
        return self.log_density - 0.5 * float(np.log(self.curvatures / (2 * np.pi)).sum())

    def distance(self, points: np.ndarray) -> np.ndarray:
        """How far `points` lie from the mode, in its own standard deviations."""
        return np.sqrt((((points - self.point) @ self.axes) ** 2 * self.curvatures).sum(axis=-1))

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return self.point + (rng.standard_normal((count, len(self.point))) / np.sqrt(self.curvatures)) @ self.axes.T


def distinct_modes(function: Function, found: Iterable[Mode]) -> list[Mode]:
    """The distinct maxima among the ends of climbs, heaviest first."""
    modes: list[Mode] = []
    for peak in sorted(found, key=lambda peak: -peak.log_density):
        for i, mode in enumerate(modes):
            if mode.distance(peak.point) < 1 or _joined(function, peak, mode):
                modes[i] = replace(mode, starts=mode.starts + peak.starts)
                break
        else:
            # A climb that stalled, at a kink or where the solver fails, counts if it got near the top.
            if peak.converged or not modes or peak.log_density > modes[0].log_density - 10:
                modes.append(peak)
    weights = special.softmax([mode.log_mass for mode in modes]) if modes else []
    weighed = [replace(mode, weight=float(weight)) for mode, weight in zip(modes, weights, strict=True)]
    return sorted(weighed, key=lambda mode: -mode.log_mass)


def nearest_mode(modes: Sequence[Mode], points: np.ndarray) -> np.ndarray:
    """For each point, the number of the mode whose normal approximation is highest there."""
    return np.argmax([mode.log_density - mode.distance(points) ** 2 / 2 for mode in modes], axis=0)


def with_modes_near(function: Function, modes: Sequence[Mode], chains: Iterable[np.ndarray]) -> list[Mode]:
    """`modes`, and any other that a chain has found: it is climbed from its last draw and its most outlying."""
    found = list(modes)
    for points in chains:
        outlying = np.min([mode.distance(points) for mode in modes], axis=0).argmax()
        peaks = (climb(function, points[draw], modes) for draw in (-1, outlying))
        found += [replace(peak, starts=0) for peak in peaks if peak.converged]
    return distinct_modes(function, found)


def chain_starts(function: Function, modes: Sequence[Mode], chains: int, rng: np.random.Generator) -> list[np.ndarray]:
    """Scattered starts: one in each rival mode, so that R-hat can see it, and the rest in the heaviest."""
    rivals = [mode for mode in modes[1:] if mode.weight >= RIVAL][: chains - 1]
    starts = []
    for mode in [*[modes[0]] * (chains - len(rivals)), *rivals]:
        start = mode.draw(1, rng)[0]
        while function(start)[0] < mode.log_density - 10 - 2 * len(start):
            start = (start + mode.point) / 2
        starts.append(start)
    return starts


def climb(function: Function, start: np.ndarray, known: Sequence[Mode] = ()) -> Mode:
    """The maximum that `start` leads to. It is taken to be a `known` one on coming within 3 sd, and no higher."""
    floor, reached = function(start)[0], list[Mode]()

    def look_around(intermediate_result: optimize.OptimizeResult) -> None:
        for mode in known:
            near = mode.converged and 0 <= mode.log_density + intermediate_result.fun < 5
            if near and mode.distance(intermediate_result.x) < 3:
                reached.append(replace(mode, starts=1))
                raise StopIteration

    def cost(point: np.ndarray) -> tuple[float, np.ndarray]:
        # Line searches need a finite value to back away from.
        value, gradient = function(point)
        return (-value, -gradient) if np.isfinite(value) else (-floor + abs(floor) + 100, gradient)

    def curvature(point: np.ndarray) -> np.ndarray:
        rows = np.array([cost(point + step)[1] - cost(point - step)[1] for step in 1e-5 * np.eye(len(point))])
        return (rows + rows.T) / 4e-5

    def rescaled(point: np.ndarray) -> tuple[np.ndarray, bool]:
        """L-BFGS again, in coordinates in which the curvature here is 1; and whether it came to an end."""
        sizes, axes = np.linalg.eigh(np.nan_to_num(curvature(point), posinf=0, neginf=0))
        axes = axes / np.sqrt(np.maximum(np.abs(sizes), 1))

        def shifted(shift: np.ndarray) -> tuple[float, np.ndarray]:
            value, gradient = cost(point + axes @ shift)
            return value, gradient @ axes

        found = optimize.minimize(shifted, 0 * point, jac=True, method="L-BFGS-B", options={"maxiter": 100, "ftol": 0})
        return point + axes @ found.x, found.nit < 100

    with np.errstate(all="ignore"):
        options: dict[str, float] = {"maxiter": 1000, "maxcor": 30}
        found = optimize.minimize(cost, start, jac=True, method="L-BFGS-B", options=options, callback=look_around)
        if reached:
            return reached[0]
        # Long series of precise counts make the curvatures differ too much for it, so that it crawls or stops short.
        point, ended = found.x, found.nit < options["maxiter"] and len(start) < _MANY
        for _ in range(_MOST_RESCALINGS):
            if not ended and np.isfinite(function(point)[0]):
                point, ended = rescaled(point)
        if not function(point)[0] >= floor:
            point = start
        # Newton steps finish the climb along ridges, where L-BFGS stops early.
        options = {"maxiter": 40, "gtol": 1e-4}
        point = optimize.minimize(cost, point, jac=True, hess=curvature, method="trust-ncg", options=options).x
        value, gradient = function(point)
        curvatures, axes = np.linalg.eigh(np.nan_to_num(curvature(point), posinf=0, neginf=0))
    converged = curvatures[0] > 0 and ((gradient @ axes) ** 2 / curvatures).sum() < 0.01
    return Mode(point, value, curvatures if converged else np.maximum(np.abs(curvatures), 0.1), axes, bool(converged))


def _joined(function: Function, lower: Mode, higher: Mode) -> bool:
    """Whether there is no valley to speak of on the straight way from the lower peak to the higher."""
    way = np.linspace(lower.point, higher.point, 22)[1:-1]
    return all(function(point)[0] > lower.log_density - 0.01 for point in way)
