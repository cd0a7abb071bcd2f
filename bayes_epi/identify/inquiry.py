"""The whole analysis of identifiability: what is asked, checked before any fit, and what is found."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_epi.forecast.projection import project
from bayes_epi.identify import practical, profiles, refits, structure, survey_planning
from bayes_epi.identify.consequences import consequences
from bayes_epi.identify.contraction import LEARNT, width
from bayes_epi.identify.profiles import CUT, Profile
from bayes_epi.identify.targets import Choice, Target, choose, values_of
from bayes_epi.inference.fit_file import Result
from bayes_epi.inference.solver_accuracy import search_steps
from bayes_epi.runtime.errors import InputError
from bayes_epi.runtime.jobs import Job, Part, Values
from bayes_epi.runtime.progress import Tracker
from bayes_epi.study.draws import Draws, draw_prior, spread_sample
from bayes_epi.study.load import with_other_scenarios
from bayes_epi.study.plan import Plan
from bayes_epi.study.schema import ProposalEntry
from bayes_epi.study.source import Draft

_PRIOR_DRAWS, _FORECAST_DRAWS = 4000, 2000


@dataclass(frozen=True, eq=False)
class Inquiry:
    prior: Draws
    steps: int
    """Steps a day at which the prior can be solved."""
    choice: Choice
    variants: list[refits.Variant]
    wanted: Mapping[str, Mapping[Target, float]]
    notes: list[str]


@dataclass(frozen=True, eq=False)
class Findings:
    """All that an analysis of identifiability found."""

    result: Result
    choice: Choice
    prior: np.ndarray
    posterior: np.ndarray
    """[draw, target]."""
    structure: structure.Structure
    profiles: Mapping[tuple[str, str], Profile]
    tables: Mapping[str, pd.DataFrame]
    """By the names of their files."""
    notes: list[str]

    def rows(self, table: str, target: Target) -> pd.DataFrame:
        return self.tables[table][self.tables[table]["name"] == target.label]


def inquire(plan: Plan, focus: Sequence[str] | None, seed: int) -> Inquiry:
    """What is to be analysed. It needs no fit, so that bad input is refused before one is made."""
    plan.check_smooth("identify needs a gradient")
    prior, steps, choice, wanted = _ask(plan, focus, plan.file.identify.surveys, seed)
    listed, notes = refits.read_variants(plan)
    return Inquiry(prior, steps, choice, listed, wanted, choice.notes + notes)


def plan_survey(result: Result, entry: ProposalEntry, focus: Sequence[str] | None) -> pd.DataFrame:
    """The table surveys.csv for one proposed survey, from a finished fit."""
    plan, proposals = result.plan, {"proposed": entry}
    _, _, choice, wanted = _ask(plan, focus or list(entry.width) or None, proposals, result.seed)
    steps = result.diagnostics["solver"]["steps_per_day"]
    return survey_planning.plan_surveys(plan, proposals, result.draws, steps, result.seed, choice.focus, wanted)


def investigate(result: Result, inquiry: Inquiry, job: Job, progress: bool) -> Findings:
    """Run the analysis on a finished fit. Its refits and profiles are parts of `job`."""
    plan, seed, steps, tracker = (
        result.plan,
        result.seed,
        result.diagnostics["solver"]["steps_per_day"],
        Tracker(progress),
    )
    targets, focus, sampler = inquiry.choice.targets, inquiry.choice.focus, result.sampler
    started: list[refits.Variant] = []

    def refit(variant: refits.Variant) -> None:
        started.append(variant)
        asked = focus, sampler, seed
        job.add(variant, Part((Draft.of(variant.plan).identity(), *asked), refits.refit, (variant.plan, *asked)))

    with tracker.bars:
        for variant in inquiry.variants:
            refit(variant)
        with tracker.phase("structure", "looking for symmetries"):
            prior = values_of(plan, inquiry.prior, max(steps, inquiry.steps), targets)
            posterior = values_of(plan, result.draws, steps, targets)
            table = practical.measures(targets, prior, posterior, result)
            shape = structure.assess(plan, inquiry.prior, steps, targets, seed)
        if not plan.file.identify.assumptions:
            for wider in refits.widened(plan, inquiry.prior, _leant_on(table, focus)):
                refit(wider)
        ground = profiles.prepare(plan, steps, targets, inquiry.prior, result.draws, _modes(result))
        walks = [
            task
            for each, before, after in zip(targets, prior.T, posterior.T, strict=True)
            for task in _profile_tasks(each, before, after)
        ]
        identity = Draft.of(plan).identity(), seed, ground.root.tobytes()
        for task in walks:
            job.add(task[:2], Part((*identity, *task), _profile, (ground, *task)))
        with tracker.phase("surveys", "planning surveys"):
            proposals, most = (
                plan.file.identify.surveys,
                min(plan.file.forecast.draws or _FORECAST_DRAWS, _FORECAST_DRAWS),
            )
            surveys = survey_planning.plan_surveys(plan, proposals, result.draws, steps, seed, focus, inquiry.wanted)
            ahead = project(result, with_other_scenarios(plan, {"forecast.draws": most}), plan.file.forecast.days)
        outcomes = dict(job.outcomes(tracker.bars, "refits and profiles"))

    found, best_fits, notes = {}, {}, inquiry.notes + shape.notes
    for target, priors, *_ in walks:
        if error := outcomes[target, priors].error:
            notes.append(f"A profile of {target.label} failed, so its interval is given as open: {error}")
        else:
            found[target.label, priors] = Profile(**outcomes[target, priors].values)
    for each in focus:
        if (line := found.get((each.label, "others"), found.get((each.label, "none")))) and len(line.points):
            best_fits[each.label] = ground.density.constrain(line.points[line.falls <= CUT])
    done = {variant: refits.refitted(outcomes[variant], focus) for variant in started}
    by_date, by_assumption = refits.tabulate(plan, focus, refits.Refit.of(result, focus), done)
    tables = {
        "identifiability": practical.with_verdicts(targets, table, shape, found),
        "symmetries": _symmetry_table(shape),
        "profiles": _profile_table(found),
        "ridges": practical.ridges(targets, posterior),
        "by_date": by_date,
        "by_assumption": by_assumption,
        "consequences": consequences(ahead, steps, focus, best_fits),
        "surveys": surveys,
    }
    return Findings(result, inquiry.choice, prior, posterior, shape, found, tables, notes)


def _profile(*arguments: Any) -> Values:
    return vars(profiles.profile(*arguments))


def _ask(
    plan: Plan, focus: Sequence[str] | None, proposals: Mapping[str, ProposalEntry], seed: int
) -> tuple[Draws, int, Choice, dict[str, dict[Target, float]]]:
    prior = draw_prior(plan, _PRIOR_DRAWS, seed)
    few, steps = spread_sample(prior, 500), plan.file.sampler.steps_per_day or search_steps(plan, prior)
    choice, wanted = choose(plan, few, steps, focus or plan.file.identify.focus), {}
    for name, entry in proposals.items():
        place = f"{plan.origin}, [identify.surveys.{name}]" if name in plan.file.identify.surveys else "plan_survey"
        survey_planning.positive_shares(plan, entry, spread_sample(few, 100), steps, seed, place)
        asked = {text: choose(plan, few, steps, [text]) for text in entry.width}
        wanted[name] = {each: entry.width[text] for text, one in asked.items() if not one.notes for each in one.focus}
        choice.notes.extend(note for one in asked.values() for note in one.notes if note not in choice.notes)
    if not choice.targets:
        raise InputError(
            f"{plan.origin}: nothing is unknown, so there is nothing to identify. Add a prior in [priors]."
        )
    return prior, steps, choice, wanted


def _modes(result: Result) -> Draws:
    """Those within reach of the top, once priors are taken away."""
    modes = [mode["values"] for mode in result.diagnostics["modes"] if mode["log_weight"] > -25][:4]
    return {
        name: np.reshape([[mode[label] for label in prior.labels(name)] for mode in modes], (len(modes), *prior.shape))
        for name, prior in result.plan.priors.items()
    }


def _leant_on(table: pd.DataFrame, focus: Sequence[Target]) -> list[str]:
    rows = table.set_index("name").loc[[each.label for each in focus]]
    own = rows.index[(rows["kind"] == "unknown") & (rows["contraction"] < LEARNT)]
    return [*own, *(label for text in rows["rests_on"] for label in text.split("; ") if label)]


def _profile_tasks(
    target: Target, prior: np.ndarray, posterior: np.ndarray
) -> Iterator[tuple[Target, str, float, tuple[float, float]]]:
    if not (spread := width(target.scale, posterior) / 3.29) > 1e-9:
        return
    middle = target.scale.position(np.nanmedian(posterior))
    # A thousandfold either way, or for a number that may be negative ten times the prior's width.
    room = 10 * width(target.scale, prior) if target.scale.is_plain else np.log(1000)
    for priors in ("others", "none") if target.kind == "unknown" else ("none",):
        yield target, priors, spread, (middle - room - 2 * spread, middle + room + 2 * spread)


def _symmetry_table(shape: structure.Structure) -> pd.DataFrame:
    rows = [
        ["; ".join(each.members), each.fixed or "", "; ".join(each.determined), "; ".join(each.moved)]
        for each in shape.symmetries
    ]
    return pd.DataFrame(rows, columns=["members", "fixed", "determined", "also_moves"])


def _profile_table(found: Mapping[tuple[str, str], Profile]) -> pd.DataFrame:
    rows = [[*key, *point] for key, each in found.items() for point in zip(each.values, each.falls, strict=True)]
    return pd.DataFrame(rows, columns=["name", "priors", "value", "fall"])
