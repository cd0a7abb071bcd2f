import math

import pytest

from bayes_epi import InputError
from bayes_epi.model.expression_values import evaluate
from bayes_epi.model.expressions import parse

VALUES = {"lambda": 2.0, "gamma": 3.0, "S": 5.0, "E": 7.0, "I": 11.0, "N": 13.0, "β": 0.5}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("lambda * gamma + S - E / I", 6 + 5 - 7 / 11),
        ("N / S / lambda", 1.3),
        ("-lambda^2", -4),
        ("lambda^gamma^lambda", 512),
        ("lambda ** -1", 0.5),
        ("β * exp(1) + log(S) + sqrt(gamma)", 0.5 * math.e + math.log(5) + math.sqrt(3)),
        ("min(S, E) + 10 * max(S, E)", 75),
        ("step(S - E) + 2 * step(E - S) + 4 * step(S - S)", 2),
        ("1.5e-3 * .5", 7.5e-4),
    ],
)
def test_arithmetic(text, value):
    assert evaluate(parse(text, VALUES, "here"), VALUES.__getitem__) == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("gama * S", 'Did you mean "gamma"'),
        ("S I", "expected an operator"),
        ("gamma(S)", r"Write \* for a product"),
        ("(S + I", r'expected "\)"'),
        ("max(S)", "takes 2 arguments"),
        ("S / 0", "not a finite real number"),
        ("sqrt(-1)", "not a finite real number"),
        ("9^9^9^9", "not a finite real number"),
        ("S.real", "expected an operator"),
        ("print(S)", 'no function "print"'),
        ("S[0]", "expected an operator"),
        ("(" * 100 + "S" + ")" * 100, "nested"),
        ("at_start(S)", "is for outputs, observations"),
        ("", "found the end"),
    ],
)
def test_anything_else_is_refused_with_its_place(text, message):
    with pytest.raises(InputError, match=f"^here: .*{message}"):
        parse(text, VALUES, "here")
