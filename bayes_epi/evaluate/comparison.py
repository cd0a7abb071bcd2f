"""Fits to the same counts, held against each other by how well they predict them, and stacked."""

import datetime as dt
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from bayes_epi.diagnostics.unattended import fit_unattended
from bayes_epi.evaluate.fits_table import account, fits_table
from bayes_epi.forecast.projection import project
from bayes_epi.forecast.quantiles import quantiles
from bayes_epi.inference.arviz_groups import by_observation
from bayes_epi.inference.fit_file import Result
from bayes_epi.observations.reporting import ObservedSeries
from bayes_epi.runtime.errors import InputError
from bayes_epi.runtime.jobs import Outcome, Part, Values
from bayes_epi.study.draws import count_of
from bayes_epi.study.initial_state import initialise
from bayes_epi.study.plan import Plan
from bayes_epi.study.replace_data import up_to
from bayes_epi.study.solutions import expected_observations
from bayes_epi.study.source import Draft
from bayes_epi.study.tables.scenarios import BASELINE

HIGH_K = 0.7
"""Above this Pareto shape, a count's term in LOO is not to be relied on."""
_STACKED_DRAWS, _LARGE = 4000, 10


@dataclass(frozen=True, eq=False)
class Comparison:
    """Fits to the same data that are to be compared, and the refits that leave-future-out needs of them."""

    results: Mapping[str, Result]
    series: Mapping[str, list[str]]
    """Each fit's names for its series and then its surveys, in the order of the first fit's."""
    cuts: list[dt.date]
    """The origins of leave-future-out, and then the last report."""

    def parts(self) -> dict[tuple[str, dt.date], Part | str]:
        parts: dict[tuple[str, dt.date], Part | str] = {}
        for name, result in self.results.items():
            draft = Draft.of(result.plan)
            for origin, until in pairwise(self.cuts):
                asked = self.series[name], origin, until, result.sampler, result.seed
                parts[name, origin] = Part((draft.identity(), *asked), predict_block, (draft, *asked))
        return parts

    def tables(self, outcomes: Mapping[tuple[str, dt.date], Outcome], days: int | None) -> dict[str, pd.DataFrame]:
        terms, shapes = zip(*(_loo(result, self.series[name]) for name, result in self.results.items()), strict=True)
        table = pd.DataFrame({"name": list(self.results)})
        for key in ("trusted", "follows_data"):
            table[key] = [result.diagnostics.get(key) for result in self.results.values()]
        table = table.assign(**_scores("loo", [np.array(terms)]), high_k=[int((~(k <= HIGH_K)).sum()) for k in shapes])
        # A block counts only if every fit could predict it, or the sums would be over different counts.
        rows = ([outcomes[name, origin] for name in self.results] for origin in self.cuts[:-1])
        blocks = [np.array([each.values["terms"] for each in row]) for row in rows if not any(e.error for e in row)]
        table = table.assign(**_scores("lfo", blocks))
        table["weight"] = table["lfo_weight" if blocks else "loo_weight"]
        named = {f"{name}, to {origin}": outcomes[name, origin] for name in self.results for origin in self.cuts[:-1]}
        bands = self._stacked(table["weight"].to_numpy(), days)
        return {"comparison": table, "stacked": bands, "fits": fits_table("refit", named)}

    def _stacked(self, weights: np.ndarray, days: int | None) -> pd.DataFrame:
        """Bands of the mixture, for the counts and for each quantity that has one name and meaning in every model."""
        plans = [result.plan for result in self.results.values()]
        first, days = plans[0], plans[0].file.forecast.days if days is None else days
        alike = [n for n in first.banded if all(n in p.banded and _meaning(p, n) == _meaning(first, n) for p in plans)]
        pooled: dict[tuple[str, str, str], list[pd.DataFrame]] = {}
        for (name, result), count in zip(self.results.items(), np.round(weights * _STACKED_DRAWS), strict=True):
            if not count:
                continue
            ahead, own = project(result, result.plan, days), dict(zip(self.series[name], _names(first), strict=True))
            latent, some = ahead.latent(BASELINE), np.linspace(0, count_of(ahead.draws) - 1, int(count)).astype(int)
            curves = {(n, n, "latent"): latent[n] for n in alike}
            for each in result.plan.observations:
                curves[each.name, own[each.name], "predictive"] = ahead.predictive(each, latent, latent)
            for (theirs, ours, kind), values in curves.items():
                views, when = ahead.layout[theirs]
                for view, drawn in zip(views, values, strict=True):
                    frame = pd.DataFrame(drawn[some], columns=result.plan.dates(when))
                    pooled.setdefault((view, ours, kind), []).append(frame)
        rows, members = [], max(map(len, pooled.values()))
        for (view, name, kind), frames in pooled.items():
            if len(frames) == members and not (name == "R_t" and view in first.strata.groups):
                both = pd.concat(frames, join="inner")
                key = {"scenario": BASELINE, "stratum": view, "quantity": name, "kind": kind, "date": both.columns}
                rows.append(pd.DataFrame(key | quantiles(both.to_numpy())))
        return pd.concat(rows, ignore_index=True)


