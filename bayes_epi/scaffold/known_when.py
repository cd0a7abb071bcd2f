"""Whether a file says when each row became known: editions, a reporting triangle, or a line list with two dates."""

import re
from contextlib import suppress

import pandas as pd

from bayes_epi.data.aggregation import label_columns, report_dates
from bayes_epi.data.date_columns import columns_of_days
from bayes_epi.data.labels import text_of, words_of
from bayes_epi.runtime.errors import InputError
from bayes_epi.scaffold.guesses import Guesses, quoted
from bayes_epi.scaffold.questions import Answer, QuestionError

REPORTED = "report|notifi|publi|issue|as_?of|version|vintage|edition|release|meld|datenstand|update"
"""In the name of a column of the days on which rows became known."""
_NOWCAST = "How incomplete the last counts are is learnt from that, and they get a nowcast"


def find_editions(draft: Guesses, column: str) -> None:
    """Set as_of or reported_on, unless the user has said how to treat the rows of one date."""
    asked, table, date_columns = draft.asked, draft.table, draft.date_columns
    if asked.as_of or asked.reported_on or asked.duplicates != "error" or date_columns.wide:
        return
    rows = table.rows(asked.where, table.name)
    dates = asked.periods(table, table.name).ends
    dates = dates[rows[dates.index]]
    if asked.line_list:
        if name := _reports_of_cases(draft, dates):
            draft.keys["reported_on"] = name
            draft.assumed.append(f"Each case became known on its {quoted(name)} (reported_on). {_NOWCAST}.")
        return
    others = table.cells.loc[dates.index, ~table.cells.columns.isin([*date_columns.columns, *table.find(column)])]
    if not table.find(column) or (reported := report_dates(table, dates, others)) is None:
        return
    name, kept = str(reported.name), _share_kept(draft, column, dates, reported, others)
    answers = [
        Answer("each row is all that was known by then: a file of editions", keys={"as_of": name}),
        Answer("each row is what was new on that day: a reporting triangle", keys={"reported_on": name}),
    ]
    if not (kept > 0.75 or kept < 0.4):
        raise QuestionError(f"{table.name}: a date has a row for each {quoted(name)}. What do they hold?", answers)
    answer = answers[int(kept < 0.4)]
    draft.keys |= answer.keys
    draft.assumed.append(f"By {quoted(name)}, {answer.meaning} ({min(answer.keys)}). {_NOWCAST}.")


def _reports_of_cases(draft: Guesses, dates: pd.Series) -> str | None:
    """The one column of reports that most dated cases have, and that hardly ever comes before its date."""
    table, found = draft.table, []
    for name in (name for name in columns_of_days(table, table.name) if re.search(REPORTED, words_of(name))):
        if not {name} & {*draft.date_columns.columns} and not re.search(
            REPORTED, words_of(draft.date_columns.columns[0])
        ):
            with suppress(InputError):
                cells = table.cells[name][dates.index]
                later = table.dates(cells[cells.map(text_of) != ""])
                own = dates[later.index]
                is_report = len(later) > 0.75 * len(dates) and (later >= own).mean() > 0.95 and (later > own).any()
                found += [name] if is_report else []
    return found[0] if len(found) == 1 else None


def _share_kept(draft: Guesses, column: str, dates: pd.Series, reported: pd.Series, others: pd.DataFrame) -> float:
    """Among counts with several rows, the share whose last row is about its largest, as in a file of editions."""
    cells = draft.table.column(column, "init")[dates.index].map(text_of).str.replace(r"[\s,']", "", regex=True)
    rows = pd.DataFrame({"date": dates, "on": reported, "value": pd.to_numeric(cells, errors="coerce")})
    keys = label_columns(rows.groupby(["date", "on"]).ngroup(), others.drop(columns=reported.name))
    each = rows.join(others[keys].add_prefix("by ")).sort_values("on", kind="stable")
    found = each.groupby(["date", *(f"by {key}" for key in keys)])["value"].agg(["last", "max", "count"])
    found = found[(found["count"] >= min(found["count"].max(), 3)) & (found["max"] > 0)]
    return float((found["last"] >= 0.7 * found["max"]).mean()) if len(found) else 0.5
