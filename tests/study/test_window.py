"""Studies that take their dates from the data, and series that the data may lack."""

import datetime as dt

import numpy as np
import pytest
from support import SMALL, outbreak, plan_of

import bayes_epi as be

ROLLING = {key: value for key, value in SMALL.items() if key != "start"} | {"window": {"days": 20, "run_in": 3}}
BEDS = {"column": "beds", "kind": "occupancy", "of": "I", "optional": True}
WITH_BEDS = ROLLING | {"observe": SMALL["observe"] | {"beds": BEDS}}


@pytest.mark.parametrize(("until", "last"), [(None, "2021-05-10"), ("2021-04-10", "2021-04-10")])
def test_the_window_ends_at_the_last_report(until, last):
    study = be.Study(data={"file": outbreak()} | ({"until": until} if until else {}), **ROLLING)
    last = dt.date.fromisoformat(last)
    assert [date.date() for date in study.data.index[[0, -1]]] == [last - dt.timedelta(20), last]
    assert plan_of(study).file.start == last - dt.timedelta(23)


def test_a_window_and_a_start_are_refused_together():
    with pytest.raises(be.InputError, match="cannot go with start"):
        be.Study(data=outbreak(), **ROLLING, start="2021-03-01")


@pytest.mark.parametrize("beds", [None, [5.0] * 30 + [np.nan] * 40])
def test_an_optional_series_without_values_is_left_out_with_a_note(beds):
    study = be.Study(data=outbreak() if beds is None else outbreak().assign(beds=beds), **WITH_BEDS)
    assert [each.name for each in plan_of(study).observations] == ["cases"]
    assert any("beds is left out" in note for note in study.notes)


def test_an_optional_series_with_values_is_fitted():
    study = be.Study(data=outbreak().assign(beds=np.arange(1, 71) ** 2), **WITH_BEDS)
    assert [each.name for each in plan_of(study).observations] == ["cases", "beds"]
