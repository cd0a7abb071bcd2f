"""A first study for a user's file. Whatever has to be assumed is said, in the study and to the user."""

import datetime as dt
import math
from collections.abc import Mapping
from importlib.resources import files
from typing import Any

import jinja2
import numpy as np
import pandas as pd

from bayes_epi.data.anomalies import gaps_of, looks_cumulative, unreported, usual_gap
from bayes_epi.data.date_columns import DateColumns
from bayes_epi.data.meanings import restarts_in
from bayes_epi.data.periods import calendar_period
from bayes_epi.data.table import Table
from bayes_epi.runtime.documents import validate
from bayes_epi.runtime.errors import InputError
from bayes_epi.scaffold import column_names
from bayes_epi.scaffold.guesses import FEWEST, Guesses, InitOptions, quoted, toml
from bayes_epi.scaffold.reading import find_cases
from bayes_epi.study.data_schema import DataEntry
from bayes_epi.study.schema import MAX_DAYS, WindowEntry
from bayes_epi.study.tables.window import first_date, first_week, reported_before

NONE = "none"
"""In place of a column's name: do not look for one."""
_TEMPLATE = files("bayes_epi.scaffold").joinpath("templates/study_from_data.toml.jinja")
_WHOLE, _RECENT, _REPORTS = 210, 84, 12
_SEASONAL = ("influenza", "rsv")
"""Diseases of which each season is an outbreak of its own."""
_SEASON = 3
"""A season rises to at least so many times the quiet level beside it."""
_NOTABLE = 0.2
"""The share of an outbreak's cases that may lie before the dates fitted without a remark."""
_SMALL = 300
"""With more cases, the drift of contacts can stand in for the outbreak's chance, at a fraction of the time."""
_STEADY = 1.1
"""The greatest ratio of its highest to its lowest value at which a column of people is taken as a population."""
_MOST_DIAGNOSED = 0.25
"""Where a greater share of people are cases, the loss of susceptible people is a fact, and the fit uses it."""
_SEVERE = {"deaths": ("fatality", "days_to_death"), "admissions": ("admission", "days_to_admission")}
"""For each outcome, what the study calls its share of infections and its delay."""


