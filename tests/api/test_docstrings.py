"""The examples in the docstrings of the public names."""

import doctest

import pytest

import bayes_epi as be

EXAMPLES = {
    found.name: found
    for name in be.__all__
    if callable(getattr(be, name))
    for found in doctest.DocTestFinder().find(getattr(be, name), name, globs={})
    if found.examples
}


@pytest.mark.slow
@pytest.mark.parametrize("name", EXAMPLES)
def test_the_example_gives_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert doctest.DocTestRunner().run(EXAMPLES[name]).failed == 0


def test_whatever_a_user_makes_or_calls_first_is_in_an_example():
    code = "".join(each.source for found in EXAMPLES.values() for each in found.examples)
    results = {"Assessment", "Fit", "Forecast", "Identification", "InputError", "__version__"}
    assert {name for name in be.__all__ if f"be.{name}(" not in code} == results
