"""nutpie: a model made of C functions that are compiled already."""

from typing import Any

import numpy as np
from nutpie.compile_pymc import CompiledPyMCModel


def compiled_model(log_density: Any, user_data: np.ndarray, store: Any, start: np.ndarray) -> CompiledPyMCModel:
    """What `nutpie.compile_pymc_model` would return. Its one variable is "point", which `store` copies out."""
    size = len(start)
    return CompiledPyMCModel(
        compiled_logp_func=log_density,
        compiled_expand_func=store,
        initial_point_func=lambda seed: start.copy(),
        shared_data={},
        shared_var_keys={},
        user_data=user_data,
        n_expanded=size,
        shape_info=(["point"], [slice(0, size)], [(size,)]),
        logp_func=None,
        expand_func=None,
        dims={},
        _n_dim=size,
        _shapes={"point": (size,)},
        _coords={},
    )
