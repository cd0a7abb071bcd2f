import pytest

import bayes_epi as be

DECAY = {
    "compartments": ["A", "B"],
    "parameters": {"k": 0.5},
    "flows": {"move": {"from": "A", "to": "B", "rate": "k * A"}},
}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"flow": {}}, 'unknown key "flow". Did you mean "flows"'),
        ({"flows": {"move": {"from": "A", "to": "C", "rate": "A"}}}, r'\[flows.move\]: no compartment "C"'),
        ({"flows": {"move": {"from": "A", "to": "A", "rate": "A"}}}, "must differ"),
        ({"flows": {"move": {"from": "A"}}}, 'the key "rate" is missing'),
        ({"let": {"x": "y", "y": "x"}}, "go in a circle"),
        ({"parameters": {"k": 1, "A": 1}}, r'"A" is already in \[compartments\]'),
        ({"parameters": {"k": {"default": 2, "range": [0, 1]}}}, "outside the range of k"),
        ({"compartments": ["A", "B", "time"]}, 'results use the name "time"'),
        ({"hidden": ["Z"]}, 'no compartment or output "Z"'),
        ({"format": 99}, "format = 99"),
    ],
)
def test_a_faulty_model_is_refused_before_compiling(change, message):
    with pytest.raises(be.InputError, match=message):
        be.Model(**DECAY | change)


def test_a_model_file_extends_a_bundled_one(tmp_path):
    path = tmp_path / "sirs.toml"
    path.write_text(
        'extends = "sir"\nparameters.w = 0.05\nflows.waning = { from = "R", to = "S", rate = "w * R" }\n', "utf-8-sig"
    )
    end = be.load_model(path).simulate(initial={"S": 990, "I": 10}, times=[1000])
    assert end["S"].item() == pytest.approx(1000 * 0.1 / 0.3, rel=1e-5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"parameters": {"bta": 1}}, 'Did you mean "beta"'),
        ({"parameters": {"beta": -1}}, "outside the range of beta"),
        ({"parameters": {"beta": float("nan")}}, "finite number"),
        ({"parameters": {"beta": be.Ramp({"monday": 1})}}, "needs times"),
        ({"initial": {"X": 1}}, 'no compartment "X"'),
        ({"initial": {"S": -1}}, "at least 0"),
        ({"start": 5}, "comes before start"),
    ],
)
def test_faulty_arguments_are_named(arguments, message):
    with pytest.raises(be.InputError, match=message):
        be.load_model("sir").simulate(**{"initial": {"S": 99, "I": 1}, "times": [1]} | arguments)
