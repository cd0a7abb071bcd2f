"""What the forecast would be at each value of a number that its profile allows."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from bayes_epi.forecast.projection import Projection
from bayes_epi.forecast.quantiles import ENDS, ends
from bayes_epi.identify.practical import interval
from bayes_epi.identify.targets import Target, values_of
from bayes_epi.solver.solve import Solution
from bayes_epi.study.draws import Draws, extend_walks, joined
from bayes_epi.study.solutions import from_solutions

COLUMNS = ["name", "source", "value", "scenario", "quantity", "measure", *ENDS]
_SLICES = [0, 0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975, 1]


def consequences(
    projection: Projection, steps: int, focus: Sequence[Target], best_fits: Mapping[str, Draws]
) -> pd.DataFrame:
    """Bands in slices of the posterior, and best fits along the profile, which the number's prior does not limit."""
    plan, rows = projection.plan, []
    outcomes = _outcomes(projection, projection.draws)
    for target, values in zip(focus, values_of(plan, projection.draws, steps, focus).T, strict=True):
        order = np.argsort(values)[: np.isfinite(values).sum()]
        for first, last in pairwise(np.round(len(order) * np.array(_SLICES)).astype(int)):
            if len(some := order[first:last]) > 1:
                key = [target.label, "posterior", interval(values[some])["q50"]]
                rows += [[*key, *what.split("\n"), *ends(found[some]).values()] for what, found in outcomes.items()]
        if target.label in best_fits:
            fits = extend_walks(plan, best_fits[target.label], projection.last_day, None)
            at = values_of(plan, fits, steps, [target])[:, 0]
            for what, found in _outcomes(projection, fits).items():
                rows += [
                    [target.label, "profile", value, *what.split("\n"), np.nan, outcome, np.nan]
                    for value, outcome in zip(at, found, strict=True)
                ]
    return pd.DataFrame(rows, columns=COLUMNS)


def _outcomes(projection: Projection, draws: Draws) -> dict[str, np.ndarray]:
    """Each draw's figures, under their scenario, quantity and measure, one a line."""
    plan = projection.plan
    names = [name for name in plan.shown if name in plan.banded] or plan.hidden[:1]

    def read(solution: Solution, count: int) -> dict[str, np.ndarray]:
        part = {}
        for name, curves in solution.curves(plan.quantities, names, count).items():
            part[f"{name}\npeak"] = peak = np.fmax.reduce(total := curves[-1], axis=1)
            day = (total == peak[:, None]).argmax(axis=1) - plan.last_report
            part[f"{name}\ndays_to_peak"] = np.where(np.isnan(peak), np.nan, day)
            part[f"{name}\nat_horizon"] = total[:, -1].copy()
        return part

    return {
        f"{scenario}\n{what}": values
        for scenario in plan.scenarios
        for what, values in joined(from_solutions(plan, draws, projection.grid, read, scenario)).items()
    }
