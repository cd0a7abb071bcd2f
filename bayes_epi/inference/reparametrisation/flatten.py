"""A change of coordinates for a posterior with chance in its flows, whose ridge curves a little in many directions.

The data pin a few things, such as the size of the outbreak and its pace, and dozens of early shocks bear on each. They
do so nonlinearly, so the posterior is a thin, warped sheet. To flatten it, each of the stiffest coordinates is moved by
a quadratic form in the others, found from third derivatives. The posterior that is sampled stays the same.
"""

from dataclasses import replace

import numpy as np

from bayes_epi.inference.density import Density
from bayes_epi.inference.reparametrisation.bend import change_of_curvature, gap_from_normal
from bayes_epi.tape.bend import Bend, BentRunner
from bayes_epi.tape.program import Shear

_MOST_STIFF, _MOST_TERMS = 8, 24
"""How many coordinates are moved, and how many others the quadratic forms hold."""
_WARPED = 1.0
"""The least norm of a form that is worth having. It moves a coordinate by 0.7 of its sd."""


def flatten(density: Density, shear: Shear, rng: np.random.Generator) -> tuple[Shear, Bend | None]:
    """The shear, turned so that its first coordinates are those that warp it, and a bend; if they do better."""
    function, size, forms = density.function(shear), density.size, list[np.ndarray]()
    while len(forms) < min(_MOST_STIFF, size - 2):
        form = change_of_curvature(function, np.eye(1, size, size - 1 - len(forms))[0], slice(size - 1))
        if not _WARPED < np.linalg.norm(form) < np.inf:
            break
        forms.insert(0, form)
    if not forms:
        return shear, None
    free = size - len(forms)
    warps, turn = np.array(forms)[:, :free, :free], np.eye(size)
    turn[1:free, 1:free] = np.linalg.eigh(sum(each[1:] @ each[1:].T for each in warps))[1][:, ::-1]
    chosen = turn[:free, : min(_MOST_TERMS, free)]
    first, second = np.triu_indices(chosen.shape[1])
    shifts = np.zeros((len(first), size))
    shifts[:, free:] = -((chosen.T @ warps @ chosen)[:, first, second] * np.where(first == second, 0.5, 1)).T
    turned, bend = replace(shear, across=turn[1:, 1:].T @ shear.across), Bend(np.column_stack([first, second]), shifts)
    top, trial = function(np.zeros(size))[0], rng.standard_normal((100, size))
    gaps = [gap_from_normal(each, top, trial) for each in (BentRunner(density.function(turned), bend), function)]
    return (turned, bend) if gaps[0] < gaps[1] else (shear, None)
