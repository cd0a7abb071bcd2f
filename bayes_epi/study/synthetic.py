"""Synthetic counts, simulated from a study's own model with known true values."""

import copy
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from bayes_epi.model.expression_values import is_by_stratum
from bayes_epi.runtime.documents import Document, validate
from bayes_epi.runtime.errors import InputError
from bayes_epi.solver.grid import Grid
from bayes_epi.solver.simulate import solve_accurately
from bayes_epi.study.columns import Columns, read_strata
from bayes_epi.study.draws import extend_walks, stream
from bayes_epi.study.initial_state import initialise
from bayes_epi.study.layers import apply_settings, overlay
from bayes_epi.study.plan import make_plan
from bayes_epi.study.schema import MAX_DAYS, StudyFile
from bayes_epi.study.solutions import expected_observations, levels


@dataclass(frozen=True, eq=False)
class Outbreak:
    document: Document
    """The study, with the simulated results of its surveys filled in."""
    records: pd.DataFrame
    truth: xr.Dataset
    """The true course of each quantity by view and date, and the true value of each unknown as `true_NAME`."""


def simulate_outbreak(document: Document, origin: str) -> Outbreak:
    file = validate(StudyFile, document, origin)
    assert file.synthetic is not None
    recipe, place = file.synthetic, f"{origin}, [synthetic]"
    if not 0 < (recipe.until - recipe.first).days <= MAX_DAYS:
        raise InputError(f"{place}: until must come after from, by at most {MAX_DAYS:,} days.")
    if file.compare or file.data.at_start or any(entry.column for entry in file.schedules.values()):
        raise InputError(
            f"{place}: only [observe] and [surveys] are simulated, not [compare], [data.at_start] or a schedule's "
            "column."
        )

    for name in (name for name, entry in file.observe.items() if entry.tested):
        raise InputError(f"{place}: the share {name} cannot be simulated, as its numbers tested are data.")
    # A plan needs counts to know their dates, so it is first made with stand-in values.
    dates, columns = pd.date_range(recipe.first, recipe.until, name="date"), Columns(file, read_strata(file, origin))
    labels = columns.observed(origin)
    cells = {
        label: pd.Series(1.0, dates[:: entry.period if isinstance(entry.period, int) else 1])
        for name, entry in file.observe.items()
        for label in labels[name].values()
    }
    pending = {name: "positive" if entry.tested else "estimate" for name, entry in file.surveys.items()}
    stand_ins = {
        name: {"estimate": False, "positive": False, key: (file.surveys[name].interval or [0])[0]}
        for name, key in pending.items()
    }
    known = overlay(document, {"parameters": dict(recipe.truth), "surveys": stand_ins, "data": {"until": False}})
    if recipe.stochastic is False:
        known = {key: value for key, value in known.items() if key != "stochastic"}
    if (plan := make_plan(known, pd.DataFrame(cells, dates), origin)).whole_persons:
        plan = make_plan(apply_settings(known, {"stochastic.exact": True}), plan.records, origin)
    draws = {}
    for name, prior in plan.priors.items():
        if not prior.dims or not prior.dims[-1][0].endswith("_index"):
            raise InputError(f"{place}: truth gives no value for the unknown {name.removesuffix('_centre')}.")
        rng, nu = stream(recipe.seed, name), prior.arguments.get("nu")
        draws[name] = rng.standard_t(nu, (1, *prior.shape)) if nu else rng.standard_normal((1, *prior.shape))

    horizon = max(plan.last_day, plan.last_report + file.forecast.days)
    initial_state = initialise(plan, extend_walks(plan, draws, horizon, recipe.seed))
    if not plan.is_exact:
        solution = solve_accurately(plan.model, initial_state.course, initial_state.initial, Grid.daily(horizon, 1))
    elif (solution := initial_state.solve(Grid.daily(horizon, 1))).failed.any():
        raise InputError(f"{place}: {initial_state.explain_failure(solution.grid)}.")
    expected = {name: np.atleast_2d(mean) for name, mean in expected_observations(plan, solution).items()}
    for each in plan.observations:
        drawn = each.noise.draw(
            expected[each.name], each.counts.end, initial_state.course.own, stream(recipe.seed, each.name)
        )
        totals = levels(solution, each.of, tuple(each.series), 1)[:, 0]
        for row, (view, reports) in enumerate(each.series.items()):
            days, values = reports.end, drawn[0, each.rows == row]
            if file.observe[each.name].kind == "cumulative":
                days = np.append(reports.begin[0], days)
                values = np.cumsum([np.round(totals[row, days[0]]), *values])
            cells[labels[each.name][view]] = pd.Series(values, plan.dates(days))
    document = copy.deepcopy(document)
    if not file.stochastic:
        # A fit may add chance, as pmmh does, and the study that it stores must still give these counts.
        document["synthetic"]["stochastic"] = False
    for survey in plan.surveys:
        entry = document["surveys"][survey.name]
        result = survey.draw(expected[survey.name], stream(recipe.seed, survey.name)).item()
        for key in ("estimate", "positive", "interval"):
            entry.pop(key, None)
        entry |= {"positive": result} if survey.tested else {"estimate": result, "sd": survey.sd}

    curves = {name: (("stratum", "date"), v[:, 0]) for name, v in solution.table(plan.quantities, 1).items()}
    truth = xr.Dataset(curves, {"stratum": list(plan.strata.views), "date": plan.dates(np.arange(horizon + 1))})
    for name in recipe.truth:
        value = initial_state.course.own(name)
        if not is_by_stratum(value, initial_state.course.own):
            truth[f"true_{name}"] = value.item()
        elif value.ndim == 2:
            truth[f"true_{name}"] = xr.DataArray(value[:, 0], {"stratum": list(plan.strata.names)})
    return Outbreak(document, pd.DataFrame(cells, dates), truth if plan.strata else truth.squeeze("stratum", drop=True))
