"""A study with its assumptions as further unknowns, and with priors that rule nothing out."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayes_epi.identify.targets import possible_values
from bayes_epi.model.scales import ANY
from bayes_epi.runtime.formatting import listed
from bayes_epi.study.draws import Draws, count_of, unknowns_in
from bayes_epi.study.fixed_values import Fixed, fixed_values, with_fixed_free
from bayes_epi.study.immunity import EVER
from bayes_epi.study.plan import Plan


@dataclass(frozen=True, eq=False)
class Freed:
    """Two plans with the same unknowns: those of the study, and one for each of its `fixed` values."""

    with_priors: Plan
    data_alone: Plan
    """Its priors are there only to give each unknown its full range. It may be the same plan."""
    fixed: list[Fixed]
    notes: list[str]

    def completed(self, draws: Draws) -> Draws:
        """The study's own draws, with each fixed value beside them."""
        return dict(unknowns_in(draws)) | {each.name: np.full(count_of(draws), each.value) for each in self.fixed}


def free(plan: Plan) -> Freed:
    wanted = fixed_values(plan)
    with_priors, fixed = with_fixed_free(plan, wanted)
    data_alone = with_priors = without_added_immunity(with_priors, plan)
    notes = []
    if left := [each.label for each in wanted if each not in fixed]:
        notes.append(f"No verdict allows for another value of {listed(left)}, which cannot be made an unknown.")
    if settings := dict(_wider_priors(plan)):
        wider, also = with_fixed_free(plan, fixed, settings)
        if wider is not plan and also == fixed:
            data_alone = without_added_immunity(wider, plan)
        else:
            names = listed([key.removeprefix("priors.") for key in settings])
            notes.append(f"The profiles of the data alone stay within the ends of the priors on {names}.")
    return Freed(with_priors, data_alone, fixed, notes)


def without_added_immunity(changed: Plan, study: Plan) -> Plan:
    """`changed`, in which people who were made immune at the start do not count as infected by this outbreak."""
    if study.immunity or not changed.immunity or changed.immunity.infected is None:
        return changed
    ever, infected = changed.model.outputs[EVER], changed.immunity.infected
    outputs = {name: value.xreplace({ever: infected}) for name, value in changed.model.outputs.items()}
    return replace(changed, model=replace(changed.model, outputs=outputs))


def _wider_priors(plan: Plan) -> Iterator[tuple[str, dict[str, Any]]]:
    for name, prior in plan.priors.items():
        if (limits := possible_values(plan, name)) != prior.support():
            kept = plan.file.priors[name].model_dump(include={"strata", "range"}, exclude_none=True)
            if math.isfinite(limits[1]):
                yield f"priors.{name}", kept | {"dist": "Uniform", "lower": limits[0], "upper": limits[1]}
            else:
                yield f"priors.{name}", kept | {"dist": "Normal" if limits == ANY else "LogNormal"}
