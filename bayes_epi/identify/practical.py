"""What these data did teach: contraction, sensitivity to the prior, ridges, and the rule that gives a verdict."""

import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special, stats

from bayes_epi.forecast.quantiles import ENDS
from bayes_epi.identify.contraction import LEARNT, UNLEARNT, contraction
from bayes_epi.identify.profiles import Profile
from bayes_epi.identify.structure import Structure
from bayes_epi.identify.targets import Target, is_latent
from bayes_epi.inference.fit_file import Result
from bayes_epi.study.solutions import log_prior

WIDEST = 5.0
"""The largest ratio of its ends at which an interval counts as determining a positive number."""
SENSITIVE = 0.05
"""ArviZ's threshold for power-scaling."""
LEANS, RIDGE = 0.5, 0.6
"""The rank correlation at which one number rests on another, and the share of variance explained on a ridge."""

RIDGE_COLUMNS = ["name", "partners", "variance_explained", "narrowing", "closest", "correlation"]


def interval(draws: np.ndarray, prefix: str = "") -> dict[str, float]:
    draws = draws[np.isfinite(draws)]
    ends = np.quantile(draws, [0.025, 0.5, 0.975]).tolist() if len(draws) else [math.nan] * 3
    return {prefix + name: end for name, end in zip(ENDS, ends, strict=True)}


def measures(targets: Sequence[Target], prior: np.ndarray, posterior: np.ndarray, result: Result) -> pd.DataFrame:
    """What needs no profile. The draws are [draw, target]."""
    rows = [
        {"name": each.label, "kind": each.kind}
        | interval(after)
        | interval(before, "prior_")
        | {"contraction": contraction(each.scale, before, after)}
        for each, before, after in zip(targets, prior.T, posterior.T, strict=True)
    ]
    table = pd.DataFrame(rows).assign(**_sensitivity(result, posterior))
    links = _correlations(posterior)
    unlearnt = ((table["kind"] == "unknown") & (table["contraction"] < LEARNT)).to_numpy()
    table["rests_on"] = [
        "; ".join(targets[j].label for j in np.argsort(-np.abs(row)) if j != i and unlearnt[j] and abs(row[j]) >= LEANS)
        for i, row in enumerate(links)
    ]
    return table


def ridges(targets: Sequence[Target], posterior: np.ndarray) -> pd.DataFrame:
    """Unknowns that up to three others would pin down. `narrowing` is how many times, were those known."""
    unknown = [i for i, each in enumerate(targets) if each.kind == "unknown"]
    links, rows = _correlations(posterior[:, unknown]), dict[frozenset[str], list[Any]]()
    for i, row in enumerate(links):
        partners, explained = list[int](), 0.0
        for _ in range(min(3, len(links) - 1)):
            tries = {j: [*partners, j] for j in range(len(links)) if j != i and j not in partners}
            shares = {j: row[some] @ np.linalg.pinv(links[np.ix_(some, some)]) @ row[some] for j, some in tries.items()}
            best = max(shares, key=lambda j: shares[j])
            # A partner must remove a quarter of the variance that is left.
            if 1 - shares[best] > 0.75 * (1 - explained):
                break
            partners, explained = tries[best], min(shares[best], 1 - 1e-9)
        names = [targets[unknown[j]].label for j in (i, *partners)]
        if explained >= max(RIDGE, rows.get(group := frozenset(names), [0] * 3)[2] + 1e-9):
            rows[group] = [
                names[0],
                "; ".join(names[1:]),
                explained,
                (1 - explained) ** -0.5,
                names[1],
                row[partners[0]],
            ]
    return pd.DataFrame(rows.values(), columns=RIDGE_COLUMNS).sort_values(
        "narrowing", ascending=False, ignore_index=True
    )


