import pytest


@pytest.mark.parametrize(
    ("command", "option"),
    [
        ("recognize a.wav --model a --model=b", "--model"),
        ("recognize a.wav --beam 10 --json --beam 20", "--beam"),
        ("corpus export a --format htk -o a --output b", "--output"),
        ("signal sweep --rate 8000 -o a.wav --rate 16000", "--rate"),
        ("train a -o b --speed-perturbation --no-speed-perturbation", "--speed-perturbation"),
    ],
)
def test_an_option_given_twice_is_refused(cli, tmp_path, monkeypatch, command, option):
    monkeypatch.chdir(tmp_path)
    outcome = cli(*command.split())
    assert outcome.status == 2 and outcome.err.startswith(f"error: {option} ") and "2 times" in outcome.err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "rest", ["--json --json", "--without noise --without channel", "--model --model", "-- --beam 1 --beam 2"]
)
def test_what_may_repeat(cli, rest):
    assert "no such file" in cli("recognize", "missing.wav", *rest.split()).err