def prepare(results: Mapping[str, Result], origins: int) -> Comparison:
    """A comparison of these fits, by name, with so many refits each. Fits to different data are refused."""
    if len(results) < 2:
        raise InputError("A comparison needs at least two fits.")
    for name in (name for name, result in results.items() if result.is_best_fit):
        raise InputError(f"{name} is a least-squares fit, which has no predictive distribution to score.")
    for result in results.values():
        result.plan.check_smooth("compare needs a likelihood for each count that does not hang on one run")
    for name, result in results.items() if origins else ():
        result.check_can_refit(f"With origins above 0, comparing {name}")
    (lead, first), series = next(iter(results.items())), {}
    ours = dict(_contents(first.plan))
    for name, result in results.items():
        theirs = dict(_contents(result.plan))
        for has, lacks, own, other in ((lead, name, ours, theirs), (name, lead, theirs, ours)):
            for content in (content for content in own if content not in other):
                namesake = [c for c in other if other[c] == own[content]]
                cause = f"{has} is fitted to {own[content]}, and {lacks} is not"
                if namesake:
                    cause = f"{own[content]} {_difference(content, namesake[0], has, lacks)}"
                raise InputError(
                    f"{lead} and {name} were fitted to different data, so their scores cannot be compared: {cause}."
                )
        series[name] = [theirs[content] for content in ours]
        errors = {each.name: each.noise for each in result.plan.observations}
        for each, own_name in zip(first.plan.observations, series[name], strict=False):
            if each.noise.family.discrete != errors[own_name].family.discrete and each.counts.value.min() < _LARGE:
                raise InputError(
                    f"{lead} and {name} cannot be compared: one gives {each.name} the chances of counts, and the other "
                    f"densities, which are alike only for reports of {_LARGE} or more. Fit both with errors for counts."
                )
    ends = np.unique(np.concatenate([each.counts.end for each in first.plan.observations]))
    # The earlier half of the dates is always known, or the first refits would measure the priors.
    places = np.unique(np.linspace((len(ends) - 1) // 2, len(ends) - 1, origins + 1).round().astype(int))
    return Comparison(results, series, [first.plan.date(day) for day in ends[places]])


def predict_block(draft: Draft, names: list[str], origin: dt.date, until: dt.date, sampler: str, seed: int) -> Values:
    """The log predictive density of each count after `origin` and up to `until`, from a fit to those before."""
    plan = draft.plan()
    first, last = ((date - plan.file.start).days for date in (origin, until))
    result, terms = fit_unattended(up_to(plan, first), sampler, seed), []
    # The days ahead were not certified, so they get a finer step.
    with np.errstate(all="ignore"):
        means = by_observation(
            up_to(plan, last), result.draws, 4 * result.diagnostics["solver"]["steps_per_day"], expected_observations
        )
    own, series = initialise(plan, result.draws).course.own, {e.name: e for e in up_to(plan, last).observations}
    for each in (series[name] for name in names if name in series):
        ends, known = each.counts.end, ~each.counts.censored
        for report in (report for report in _in_order(each) if ends[report] > first):
            # An autocorrelated error goes on from the last report that the refit knew, not from the one before.
            pair = [*np.flatnonzero((each.rows == each.rows[report]) & (ends <= first) & known)[-1:], report]
            pair = pair[-1:] if each.noise.autocorrelation is None else pair
            noise = each.noise.of_counts(np.array(pair))
            with np.errstate(all="ignore"):
                logs = noise.log_density(means[each.name][:, pair], each.counts.only(np.array(pair)), own)[:, -1]
            terms.append(special.logsumexp(np.where(np.isnan(logs), -np.inf, logs)) - np.log(len(logs)))
    if not np.isfinite(terms).all():
        raise InputError(f"The fit to {origin} gives some later report no chance at all.")
    return account(result) | {"terms": np.array(terms)}


def stacking_weights(terms: np.ndarray) -> np.ndarray:
    """The mixture with the highest log score over terms[fit, count] (Yao and others, 2018), by EM."""
    densities, weights = np.exp(terms - terms.max(axis=0)), np.full(len(terms), 1 / len(terms))
    for _ in range(20_000):
        weights, before = weights * (densities / (weights @ densities)).mean(axis=1), weights
        if np.abs(weights - before).max() < 1e-9:
            break
    return weights


def _scores(kind: str, blocks: list[np.ndarray]) -> dict[str, np.ndarray | float]:
    """Counts predicted from one origin err together, so with several blocks the standard error is between those."""
    names = [f"elpd_{kind}", *(f"{kind}_{what}" for what in ("difference", "difference_se", "weight"))]
    if not blocks:
        return dict.fromkeys(names, np.nan)
    terms = np.hstack(blocks)
    units = terms if kind == "loo" else np.column_stack([block.sum(axis=1) for block in blocks])
    gaps, count = units - units[units.sum(axis=1).argmax()], units.shape[1]
    error = np.sqrt(count * gaps.var(axis=1, ddof=1)) if count > 1 else np.nan
    return dict(zip(names, (terms.sum(axis=1), gaps.sum(axis=1), error, stacking_weights(terms)), strict=True))


def _loo(result: Result, names: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """Each count's term and Pareto shape."""
    from arviz_stats import loo

    orders = {each.name: _in_order(each) for each in result.plan.observations}
    terms = np.concatenate([result.idata["log_likelihood"][n].values[..., orders.get(n, [0])] for n in names], axis=-1)
    groups = {"log_likelihood": xr.Dataset({"all": (("chain", "draw", "report"), terms)})}
    tree = xr.DataTree.from_dict(
        groups | {"posterior": result.idata["posterior"].to_dataset()[list(result.plan.priors)]}
    )
    # High shapes are counted in the table instead.
    with warnings.catch_warnings(action="ignore"):
        found = loo(tree, pointwise=True)
    return found.elpd_i.values, found.pareto_k.values


def _in_order(each: ObservedSeries) -> np.ndarray:
    """Counts by stratum and date, whatever order a study lists its strata in."""
    return np.lexsort([each.counts.end, np.array(list(each.series))[each.rows]])


def _names(plan: Plan) -> list[str]:
    return [each.name for each in plan.observations] + [survey.name for survey in plan.surveys]


def _meaning(plan: Plan, name: str) -> object:
    return None if name == "R_t" else plan.model.describe(name)


def _contents(plan: Plan) -> Iterator[tuple[tuple[tuple[object, ...], ...], str]]:
    """Each series and survey as rows of (date, stratum, first date, value), with its name."""
    for each in plan.observations:
        views, r = list(each.series), each.counts
        spans = np.ptp(r.limits, axis=1)
        tested = [None] * len(r.end) if each.noise.tested is None else each.noise.tested
        yield (
            tuple(
                (plan.date(r.end[i]), views[each.rows[i]], (plan.date(r.begin[i]), tested[i], spans[i]), r.value[i])
                for i in _in_order(each)
            ),
            each.name,
        )
    for s in plan.surveys:
        yield ((plan.date(s.last), s.view, (plan.date(s.first), s.tested), s.result),), s.name


def _difference(ours: tuple[tuple[object, ...], ...], theirs: tuple[tuple[object, ...], ...], a: str, b: str) -> str:
    if len(ours) != len(theirs):
        spans = (f"{len(rows)} reports from {rows[0][0]} to {rows[-1][0]}" for rows in (ours, theirs))
        return "has {} in {a}, but {} in {b}".format(*spans, a=a, b=b)
    one, other = next(pair for pair in zip(ours, theirs, strict=True) if pair[0] != pair[1])
    if one[:3] != other[:3]:
        return f"has a report of {one[0]} in {a} that covers other days or people than in {b}"
    return f"is {one[3]:,.10g} on {one[0]} in {a}, but {other[3]:,.10g} in {b}"