def study_from_data(
    table: Table, keys: Mapping[str, Any], options: InitOptions, assumed: list[str], least_found: float
) -> tuple[str, list[str]]:
    """The text of the study, and all that was assumed, from `assumed` to how the cases were read.

    `least_found` is the lower end of the prior on ascertainment.
    """
    draft, column, kind = find_cases(table, keys, options, assumed)
    date_columns, values = draft.date_columns, draft.read(column)
    is_seasonal, began = (
        (options.disease or "").lower() in _SEASONAL,
        validate(DataEntry, draft.keys, "init").outbreak_from,
    )
    outbreak = _outbreak(values, kind, began, is_seasonal=is_seasonal)
    window, recent = _window(outbreak, kind, is_seasonal=is_seasonal)
    cases = _series(draft, "cases", column, kind, recent, draft.assumed)
    if (lengths := draft.lengths(column)) is not None:
        window = window.model_copy(update={"run_in": max(window.run_in, int(lengths[recent.index[0] :].max()))})
    first, last = recent.index[0].date(), recent.index[-1].date()
    draft.assumed.append(f"The data from {first} to {last} are fitted ([window]).")
    if len(outbreak) < len(values) and not began:
        draft.keys["outbreak_from"] = str(began := outbreak.index[0].date())
        draft.assumed.append(f"The outbreak began on {began}; earlier infections are not counted (outbreak_from).")
    new = outbreak.diff().dropna() if kind == "cumulative" else outbreak
    if kind != "occupancy" and (earlier := new[: recent.index[0]].iloc[:-1].sum()) > _NOTABLE * new.sum():
        draft.assumed.append(
            f"The {earlier:,.0f} cases from {outbreak.index[0].date()} until then count as the same outbreak, and make "
            "people immune. If they are of an earlier season or strain, give a later --set outbreak_from=DATE."
        )
    severe = [
        found for outcome in _SEVERE if (found := _severe(draft, date_columns, outcome, options, column, kind, first))
    ]
    if severe and options.share_65_plus is None:
        draft.assumed.append("The ages of the population are unknown, which widens the bands (--share-65-plus).")
    population = options.population or _population(draft, date_columns, recent.index[[0, -1]], float(new.sum()))
    if kind == "occupancy" and outbreak[: recent.index[0]].iloc[:-1].any():
        draft.assumed.append("Prevalence does not say how many were infected earlier, so NONE ARE COUNTED.")
    under_way = _under_way(new, cases["cadence"]) if kind == "period" else None
    if under_way:
        draft.assumed.append("The file opens on an outbreak under way. Its past is unknown (cases_before_file).")
    fitted = recent.sum() if kind == "period" else np.ptp(recent) if kind == "cumulative" else recent.max()
    if small := bool(cases["whole"] and fitted < _SMALL):
        draft.assumed.append(f"With under {_SMALL} cases, the fit allows for the outbreak's randomness (stochastic).")
    diagnosed = float(new.sum()) / population
    if open_ended := kind != "occupancy" and not (severe or small) and least_found / 2 < diagnosed < _MOST_DIAGNOSED:
        draft.assumed.append(
            "With cases alone, most people could have been infected. The number infected is not inferred from the "
            "outbreak's slowing (offset), and is taken to be under about 85% of people ([ceilings])."
        )
    page = jinja2.Environment(trim_blocks=True, keep_trailing_newline=True, undefined=jinja2.StrictUndefined)
    page.filters["toml"] = toml
    text = page.from_string(_TEMPLATE.read_text("utf-8")).render(
        title=_title(options.disease, column, table.name),
        assumed=draft.assumed,
        population=round(population),
        stand_in=draft.stand_in,
        keys=draft.keys,
        **window.model_dump(exclude={"threshold"}),
        threshold=round(window.threshold or 1),
        cases=cases,
        severe=severe,
        by_deaths=kind != "occupancy" and any(e["name"] == "deaths" and e["before"] >= 30 for e in severe),
        under_way=under_way,
        small=small,
        open_ended=open_ended,
        is_quick=(options.disease or "").lower() == "influenza",
        calendar=calendar_period(recent.index.date),
        share_65_plus=options.share_65_plus,
        generation_time=(days := options.generation_time) and [float(f"{days * x:.3g}") for x in (1 / 1.1, 1.1)],
    )
    limits = ' Cells such as "<5" count here as the most that they can be, and are fitted as censored.'
    return text, [*draft.assumed, _as_read(values, kind, lengths) + (limits if draft.is_censored(column) else "")]


def _title(disease: str | None, column: str, file: str) -> str:
    """With the disease, unless that was given as a file."""
    if not disease or disease.endswith(".toml"):
        return f"{column} in {file}"
    return f"{disease.upper() if disease.lower() in ('covid-19', 'rsv') else disease.capitalize()}: {column} in {file}"


def _as_read(values: pd.Series, kind: str, lengths: pd.Series | None) -> str:
    """The total, the span and the last few periods, for the user to hold against the file."""
    new, gaps = values.diff().iloc[1:] if kind == "cumulative" else values, gaps_of(values)
    if kind == "cumulative":
        days = gaps
    elif kind == "occupancy" or lengths is not None:
        days = np.ones(len(new)) if kind == "occupancy" else np.asarray(lengths)
    else:
        period = _period(gaps, usual_gap(gaps), [])
        days = np.array([usual_gap(gaps), *gaps]) if period == "gap" else np.full(len(new), period)
    firsts = (new.index - pd.to_timedelta(days - 1, unit="D")).date
    periods = [
        " to ".join(dict.fromkeys(map(str, ends))) for ends in zip(firsts[-3:], new.index.date[-3:], strict=True)
    ]
    last = "; ".join(f"{period}: {value:,.10g}" for period, value in zip(periods, new.iloc[-3:], strict=True))
    total = f"a highest level of {new.max():,.10g}" if kind == "occupancy" else f"{new.sum():,.10g} cases"
    total += f" after the first total, of {values.iloc[0]:,.10g}," if kind == "cumulative" else ""
    return f"AS READ: {total} in {len(new):,} values, from {firsts[0]} to {new.index[-1].date()}. The last are {last}."


