"""The chance that one newly infected person starts a large outbreak, from the branching process of its early days."""

import numpy as np

from bayes_epi.model.definition import Definition
from bayes_epi.model.expression_values import Lookup
from bayes_epi.model.jacobian import dense
from bayes_epi.model.next_generation import infection

_ROUNDS = 40


def chance_of_taking_off(model: Definition, value: Lookup) -> np.ndarray:
    """For each draw, were the susceptible and the parameters to stay at `value`. NaN if a reservoir passes it on.

    One person of kind j infects one of kind i at the rate F[i, j], and moves on at the rates in V. The chances q that
    each kind's line dies out are the least solution of  sum_i F[i, j] (q_i - 1) q_j = sum_i V[i, j] (q_i - 1),  which
    Newton's method reaches from 0. The first case is of each kind in the proportions of the infections that all cause.
    """
    parts = infection(model)
    assert parts is not None
    with np.errstate(all="ignore"):
        new, moves = (
            each.swapaxes(-1, -2) for each in np.broadcast_arrays(dense(parts.new, value), dense(parts.moves, value))
        )
    sound = np.isfinite(new + moves).all(axis=(-1, -2)) & (not set(parts.spreading) & model.not_persons)
    ones = np.eye(new.shape[-1])
    # A trace of removal keeps the equations regular where R is exactly 1, or nobody ever leaves a compartment.
    new, moves = np.where(sound[..., None, None], new, 0), np.where(sound[..., None, None], moves, 0) + 1e-10 * ones
    lasts = np.ones((*new.shape[:-1], 1))
    for _ in range(_ROUNDS):
        infecting = new @ lasts
        slope = (1 - lasts) * new - infecting * ones - moves
        lasts = lasts - np.linalg.solve(slope, (1 - lasts) * infecting - moves @ lasts)
    kinds = new.sum(axis=-2)
    chance = (kinds * lasts[..., 0]).sum(axis=-1) / np.maximum(kinds.sum(axis=-1), 1e-300)
    return np.where(sound, np.round(chance, 9) + 0.0, np.nan)
