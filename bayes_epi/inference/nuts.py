"""NUTS through nutpie, on the compiled density, from chosen starts."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numba
import numpy as np
import nutpie
import xarray as xr
from nutpie.compile_pymc import CompiledPyMCModel
from rich.progress import Progress

from bayes_epi.inference.density import Density
from bayes_epi.study.schema import SamplerEntry

# nutpie's names, and the ones ArviZ looks for.
_STATS = {
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "depth": "tree_depth",
    "maxdepth_reached": "reached_max_treedepth",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "mean_tree_accept": "acceptance_rate",
}


@dataclass(frozen=True, eq=False)
class Chains:
    points: np.ndarray
    """[chain, draw, unknown], on the unconstrained scale."""
    stats: xr.Dataset
    rejected: int
    """Evaluations, in warm-up too, at which the log-density was minus infinity."""


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def sample(
    density: Density,
    starts: Sequence[np.ndarray],
    settings: SamplerEntry,
    rng: np.random.Generator,
    cores: int,
    bars: Progress,
) -> Chains:
    """One chain from each start. A chain is a run of its own, so the number of cores cannot change it."""
    seeds = rng.integers(1, 2**62, size=len(starts))
    headers = [density.header() for _ in starts]
    total = settings.tune + settings.draws
    tasks = [bars.add_task(f"chain {chain + 1}", total=total, start=False) for chain in range(len(starts))]

    def launch(chain: int) -> Any:
        def show(states: list[Any]) -> None:
            label = f"chain {chain + 1}, {states[0].divergences} divergences"
            bars.update(tasks[chain], completed=states[0].finished_draws, description=label)

        bars.start_task(tasks[chain])
        return nutpie.sample(
            _for_nutpie(density, headers[chain], starts[chain]),
            chains=1,
            cores=1,
            seed=int(seeds[chain]),
            tune=settings.tune,
            draws=settings.draws,
            target_accept=settings.target_accept,
            adaptation=settings.adaptation,
            save_warmup=False,
            progress_bar=False,
            progress_callback=show,
            blocking=False,
        )

    waiting, running, traces = list(range(len(starts))), dict[int, Any](), {}
    try:
        while waiting or running:
            while waiting and len(running) < cores:
                chain = waiting.pop(0)
                running[chain] = launch(chain)
            for chain, run in list(running.items()):
                try:
                    traces[chain] = run.wait(timeout=0.02)
                except TimeoutError:
                    continue
                del running[chain]
                bars.update(tasks[chain], completed=total)
    finally:
        for run in running.values():
            run.cancel()

    ordered = [traces[chain] for chain in range(len(starts))]
    stats = {
        ours: (("chain", "draw"), np.concatenate([trace.sample_stats[theirs].values for trace in ordered]))
        for theirs, ours in _STATS.items()
    }
    points = np.concatenate([trace.posterior["point"].values for trace in ordered])
    return Chains(points, xr.Dataset(stats), sum(int(header[0]) for header in headers))


def _for_nutpie(density: Density, header: np.ndarray, start: np.ndarray) -> CompiledPyMCModel:
    """What `nutpie.compile_pymc_model` would return, without compiling the model again."""
    size = density.size
    return CompiledPyMCModel(
        compiled_logp_func=density.entry,
        compiled_expand_func=_store_point(),
        initial_point_func=lambda seed: start.copy(),
        shared_data=dict(density.inputs),
        shared_var_keys={},
        user_data=header,
        n_expanded=size,
        shape_info=(["point"], [slice(0, size)], [(size,)]),
        logp_func=None,
        expand_func=None,
        dims={},
        _n_dim=size,
        _shapes={"point": (size,)},
        _coords={},
    )


@cache
def _store_point() -> Any:
    doubles = numba.types.CPointer(numba.float64)

    @numba.cfunc(numba.int64(numba.uint64, numba.uint64, doubles, doubles, numba.types.voidptr))
    def store(size: int, stored: int, point: Any, out: Any, user_data: Any) -> int:
        for i in range(size):
            out[i] = point[i]
        return 0

    return store
