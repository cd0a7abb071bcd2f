"""One figure and one paragraph for a paper."""

import textwrap
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator

from bayes_epi.forecast.quantiles import ENDS
from bayes_epi.identify.inquiry import Findings
from bayes_epi.identify.leanings import MOVES
from bayes_epi.identify.targets import Target, is_latent
from bayes_epi.identify.verdicts import WIDEST
from bayes_epi.model.expressions import words_in
from bayes_epi.report.figures import BLUE, GREY, INK, ORANGE
from bayes_epi.report.identify import answer, verdicts
from bayes_epi.report.names import called
from bayes_epi.report.plot import Plot
from bayes_epi.runtime import formatting
from bayes_epi.runtime.files import replacing, write_text
from bayes_epi.runtime.formatting import listed
from bayes_epi.study.headlines import only_for_noise
from bayes_epi.version import __version__

CAPTION = (
    "Each number as a multiple of its posterior median. Grey is the prior's 95% interval, cut at the edges, and blue "
    "the posterior's. "
    "Orange is the 95% profile-likelihood region without priors, with an arrow where it goes on. Crosses are the best "
    "fits under other fixed values, or a population a fifth smaller or a quarter larger, that fit as well."
)
_MOST_SHOWN, _REACH = 10, 30.0


def paragraph(findings: Findings) -> str:
    """The method, and then the verdicts on the focus."""
    plan, structure, focus = findings.result.plan, findings.structure, findings.choice.focus[:4]
    data = listed([*plan.file.observe, *(f'the survey "{name}"' for name in plan.file.surveys)])
    effects = "; random effects kept their distributions" if any(is_latent(plan, name) for name in plan.priors) else ""
    method = (
        f"The model{f' ({plan.model.file.title})' if plan.model.file.title else ''} was fitted to "
        f"{'synthetic ' if plan.file.synthetic else ''}data on {data}, and its identifiability was assessed with "
        f"bayes_epi {__version__}. The sensitivity of the expected observations to the unknowns had a numerical rank "
        f"of {structure.rank} out of {structure.unknowns}. Each quantity's likelihood was profiled without priors, "
        "from every good fit that a search from many starts found (Raue et al. 2009, doi:10.1093/bioinformatics/btp358)"
        f"{effects}. A quantity is called identified if its 95% profile region is one closed interval, with ends "
        f"within a factor of {WIDEST:g}, and if no halving or doubling of a fixed value, nor immunity in 10% "
        f"to 50% of the susceptible, changes it by a factor of {MOVES:g} while fitting as well. The population is "
        "taken as known. "
        "Estimates are posterior medians with 95% credible intervals. Best fits keep the priors if the data alone do "
        "not bound the quantity."
    )
    sentences = [verdicts.verdict(findings, focus[0]), *verdicts.conditions(findings, focus[0])]
    sentences += [*answer.refits(findings, focus[0]), verdicts.solutions(findings)]
    sentences += [*(verdicts.verdict(findings, each) for each in focus[1:]), verdicts.determined(findings)]
    text = " ".join(sentences)
    used = {word for word in words_in(text) if f"({word})" not in text}
    meanings = {name: plan.describe(name)[0] for name in (*plan.model.parameters, *plan.file.priors) if name in used}
    terms = "; ".join(f"{name}, {meaning}" for name, meaning in meanings.items() if meaning and name != "a")
    sentences = [method, *sentences, f"Symbols: {terms}." if terms else ""]
    if findings.result.diagnostics.get("follows_data") is False:
        sentences.append("The model failed a posterior predictive check, so these intervals may be too narrow.")
    if not findings.result.diagnostics["trusted"]:
        sentences.insert(0, "THE FIT FAILED ITS CONVERGENCE CHECKS, AND THESE FIGURES ARE NOT TO BE QUOTED.")
    return " ".join(filter(None, sentences))


def summary(findings: Findings) -> Plot:
    shown = _shown(findings)
    return Plot("summary", "What the data determine", _draw, (findings, shown), (6.8, 0.9 + 0.42 * len(shown)))


