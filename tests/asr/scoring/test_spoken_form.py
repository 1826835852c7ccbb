import pytest

from roomsim.asr import score
from roomsim.asr.scoring.spoken_form import spoken_forms


@pytest.mark.parametrize(
    ("said", "written", "errors"),
    [
        ("three", " Three.", 0),
        ("forty two", "42", 0),
        ("four two oh seven", "4207", 0),
        ("in nineteen oh five mister lee", "In 1905, Mr. Lee", 0),
        ("one thousand two hundred and three dollars", "$1,203", 0),
        ("the twenty first of three point five percent", "the 21st of 3.5%", 0),
        ("a well known one two three", "[MUSIC] A well-known 1,2-3", 0),
        ("room 12", "room twelve", 0),
        ("forty three", "42", 1),
        ("one two three", "124", 1),
        ("", "7", 1),
    ],
)
def test_written_forms_count_as_the_spoken_words(said, written, errors):
    assert score(*spoken_forms(said, written)).errors == errors
