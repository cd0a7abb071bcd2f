"""Priors that belong to a disease which nobody said the counts are of."""

from bayes_epi.diagnostics.finished_fit import FinishedFit
from bayes_epi.runtime.formatting import listed


def caution(fit: FinishedFit) -> str | None:
    borrowed = {name: entry.stand_in for name, entry in fit.plan.file.priors.items() if entry.stand_in}
    if not borrowed:
        return None
    times = any(fit.plan.describe(name)[1] == "days" for name in borrowed)
    what = "times and shares" if times else "shares"
    return (
        f"The disease was not named, so {listed(sorted(set(borrowed.values())))}'s {what} were "
        f"assumed. For another disease R(t) and the number infected can be far off. Run init again with --disease or "
        "--generation-time; or, where these priors do suit the disease, delete their stand_in lines."
    )
