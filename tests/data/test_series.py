import numpy as np
import pandas as pd
import pytest
from support import frame, plan_of, sir_study

from bayes_epi import InputError


def spans(study):
    reports = plan_of(study).observations[0].counts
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


def test_a_backlog_is_named_and_can_be_excluded_or_merged():
    data = frame(cases=[5, 6, 4, 7, 5, 90, 6, 5, 7, 6])
    assert "90 on 2021-03-07 looks like a backlog" in sir_study(data).notes[0]
    without = sir_study(data.assign(cases=data["cases"].cumsum()), {"kind": "cumulative", "exclude": "2021-03-07"})
    assert spans(without)[3:5] == [(4, 5, 5), (6, 7, 6)]
    assert without.notes == ("cases: the study leaves out the values of 2021-03-07.",)
    assert spans(sir_study(data, {"merge": [["2021-03-03", "2021-03-07"]]}))[:3] == [(0, 1, 5), (1, 6, 112), (6, 7, 6)]


def test_a_column_of_the_other_kind_is_refused():
    new = frame(cases=np.random.default_rng(0).poisson(30, 40))
    total = new.assign(cases=new["cases"].cumsum())
    with pytest.raises(InputError, match=r'looks like a running total.*kind = "cumulative"'):
        sir_study(total)
    with pytest.raises(InputError, match=r'falls too often.*kind = "period"'):
        sir_study(new, {"kind": "cumulative"})
    assert len(spans(sir_study(total, {"check_kind": False}, population=1e6))) == 40
    assert len(spans(sir_study(frame(cases=np.round(5 * 1.15 ** np.arange(40)))))) == 40


def test_numbered_days_count_from_the_start():
    assert spans(sir_study(pd.DataFrame({"day": [1, 2], "cases": [4, 6]}))) == [(0, 1, 4), (1, 2, 6)]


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
    with pytest.raises(InputError, match="count the same events twice"):
        sir_study(frame(cases=cases, removed=removed, active=cases - removed), observe=observe)


def test_new_counts_every_few_days_are_those_of_their_running_total():
    new = [4, 0, 7, 9, -2, 17, 25, 30, 41]
    running = frame("2021-03-01", cases=np.cumsum([0, *new]))
    assert spans(sir_study(frame(cases=new), {"every": 3})) == [(0, 3, 11), (3, 6, 24), (6, 9, 96)]
    assert spans(sir_study(running, {"kind": "cumulative", "every": 3})) == [(0, 3, 11), (3, 6, 24), (6, 9, 96)]


def test_adding_up_new_counts_loses_none_and_invents_none():
    study = sir_study(frame(cases=[1, 2, 4, 8, 16, np.nan, 64, 128, 256, 512]), {"every": 3})
    assert spans(study) == [(0, 1, 1), (1, 4, 14), (4, 5, 16), (6, 7, 64), (7, 10, 896)]
    assert spans(sir_study(frame(cases=[1, 2, 4, 8]), {"every": 2, "exclude": ["2021-03-02"]})) == [(2, 4, 12)]
    with pytest.raises(InputError, match="nor where counts are merged"):
        sir_study(frame(cases=["<5", 8, 9, 12]), {"every": 2})


def test_a_last_fall_is_left_out_with_the_count_before_it_where_reports_are_irregular():
    data = frame(cases=[900, 0, 0, 2000, 1100, 0, -8])
    assert spans(study := sir_study(data, {"zeros": "merge"})) == [(0, 1, 900), (1, 4, 2000)]
    assert "a fall of 8 on 2021-03-08" in " ".join(study.notes)
    assert spans(sir_study(data))[-1] == (4, 7, 1092)


def test_a_running_total_keeps_the_increase_around_an_excluded_date_as_stored_fits_did_and_says_so():
    keys = {"kind": "cumulative", "every": 2, "exclude": ["2021-03-03"]}
    study = sir_study(frame(cases=[1, 3, 7, 15, 31]), keys)
    assert spans(study) == [(1, 3, 6), (3, 5, 24)]
    assert "inside the increase up to 2021-03-04, which IS STILL FITTED" in " ".join(study.notes)
