"""The eigenvector along which a small outbreak grows: the x and v >= 0 for which (A + x B) v = 0.

With B = -I and A the Jacobian of the infected, x is the growth rate. With A the Jacobian less a wanted
growth rate and B its derivative in a transmission parameter, x is that parameter. The first `core` rows
are the compartments that spread infection; the others only receive from them.
"""

import numpy as np

from bayes_epi.solver.compiled import cached_jit

_jit = cached_jit(error_model="numpy")


@_jit
def find_eigenvectors(a: np.ndarray, b: np.ndarray, core_size: np.ndarray) -> np.ndarray:
    vectors = np.empty((len(a), a.shape[1] + 1))
    for draw in range(len(a)):
        for i, value in enumerate(find_eigenvector(a[draw], b[draw], core_size)):
            vectors[draw, i] = value
    return vectors


@_jit
def _solve(system: np.ndarray) -> np.ndarray:
    """Gaussian elimination on [matrix | vector], in place. Unlike LAPACK's it never raises."""
    size = len(system)
    for k in range(size):
        pivot = k
        for i in range(k, size):
            if abs(system[i, k]) > abs(system[pivot, k]):
                pivot = i
        for j in range(size + 1):
            system[k, j], system[pivot, j] = system[pivot, j], system[k, j]
        for i in range(k + 1, size):
            factor = system[i, k] / system[k, k]
            for j in range(k, size + 1):
                system[i, j] -= factor * system[k, j]
    solution = np.empty(size)
    for i in range(size - 1, -1, -1):
        rest = system[i, size]
        for j in range(i + 1, size):
            rest -= system[i, j] * solution[j]
        solution[i] = rest / system[i, i]
    return solution


@_jit
def _respond(a: np.ndarray, b: np.ndarray, x: float, first: int, push: np.ndarray) -> np.ndarray:
    """The w with -(A + x B) w = push, in the diagonal block that begins at `first`."""
    size = len(push)
    system = np.empty((size, size + 1))
    for i in range(size):
        for j in range(size):
            system[i, j] = -a[first + i, first + j] - x * b[first + i, first + j]
        system[i, size] = push[i]
    return _solve(system)


@_jit
def find_eigenvector(a: np.ndarray, b: np.ndarray, core_size: np.ndarray) -> np.ndarray:
    """Noda's iteration: approach x from the side on which the outbreak dies out, never overshooting."""
    size, core = len(a), core_size[0]
    vector = np.full(size + 1, np.nan)
    first, direction = 0.0, 1.0
    if b[0, 0] < 0:
        first, direction = 1.0, -1.0
        for entry in a.flat:
            first += abs(entry)
    x, v, push = first, np.ones(core), np.ones(core)
    for entry in _respond(a, b, x, 0, push):
        if not entry > 0:
            return vector
    for iteration in range(200):
        for i in range(core):
            push[i] = 0.0
            for j in range(core):
                push[i] += direction * b[i, j] * v[j]
        w = _respond(a, b, x, 0, push)
        gain, total = 0.0, w.sum()
        for i in range(core):
            if v[i] > 1e-200:
                gain = max(gain, w[i] / v[i])
            v[i] = w[i] / total
        if not gain > 0 or iteration == 199:
            return vector
        if 1 / gain < 1e-9 * (abs(x) + first):
            x += direction / gain
            break
        # Stopping just short keeps the next system solvable.
        x += direction * (1 - 1e-4) / gain
    inflow = np.zeros(size - core)
    for i in range(core, size):
        for j in range(core):
            inflow[i - core] += (a[i, j] + x * b[i, j]) * v[j]
    downstream = _respond(a, b, x, core, inflow)
    for entry in downstream:
        if not entry >= 0:
            return vector
    total = 1 + downstream.sum()
    for i in range(size):
        vector[i] = (v[i] if i < core else downstream[i - core]) / total
    vector[size] = x
    return vector


@_jit
def eigenvector_adjoint(a: np.ndarray, b: np.ndarray, vector: np.ndarray, vector_bar: np.ndarray) -> np.ndarray:
    """The cotangent of A, from differentiating (A + x B) v = 0 and sum(v) = 1. That of B is x times it."""
    size = len(a)
    system = np.zeros((size + 1, size + 2))
    for i in range(size):
        for j in range(size):
            system[j, i] = a[i, j] + vector[size] * b[i, j]
            system[size, i] += b[i, j] * vector[j]
        system[i, size] = 1.0
    for i in range(size + 1):
        system[i, size + 1] = vector_bar[i]
    w = _solve(system)
    a_bar = np.empty((size, size))
    for i in range(size):
        for j in range(size):
            a_bar[i, j] = -w[i] * vector[j]
    return a_bar
