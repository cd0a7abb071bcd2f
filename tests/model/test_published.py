import contextlib

import numpy as np
import pytest
from published import PAPERS, arguments, case, forward, reproduced
from support import reference

import bayes_epi as be


@pytest.mark.parametrize(("paper", "name"), [(m, c["id"]) for m in PAPERS for c in reference(m)["oracle"]])
def test_oracle(paper, name):
    oracle = case(paper, name)
    model, given = arguments(paper, oracle)
    switches = "switch_off_time" in oracle["derived"]
    with pytest.warns(UserWarning, match="not smooth") if switches else contextlib.nullcontext():
        paths = model.simulate(**given, times=oracle["times"])
    rtol, atol = 1e-2 if switches else oracle["tolerance"]["rel"], oracle["tolerance"]["abs"]
    for state, values in oracle["trajectory"].items():
        np.testing.assert_allclose(paths[state], values, rtol=rtol, atol=atol, err_msg=state)


@pytest.mark.parametrize(
    ("paper", "row"), [pytest.param(m, r, id=f"{m}-{r['id']}") for m in PAPERS for r in forward(m)]
)
def test_forward_value(paper, row):
    assert reproduced(paper)[row["id"]] == pytest.approx(row["recomputed"], **row["tolerance"])


def test_derived_values_of_seir_quarantine():
    model, given = arguments("seir_quarantine", oracle := case("seir_quarantine"))
    paths = model.simulate(**given, times=oracle["times"])
    np.testing.assert_allclose(paths["infected_share"], oracle["derived"]["positive_fraction_f"], rtol=1e-6)


def test_the_share_ever_diagnosed_is_not_phi():
    paths = be.load_model("seir_quarantine").simulate({"B": 0, "mu": 0}, initial={"S": 6e7, "E": 1}, times=[2000])
    assert paths["share_ever_diagnosed"].item() == pytest.approx(0.2 * 0.12 / (0.2 * 0.12 + 0.0183 * 0.88), rel=1e-5)


def test_derived_values_of_sidarthe():
    model, given = arguments("sidarthe", oracle := case("sidarthe"))
    paths, theory, derived = (
        model.simulate(**given, times=oracle["times"]),
        model.theory(**given, time=23),
        oracle["derived"],
    )
    for kind in ("actual", "perceived"):
        np.testing.assert_allclose(paths[f"{kind}_fatality"], derived[f"{kind}_cfr"], rtol=1e-5)
    assert {name: theory[f"final_{name}"].item() for name in "SHE"} == pytest.approx(derived["final"], rel=1e-6)
    assert theory["final_S"] < theory["stability_threshold"]


def test_derived_values_of_sair():
    model, given = arguments("sair", oracle := case("sair"))
    theory = model.theory(**given)
    found = [theory[name].item() for name in ("R0", "herd_immunity", "I_per_A", "final_S")]
    assert found == pytest.approx(list(oracle["derived"].values()), rel=1e-5)


def test_final_size_by_class():
    model, given = arguments("sair", oracle := case("sair", "small_world"))
    final = model.theory(**given)["final_R"].drop_sel(stratum="total")
    np.testing.assert_allclose(final, oracle["derived"]["final_R_by_class_if_multipliers_stay_1"], rtol=1e-6)


@pytest.mark.parametrize("name", ["four_areas", "screening_exponential_history"])
def test_r0_of_each_area_has_the_switch_on(name):
    model, given = arguments("si2r2", oracle := case("si2r2", name))
    first = model.simulate(**given, times=[0]).isel(time=0)
    pool = sum(first[compartment] for compartment in model.compartments)
    np.testing.assert_allclose(first["R_t"] * pool / first["x"], oracle["derived"]["R0"], rtol=1e-9)
