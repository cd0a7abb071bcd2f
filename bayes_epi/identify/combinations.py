"""Products, ratios and sums that the data determine, although they do not determine their members."""

import math
from collections.abc import Collection, Iterator, Mapping
from itertools import combinations, product

import numpy as np

from bayes_epi.identify.contraction import LEARNT, contraction
from bayes_epi.identify.targets import Form, Target
from bayes_epi.model.scales import POSITIVE, SHARE, Scale

_MOST = 4
MOST_MEMBERS = 12
_WIDEST = math.log(3)

type Members = tuple[tuple[Target, Form], ...]


def propose(
    allowed: Mapping[Target, np.ndarray],
    prior: Mapping[Target, np.ndarray],
    posterior: Mapping[Target, np.ndarray],
    swapping: Collection[Target],
) -> list[Target]:
    """The simplest combinations that stay nearly still over all the fits that the data allow, for profiles to judge.

    `allowed` has the values in those fits of each number that may be a member. `posterior` has other numbers too,
    which a combination must not merely repeat. Sums are tried only of `swapping`, which have one unit.
    """
    found, covered = list[Target](), set[Target]()
    known = [values for each, values in posterior.items() if each not in allowed]
    with np.errstate(all="ignore"):
        for candidate in sorted(_steady(allowed, swapping), key=_unfamiliarity):
            parts = [part for part, _ in candidate.members]
            before, after = (candidate.combined([draws[part] for part in parts]) for draws in (prior, posterior))
            is_new = not any({part for part, _ in each.members} < {*parts} for each in found)
            is_new &= (len(parts) == 2 or not covered >= {*parts}) and not _repeats(after, known)
            if is_new and contraction(candidate.scale, before, after) >= LEARNT:
                found.append(candidate)
                known.append(after)
                covered |= {*parts}
    return found[:_MOST]


def _steady(allowed: Mapping[Target, np.ndarray], swapping: Collection[Target]) -> Iterator[Target]:
    """One that does not move at all is an identity."""
    ranges = {each: _range(values) for each, values in allowed.items()}
    for candidate in map(
        _combination, _candidates([each for each in allowed if 0 < ranges[each] < math.inf], swapping)
    ):
        parts = [part for part, _ in candidate.members]
        spread = _range(candidate.combined([allowed[part] for part in parts]))
        if 1e-8 < spread < min(_WIDEST, 0.75 * min(ranges[part] for part in parts)):
            yield candidate


def _unfamiliarity(candidate: Target) -> tuple[int, ...]:
    """Few members, and parameters before what is derived from them or hidden."""
    kinds = [part.kind for part, _ in candidate.members]
    return len({part for part, _ in candidate.members}), kinds.count("hidden"), kinds.count("derived"), len(kinds)


def _candidates(members: list[Target], swapping: Collection[Target]) -> Iterator[Members]:
    def forms(target: Target) -> list[Members]:
        plain: list[Members] = [((target, "times"),), ((target, "over"),)]
        if Scale(*SHARE) != target.scale:
            return plain
        # A share may stand as its complement, or as its odds.
        complements: list[Members] = [((target, "times complement"),), ((target, "over complement"),)]
        return [*plain, *complements, plain[0] + complements[1], plain[1] + complements[0]]

    for group in (group for size in (2, 3) for group in combinations(members, size)):
        for choice in product(*map(forms, group)):
            if choice[0][0][1].startswith("times"):
                yield sum(choice, ())
        if len(group) == 2 and all(each in swapping for each in group):
            yield tuple((each, "plus") for each in group)


def _combination(members: Members) -> Target:
    def text(target: Target, form: Form) -> str:
        return f"(1 - {target.short})" if form.endswith("complement") else target.short

    above = [text(*member) for member in members if not member[1].startswith("over")]
    below = [text(*member) for member in members if member[1].startswith("over")]
    label = " + ".join(above) if members[0][1] == "plus" else " / ".join([" * ".join(above), *below])
    return Target(label, label, "combination", scale=Scale(*POSITIVE), members=members)


def _range(values: np.ndarray) -> float:
    """On the log scale. Infinite unless all are positive."""
    return float(np.log(values.max() / values.min())) if (values > 0).all() else math.inf


def _repeats(values: np.ndarray, others: list[np.ndarray]) -> bool:
    """Whether it is one of the others by another name."""
    return any(abs(np.corrcoef(np.log(values), np.log(np.abs(other)))[0, 1]) > 1 - 1e-6 for other in others)
