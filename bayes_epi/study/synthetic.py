"""Synthetic reports, simulated from a study's own model with known true values."""

import copy
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from bayes_epi.documents import Document, validate
from bayes_epi.errors import InputError
from bayes_epi.solver.grid import Grid
from bayes_epi.solver.simulate import solve_accurately
from bayes_epi.study.layers import overlay
from bayes_epi.study.plan import make_plan
from bayes_epi.study.process import expected_reports, extend_walks, quantities, set_out, stream
from bayes_epi.study.schema import StudyFile


@dataclass(frozen=True, eq=False)
class Outbreak:
    document: Document
    """The study, with the simulated results of its surveys filled in."""
    table: pd.DataFrame
    truth: xr.Dataset
    """The true course of each quantity by date, and the true value of each unknown as `true_NAME`."""


def simulate_outbreak(document: Document, origin: str) -> Outbreak:
    file = validate(StudyFile, document, origin)
    assert file.synthetic is not None
    recipe, place = file.synthetic, f"{origin}, [synthetic]"
    if recipe.until <= recipe.first:
        raise InputError(f"{place}: until must come after from.")

    # A plan needs reports to know their dates, so it is first made with stand-in values.
    table = pd.DataFrame(index=pd.date_range(recipe.first, recipe.until, name="date"))
    for entry in file.observe.values():
        table[entry.column] = pd.Series(1.0, table.index[:: entry.period or 1])
    pending = {name: "positive" if entry.tested else "estimate" for name, entry in file.surveys.items()}
    stand_ins = {
        name: {"estimate": False, "positive": False, key: (file.surveys[name].interval or [0])[0]}
        for name, key in pending.items()
    }
    known = overlay(document, {"parameters": dict(recipe.truth), "surveys": stand_ins})
    plan = make_plan(known, table, origin)
    draws = {}
    for name, prior in plan.priors.items():
        if prior.size is None:
            raise InputError(f"{place}: truth gives no value for the unknown {name}.")
        rng, nu = stream(recipe.seed, name), prior.arguments.get("nu")
        draws[name] = rng.standard_t(nu, (1, prior.size)) if nu else rng.standard_normal((1, prior.size))

    horizon = max(plan.last_day, plan.last_report + file.forecast.days)
    outset = set_out(plan, extend_walks(plan, draws, horizon, recipe.seed))
    solution = solve_accurately(plan.model, outset.course, outset.initial, Grid.daily(horizon, 1))
    expected = {name: np.atleast_2d(mean) for name, mean in expected_reports(plan, solution).items()}
    for each in plan.observations:
        rng = stream(recipe.seed, each.name)
        values = each.noise.draw(expected[each.name], each.reports.end, outset.course.own, rng)[0]
        days = each.reports.end
        if file.observe[each.name].kind == "cumulative":
            days = np.append(each.reports.begin[0], days)
            values = np.cumsum([np.round(np.ravel(solution.value(each.of))[days[0]]), *values])
        table[each.column] = pd.Series(values, plan.dates(days))
    document = copy.deepcopy(document)
    for survey in plan.surveys:
        entry = document["surveys"][survey.name]
        result = survey.draw(expected[survey.name], stream(recipe.seed, survey.name)).item()
        for key in ("estimate", "positive", "interval"):
            entry.pop(key, None)
        entry |= {"positive": result} if survey.tested else {"estimate": result, "sd": survey.sd}

    curves = {name: ("date", values[0]) for name, values in quantities(plan, solution, 1).items()}
    truth = xr.Dataset(curves, coords={"date": plan.dates(np.arange(horizon + 1))})
    return Outbreak(document, table, truth.assign({f"true_{name}": value for name, value in recipe.truth.items()}))
