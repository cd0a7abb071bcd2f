import numpy as np
import pytest
from support import reference

import bayes_epi as be

CASE = reference("seir_quarantine")["oracle"][0]
FORWARD = {row["id"]: row for row in reference("seir_quarantine")["published"] if row["kind"] == "forward"}


def run(times, **parameters):
    return be.load_model("seir_quarantine").simulate(
        CASE["parameters"] | parameters, initial=CASE["initial"], start=CASE["t0"], times=times
    )


def with_controls(times):
    return run(times, **{name: be.Ramp(dict(knots)) for name, knots in CASE["controls"].items()})


def test_oracle():
    paths = with_controls(CASE["times"])
    for name, values in CASE["trajectory"].items():
        np.testing.assert_allclose(paths[name], values, rtol=1e-6, atol=1e-3, err_msg=name)
    np.testing.assert_allclose(paths["infected_share"], CASE["derived"]["positive_fraction_f"], rtol=1e-6)
    assert paths.attrs["R0"] == pytest.approx(CASE["derived"]["R0"], rel=1e-6)


def test_forward_values():
    found = {
        "R0": run([0]).attrs["R0"],
        "critical_u3": 1 - 1 / run([0], u1=1).attrs["R0"],
        "diagnosed_share": run([0])["diagnosis_chance"].item(),
        "I_d_t54": with_controls([54])["I_d"].item(),
        "f_t64_pct": 100 * with_controls([64])["infected_share"].item(),
        "I_d_t124": with_controls([124])["I_d"].item(),
    } | {f"R_reopening_{u3}": run([0], u1=1, u3=u3)["R_t"].item() for u3 in (0.99, 0.95, 0.9, 0.8)}
    assert found == pytest.approx({name: row["recomputed"] for name, row in FORWARD.items()}, rel=1e-4)


def test_the_share_ever_diagnosed_is_not_phi():
    end = run([2000], B=0, mu=0, phi=0.12).isel(time=0)
    assert end["share_ever_diagnosed"] == pytest.approx(0.2 * 0.12 / (0.2 * 0.12 + 0.0183 * 0.88), rel=1e-5)
    assert end["infections_per_diagnosed_case"] * end["share_ever_diagnosed"] == pytest.approx(1)
