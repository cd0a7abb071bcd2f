"""Parameters that change with time. Each kind of schedule is a file here; base.py says what one defines."""

from bayes_epi.model.schedules.base import KeyedSchedule
from bayes_epi.runtime.registry import collect

_KEYS = (
    "ramp",
    "steps",
    "spline",
    "pulses",
    "walk",
    "gp",
    "column",
)
SCHEDULES: dict[str, type[KeyedSchedule]] = collect(__name__, "SCHEDULE", _KEYS)
"""By the key in [schedules], which is also the name of the kind's file."""
