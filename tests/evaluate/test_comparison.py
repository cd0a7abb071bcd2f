import arviz as az
import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from support import QUIETLY, SMALL, outbreak

import bayes_epi as be

pytestmark = pytest.mark.sampling


def fitted(data, **keys):
    return be.Study(data=data, **SMALL | keys).fit(**QUIETLY)


@pytest.fixture(scope="module")
def fits():
    return {"right": fitted(outbreak()), "wrong": fitted(outbreak(), initial={"I": 40})}


@pytest.fixture(scope="module")
def found(fits):
    return be.compare(fits, origins=2, days=7, cores=1, progress=False)


def test_the_true_model_wins_and_leads_the_stacked_forecast(fits, found):
    table, stacked = found.tables["comparison"].set_index("name"), found.tables["stacked"]
    assert table.loc["right", ["loo_difference", "lfo_difference"]].tolist() == [0, 0]
    assert table.loc["right", "weight"] > 0.9
    own = fits["right"].forecast(7).bands
    last = [bands.query("quantity == 'I'")["q50"].iloc[-1] for bands in (stacked, own)]
    assert last[0] == pytest.approx(last[1], rel=0.02)


def test_loo_and_its_weights_are_arvizs(fits, found):
    theirs = az.compare({name: fit.idata for name, fit in fits.items()}, var_name="cases", round_to="none")
    ours = found.tables["comparison"].set_index("name")
    np.testing.assert_allclose(ours["elpd_loo"], theirs.loc[ours.index, "elpd"], atol=0.05)
    np.testing.assert_allclose(ours["loo_weight"], theirs.loc[ours.index, "weight"], atol=0.01)


def test_leave_future_out_is_the_density_of_later_reports_under_an_earlier_fit(fits):
    ours = be.compare(fits, origins=1, cores=1, progress=False).tables["comparison"]["elpd_lfo"][0]
    early = fitted(outbreak()[:35])
    means = early.forecast(35).draws()["cum_infected"].diff("date").values[..., 35:]
    shape = early.idata["posterior"]["cases_noise"].values[..., None] ** -2
    terms = stats.nbinom.logpmf(outbreak()["cases"][35:], shape, shape / (shape + means)).reshape(-1, 35)
    assert ours == pytest.approx((special.logsumexp(terms, axis=0) - np.log(len(terms))).sum(), abs=1)


def test_fits_to_different_data_are_refused_with_the_reason(fits):
    changed = outbreak()
    changed.loc[3, "cases"] = 999
    with pytest.raises(be.InputError, match=r"different data.* on 2021-03-05 in a, but 999 in b"):
        be.compare({"a": fits["right"], "b": fitted(changed)})
    with pytest.raises(be.InputError, match=r"70 reports .* in a, but 40 reports"):
        be.compare({"a": fits["right"], "b": fitted(outbreak()[:40])})
    logged = {"cases": SMALL["observe"]["cases"] | {"error": "lognormal", "offset": 1}}
    with pytest.raises(be.InputError, match="densities"):
        be.compare([fits["right"], fitted(outbreak(), observe=logged)])
    with pytest.raises(be.InputError, match="at least two"):
        be.compare([fits["right"]])


def test_the_command_compares_saved_fits(fits, command, tmp_path):
    for name, fit in fits.items():
        fit.save(tmp_path / name / "fit.nc")
    status, told, _ = command("compare", "right", "wrong", "--origins", 0, "--out", "both", "--quiet")
    assert status == 0
    assert "right" in told.splitlines()[0]
    assert pd.read_csv("both/comparison.csv")["name"].tolist() == ["right", "wrong"]
    assert "holds a fit" in command("compare", "right", "wrong", "--out", "right", "--force")[2]
