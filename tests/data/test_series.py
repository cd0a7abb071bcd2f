import numpy as np
import pytest
from support import frame, plan_of, sir_study

from bayes_epi import InputError


def spans(study):
    reports = plan_of(study).observations[0].reports
    return list(zip(reports.begin, reports.end, reports.value, strict=True))


def test_cumulative_counts_become_increases_across_gaps():
    study = sir_study(frame(cases=[10, 12, np.nan, 20, 21]), {"kind": "cumulative"})
    assert spans(study) == [(1, 2, 2), (2, 4, 8), (4, 5, 1)]


def test_absent_equals_blank_and_both_differ_from_zero():
    blank = frame(cases=[3, np.nan, 5, 6])
    assert spans(sir_study(blank)) == spans(sir_study(blank.dropna())) == [(0, 1, 3), (2, 3, 5), (3, 4, 6)]
    assert (1, 2, 0) in spans(sir_study(blank.fillna(0)))


def test_a_fall_is_named_and_the_total_is_kept():
    data = frame(cases=[100, 120, 115, 140])
    study = sir_study(data, {"kind": "cumulative"})
    assert spans(study) == [(1, 4, 40)]
    assert "falls by 5 on 2021-03-04" in study.notes[0]
    with pytest.raises(InputError, match="falls by 5 on 2021-03-04"):
        sir_study(data, {"kind": "cumulative", "falls": "error"})


def test_weekly_counts_must_say_so():
    data = frame("2021-03-08", every=7, cases=[30, 90, 200])
    with pytest.raises(InputError, match="period = 7"):
        sir_study(data)
    assert spans(sir_study(data, {"period": 7})) == [(0, 7, 30), (7, 14, 90), (14, 21, 200)]


def test_a_column_that_follows_from_the_others_is_refused():
    cases, removed = np.arange(1, 13) ** 3, np.arange(1, 13) ** 2 - 1
    observe = {
        "cases": {"column": "cases", "kind": "cumulative", "of": "cum_infected"},
        "removed": {"column": "removed", "kind": "cumulative", "of": "R"},
        "active": {"column": "active", "kind": "occupancy", "of": "I"},
    }
    with pytest.raises(InputError, match="count the same reports twice"):
        sir_study(frame(cases=cases, removed=removed, active=cases - removed), observe=observe)
