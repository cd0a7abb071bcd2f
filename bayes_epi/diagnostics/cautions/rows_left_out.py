"""A line list in which many cases have no date, and so are in no count."""

from bayes_epi.data.lost_rows import shares_lost
from bayes_epi.diagnostics.finished_fit import FinishedFit
from bayes_epi.runtime.formatting import listed

MANY = 0.05
"""The share of the file's rows that must lack one date."""


def caution(fit: FinishedFit) -> str | None:
    lost = [f"{share:.0%} lack {column}" for column, share in shares_lost(fit.plan.data_notes) if share >= MANY]
    if not lost:
        return None
    return (
        f"Some of the file's rows are not counted: {listed(lost)}. The fit takes them for infections that were never "
        "diagnosed, so its numbers of diagnosed people and its forecasts of cases are too low. If they are "
        "concentrated at some time, such as the last weeks, R(t) is wrong too. Fill those dates in, or compare with a "
        "fit by a date that more rows have."
    )
