"""Whatever is typed, the outcome is a result or an InputError. `--hypothesis-profile long` tries far more."""

import copy
import math
from contextlib import suppress

import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from support import SMALL, outbreak

import bayes_epi as be
from bayes_epi.model.expressions import parse
from bayes_epi.study import layers

VALUES = {"a": 0.7, "lambda": 1.9, "E": 3.1}
OPERATORS = {"+": float.__add__, "-": float.__sub__, "*": float.__mul__, "/": float.__truediv__}
TOKENS = [*VALUES, *"+-*/^(),. 0192e_[]'\"", "**", "exp", "log", "sqrt", "max", "lag", "mix", "sum", "step", "1e308"]
LEAVES = st.sampled_from(list(VALUES.items())) | st.integers(1, 99).map(lambda n: (str(n / 8), n / 8))


def joined(parts):
    def binary(left, sign, right):
        return f"({left[0]} {sign} {right[0]})", OPERATORS[sign](left[1], right[1])

    return (
        st.builds(binary, parts, st.sampled_from("+-*"), parts)
        | st.builds(binary, parts, st.just("/"), LEAVES)
        | parts.map(lambda x: (f"(-{x[0]}^2)", -(x[1] ** 2)))
        | parts.map(lambda x: (f"log(1 + {x[0]}**2)", math.log1p(x[1] ** 2)))
    )


@given(st.recursive(LEAVES, joined, max_leaves=8))
def test_an_expression_has_the_value_of_its_arithmetic(case):
    value = parse(case[0], VALUES, "here").subs({sympy.Symbol(name): x for name, x in VALUES.items()})
    assert float(value) == pytest.approx(case[1], rel=1e-6, abs=1e-6)


@given(st.lists(st.sampled_from(TOKENS), max_size=14).map("".join) | st.text(max_size=20))
def test_any_text_is_an_expression_in_known_names_or_is_refused(text):
    with suppress(be.InputError):
        assert {name.name for name in parse(text, VALUES, "here", lag=True).free_symbols} <= VALUES.keys()


@given(st.binary(max_size=60) | st.text('date,n;\t"\n2013-/.W 5#{[', max_size=60).map(str.encode), st.booleans())
def test_any_bytes_are_a_table_or_are_refused(tmp_path_factory, content, headed):
    (path := tmp_path_factory.getbasetemp() / "bytes.csv").write_bytes(b"date,n\n2020-03-13,1\n" * headed + content)
    with suppress(be.InputError):
        assert be.read_data(path, "n").index.is_unique


STUDY = layers.read("studies", SMALL) | {
    "data": {"until": "2021-03-30", "where": {}, "without": {}, "date": "date"},
    "parameters": {"q": 0.5},
    "priors": {"beta": {"between": [0.2, 0.5]}, "gamma": {"dist": "Gamma", "alpha": 4, "beta": 20, "upper": 1}},
    "schedules": {"beta": {"walk": {"sd": 0.1, "every": 7}}, "gamma": {"steps": {"2021-03-09": "gamma / 2"}}},
    "surveys": {"blood": {"of": "R / N", "date": "2021-03-20", "tested": 100, "positive": 3}},
    "scenarios": {"brake": {"beta": {"from": "2021-03-25", "times": 0.5, "over": 3}}},
    "forecast": {"days": 7, "thresholds": {"I": 100}, "show": ["I"]},
}
STUDY["observe"]["cases"] |= {"reported": "q", "delay": {"mean": 2, "sd": 1}, "exclude": ["2021-03-05"]}
ODD = [0, -1, 1, 0.5, 10**30, 1e308, math.nan, math.inf, True, False, "", "S", "I", "beta", "N", "1/0", "a b", "\0"]
ODD += ["0001-01-01", "9999-12-31", "2021-03-02", [], [[]], [1, 2], ["S"], [[1, 2], [3]], {}, {"a": 1}, {"S": {}}]


def places(entry, path=()):
    for key in entry if isinstance(entry, dict) else range(len(entry)) if isinstance(entry, list) else ():
        yield (*path, key)
        yield from places(entry[key], (*path, key))


@pytest.mark.parametrize("part", ["model", "priors", "study"])
@given(data=st.data())
def test_any_edit_of_a_file_loads_or_is_refused(part, data):
    study = copy.deepcopy(STUDY)
    own = [
        path for path in places(study) if path[0] == part or (part == "study" and path[0] not in ("model", "priors"))
    ]
    (*path, key), table = data.draw(st.sampled_from(own)), study
    for step in path:
        table = table[step]
    edit, old = data.draw(st.sampled_from(["set", "set", "set", "remove", "rename"])), table[key]
    if edit == "set":
        table[key] = copy.deepcopy(data.draw(st.sampled_from(ODD)))
    else:
        del table[key]
    if edit == "rename" and isinstance(table, dict):
        table[data.draw(st.sampled_from([each for each in ODD if isinstance(each, str)]))] = old
    keys = study.pop("data", {})
    with suppress(be.InputError):
        assert len(be.Study(data=keys | {"file": outbreak()} if isinstance(keys, dict) else keys, **study).data)


def test_the_file_that_is_edited_loads():
    assert len(be.Study(**STUDY | {"data": STUDY["data"] | {"file": outbreak()}}).data) == 29
