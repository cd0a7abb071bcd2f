"""What is too large is refused by its size, before any work on it."""

import pytest
from support import sir_study

import bayes_epi as be


def nested(formula, count):
    let = {"a0": "S + 1"} | {f"a{n + 1}": formula.replace("x", f"a{n}") for n in range(count)}
    return {"extends": "sir", "let": let}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"model": nested("log(x) * sqrt(x)", 40)}, "50,000 parts"),
        ({"model": nested("log(1 + x)", 400)}, "130 levels"),
        ({"model": {"extends": "sir", "compartments": {f"c{n}": "" for n in range(2000)}}}, "at most 1000"),
        ({"strata": {"names": list(range(200_000))}}, "5,000 strata"),
        ({"sampler": {"draws": 1_000_000, "chains": 64}}, "4,000,000 draws"),
        ({"start": "1900-01-01"}, "10,000 days"),
    ],
)
def test_a_study(keys, message):
    with pytest.raises(be.InputError, match=message):
        sir_study(**keys)


def test_a_simulation_and_a_file(tmp_path):
    with pytest.raises(be.InputError, match="10,000 days"):
        be.load_study("demo", settings={"synthetic.until": "9999-01-01"})
    with pytest.raises(be.InputError, match="at most 1,000,000"):
        be.load_model("sir").simulate(initial={"S": 1}, times=range(10**12))
    with (tmp_path / "huge.toml").open("wb") as file:
        file.truncate(10**8)
    with pytest.raises(be.InputError, match="20,000,000 bytes"):
        be.load_study(tmp_path / "huge.toml")