def with_verdicts(
    targets: Sequence[Target], table: pd.DataFrame, structure: Structure, profiles: Mapping[tuple[str, str], Profile]
) -> pd.DataFrame:
    """identifiability.csv, from the table of `measures`."""
    rows, undetermined = [], structure.undetermined()
    for target, row in zip(targets, table.to_dict("records"), strict=True):
        alone = profiles.get((target.label, "none"))
        row |= dict(_ends(target, profiles.get((target.label, "others"), alone), "profile"))
        row |= dict(_ends(target, alone, "data_alone"))
        symmetry = undetermined.get(target.label)
        row["confounded_with"] = "; ".join(
            name for name in (symmetry.members if symmetry else ()) if name != target.label
        )
        fixed = (each for each in structure.symmetries if each.fixed and target.label in (*each.members, *each.moved))
        row["relative_to"] = "; ".join(str(each.fixed) for each in fixed)
        rows.append({"name": target.label, "verdict": "structural" if symmetry else verdict(row)} | row)
    return pd.DataFrame(rows)


def verdict(row: Mapping[str, Any]) -> str:
    """For a number that no symmetry moves."""
    low, high = row["profile_low"], row["profile_high"]
    narrow = not row["profile_open"] and (low <= 0 <= high or 1 / WIDEST <= high / low <= WIDEST)
    if narrow and row["contraction"] >= LEARNT and not at_odds(row):
        return "identified"
    # Data that push a value out of its prior have said something, even if they leave it as wide.
    inside = row["prior_q2.5"] <= row["q50"] <= row["prior_q97.5"]
    swayed = row["prior_sensitivity"] >= SENSITIVE > row["likelihood_sensitivity"]
    return "prior-driven" if inside and row["contraction"] < (LEARNT if swayed else UNLEARNT) else "weak"


def at_odds(row: Mapping[str, Any] | pd.Series) -> bool:
    """Whether the estimate lies outside what the data allow without the priors, which must then be holding it there."""
    return bool(row["q50"] < row["profile_low"] or row["q50"] > row["profile_high"])


def _ends(target: Target, profile: Profile | None, prefix: str) -> Iterator[tuple[str, Any]]:
    """An open end is given as the end of the target's range."""
    low, high = np.isnan(ends := profile.ends if profile else (math.nan, math.nan))
    yield f"{prefix}_low", target.scale.low if low else ends[0]
    yield f"{prefix}_high", target.scale.high if high else ends[1]
    yield f"{prefix}_open", "both" if low and high else "low" if low else "high" if high else ""


def _sensitivity(result: Result, posterior: np.ndarray) -> dict[str, np.ndarray]:
    from arviz_stats import psense

    plan, sizes, defined = result.plan, result.idata["posterior"].sizes, np.isfinite(posterior).all(axis=0)
    values = np.where(defined, posterior, 0).reshape(sizes["chain"], sizes["draw"], -1)
    tree, found = xr.DataTree.from_dict({"posterior": xr.Dataset({"x": (("chain", "draw", "target"), values)})}), {}
    stated = [terms for name, terms in log_prior(plan, result.draws).items() if not is_latent(plan, name)]
    reports = [terms.values for terms in result.idata["log_likelihood"].data_vars.values()]
    for group, parts in (("prior", stated), ("likelihood", reports)):
        total = sum((terms.reshape(*values.shape[:2], -1).sum(axis=-1) for terms in parts), np.zeros(values.shape[:2]))
        tree[f"log_{group}"] = xr.Dataset({"total": (("chain", "draw"), total)})
        try:
            # ArviZ itself still uses a name that xarray has deprecated.
            with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore", category=FutureWarning):
                # No power changes a flat prior.
                found[group] = psense(tree, group=group)["x"].values if np.ptp(total) > 1e-9 else 0.0
        except ValueError:  # too few distinct draws to smooth the weights
            found[group] = math.nan
    return {f"{group}_sensitivity": np.where(defined, value, np.nan) for group, value in found.items()}


def _correlations(draws: np.ndarray) -> np.ndarray:
    """Of normal scores, so that they do not depend on the scale."""
    scores = special.ndtri((stats.rankdata(np.nan_to_num(draws), axis=0) - 0.5) / len(draws))
    with np.errstate(all="ignore"):
        return np.nan_to_num(np.atleast_2d(np.corrcoef(scores, rowvar=False)))
