"""Whether an outbreak in whole persons is over, when it will be, and whether a new one would take off."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from bayes_epi.forecast.projection import Projection
from bayes_epi.model.branching import chance_of_taking_off
from bayes_epi.model.next_generation import infection
from bayes_epi.model.reproduction import as_it_stands
from bayes_epi.solver.grid import Grid
from bayes_epi.solver.solve import Solution
from bayes_epi.study.draws import SEEDS, Draws, extend_walks, spread_sample
from bayes_epi.study.headlines import total_of
from bayes_epi.study.initial_state import initialise
from bayes_epi.study.plan import Plan
from bayes_epi.study.solutions import from_solutions

COLUMNS = ["scenario", "p_over_now", "p_over_at_horizon", "date_over_95", "p_takeoff_now", "p_takeoff_at_horizon"]
FURTHER = 365
"""The days after the forecast in which the end of an outbreak is still looked for."""
_SURE, _SMALL, _TAKEOFF_DRAWS = 0.95, 1000, 400


def extinction_table(projection: Projection) -> pd.DataFrame:
    """extinction.csv. It has no rows unless the forecast is in whole persons."""
    has_rows = SEEDS in projection.draws and infection(projection.plan.model)
    table = pd.DataFrame(_rows(projection) if has_rows else [], columns=COLUMNS)
    return table.astype({"date_over_95": "datetime64[ns]"})


def _rows(projection: Projection) -> Iterator[list[Any]]:
    plan, draws, grid = projection.plan, projection.draws, projection.grid
    days = [plan.last_report, projection.last_day]
    for scenario in plan.scenarios:
        ends, left = _ends(plan, draws, grid, scenario)
        chances = [float((ends <= day).mean()) for day in days]
        # A large outbreak would take long to run on, and its end would be guesswork.
        if chances[1] < _SURE and np.median(left) < _SMALL:
            far = projection.last_day + FURTHER
            further = Grid.daily(far, np.pad(np.diff(grid.keep), (0, FURTHER), constant_values=1))
            ends = _ends(plan, extend_walks(plan, draws, far, projection.seed), further, scenario)[0]
        sure = np.quantile(ends, _SURE, method="inverted_cdf")
        sample = initialise(plan, spread_sample(draws, max(20, _TAKEOFF_DRAWS // plan.strata.count)), scenario)
        solution = sample.solve(Grid(grid.nodes, grid.keep[days]))
        takeoff = chance_of_taking_off(plan.model, as_it_stands(solution.lookup))
        date = pd.Timestamp(plan.date(sure)) if np.isfinite(sure) else pd.NaT
        yield [scenario, *chances, date, *np.broadcast_to(takeoff, (solution.failed.size, 2)).mean(axis=0)]


def _ends(plan: Plan, draws: Draws, grid: Grid, scenario: str) -> np.ndarray:
    """For each draw: the day from which nobody can pass the infection on, or infinity; and how many can at the end."""
    parts = infection(plan.model)
    assert parts is not None
    spreading = [name for name in parts.spreading if name in plan.model.people]

    def read(solution: Solution, count: int) -> list[np.ndarray]:
        infected = total_of(plan, solution, spreading, count)
        after_last = ((infected != 0) * np.arange(1, infected.shape[1] + 1)).max(axis=1)
        return [np.where(infected[:, -1] == 0, after_last, np.inf), infected[:, -1]]

    return np.hstack(from_solutions(plan, draws, grid, read, scenario))
