"""Ten epidemic models whose structural identifiability is published.

The answers follow from the generators that StructuralIdentifiability.jl gives (SciML, commit b7bff916, in its tests and
stored benchmarks). Their split into global, local only and not identifiable is model-labelled from those generators.
"""

from typing import NamedTuple

import bayes_epi as be
from bayes_epi.model.expressions import words_in


class Case(NamedTuple):
    rates: dict[str, str]
    observed: list[str]
    known: list[str]
    rank: tuple[int, int]
    """And the number of unknowns."""
    none: str = ""
    local: str = ""
    """Names or formulas, separated by spaces. Every other parameter and state is globally identifiable."""

    def model(self):
        words = {word for text in (*self.rates.values(), *self.observed) for word in words_in(text)}
        flows = {f"into_{name}": {"to": name, "rate": rate} for name, rate in self.rates.items()}
        return be.Model(
            compartments=list(self.rates), parameters=dict.fromkeys(sorted(words - set(self.rates)), 1), flows=flows
        )

    def verdicts(self):
        functions = [each for each in self.local.split() if not each.isidentifier()]
        return self.model().identifiability(observed=self.observed, known=self.known, functions=functions)

    def published(self, name):
        return "none" if name in self.none.split() else "local" if name in self.local.split() else "global"


SEIR = {"S": "-b*S*I/N", "E": "b*S*I/N - v*E", "I": "v*E - g*I"}
CASES = {
    "SIR, a share reported": Case({"S": "-b*S*I/N", "I": "b*S*I/N - g*I"}, ["k*I"], ["N"], (4, 5), "b k S I"),
    "SIR with births": Case(
        {"S": "m*N - S*(m + b*I/N)", "I": "I*(b*S/N - m - g)"}, ["k*I"], [], (6, 7), none="k N S I"
    ),
    "SEIR, prevalence": Case(SEIR, ["I"], ["N"], (6, 6), local="v g S E"),
    "SEIR, cumulative onsets": Case(SEIR | {"C": "v*E"}, ["C"], ["N"], (7, 7)),
    "SEIR with unreported": Case(
        {"S": "-b*(U + I)*S/N", "E": "b*(U + I)*S/N - v*E", "U": "(1 - p)*v*E - g*U", "I": "p*v*E - g*I"},
        *(["I"], [], (7, 9), "p b N S E U"),
    ),
    "SEAIJRC": Case(
        {"S": "-b*S*(I + J + q*A)/N", "E": "b*S*(I + J + q*A)/N - v*E", "A": "(1 - p)*v*E - g1*A"}
        | {"I": "p*v*E - (a + g1)*I", "J": "a*I - g2*J", "C": "a*I"},
        *(["C"], ["N"], (12, 13), "p q S E A"),
    ),
    "SIWR": Case(
        {"S": "m - bi*S*I - bw*S*W - m*S + w*R", "I": "bi*S*I + bw*S*W - (g + m)*I"}
        | {"W": "x*(I - W)", "R": "g*I - (m + w)*R"},
        *(["k*I"], [], (11, 11)),
    ),
    "SIRS, forced": Case(
        {"S": "m - m*S - b0*(1 + b1*c)*S*I + w*R", "I": "b0*(1 + b1*c)*S*I - (g + m)*I", "R": "g*I - (m + w)*R"}
        | {"c": "-M*s", "s": "M*c"},
        *(["I", "R"], [], (10, 11), "b1 c s", "M"),
    ),
    "SEIR with inflow": Case(
        {"S": "L - r*b*S*I/N - m*S", "E": "r*b*S*I/N - (v + m)*E", "I": "v*E - (g + m)*I"},
        *(["k*I"], ["N", "L"], (8, 9), "r b", "v g k E I r*b"),
    ),
    "deaths alone": Case(
        {"E": "(N - A - I - H - R - D - E)*(c1*A + c2*I) - (a + s)*E", "A": "a*E - r1*A", "I": "s*E - (h + r2)*I"}
        | {"H": "h*I - (r3 + d)*H", "R": "r1*A + r2*I + r3*H", "D": "d*H"},
        *(["D"], [], (12, 16), "a s h r2 r3 d c1 c2 N E A I H R", "a+s h+r2"),
    ),
}
