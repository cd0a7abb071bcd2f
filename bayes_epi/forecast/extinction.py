"""Whether an outbreak in whole persons is over, when it will be, and whether a new one would take off."""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayes_epi.forecast.projection import Projection
from bayes_epi.model.branching import chance_of_taking_off
from bayes_epi.model.next_generation import infection
from bayes_epi.model.reproduction import as_it_stands
from bayes_epi.runtime.errors import InputError
from bayes_epi.solver.grid import Grid
from bayes_epi.solver.solve import Solution
from bayes_epi.study.draws import SEEDS, extend_walks, spread_sample
from bayes_epi.study.headlines import infected_in
from bayes_epi.study.initial_state import initialise
from bayes_epi.study.solutions import from_solutions

COLUMNS = ["scenario", "p_over_now", "p_over_at_horizon", "date_over_95", "p_takeoff_now", "p_takeoff_at_horizon"]
FURTHER, QUIET = 365, 100
"""The runs go on so many days after the forecast. One has ended if nobody is infected in the last so many of them."""
_SURE, _LARGE, _TAKEOFF_DRAWS = 0.95, 1000, 400


def extinction_table(projection: Projection) -> pd.DataFrame:
    """extinction.csv. It has no rows unless the forecast is in whole persons."""
    has_rows = SEEDS in projection.draws and infection(projection.plan.model)
    table = pd.DataFrame(_rows(projection) if has_rows else [], columns=COLUMNS)
    return table.astype({"date_over_95": "datetime64[ns]"})


def _rows(projection: Projection) -> Iterator[list[Any]]:
    plan, draws, grid = projection.plan, projection.draws, projection.grid
    days = [plan.last_report, projection.last_day]
    for scenario in plan.scenarios:
        ends = _ends(projection, scenario)
        chances = [float((ends <= day).mean()) for day in days]
        sure = np.quantile(ends, _SURE, method="inverted_cdf")
        sample = initialise(plan, spread_sample(draws, max(20, _TAKEOFF_DRAWS // plan.strata.count)), scenario)
        solution = sample.solve(Grid(grid.nodes, grid.keep[days]))
        takeoff = chance_of_taking_off(plan.model, as_it_stands(solution.lookup))
        date = pd.Timestamp(plan.date(sure)) if np.isfinite(sure) else pd.NaT
        yield [scenario, *chances, date, *np.broadcast_to(takeoff, (solution.failed.size, 2)).mean(axis=0)]


def _ends(projection: Projection, scenario: str) -> np.ndarray:
    """For each draw, the day from which nobody can pass the infection on, or infinity.

    A day without infected need not be the end, since a reservoir or a traveller can bring the infection back.
    """
    plan, grid, far = projection.plan, projection.grid, projection.last_day + FURTHER

    def last_days(solution: Solution, count: int) -> np.ndarray:
        infected = infected_in(plan, solution, count)
        return np.where(solution.failed, np.nan, ((infected != 0) * np.arange(1, infected.shape[1] + 1)).max(axis=1))

    left = np.vstack(from_solutions(plan, projection.draws, grid, partial(infected_in, plan), scenario))
    # Where every run is still large, running on would take long, and find an end only by guesswork.
    if np.quantile(left[:, -1], 0.01) > _LARGE:
        return np.full(len(left), np.inf)
    draws = extend_walks(plan, projection.draws, far, projection.seed)
    further = Grid.daily(far, np.pad(np.diff(grid.keep), (0, FURTHER), mode="edge"))
    ends = np.full(1, np.nan)
    with suppress(InputError):
        ends = np.hstack(from_solutions(plan, draws, further, last_days, scenario))
    if np.isnan(ends).any():
        # The formulas for the rates do not reach so far, so these stay as the forecast leaves them.
        ends = np.hstack(from_solutions(plan, draws, further, last_days, scenario, frozen=projection.last_day))
    return np.where(ends <= far - QUIET, ends, np.inf)
