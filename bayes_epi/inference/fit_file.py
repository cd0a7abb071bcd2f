"""A finished fit, and its file: netCDF that holds only arrays and JSON text."""

import json
import math
import sys
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import cached_property
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_epi.runtime.errors import InputError
from bayes_epi.runtime.files import replacing
from bayes_epi.study.draws import PATHS, Draws, is_best_fit, with_seeds
from bayes_epi.study.plan import Plan, make_plan, with_priors_replaced
from bayes_epi.version import __version__

FORMAT_VERSION = 1
_LIBRARIES = ("pymc", "pytensor", "nutpie", "arviz", "numba", "numpy", "scipy")


@dataclass(frozen=True, eq=False)
class Result:
    """A finished fit: the study that was fitted, and all that fit.nc holds."""

    plan: Plan
    idata: xr.DataTree

    @cached_property
    def diagnostics(self) -> dict[str, Any]:
        return json.loads(self.idata.attrs["diagnostics"])

    @property
    def seed(self) -> int:
        return int(self.idata.attrs["seed"])

    @property
    def sampler(self) -> str:
        return str(self.idata.attrs["sampler"])

    @property
    def is_best_fit(self) -> bool:
        """Whether this is one best fit, with no uncertainty, instead of a posterior."""
        return is_best_fit(self.draws)

    @property
    def is_from_pymc(self) -> bool:
        """Whether it was made with a user's PyMC model, or from a posterior that was sampled elsewhere."""
        return "pymc" in self.diagnostics

    def check_can_refit(self, job: str) -> None:
        """Refuse a `job` that fits the study again, if that would leave out what was done in PyMC."""
        if self.is_from_pymc:
            raise InputError(
                f"{job} fits the study again, and a fit from PyMC cannot be made again without your code. "
                "Use a fit of the study alone."
            )

    @property
    def sweeps(self) -> list[dict[str, Any]]:
        return json.loads(self.idata.attrs.get("sweeps", "[]"))

    @property
    def sweep_curves(self) -> list[dict[str, Any]]:
        return json.loads(self.idata.attrs.get("sweep_curves", "[]"))

    def keep_sweeps(self, rows: list[dict[str, Any]], curves: list[dict[str, Any]]) -> None:
        self.idata.attrs["sweeps"] = json.dumps(_finite(rows), allow_nan=False)
        if curves:
            self.idata.attrs["sweep_curves"] = json.dumps(_finite(curves), allow_nan=False)

    @property
    def truth(self) -> xr.Dataset | None:
        return self.idata["truth"].to_dataset() if "truth" in self.idata.children else None

    @property
    def prior(self) -> Draws:
        """The unknowns as they were drawn from their priors. A best fit has none."""
        return self._unknowns_in("prior")

    @cached_property
    def draws(self) -> Draws:
        """The unknowns, chain after chain, with any paths in whole persons."""
        draws = self._unknowns_in("posterior")
        if not self.plan.is_exact:
            return draws
        paths = np.stack([self.idata["paths"][name].values for name in self.plan.model.states], axis=2)
        shape = (-1, len(self.plan.model.states), self.plan.strata.count, paths.shape[-1])
        return with_seeds(self.plan, draws | {PATHS: paths.reshape(shape)}, self.seed)

    def _unknowns_in(self, group: str) -> dict[str, np.ndarray]:
        values = {name: self.idata[group][name].values for name in self.plan.priors}
        return {name: array.reshape(-1, *array.shape[2:]) for name, array in values.items()}


def make_result(
    plan: Plan,
    groups: Mapping[str, xr.Dataset],
    truth: xr.Dataset | None,
    diagnostics: Mapping[str, Any],
    seed: int,
    sampler: str,
) -> Result:
    """A fit from its ArviZ groups, with the study, its data and the diagnostics stored beside them."""
    groups = {**groups, **({} if truth is None else {"truth": truth})}
    # Column names are the user's text, which netCDF restricts, so they are kept as labels.
    data = xr.DataArray(plan.records.to_numpy(), {"date": plan.records.index, "column": list(plan.records.columns)})
    idata = xr.DataTree.from_dict({**groups, "constant_data": data.to_dataset(name="data")})
    idata.attrs = {
        "format_version": FORMAT_VERSION,
        "name": plan.origin,
        "study": json.dumps(plan.document()),
        "remarks": json.dumps(plan.remarks),
        "seed": seed,
        "sampler": sampler,
        "versions": json.dumps(versions()),
        "diagnostics": json.dumps(_finite(diagnostics), allow_nan=False),
    }
    return Result(plan, idata)


def versions() -> dict[str, str]:
    """The installed versions of bayes_epi and of the libraries that a fit records."""
    return {"bayes_epi": __version__} | {name: version(name) for name in _LIBRARIES}


def save(result: Result, path: Path) -> None:
    """Write fit.nc. An earlier file at `path` stays whole until the new one is."""
    # HDF5 can crash when the disk fills under it, so it writes to memory.
    content = as_bytes(result)
    with replacing(path) as scratch:
        scratch.write_bytes(content)


def as_bytes(result: Result) -> bytes:
    """The content of fit.nc."""
    # Near a Dask client or worker, xarray would ask the cluster for a lock on the buffer, which fails.
    with dask.config.set(scheduler="synchronous") if (dask := sys.modules.get("dask")) else nullcontext():
        view = result.idata.to_netcdf(engine="h5netcdf")
    # A view that a traceback kept alive would make Python complain as it exits.
    with view:
        return view.tobytes()


def load(path: Path) -> Result:
    """The fit in a file, or in the fit.nc of a folder."""
    path = path / "fit.nc" if path.is_dir() else path
    if not path.is_file():
        raise InputError(f"{path}: no such fit. Give the folder that `bayes-epi run` wrote, or its fit.nc.")
    try:
        with xr.open_datatree(path, engine="h5netcdf") as opened:
            idata = opened.load()
        if (found := int(idata.attrs["format_version"])) <= FORMAT_VERSION:
            document, data = json.loads(idata.attrs["study"]), idata["constant_data"]["data"]
            table = pd.DataFrame(data.values, pd.DatetimeIndex(data["date"].values), data["column"].values.tolist())
    except (OSError, KeyError, ValueError) as error:
        raise InputError(f"{path}: not a fit that bayes_epi wrote, or a damaged one.") from error
    if found > FORMAT_VERSION:
        raise InputError(f"{path}: written in format {found} by a newer bayes_epi. Upgrade to open it.")
    remarks = tuple(json.loads(idata.attrs.get("remarks", "[]")))
    result = Result(replace(make_plan(document, table, idata.attrs["name"]), remarks=remarks), idata)
    return Result(with_priors_replaced(result.plan, result.diagnostics.get("pymc", {}).get("replaced", ())), idata)


def _finite(value: Any) -> Any:
    """JSON has no infinity or NaN; they become null."""
    if isinstance(value, Mapping):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
