"""Draws laid out in the groups that ArviZ expects."""

import numpy as np
import xarray as xr

from bayes_epi.inference.derived import derive
from bayes_epi.solver.grid import Grid
from bayes_epi.study.plan import Plan
from bayes_epi.study.process import (
    Draws,
    count_of,
    expected_reports,
    in_chunks,
    joined,
    log_likelihood,
    set_out,
    stream,
)

WEEKDAYS = ["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"]


def make_groups(
    plan: Plan, draws: Draws, prior: Draws, stats: xr.Dataset, steps_per_day: int, seed: int
) -> dict[str, xr.Dataset]:
    grid, chains = Grid.daily(plan.last_day, steps_per_day), stats.sizes["chain"]
    hidden, expected, terms = [], [], []
    for chunk in in_chunks(draws, grid):
        solution, count = set_out(plan, chunk).solve(grid), count_of(chunk)
        curves = {name: solution.value(plan.quantities[name]) for name in plan.hidden}
        hidden.append(
            {f"{n}_at_last_report": np.broadcast_to(v[..., plan.last_report], count) for n, v in curves.items()}
        )
        expected.append(
            {n: np.broadcast_to(v, (count, v.shape[-1])) for n, v in expected_reports(plan, solution).items()}
        )
        terms.append({n: np.broadcast_to(v, (count, v.shape[-1])) for n, v in log_likelihood(plan, solution).items()})

    means, own = joined(expected), set_out(plan, draws).course.own
    replicates, observed, dates = {}, {}, {}
    for each in plan.observations:
        replicates[each.name] = each.noise.draw(means[each.name], each.reports.end, own, stream(seed, each.name))
        observed[each.name], dates[each.name] = each.reports.value, each.reports.end
    for survey in plan.surveys:
        replicates[survey.name] = survey.draw(means[survey.name], stream(seed, survey.name))
        observed[survey.name], dates[survey.name] = np.array([survey.result]), np.array([survey.last])

    def column(name: str, values: np.ndarray) -> dict[str, object]:
        if name in dates:
            return {f"{name}_date": plan.dates(dates[name])}
        if values.ndim == 1:
            return {}
        return {f"{name}_index": np.arange(values.shape[1])} if name in plan.priors else {"weekday": WEEKDAYS}

    def dataset(variables: Draws, chains: int) -> xr.Dataset:
        sample = {"chain": np.arange(chains), "draw": np.arange(count_of(variables) // chains)}
        arrays = {}
        for name, values in variables.items():
            coords = sample | column(name, values)
            arrays[name] = xr.DataArray(np.array(values).reshape(chains, -1, *values.shape[1:]), coords, list(coords))
        return xr.Dataset(arrays)

    posterior = dataset({**draws, **derive(plan, draws), **joined(hidden)}, chains)
    return {
        "posterior": posterior,
        "sample_stats": stats.assign_coords(chain=posterior["chain"], draw=posterior["draw"]),
        "log_likelihood": dataset(joined(terms), chains),
        "posterior_predictive": dataset(replicates, chains),
        "prior": dataset({**prior, **derive(plan, prior)}, 1),
        "observed_data": xr.Dataset({n: xr.DataArray(v, column(n, v), [f"{n}_date"]) for n, v in observed.items()}),
    }
