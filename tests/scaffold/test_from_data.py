"""The study that init writes of a file: its disease, its series, its window, and who was infected before that."""

import tomllib
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest
from support import frame, outbreak, plan_of

import bayes_epi as be
from bayes_epi.runtime.documents import bundled, read_document
from bayes_epi.solver.grid import Grid
from bayes_epi.study.draws import draw_prior, extend_walks
from bayes_epi.study.initial_state import initialise

DISEASES = ["covid-19", "influenza", "rsv", "measles", "ebola"]
CASES = np.round(3 * np.exp(0.06 * np.arange(60)))


@pytest.fixture
def init(command, tmp_path):
    def study(data, *options, settings=None):
        data.to_csv(tmp_path / "synthetic.csv", index=False)
        status, _, said = command("init", "synthetic.csv", "--population", 1e7, *options)
        assert status == 0, said
        return plan_of(be.load_study("study.toml", settings=settings)), said

    return study


def prior_course(plan):
    draws = draw_prior(plan, 400, seed=0)
    return draws, initialise(plan, draws).solve(Grid.daily(plan.last_day, 4))


@pytest.mark.parametrize("disease", DISEASES)
def test_one_template_serves_each_disease_with_its_own_generation_time(init, disease):
    data = frame(cases=CASES, deaths=CASES // 40, admissions=CASES // 9)
    plan, _ = init(data, "--disease", disease)
    assert list(plan.file.observe) == ["cases", "deaths", "admissions"]
    draws, solution = prior_course(plan)
    assert solution.failed.mean() < 0.02
    own = solution.course.own
    np.testing.assert_allclose(1 / own("sigma") + 1 / own("gamma"), draws["generation_time"])
    first = solution.curves({}, ["R_t"], 400)["R_t"][0, :, 0]
    np.testing.assert_allclose(np.nanmedian(first / draws["R_start"]), 1, rtol=0.01)
    entries = read_document(bundled("priors")[disease])
    assert all(entry["reason"] for name, entry in entries.items() if name != "format")
    assert not any(entry.stand_in for entry in plan.file.priors.values())


def test_the_share_diagnosed_is_the_ascertainment_whatever_phi_is():
    model, rates = be.load_model("seaudr"), {"beta": 0, "kappa": 0.5, "sigma": 0.4, "gamma": 0.3, "ascertainment": 0.6}
    for phi in (0.2, 0.6, 0.9, 1.0):
        end = model.simulate(rates | {"phi": phi}, initial={"S": 1, "E": 1000}, times=[0, 200]).isel(time=-1)
        assert end["cum_diagnosed"].item() == pytest.approx(600, rel=1e-4)
    assert model.theory(rates | {"phi": 0.5, "beta": 1}, initial={"S": 1e9, "E": 1})["generation_time"].item() == (
        pytest.approx(1 / 0.4 + 1 / 0.3)
    )


def test_without_a_disease_the_priors_are_marked_and_a_generation_time_needs_no_mark(init, tmp_path):
    plan, said = init(frame(cases=CASES))
    assert "COVID-19's times are assumed" in said
    assert plan.file.priors["generation_time"].stand_in == "COVID-19"
    assert "typical_fatality" not in plan.priors
    for file in tmp_path.glob("*.toml"):
        file.unlink()
    plan, _ = init(frame(cases=CASES), "--generation-time", 20)
    assert plan.file.priors["generation_time"].between == [18.2, 22]
    assert not any(entry.stand_in for entry in plan.file.priors.values())


def test_released_names_can_still_be_set(init):
    plan, _ = init(frame(cases=CASES), settings={"sigma": 0.8, "gamma": 0.6, "phi": 0.5, "c0": 4, "R_start": 1.2})
    assert not {"generation_time", "latent_share", "phi", "first_size"} & plan.priors.keys()
    assert {"E", "U", "D", "ever_infected", "ever_diagnosed", "contact"} <= set(plan.banded)


@pytest.mark.parametrize(
    ("options", "columns"),
    [
        ([], ["new_cases", "new_deaths", "hospital_admissions"]),
        (["--deaths", "total_deaths", "--admissions", "none"], ["new_cases", "total_deaths"]),
    ],
)
def test_deaths_and_admissions_are_found_or_named(init, options, columns):
    dead = CASES // 20
    others = {"total_deaths": dead.cumsum(), "new_deaths_per_million": dead / 7, "icu_admissions": CASES // 30}
    data = frame(new_cases=CASES, **others, new_deaths=dead, hospital_admissions=CASES // 9)
    plan, _ = init(data, *options)
    assert [each.column for each in plan.observations] == columns
    assert plan.file.observe["deaths"].kind == ("cumulative" if options else "period")


def test_a_column_that_was_only_found_is_passed_over_aloud_if_it_cannot_be_read(init, command):
    plan, said = init(frame(cases=CASES, deaths=[*(CASES[:-1] // 20), "<5"]))
    assert list(plan.file.observe) == ["cases"]
    assert "that were found are not fitted" in said
    assert "<5" in said
    assert command("init", "synthetic.csv", "--deaths", "deaths", "--out", "named")[0] == 2


def test_severity_follows_age(init):
    plan, _ = init(frame(cases=CASES, deaths=CASES // 20), "--disease", "covid-19", "--share-65-plus", 0.05)
    assert np.median(prior_course(plan)[1].course.own("fatality")) == pytest.approx(0.011 / 4, rel=0.15)


@pytest.mark.parametrize("kind", ["period", "cumulative"])
def test_those_infected_before_the_window_are_carried_in(init, kind):
    cases = np.concatenate([[0, 1], np.zeros(10), np.resize([90, 110, 100], 400)])
    plan, _ = init(frame(cases=cases.cumsum() if kind == "cumulative" else cases), "--disease", "covid-19")
    before = cases[: (plan.file.start - pd.Timestamp("2021-03-01").date()).days].sum()
    assert plan.file.observe["cases"].before == before > 15_000
    draws, solution = prior_course(plan)
    implied = draws["earlier_infections"] * before / draws["ascertainment"]
    assert np.nanmedian(solution.states["R"][0, :, 0] / implied) == pytest.approx(1, abs=0.02)


def test_the_window_opens_as_the_outbreak_takes_off_and_after_an_earlier_season(init):
    season = frame("2019-01-01", cases=np.full(30, 500))
    plan, said = init(pd.concat([season, frame(cases=[1, *np.zeros(20), *CASES])]))
    assert str(plan.file.data.first) == "2021-03-23"
    assert plan.file.observe["cases"].before == 1
    assert "The outbreak began on 2021-03-02" in said


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--disease", "mumps"], "not one of covid-19, ebola, influenza, measles, rsv"),
        (["--share-65-plus", 23], "0.2 for 20%"),
        (["--generation-time", 0], "from 1 to 365"),
        (["--deaths", "dead"], 'no column "dead"'),
        (["--deaths", "cases"], "already fitted"),
    ],
)
def test_bad_options_are_refused_and_nothing_is_written(command, tmp_path, options, message):
    frame(cases=CASES).to_csv(tmp_path / "synthetic.csv", index=False)
    status, _, said = command("init", "synthetic.csv", *options)
    assert (status, list(tmp_path.glob("*.toml"))) == (2, [])
    assert message in said


def test_data_on_another_drive_are_named_by_their_whole_path(command, tmp_path, monkeypatch):
    outbreak().to_csv(file := tmp_path / "cases.csv", index=False)
    monkeypatch.setattr("os.path.relpath", Mock(side_effect=ValueError("path is on mount 'D:', start on mount 'C:'")))
    assert command("init", file, "--out", "new")[0] == 0
    monkeypatch.undo()
    assert tomllib.loads((tmp_path / "new" / "study.toml").read_text())["data"]["file"] == file.as_posix()
    assert len(be.load_study(tmp_path / "new" / "study.toml").data)


@pytest.mark.parametrize(("cases", "noise"), [(CASES, False), (CASES // 8, True)])
def test_noise_is_turned_on_where_the_counts_are_small(init, cases, noise):
    plan, said = init(frame(cases=cases), "--kind", "period")
    assert plan.whole_persons == ("allows for the outbreak's randomness" in said) == noise


WAVE = np.round(50 + 9000 * np.exp(-(((np.arange(20) - 11) / 4) ** 2)))


def steady(plan, days, scenario="baseline", **values):
    """The course in which no walk moves, with every other unknown at its prior's median."""
    middle = {name: np.median(each, axis=0, keepdims=True) for name, each in draw_prior(plan, 101, 0).items()}
    draws = middle | {name: 0 * each for name, each in middle.items() if name.endswith("innovations")}
    draws |= {name: 0 * draws[name] + value for name, value in values.items()}
    return initialise(plan, extend_walks(plan, draws, days, None), scenario).solve(Grid.daily(days, 4))


def test_where_most_could_be_infected_immunity_slows_only_the_forecast(init):
    plan, said = init(frame(every=7, cases=WAVE), "--disease", "influenza")
    assert "most people could have been infected" in said
    assert plan.offsetting
    assert [each.name for each in plan.ceilings] == ["share_ever_infected", "share_ever_diagnosed"]
    last = plan.last_report
    solution = steady(plan, last + 14, R_start=1.15, ascertainment=0.05)
    left, numbers = solution.states["S"][0, 0], solution.curves({}, ["R_t"], 1)["R_t"][0, 0]
    assert left[last] < 0.9 * left[0]
    np.testing.assert_allclose(numbers[: last + 1], numbers[0], rtol=1e-4)
    assert numbers[-1] / numbers[last] == pytest.approx(left[-1] / left[last], rel=1e-4)


def test_the_counts_follow_the_drift_of_reporting_at_any_level_of_ascertainment(init):
    plan, _ = init(frame(every=7, cases=WAVE), "--disease", "influenza")
    values = {"R_start": 1.05, "reporting_innovations": 1}
    low, high = (steady(plan, 84, ascertainment=level, **values) for level in (0.01, 0.6))
    assert (high.lookup("ascertainment") * high.lookup("reporting")).max() > 2
    np.testing.assert_allclose(high.states["cum_diagnosed"], low.states["cum_diagnosed"], rtol=5e-3)
    assert high.states["R"].min() >= 0


def test_another_past_keeps_the_contacts_that_made_up_for_immunity(init):
    init(frame(every=7, cases=WAVE), "--disease", "influenza")
    past = {f"scenarios.{name}.contact": {"from": "2021-04-01", "times": by} for name, by in (("same", 1), ("up", 1.5))}
    plan = plan_of(be.load_study("study.toml", settings=past))
    days, values = plan.last_report + 14, {"R_start": 1.15, "ascertainment": 0.05}
    base, same, up = (steady(plan, days, scenario, **values) for scenario in ("baseline", "same", "up"))
    np.testing.assert_allclose(same.states["cum_infected"], base.states["cum_infected"], rtol=1e-5)
    # With contacts as they were, R(t) differs from the baseline's by the factor and by who is left to infect.
    numbers = [each.curves({}, ["R_t"], 1)["R_t"][0, 0, -40:] for each in (up, base)]
    left = (up.states["S"] / base.states["S"])[0, 0, -40:]
    assert left.max() < 0.7
    np.testing.assert_allclose(numbers[0] / numbers[1], 1.5 * left, rtol=1e-4)
    assert numbers[0].max() < 1
    with pytest.raises(be.InputError, match=r"it changes the past.*offset = 0"):
        be.load_study("study.toml", settings=past | {"stochastic": True})


@pytest.mark.parametrize(
    "columns", [{"cases": WAVE, "deaths": WAVE // 90}, {"cases": WAVE // 20}, {"cases": 60 * WAVE}]
)
def test_with_deaths_or_few_cases_or_very_many_the_loss_of_susceptibles_is_fitted(init, columns):
    plan, _ = init(frame(every=7, **columns), "--disease", "influenza")
    assert not (plan.offsetting or plan.ceilings)
    assert plan.priors["cases_noise"].support()[0] == 0.05


def seasons(weeks):
    """Peaks in weeks 15 and 67, with the quietest time between them."""
    return np.round(60 + 4000 * np.exp(4 * (np.cos(2 * np.pi * (np.arange(weeks) - 15) / 52) - 1)))


@pytest.mark.parametrize(("weeks", "began"), [(34, None), (50, None), (62, 43), (78, 43), (98, 43)])
def test_a_season_of_influenza_is_an_outbreak_of_its_own(init, weeks, began):
    plan, _ = init(data := frame(every=7, cases=seasons(weeks)), "--disease", "influenza")
    if began is None:
        assert plan.file.data.outbreak_from is None
    else:
        assert abs((pd.Timestamp(plan.file.data.outbreak_from) - pd.Timestamp(data["date"][began])).days) <= 14
    assert len(plan.table) == min(31, len(data[data["date"] >= str(plan.file.data.outbreak_from or "2000")]))
    assert plan.file.title.startswith("Influenza: ")


def test_an_earlier_wave_of_another_disease_is_said_to_count_unless_it_is_cut_off(init, tmp_path):
    plan, said = init(data := frame(every=7, cases=seasons(78)), "--disease", "covid-19")
    assert "count as the same outbreak, and make people immune" in said
    assert plan.file.observe["cases"].before > seasons(40).sum()
    for name in ("study.toml", "model.toml", "disease.toml"):
        (tmp_path / name).unlink()
    plan, said = init(data, "--disease", "covid-19", "--set", f"outbreak_from={str(data['date'][50])[:10]}")
    assert (len(plan.table), plan.file.observe["cases"].before) == (28, None)
    assert "count as the same outbreak" not in said


def test_a_schedule_that_ends_before_the_window_is_remarked_on(init):
    early = {"schedules.kappa": {"steps": {"2020-01-01": 0.4, "2020-02-01": 0.2}}}
    assert "ONLY ITS LAST VALUE IS USED" in " ".join(init(frame(cases=CASES), settings=early)[0].notes)


def test_a_drift_in_ascertainment_leaves_transmission_alone(init):
    plan, _ = init(frame(every=7, cases=np.resize(WAVE, 60)), "--disease", "influenza", settings={"offset": 0})
    flat, rising = (steady(plan, 84, reporting_innovations=move).states for move in (0, 1))
    assert flat["S"][0, 0, 0] < 0.9e7
    assert rising["cum_diagnosed"][0, 0, -1] > 1.2 * flat["cum_diagnosed"][0, 0, -1]
    np.testing.assert_allclose(rising["S"], flat["S"], rtol=1e-6)


def test_a_population_that_changes_much_is_taken_at_its_median_with_a_warning(command, tmp_path):
    frame(every=7, cases=WAVE, population=[*[1.4e6] * 18, 1e6, 8e5]).to_csv(tmp_path / "synthetic.csv", index=False)
    _, _, said = command("init", "synthetic.csv", "--disease", "influenza")
    assert "The population is 1,400,000" in said
    assert "RUNS FROM 800,000 TO 1,400,000" in said


def test_a_line_list_with_a_few_blank_report_dates_still_gets_a_nowcast(init):
    onsets = pd.Series(np.repeat(pd.date_range("2021-03-01", periods=60), CASES.astype(int)))
    reports = onsets + pd.to_timedelta(np.arange(len(onsets)) % 5, "D")
    rows = pd.DataFrame(
        {"case_id": onsets.index, "onset_date": onsets, "report_date": reports.mask(onsets.index % 40 == 0)}
    )
    plan, said = init(rows, "--disease", "covid-19")
    assert "rows lack report_date" in said
    assert plan.observations[0].incomplete