def _severe(
    draft: Guesses,
    date_columns: DateColumns,
    outcome: str,
    options: InitOptions,
    cases: str,
    cases_kind: str,
    first: dt.date,
) -> dict[str, Any] | None:
    """The series of deaths or admissions, if the file has one."""
    named = getattr(options, outcome)
    column = named or (
        None if draft.asked.line_list else column_names.severe_column(draft.table, date_columns, outcome, cases)
    )
    if column is None or (named == NONE and not draft.table.find(NONE)):
        return None
    values = draft.read(column)
    if len(recent := values[pd.Timestamp(first) :]) < FEWEST or not (named or recent.any()):
        lack = (
            f"{quoted(column)} has under {FEWEST} values{', or only zeros,' if not named else ''} in the dates fitted"
        )
        if named:
            raise InputError(f"{draft.table.name}: {lack}.")
        draft.assumed.append(f"The column {lack}, and is left out.")
        return None
    if draft.asked.meaning(cases).restarts and restarts_in(values):
        draft.mean(column, restarts=True)
        values = draft.read(column)
    kind = (
        "cumulative"
        if looks_cumulative(values) and not _is_like_new_cases(draft, cases, column, cases_kind)
        else "period"
    )
    series = _series(draft, outcome, column, kind, recent, [])
    how = "a running total" if kind == "cumulative" else "new counts"
    draft.assumed.append(f"The {outcome} are in the column {quoted(column)}, as {how} (--{outcome} NAME, or {NONE}).")
    began = validate(DataEntry, draft.keys, "init").outbreak_from
    ratio, delay = _SEVERE[outcome]
    return series | {"ratio": ratio, "delay": delay, "before": reported_before(values, kind, first, began)}


def _is_like_new_cases(draft: Guesses, cases: str, column: str, kind: str) -> bool:
    """Whether a column that only rises is short, is not called a total, and stands beside new cases that rise too."""
    return kind == "period" and not column_names.is_running_total(column) and looks_cumulative(draft.read(cases))


def _series(draft: Guesses, name: str, column: str, kind: str, recent: pd.Series, said: list[str]) -> dict[str, Any]:
    """What the template needs for one table of [observe]. What is assumed is added to `said`."""
    cadence, lengths = usual_gap(gaps := gaps_of(recent)), draft.lengths(column)
    new = (recent.diff().fillna(1) if kind == "cumulative" else recent).to_numpy()
    if silent := kind != "occupancy" and len(unreported(new)) > 0:
        said.append("Zeros among large counts are days when nobody reported, and are merged with the next (zeros).")
    is_daily = (usual_gap(gaps_of(recent[new != 0])) if silent else cadence) == 1
    return {
        "name": name,
        "column": column,
        "kind": kind,
        "cadence": cadence,
        "period": _period(gaps, cadence, said) if kind == "period" and lengths is None else 1,
        "weekday": is_daily and len(recent) >= 21 and kind != "occupancy",
        "whole": bool((recent == recent.round()).all()),
        "silent": silent,
    }


def _period(gaps: np.ndarray, usual: int, said: list[str]) -> int | str:
    """A steady rhythm may have counts missing. An unsteady one, or one that has changed, cannot be told from that."""
    if (gaps % usual).any() or (gaps[-3:] > usual).all():
        said.append("The counts are unevenly spaced. Each covers all days since the one before (period).")
        return "gap"
    if usual > 1:
        said.append(f"Each count covers {usual} days, up to its date (--set dated=start, if that is its first day).")
    elif (gaps > 1).any():
        said.append('Each count covers only its own day (period; "gap" would be all days since the one before).')
    return usual


