import pytest

from roomsim.quantities import METRES, SECONDS, parse_quantities, parse_quantity, parse_range


@pytest.mark.parametrize("text", ["0.6", "0,6", " .6 s", "600ms", "600 MS", "6e-1"])
def test_one_time_in_many_spellings(text):
    assert parse_quantity(text, SECONDS) == 0.6


@pytest.mark.parametrize("text", ["", "s", "nan", "inf s", "1e999", "1,2,3", "1 2", "3 m", "1mss"])
def test_what_is_no_time(text):
    assert parse_quantity(text, SECONDS) is None


def test_lists():
    assert parse_quantities("15 cm, 300mm;1  2.5m", METRES) == [0.15, 0.3, 1, 2.5]
    assert parse_quantities("(1, -2, 3)") == [1, -2, 3]
    assert [parse_quantities(text) for text in ("", "1,,2", "1,2m", "1 two")] == [None] * 4


@pytest.mark.parametrize(
    ("text", "span"),
    [("600ms", (0.6, 0.6)), ("0.3-0.6", (0.3, 0.6)), ("300:600 ms", (0.3, 0.6)), ("300ms-1s", (0.3, 1)),
     ("-5..20", (-5, 20)), ("-9--3", (-9, -3)), ("0,3..0,6", (0.3, 0.6)), ("1..2..3", None), ("..", None)],
)  # fmt: skip
def test_a_range(text, span):
    assert parse_range(text, SECONDS) == span
