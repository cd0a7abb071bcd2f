"""The likelihood families: how an observation scatters around what the model expects. base.py says what one defines."""

from bayes_epi.observations.families.base import Family
from bayes_epi.runtime.registry import collect

_NAMES = (
    "negative_binomial",
    "poisson",
    "lognormal",
    "student_t",
    "normal",
    "binomial",
    "beta_binomial",
)
FAMILIES: dict[str, type[Family]] = collect(__name__, "FAMILY", _NAMES)
"""By the value of `error` in [observe], which is also the name of the family's file."""