def _outbreak(values: pd.Series, kind: str, began: dt.date | None, *, is_seasonal: bool) -> pd.Series:
    """The counts since it `began`, or else after any long break. Of over two years, or of a seasonal disease, those
    since the quietest time of the last year."""
    if began and len(since := values[pd.Timestamp(began) :]) >= FEWEST:
        return since
    usual = usual_gap(gaps := gaps_of(values))
    unbroken = values.iloc[np.flatnonzero(gaps > max(28, 4 * usual)).max(initial=-1) + 1 :]
    values, end = unbroken if len(unbroken) >= FEWEST else values, values.index[-1]
    if not ((is_long := (end - values.index[0]).days > 730) or is_seasonal):
        return values
    level = (values.diff() if kind == "cumulative" else values).rolling("28D").mean().dropna()
    shortest = max(_RECENT, _REPORTS * usual)
    year = level[end - dt.timedelta(max(365, 2 * shortest)) : end - dt.timedelta(shortest)]
    if year.empty:
        return values
    if is_long:
        return values[year.idxmin() :]
    # The file may end in a quiet time. The season is then the one before that.
    peak = level[year.idxmin() :].idxmax()
    peak = peak if level[peak] > _SEASON * year.min() else level[year.index[0] :].idxmax()
    trough = level[peak - dt.timedelta(365) : min(peak, year.index[-1])]
    is_after_another = len(trough) and level[: trough.idxmin()].max() > _SEASON * trough.min()
    return values[trough.idxmin() :] if is_after_another else values


def _window(outbreak: pd.Series, kind: str, *, is_seasonal: bool) -> tuple[WindowEntry, pd.Series]:
    """The outbreak since it took off, up to thirty weeks; of a longer one that is no season, the last twelve.

    Also the counts within that window.
    """
    usual, dates = usual_gap(gaps_of(outbreak)), pd.DatetimeIndex(outbreak.index)
    size = outbreak.sum() if kind == "period" else outbreak.max()
    window = WindowEntry(days=MAX_DAYS, run_in=max(usual, 7), threshold=10.0 if size >= 200 else 1.0)
    lasted = (dates[-1].date() - first_date(window, dates, outbreak, kind)).days
    days = _WHOLE if lasted <= _WHOLE or is_seasonal else _RECENT
    window = window.model_copy(update={"days": max(days, _REPORTS * usual)})
    return window, outbreak[pd.Timestamp(first_date(window, dates, outbreak, kind)) :]


def _under_way(new: pd.Series, cadence: int) -> list[float] | None:
    """A range for the cases before the file, if its first week already has five a day."""
    rate = first_week(new, cadence) / cadence
    return [float(f"{rate * days:.1g}") for days in (3, 100)] if rate >= 5 else None


def _population(draft: Guesses, date_columns: DateColumns, fitted: pd.Index, cases: float) -> float:
    """`fitted` are the first and last dates. A column that changes much is the coverage of a network of doctors."""
    for name in [] if draft.asked.line_list else column_names.population_columns(draft.table, date_columns):
        if len(found := draft.read(name)[: fitted[-1]]) and found.iloc[-1] > cases:
            within = found[min(fitted[0], found.index[-1]) :]
            is_steady = within.max() <= _STEADY * within.min()
            people = float(within.iloc[-1] if is_steady else within.median())
            draft.assumed.append(f"The population is {people:,.0f}, from {quoted(name)} (--population).")
            if not is_steady:
                draft.assumed.append(
                    f"That is its median: {quoted(name)} RUNS FROM {within.min():,.0f} TO {within.max():,.0f} in the "
                    "dates fitted. If it is the people covered, its changes pass for changes in the epidemic. Fit a "
                    "column of rates instead (--column)."
                )
            return people
    people, draft.stand_in = 10.0 ** math.ceil(math.log10(max(1000 * cases, 1000))), True
    draft.assumed.append(
        f"THE POPULATION IS UNKNOWN. {people:,.0f} stands in; set it before you quote a result (--population)."
    )
    return people
