"""The verdict on a fit in words, for the terminal, the report and notebooks."""

import math
from collections.abc import Mapping
from typing import Any

from bayes_epi.diagnostics.misfit import misfitted
from bayes_epi.inference.fit_file import Result
from bayes_epi.inference.modes import RIVAL
from bayes_epi.inference.samplers import SAMPLERS
from bayes_epi.inference.samplers.elsewhere import ELSEWHERE, Elsewhere


def cautions_of(diagnostics: Mapping[str, Any], *, brief: bool = False) -> list[str]:
    """A fit's cautions: a paragraph each, or if `brief` a sentence. One that was stored without them has none."""
    texts = {each["code"]: each["text"] for each in diagnostics.get("cautions", ())}
    return [f"Caution ({code}): {text.partition('. ')[0] + '.' if brief else text}" for code, text in texts.items()]


def describe(result: Result, *, brief: bool = False) -> str:
    """The verdict as lines of text. It can be `brief` where the answer follows, which has the cautions in full."""
    diagnostics = result.diagnostics
    lines = [
        *cautions_of(diagnostics, brief=brief),
        f"{heading(result) if diagnostics['trusted'] else heading(result).upper()}. {figures(result)}",
    ]
    lines += [f"Problem: {problem}" for problem in diagnostics["problems"]]
    return "\n".join(lines + [f"Note: {note}" for note in diagnostics["notes"]])


def heading(result: Result) -> str:
    """The verdict in one line, without a full stop."""
    if not result.diagnostics["trusted"]:
        return "Do not trust this fit"
    if result.is_best_fit:
        return "A best fit, with no measure of uncertainty"
    doubts = []
    if misfitted(result.diagnostics):
        doubts.append("the model does not follow the data")
    if result.diagnostics.get("cautions"):
        doubts.append("there is reason to doubt the answer")
    return "The computation can be trusted" + (f", but {', and '.join(doubts)}" if doubts else "")


def figures(result: Result) -> str:
    """The measures of convergence, as a sentence."""
    diagnostics = result.diagnostics
    own = (Elsewhere() if result.sampler == ELSEWHERE else SAMPLERS[result.sampler]).describe(diagnostics)
    if result.is_best_fit:
        return own
    r_hat, change = diagnostics["max_r_hat"], diagnostics["solver"]["max_log_likelihood_change"]
    mixing = (
        f"R-hat up to {r_hat or math.inf:.3f}, ESS at least {diagnostics['min_ess_bulk']:,.0f} in the bulk and "
        f"{diagnostics['min_ess_tail']:,.0f} in the tails, {own}"
    )
    if result.plan.is_exact:
        return f"{mixing}."
    modes = sum(mode["weight"] >= RIVAL for mode in diagnostics["modes"])
    found = f"{modes} {'mode' if modes == 1 else 'modes'} of any weight" if modes else "no search for modes"
    error = f"{math.inf if change is None else change:.1g}{' in 95% of draws' if 'shocks' in diagnostics else ''}"
    return f"{mixing}, {found}, solver error in the log-likelihood up to {error}."