def write(folder: Path, findings: Findings) -> None:
    """paper.txt, with the paragraph and the figure's caption, and paper.pdf."""
    write_text(folder / "paper.txt", f"{paragraph(findings)}\n\nFigure. {CAPTION}\n")
    plot = summary(findings)
    plot.on((figure := Figure(plot.size)).subplots())
    # TrueType, since many journals refuse Matplotlib's usual fonts.
    with replacing(folder / "paper.pdf") as scratch, rc_context({"pdf.fonttype": 42}):
        figure.savefig(scratch, format="pdf", bbox_inches="tight", metadata={"CreationDate": None})


def _shown(findings: Findings) -> list[Target]:
    """The focus, the priors that it is conditional on, the ambiguous, and then what is identified."""
    focus, noise = findings.choice.focus, only_for_noise(findings.result.plan)
    under = {name for each in focus for name in findings.row(each)["conditional_on"].split("; ")}

    def rank(target: Target) -> tuple[bool, ...]:
        verdict = findings.row(target)["verdict"]
        first = target.label in under or target.name == "R0", verdict == "ambiguous", target.kind == "combination"
        return (*first, verdict == "identified", target.kind == "hidden")

    usable = [each for each in findings.choice.targets if findings.row(each)["q50"] > 0]
    others = sorted((each for each in usable if each not in focus and each.name not in noise), key=rank, reverse=True)
    return [*(each for each in focus if each in usable), *others][:_MOST_SHOWN]


def _label(findings: Findings, target: Target) -> str:
    words = target.short if target.kind == "combination" else called(findings.result.plan, target.short)
    return textwrap.fill(words, max(32, len(words) // 2 + 6), break_long_words=False)


def _draw(ax: Axes, findings: Findings, shown: list[Target]) -> None:
    notes = []
    for place, target in enumerate(shown):
        row, line = findings.row(target), findings.profiles.get((target.label, "none"))

        def relative(values: object, median: float = row["q50"]) -> np.ndarray:
            return np.clip(np.asarray(values, dtype=float) / median, 1 / _REACH, _REACH)

        ax.plot(
            relative(row[["prior_q2.5", "prior_q97.5"]]),
            [place] * 2,
            color=GREY,
            alpha=0.3,
            lw=13,
            solid_capstyle="butt",
        )
        ax.plot(relative(row[ENDS[::2]]), [place - 0.1] * 2, color=BLUE, lw=2.2)
        for piece in line.pieces if line and len(line.pieces) else [np.array([-np.inf, np.inf])]:
            ends = relative(np.clip(piece, target.scale.low, target.scale.high))
            ax.plot(ends, [place + 0.1] * 2, color=ORANGE, lw=2.2)
            for end, goes_on, marker in zip(
                ends, np.isinf(piece) | (np.abs(np.log(ends)) > np.log(_REACH) - 1e-9), "<>", strict=True
            ):
                ax.plot(end, place + 0.1, marker if goes_on else "|", color=ORANGE, markersize=5)
        moved = findings.rows("conditions", target).query("kind == 'fixed'")["estimate_then"]
        ax.plot(relative(moved), [place - 0.1] * len(moved), "x", color=INK, markersize=4)
        notes.append(f"{row['verdict']}\n{formatting.interval(row[ENDS], target.unit)}")
    ax.axvline(1, color=GREY, linewidth=0.6, zorder=0)
    ax.set(xscale="log", xlim=(0.85 / _REACH, _REACH / 0.85), ylim=(len(shown) - 0.45, -0.55))
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    ax.set_xlabel("multiple of the posterior median", size=8)
    ax.set_yticks(range(len(shown)), [_label(findings, each) for each in shown], parse_math=False)
    for place, note in enumerate(notes):
        ax.text(1.02, place, note, size=7.5, va="center", transform=ax.get_yaxis_transform())
    keys = {
        "prior": Line2D([], [], color=GREY, alpha=0.3, lw=8),
        "posterior": Line2D([], [], color=BLUE, lw=2.2),
        "data alone": Line2D([], [], color=ORANGE, lw=2.2),
        "other fixed values": Line2D([], [], color=INK, marker="x", markersize=4, lw=0),
    }
    below: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": 3.6}
    ax.legend(keys.values(), keys.keys(), fontsize=8, frameon=False, ncols=4, **below)
