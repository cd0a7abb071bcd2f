"""The figures and rows of each section."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayes_epi.analysis.identify.inquiry import Findings
from bayes_epi.analysis.identify.targets import Target
from bayes_epi.analysis.quantiles import ENDS
from bayes_epi.report import numbers
from bayes_epi.report.figures import Picture, axes, picture
from bayes_epi.report.identify import figures
from bayes_epi.report.identify.answer import span

_MOST_RIDGES, _MOST_FOLLOWED = 6, 8

type Gallery = dict[str, list[Picture]]


def pictures(f: Findings) -> Gallery:
    """By section, which is also how their files are named."""
    focus = f.choice.focus[:_MOST_FOLLOWED]
    return {
        "contraction": [_contraction(f)],
        "rank": [_rank(f)],
        "profile": list(_profiles(f)),
        "ridge": list(_ridges(f)),
        "date": [found for each in focus for found in _by_date(f, each)],
        "assumption": [found for each in focus for found in _by_assumption(f, each)],
        "consequence": list(_consequences(f, focus[0])),
        "survey": [found for each in focus for found in _surveys(f, each)],
    }


def verdict_rows(f: Findings) -> Iterator[list[str]]:
    for target, (_, row) in zip(f.choice.targets, f.tables["identifiability"].iterrows(), strict=True):
        causes = {
            "confounded with": "confounded_with",
            "moves with": "rests_on",
            "relative to the fixed": "relative_to",
        }
        yield [
            target.short,
            row["verdict"],
            numbers.interval(row[ENDS], target.unit),
            span(row, "profile", target.unit),
            span(row, "data_alone", target.unit),
            "; ".join(f"{words} {row[key].replace(';', ',')}" for words, key in causes.items() if row[key]),
        ]


def sensitivity_rows(f: Findings) -> Iterator[list[str]]:
    for target, (_, row) in zip(f.choice.targets, f.tables["identifiability"].iterrows(), strict=True):
        measures = (row[key] for key in ("contraction", "prior_sensitivity", "likelihood_sensitivity"))
        prior = numbers.interval(row[[f"prior_{end}" for end in ENDS]], target.unit)
        yield [target.short, prior, *("" if np.isnan(value) else f"{value:.2f}" for value in measures)]


def ridge_rows(f: Findings) -> Iterator[list[str]]:
    for _, row in f.tables["ridges"].iterrows():
        yield [row["name"], row["partners"].replace(";", ","), f"{row['narrowing']:.1f} times"]


def refit_table(f: Findings, name: str) -> tuple[list[str], Iterator[list[str]]]:
    """A row for each refit, and a column for each number in focus."""
    table, focus, dated = f.tables[name], f.choice.focus[:_MOST_FOLLOWED], name == "by_date"

    def row(part: pd.DataFrame) -> list[str]:
        first, cells = part.iloc[0], part.set_index("name")
        head = numbers.day(first["date"]) + ", with survey" * bool(first["surveys"]) if dated else first["title"]
        change = [] if dated else ["" if np.isnan(gap := first["log_likelihood_change"]) else f"{gap:+.1f}"]
        figures = (numbers.interval(cells.loc[each.label, ENDS], each.unit) for each in focus)
        return [head + " (NOT TRUSTED)" * (not first["trusted"]), *figures, *change]

    heads = [
        "Data to" if dated else "With",
        *(each.short for each in focus),
        *["Change in log-likelihood"] * (not dated),
    ]
    return heads, (row(part) for _, part in table.groupby("date" if dated else "assumption", sort=False))


def refit_problems(f: Findings, name: str) -> Iterator[str]:
    for _, row in (
        f.tables[name].query("not trusted").drop_duplicates(["date" if name == "by_date" else "title"]).iterrows()
    ):
        yield f"With {'data to ' + numbers.day(row['date']) if name == 'by_date' else row['title']}: {row['problem']}"


def survey_rows(f: Findings) -> Iterator[list[str]]:
    targets = {each.label: each for each in f.choice.targets}
    for _, row in f.tables["surveys"].iterrows():
        name, unit = (each.short, each.unit) if (each := targets.get(row["name"])) else (row["name"], "")
        now, after, wanted = (
            "" if np.isnan(row[key]) else numbers.number(row[key], unit, 2)
            for key in ("width_now", "expected_width", "wanted_width")
        )
        note = " ".join(filter(None, [f"The smallest for a width of {wanted}." * bool(wanted and after), row["note"]]))
        note = f"Wanted: {wanted}. {note}" if wanted and not after else note
        yield [row["survey"], name, "" if pd.isna(row["tested"]) else f"{row['tested']:,}", now, after, note]


def _rows(f: Findings, table: str, target: Target) -> pd.DataFrame:
    return f.tables[table][f.tables[table]["name"] == target.label]


def _contraction(f: Findings) -> Picture:
    figures.contraction(ax := axes(5.6, 1.2 + 0.19 * len(f.choice.targets)), f.tables["identifiability"])
    return picture(ax, "Contraction from prior to posterior")


def _rank(f: Findings) -> Picture:
    figures.singular_values(ax := axes(), f.structure.singular_values)
    return picture(ax, "Singular values of the sensitivity, at each point")


def _profiles(f: Findings) -> Iterator[Picture]:
    for target, draws in sorted(
        zip(f.choice.targets, f.posterior.T, strict=True), key=lambda p: p[0] not in f.choice.focus
    ):
        if lines := [line for (label, _), line in f.profiles.items() if label == target.label and len(line.values)]:
            figures.profiles(ax := axes(2.7, 1.8), lines, draws, target.unit)
            yield picture(ax, target.short)


def _ridges(f: Findings) -> Iterator[Picture]:
    draws = dict(zip((each.label for each in f.choice.targets), f.posterior.T, strict=True))
    pairs = {frozenset(pair): pair for pair in f.tables["ridges"][["closest", "name"]].to_numpy().tolist()}
    for pair in list(pairs.values())[:_MOST_RIDGES]:
        figures.ridge(ax := axes(3.2, 2.6), draws[pair[0]], draws[pair[1]], pair)
        yield picture(ax, " and ".join(pair[::-1]))


def _by_date(f: Findings, target: Target) -> Iterator[Picture]:
    if len(rows := _rows(f, "by_date", target).dropna(subset="q50")) > 1:
        prior = _rows(f, "identifiability", target).iloc[0][["prior_q2.5", "prior_q97.5"]].tolist()
        figures.by_date(ax := axes(), rows, None if target.kind == "hidden" else prior, target.unit)
        yield picture(
            ax, target.short + ", at each window's last report" * (target.kind == "hidden" and not target.date)
        )


def _by_assumption(f: Findings, target: Target) -> Iterator[Picture]:
    if len(rows := _rows(f, "by_assumption", target).dropna(subset="q50")) > 1:
        figures.by_assumption(ax := axes(height=0.9 + 0.42 * len(rows)), rows, target.unit)
        yield picture(ax, target.short)


def _consequences(f: Findings, target: Target) -> Iterator[Picture]:
    rows, plan = _rows(f, "consequences", target), f.result.plan
    for name, part in rows[rows["measure"] == "peak"].groupby("quantity", sort=False):
        meaning, unit = plan.model.describe(name)
        ax = axes(height=2.9 + 0.2 * ((len(plan.scenarios) + 2) // 3))
        figures.consequences(ax, part, target.short, [target.unit, unit])
        yield picture(ax, f"Peak of {name}" + f" ({meaning})" * bool(meaning))


def _surveys(f: Findings, target: Target) -> Iterator[Picture]:
    for name, rows in _rows(f, "surveys", target).groupby("survey", sort=False):
        figures.survey(ax := axes(), rows, target.unit)
        yield picture(ax, f"Width of the 95% interval of {target.short} after {name}")
