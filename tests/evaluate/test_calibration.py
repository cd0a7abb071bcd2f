import numpy as np
import pytest
from scipy import stats
from support import QUIETLY, SMALL, outbreak, plan_of

import bayes_epi as be
from bayes_epi.evaluate.calibration import RANKS, prepare, rank_band, rank_p_values, run_replicate
from bayes_epi.report.multi_fit.calibration import page
from bayes_epi.runtime.jobs import Outcome

NOISY = SMALL | {"observe": {"cases": SMALL["observe"]["cases"] | {"noise": 0.5}}}


@pytest.fixture(scope="module")
def study():
    return be.Study(data=outbreak()[:35], **NOISY)


def test_uniform_ranks_leave_the_band_as_often_as_it_says():
    ranks = np.random.default_rng(1).integers(RANKS, size=(200, 4000))
    alarms, (low, high) = rank_p_values(ranks) < 0.05, rank_band(200, 1)
    assert alarms.mean() == pytest.approx(0.05, abs=0.012)
    shares = (ranks[..., None] <= np.arange(RANKS)).mean(axis=0)
    assert (((shares < low) | (shares > high)).any(axis=1) == alarms).mean() > 0.99


@pytest.mark.parametrize(("shift", "width"), [(0.4, 1), (0, 0.6), (0, 1.7)])
def test_biased_narrow_and_wide_posteriors_are_found(shift, width):
    places = stats.norm.cdf(np.random.default_rng(1).normal(size=(200, 50)), shift, width)
    assert (rank_p_values(np.minimum(places * RANKS, RANKS - 1).astype(int)) < 0.05).mean() > 0.9


def test_failed_fits_count_as_misses(study):
    asked = prepare(plan_of(study), {})
    places = np.full((len(asked.hidden), asked.plan.last_report + 1), 0.5)
    good = Outcome({"trusted": True, "ranks": np.full(len(asked.names), 50), "places": places})
    tables = asked.tables({n: good if n % 2 else Outcome({}, "It broke.") for n in range(1, 21)})
    assert set(tables["coverage"]["coverage_90"]) == {0.5}
    assert "10 of 20 fits failed" in " ".join(page("", "", tables).answer)


@pytest.mark.sampling
@pytest.mark.slow
def test_the_right_likelihood_passes(study, tmp_path):
    found = study.calibrate(12, out=tmp_path, **QUIETLY)
    assert found.trusted, found.problems
    assert set(found.tables["fits"]["status"]) == {"trusted"}
    assert "passes calibration" in (tmp_path / "report.html").read_text()


@pytest.mark.sampling
@pytest.mark.slow
def test_a_likelihood_with_too_little_noise_fails(study):
    found = study.calibrate(12, fit_settings={"observe.cases.noise": 0.03}, **QUIETLY)
    assert "fails calibration" in found.answer
    assert not found.tables["coverage"]["within_error"].all()
    assert not found.tables["calibration"]["inside_band"].all()


def test_an_edited_file_of_the_wrong_model_is_not_served_stale_fits(study, tmp_path):
    keys = []
    for gamma in (0.1, 0.3):
        (tmp_path / "wrong.toml").write_text(f'extends = "sir"\nparameters.gamma.default = {gamma}\n')
        keys.append(prepare(plan_of(study), {"model": str(tmp_path / "wrong.toml")}).parts(1, "nuts", 1)[1].key)
    assert keys[0] != keys[1]


@pytest.mark.sampling
def test_a_wrong_band_of_no_width_is_a_miss():
    study = be.Study(data=outbreak()[:35], **SMALL)
    places = run_replicate(prepare(plan_of(study), {"beta": 0.6}), "nuts", 1, 1)["places"]
    assert np.isnan(places[:, 0]).all()
    assert (np.abs(places[:, -1] - 0.5) > 0.49).all()


def test_the_fits_can_drop_the_noise_that_is_simulated():
    asked = prepare(plan_of(be.Study(data=outbreak(), **SMALL)), {"observe.cases.error": "poisson"})
    assert [list(asked.plan.priors), list(asked.fitted.priors)] == [["beta", "cases_noise"], ["beta"]]


def test_the_fits_must_be_to_the_dates_that_were_simulated(study):
    with pytest.raises(be.InputError, match="not the dates"):
        study.calibrate(fit_settings={"data.until": "2021-03-20"})
