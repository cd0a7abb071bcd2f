"""The sentences that open the report."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayes_epi.analysis.contraction import LEARNT, UNLEARNT, contraction
from bayes_epi.analysis.quantiles import ENDS
from bayes_epi.analysis.unseen import partly_reported
from bayes_epi.inference.misfit import not_followed
from bayes_epi.model.expressions import names_in
from bayes_epi.report import numbers
from bayes_epi.report.material import Material
from bayes_epi.report.numbers import listed
from bayes_epi.report.sections.fit import far_comparisons
from bayes_epi.study.scales import Scale

_KEPT = 0.75
"""The share of a prior that a 95% interval must still hold for the data to have added little."""


def sentences(m: Material) -> list[str]:
    """A paragraph each. A fit that cannot be trusted says so first."""
    findings = [" ".join(part(m)) for part in (_hidden, _reproduction, _determined)]
    found = [*findings, _trust(m)] if m.result.diagnostics["trusted"] else [_trust(m), *findings]
    return list(filter(None, found))


def _on(band: pd.DataFrame, date: pd.Timestamp) -> pd.Series:
    return band.set_index("date").loc[date, ENDS]


def _hidden(m: Material) -> Iterator[str]:
    date, opening = m.last_report, f"On {numbers.day(m.last_report)}, the last report,"
    if unseen := m.infected.get("unseen"):
        who = "; ".join(m.label(name)[0] for name in unseen.compartments)
        how = ", reported or not" if partly_reported(m.plan) else " but unseen"
        yield f"{opening} {numbers.interval(_on(unseen.band, date), 'persons')} people were infected{how}: {who}."
    elif names := [name for name in m.plan.hidden if name != "ever_infected"] or m.plan.hidden:
        label, unit = m.label(names[0])
        yield f"{opening} {label} stood at {numbers.interval(_on(m.band(names[0]), date), unit)}."
    ever = {name: _on(m.band(name), date) for name in ("ever_infected", "ever_diagnosed") if name in m.plan.banded}
    if "ever_infected" in ever and m.label("ever_infected")[1] == "persons":
        infected, *diagnosed = (numbers.interval(ends, "persons") for ends in ever.values())
        also, start = "".join(f", and {n} diagnosed" for n in diagnosed), numbers.day(m.plan.file.start)
        yield f"In the model, which starts on {start}, {infected} had been infected by {numbers.day(date)}{also}."
    if not m.result.is_point and (unseen or m.plan.hidden):
        yield "Brackets hold 95% credible intervals."


def _reproduction(m: Material) -> Iterator[str]:
    if "R_t" not in m.plan.banded or np.isnan((ends := _on(m.band("R_t"), m.last_report))["q50"]):
        return
    text = f"The reproduction number R(t) was {numbers.interval(ends)}"
    if m.result.is_point:
        yield f"{text}."
    else:
        above = numbers.chance(m.growing)
        yield f"{text}. The chance that it was above 1, with the epidemic growing, is {above}."


def _determined(m: Material) -> Iterator[str]:
    """From contraction alone. The profiles that `identify` adds can lower a verdict, so none is promised here."""
    if m.result.is_point:
        return
    plan, idata, unlearnt = m.plan, m.result.idata, []
    noise = names_in(*(each.noise.scale for each in plan.observations if each.noise.scale is not None))
    # Stan's users call a dispersion phi.
    share = "phi" in (*plan.model.parameters, *plan.priors) and "phi" not in plan.rules.needs(noise)
    single = share and "phi" in plan.priors and not plan.priors["phi"].dims and not plan.rules.varies("phi")
    for name in (name for name in plan.file.priors if name in plan.priors and not plan.priors[name].dims):
        before, after = (idata[group][name].values.ravel() for group in ("prior", "posterior"))
        learnt = contraction(Scale(*plan.priors[name].support()), before, after)
        (low, high), ends = np.quantile(before, [0.025, 0.975]), m.summary.loc[name, ENDS]
        # A posterior that is pressed against an end of its range stays wide on the scale of logs.
        kept = np.mean((ends["q2.5"] <= before) & (before <= ends["q97.5"]))
        silent = learnt < UNLEARNT and low <= ends["q50"] <= high and kept >= _KEPT
        if name != "phi" or not single:
            unlearnt += [name] * bool(silent)
            continue
        label, now = _phi(m), numbers.interval(ends)
        prior = f"{numbers.number(low, digits=2)} to {numbers.number(high, digits=2)}"
        if silent:
            yield f"The data do not determine {label} which at {now} hardly differs from its prior, {prior}."
            yield "How many are unseen therefore rests on that prior."
        elif learnt < LEARNT:
            yield f"The data determine {label} only weakly: it is {now}, where its prior allowed {prior}."
        else:
            yield f"The data narrow {label} to {now}, from a prior of {prior}."
            yield "That may lean on other priors and on fixed values, which bayes-epi identify tests."
    fixed = plan.rules.formulas.get("phi")
    if share and fixed is not None and fixed.is_number and not plan.rules.varies("phi"):
        yield f"The study fixes {_phi(m)} at {float(fixed):g}, and the intervals take it as known."
    elif share and not single:
        yield "Here phi is not one unknown number; bayes-epi identify says whether the data determine it."
    if unlearnt:
        yield f"The data add little to the prior{'s' * (len(unlearnt) > 1)} on {listed(unlearnt)}."


def _phi(m: Material) -> str:
    meaning = m.plan.model.describe("phi")[0]
    return f"phi, the {meaning}," if meaning else "phi"


def _trust(m: Material) -> str:
    found = m.result.diagnostics
    if not found["trusted"]:
        return "Do not rely on the numbers that follow: the computation failed its checks."
    if m.result.is_point:
        return "This is one best fit. It says nothing of how sure these numbers are."
    if missed := list(dict.fromkeys([*not_followed(found), *far_comparisons(m)["series"]])):
        return (
            f"The computation can be trusted, but the model does not follow {listed(missed)}, so the intervals are "
            "probably too narrow."
        )
    return "The computation can be trusted, and the model follows the data. The intervals assume it and its priors."
