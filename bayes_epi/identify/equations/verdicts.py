"""The verdict on each parameter, state and function of a system, from the local test, a proof and a search."""

import math
import random
from collections.abc import Sequence
from dataclasses import replace

import flint
import numpy as np
import pandas as pd

from bayes_epi.identify.equations.arithmetic import BITS
from bayes_epi.identify.equations.combinations import identifiable_combinations
from bayes_epi.identify.equations.local import Unseen, chance_of_error, smallest_sets, unseen_directions
from bayes_epi.identify.equations.proof import proved_global
from bayes_epi.identify.equations.second_solutions import SecondSolution, second_solutions
from bayes_epi.identify.equations.system import System, parts_not_rational
from bayes_epi.model.expressions import symbol
from bayes_epi.runtime.threads import using

_MOST_SETS = 6


def verdicts(system: System, seed: int) -> pd.DataFrame:
    """The table of `Model.identifiability`, with its attributes but for the paragraph."""
    rng, is_exact = random.Random(seed), system.not_rational is None
    with flint.ctx.workprec(BITS), using(1):
        unseen = unseen_directions(system, rng)
        changes = dict(zip(system.quantities, unseen.changes(list(system.quantities.values())), strict=True))
        lost = {label: each for label, each in changes.items() if unseen.moves(each)}
        combinations = identifiable_combinations(unseen, [label for label in lost if label in system.variables])
        remedies = _remedies(unseen, lost)
        wider = replace(system, quantities={**system.quantities, **combinations})
        labels, free = [label for label in wider.quantities if label not in lost], unseen.free_variables()
        proved = proved_global(wider, labels, free, rng) if is_exact and labels else set()
        is_smooth = system.regimes == [system]
        solutions = (
            second_solutions(wider, labels, proved, free, np.random.default_rng(seed)) if labels and is_smooth else []
        )

    def row(label: str) -> dict[str, object]:
        if solution := next((each for each in solutions if label in each.differ), None):
            return _with_second_solution(label, solution, system)
        verdict = "none" if label in lost else "global" if label in proved else "at-least-local"
        return {"verdict": verdict, "value": math.nan, "second_value": math.nan, "resolved_by": remedies.get(label, "")}

    table = pd.DataFrame(
        [{"kind": _kind(label, system)} | row(label) for label in system.quantities],
        pd.Index(list(system.quantities), name="name"),
        ["verdict", "kind", "value", "second_value", "resolved_by"],
    )
    unknowns = len(system.variables) - len({each for each in system.known if each.is_Symbol})
    table.attrs = {
        "method": "exact" if is_exact else "numerical",
        "rank": unknowns - unseen.count,
        "unknowns": unknowns,
        "chance_of_error": chance_of_error(system) if is_exact else None,
        "combinations": {label: row(label)["verdict"] for label in combinations},
        "notes": [*system.notes, *_notes(system, solutions)],
    }
    return table


def _kind(label: str, system: System) -> str:
    return "parameter" if label in system.parameters else "state" if label in system.rates else "function"


def _with_second_solution(label: str, solution: SecondSolution, system: System) -> dict[str, object]:
    others = [f"know {name}" for name in system.parameters if name in solution.differ - {label}]
    others += [f"observe {name}" for name in system.rates if name in solution.differ - {label}]
    values = {"value": solution.first[label], "second_value": solution.second[label]}
    return {"verdict": "local", "resolved_by": "; or ".join(others[:_MOST_SETS]), **values}


def _remedies(unseen: Unseen, lost: dict[str, np.ndarray]) -> dict[str, str]:
    """The fewest parameters to measure elsewhere, and compartments or flows to observe."""
    system = unseen.system
    if not lost:
        return {}
    series = {name: symbol(name) for name in system.rates} | {
        f"the flow {name}": rate
        for name, rate in system.flows.items()
        if system.not_rational is not None or not any(parts_not_rational(rate))
    }
    further = {f"know {name}": lost[name] for name in system.parameters if name in lost}
    observed = unseen.changes(list(series.values()), system.order)
    further |= {f"observe {name}": changes for name, changes in zip(series, observed, strict=True)}
    return {
        label: "; or ".join(" and ".join(names) for names in sets[:_MOST_SETS])
        for label, sets in smallest_sets(unseen, further, lost).items()
    }


def _notes(system: System, solutions: Sequence[SecondSolution]) -> list[str]:
    notes = []
    if (part := system.not_rational) is not None:
        notes.append(
            f"The equations are not rational, since they hold {part!s:.80}. So the rank is numerical, and nothing "
            "can be proved global."
        )
    in_range = {label for each in solutions if each.in_range for label in each.differ}
    if outside := sorted({label for each in solutions for label in each.differ} - in_range):
        notes.append(
            f"For {', '.join(outside)}, each second solution that was found has a parameter out of its range or a "
            "negative state, which may be reason to rule it out."
        )
    return notes
