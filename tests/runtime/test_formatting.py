import pytest

from bayes_epi.runtime.formatting import interval, probability


@pytest.mark.parametrize(
    ("ends", "unit", "text"),
    [
        ([46_123, 81_456, 151_789], "persons", "81,000 (46,000 to 150,000)"),
        ([1_331_000, 1_442_000, 1_561_000], "persons", "1,440,000 (1,330,000 to 1,560,000)"),
        ([0.0041, 0.0123, 0.052], "share", "1.2% (0.41% to 5.2%)"),
        ([6.24, 6.88, 7.52], "", "6.9 (6.2 to 7.5)"),
        ([0.401, 0.599, 0.702], "", "0.60 (0.40 to 0.70)"),
        ([float("nan")] * 3, "", "undefined"),
    ],
)
def test_digits_follow_the_width_of_the_interval(ends, unit, text):
    assert interval(ends, unit) == text


def test_a_chance_is_never_called_certain():
    assert [probability(p) for p in (0, 0.254, 1)] == ["under 1%", "25%", "over 99%"]
