"""Solving a model, for one symbolic draw or many numeric ones, with the same kernel."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from sympy import Expr

from bayes_epi.arrays import Array, is_symbolic, stack
from bayes_epi.model.course import Course
from bayes_epi.model.definition import Definition
from bayes_epi.model.evaluate import evaluate
from bayes_epi.model.expressions import symbol
from bayes_epi.solver.grid import Grid
from bayes_epi.solver.kernel import kernel_for


@dataclass(frozen=True, eq=False)
class Solution:
    """States and parameters at the kept times. Every state of a failed solve is NaN."""

    states: Mapping[str, Array]
    course: Course
    grid: Grid

    def lookup(self, name: str) -> Array:
        return self.states[name] if name in self.states else self.course.path(name, self.grid.kept)

    def value(self, expression: Expr) -> Array:
        return evaluate(expression, self.lookup)

    @property
    def failed(self) -> np.ndarray:
        return np.isnan(next(iter(self.states.values()))[..., 0])


def solve(model: Definition, course: Course, initial: Mapping[str, Array], grid: Grid) -> Solution:
    y0, constants, varying, table = _arguments(model, course, initial, grid)
    kernel = kernel_for(model)
    dt, keep = course.feed("step lengths", grid.dt), course.feed("kept steps", grid.keep)
    if is_symbolic(y0, constants, table, dt):
        from bayes_epi.solver.ops import Solve

        kept = Solve(kernel)(y0[None], constants[None], varying, table[:, None], dt, keep)[0][:, 0]
    else:
        batch, run = _batch(y0, constants, table), kernel.module.solve
        kept = np.empty((len(model.states), int(np.prod(batch)), len(keep)))
        for draw, (y, p, values) in enumerate(_draws(y0, constants, table)):
            kept[:, draw] = run(y, p, varying, values, dt, keep)[0][:, 0]
        kept = kept.reshape(len(model.states), *batch, len(keep))
    return Solution({name: kept[i] for i, name in enumerate(model.states)}, course, grid)


def explain_failure(model: Definition, course: Course, initial: Mapping[str, Array], grid: Grid) -> str:
    """Why the first failing draw fails, as a clause for a message."""
    y0, constants, varying, table = _arguments(model, course, initial, grid)
    for y, p, values in _draws(y0, constants, table):
        kept, points = kernel_for(model).module.solve(y, p, varying, values, grid.dt, grid.keep)
        if np.isnan(kept[0, 0, 0]):
            break
    nodes = points[::4, 0]
    worst = model.states[int(np.argmin(np.where(np.isfinite(nodes[-1]), nodes[-1], -np.inf)))]
    if len(nodes) == 1:
        return f"{worst} starts {'negative' if np.isfinite(nodes).all() else 'undefined'}"
    # Rates are read at the sound nodes, before the instability has inflated them.
    steps = len(nodes) - 1
    known = dict(zip(model.parameters, p[0], strict=True)) | dict(zip(model.states, nodes[:-1].T, strict=True))
    known |= {model.parameters[j]: row[0, 1::3][:steps] for j, row in zip(varying, values, strict=True)}
    for flow in model.flows:
        if not np.isfinite(evaluate(flow.rate, known.__getitem__)).all():
            return f'the rate of the flow "{flow.name}" is undefined, as after a division by zero'
    speeds = {
        flow.name: np.abs(evaluate(flow.rate.diff(symbol(flow.source)), known.__getitem__)) * np.ones(steps)
        for flow in model.flows
        if flow.source
    }
    fast = {name: speed[speed * grid.dt[:steps] > 1] for name, speed in speeds.items()}
    if first := {name: int(np.argmax(speeds[name] == s[0])) for name, s in fast.items() if len(s)}:
        name = min(first, key=lambda name: (first[name], -fast[name][0]))
        return f'the flow "{name}" reaches {fast[name][0]:.3g} per person per day, too fast for the solver'
    return f"{worst} becomes negative or undefined {grid.nodes[steps] - grid.nodes[0]:g} days after the start"


def _arguments(
    model: Definition, course: Course, initial: Mapping[str, Array], grid: Grid
) -> tuple[Array, Array, np.ndarray, Array]:
    varying = [j for j, name in enumerate(model.parameters) if course.rules.varies(name)]
    paths = [course.path(model.parameters[j], grid.stages) for j in varying]
    constants = [course.constant(name) for name in model.parameters]
    return (
        stack([initial[name] for name in model.states]),
        stack(constants) if constants else np.zeros(0),
        np.array(varying, dtype=np.int64),
        stack(paths, axis=-2) if paths else np.zeros((0, 0)),
    )


def _batch(y0: np.ndarray, constants: np.ndarray, table: np.ndarray) -> tuple[int, ...]:
    return np.broadcast_shapes(y0.shape[:-1], constants.shape[:-1], table.shape[:-2])


def _draws(y0: np.ndarray, constants: np.ndarray, table: np.ndarray) -> Iterator[tuple[np.ndarray, ...]]:
    """Each draw's arguments, as fresh arrays of one stratum so that Numba sees one signature."""
    batch = _batch(y0, constants, table)
    y0 = np.broadcast_to(y0, (*batch, y0.shape[-1]))
    constants = np.broadcast_to(constants, (*batch, constants.shape[-1]))
    table = np.broadcast_to(table, (*batch, *table.shape[-2:]))
    for draw in np.ndindex(batch):
        parts = y0[draw][None], constants[draw][None], table[draw][:, None]
        yield tuple(np.array(part, dtype=float, order="C") for part in parts)
