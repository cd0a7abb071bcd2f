import datetime as dt
import shutil

import numpy as np
import pandas as pd
import pytest
from support import QUIETLY, SMALL, outbreak

import bayes_epi as be
from bayes_epi.evaluate.backtest.hindsight import as_of
from bayes_epi.evaluate.backtest.targets import LEVELS

WEEKLY = SMALL | {"backtest": {"weeks_end": "Saturday", "horizons": 2, "targets": {"inc case": "cases"}}}
SUNDAYS = "2021-04-04", "2021-04-11"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("backtest")


@pytest.fixture(scope="module")
def found(folder):
    return be.Study(data=outbreak(), **WEEKLY).backtest(*SUNDAYS, out=folder, **QUIETLY)


@pytest.mark.parametrize(
    ("schedule", "known"),
    [
        ({"steps": {"2021-03-10": 0.3, "2021-04-05": "late"}}, {"steps": {"2021-03-10": 0.3}}),
        ({"ramp": {"2021-03-10": 0.3, "2021-04-20": "late"}}, {"ramp": {"2021-03-10": 0.3}}),
        ({"steps": {"2021-04-05": "late"}}, None),
        ({"walk": {"from": "2021-04-05", "sd": "late"}}, None),
    ],
)
def test_nothing_dated_after_the_origin_reaches_the_fit(schedule, known):
    survey = {"of": "R / N", "tested": 1000, "positive": 3, "date": "2021-04-01"}
    keys = {
        "schedules": {"gamma": schedule},
        "surveys": {"early": survey, "late_one": survey | {"until": "2021-04-05"}},
    }
    keys["priors"] = SMALL["priors"] | {"late": {"between": [0.1, 0.3]}}
    draft = as_of(be.Study(data=outbreak(), **SMALL | keys)._loaded.source, dt.date(2021, 4, 4))
    assert draft.records.index[-1] == pd.Timestamp("2021-04-04")
    assert list(draft.document["surveys"]) == ["early"]
    assert draft.document["schedules"].get("gamma") == known
    assert "late" not in draft.plan().priors


def test_an_unknown_stays_unknown_when_the_steps_of_its_strata_are_removed():
    steps = {"steps": {"2021-04-20": 0.1}}
    keys = {"strata": {"names": ["u", "v"]}, "population": [1e6, 1e6]}
    keys["schedules"] = {"beta": {"strata": {"u": steps, "others": steps}}}
    source = be.Study(data=outbreak(), **SMALL | keys)._loaded.source
    assert "beta" in as_of(source, dt.date(2021, 4, 4)).plan().priors


@pytest.mark.sampling
def test_forecasts_are_in_the_hubverse_layout(found, folder):
    lines = (folder / "forecasts.csv").read_text().splitlines()
    assert lines[0] == "origin_date,target,horizon,target_end_date,location,output_type,output_type_id,value"
    assert lines[5].startswith("2021-04-04,inc case,1,2021-04-10,total,quantile,0.15,")
    assert len(lines) == 1 + 2 * 2 * len(LEVELS)
    assert "Forecasts against what came" in (folder / "report.html").read_text()


@pytest.mark.sampling
def test_a_true_model_beats_the_baseline_on_sunday_to_saturday_totals(found):
    scores, cases = found.tables["scores"].query("model == 'study'"), outbreak().set_index("date")["cases"]
    assert found.trusted
    assert scores["observed"].iloc[0] == cases["2021-04-04":"2021-04-10"].sum()
    assert scores["coverage_90"].mean() >= 0.75
    assert found.tables["mean_scores"]["relative_log_wis"].iloc[0] < 0.3


@pytest.mark.sampling
def test_changing_the_data_after_an_origin_leaves_its_forecast_identical(found):
    changed = outbreak()
    changed.loc[changed["date"] > SUNDAYS[0], "cases"] //= 3
    other = be.Study(data=changed, **WEEKLY).backtest(*SUNDAYS, **QUIETLY).tables["forecasts"]
    ours, first = found.tables["forecasts"], other["origin_date"] == SUNDAYS[0]
    pd.testing.assert_frame_equal(other[first], ours[first], check_exact=True)
    assert (other[~first]["value"] != ours[~first]["value"]).all()


@pytest.mark.sampling
def test_a_rerun_resumes_and_changed_data_are_fitted_again(found, folder, tmp_path, capsys):
    def rerun(data, **keys):
        again = be.Study(data=data, **WEEKLY).backtest(*SUNDAYS, out=tmp_path, cores=1, **keys)
        return again.tables["forecasts"], capsys.readouterr().err

    shutil.copytree(folder, tmp_path, dirs_exist_ok=True)
    with pytest.raises(be.InputError, match="another run"):
        rerun(outbreak(), seed=2)
    forecasts, told = rerun(outbreak())
    assert "2 of 2 parts were kept" in told
    pd.testing.assert_frame_equal(forecasts, found.tables["forecasts"], check_exact=True)

    changed = outbreak()
    changed.loc[changed["date"] == "2021-04-08", "cases"] += 1
    with pytest.raises(be.InputError, match="another run"):
        rerun(changed)
    assert "1 of 2 parts were kept" in rerun(changed, force=True)[1]


@pytest.mark.sampling
def test_its_own_forecasts_score_the_same_as_a_rivals(found, folder, tmp_path):
    shutil.copytree(folder, tmp_path / "out")
    study = be.Study(data=outbreak(), **WEEKLY)
    again = study.backtest(*SUNDAYS, against=folder / "forecasts.csv", out=tmp_path / "out", **QUIETLY)
    ratios = again.tables["mean_scores"].query("model == 'forecasts'")["study_over_this_wis"]
    np.testing.assert_allclose(ratios, [1, 1, 1], rtol=1e-4)


@pytest.mark.parametrize(
    ("keys", "dates", "message"),
    [
        ({}, ("2021-04-11", "2021-04-04"), "should rise"),
        ({}, ("2021-04-04", "2022-04-04"), "within the data"),
        ({}, ("April", "2021-04-04"), "first"),
        ({"observe": {"cases": SMALL["observe"]["cases"] | {"period": 7}}}, SUNDAYS, "no forecast could be scored"),
        ({"backtest": {"targets": {"inc case": "case"}}}, SUNDAYS, '"cases"'),
    ],
)
def test_bad_input_is_refused_before_any_fit(keys, dates, message):
    with pytest.raises(be.InputError, match=message):
        be.Study(data=outbreak()[6 :: 7 if "observe" in keys else 1], **SMALL | keys).backtest(*dates, **QUIETLY)
