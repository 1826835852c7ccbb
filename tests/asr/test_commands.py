import json

import numpy as np
import pytest

from roomsim import Audio, read_audio, write_audio, write_responses
from roomsim.asr import load_model, save_model
from roomsim.asr.htk import read_features
from roomsim.datasets import Utterance, read_mlf, reverberate, write_list, write_mlf


@pytest.fixture
def here(tmp_path, monkeypatch, word_model, spoken, decay):
    monkeypatch.chdir(tmp_path)
    save_model("model.npz", word_model)
    write_list("list.tsv", spoken[:8])
    write_responses("room/0200cm.wav", [decay()])
    return tmp_path


def test_train_then_recognize_with_labels_and_plots(cli, here, voices, spoken):
    options = ["--units", "triphone", "--dictionary", voices / "digits.dic", "--no-speed-perturbation"]
    assert cli("train", voices / "train.tsv", *options, "--gaussians", 1, "-o", "tri.npz").status == 0
    found = cli(
        "recognize", "list.tsv", "--model", "tri.npz", "--mlf", "rec.mlf", "--confusions", "c.png", "--json"
    ).json
    assert found["wer_percent"] < 10
    assert [(here / item["path"]).resolve() for item in found["utterances"]] == [
        item.path for item in spoken[:8]
    ]
    assert [label.word for label in read_mlf("rec.mlf")[spoken[0].path.stem]] == found["utterances"][0][
        "text"
    ].split()
    write_mlf("ref.mlf", {item.path.stem: item.text for item in spoken})
    assert cli("htk", "results", "ref.mlf", "rec.mlf", "--json").json["wer_percent"] == found["wer_percent"]
    assert (
        cli("model", "tri.npz", "model.npz", "--plot", "six.png", "--word", "six", "--json").json[0][
            "grammar"
        ]
        == "loop"
    )
    assert all((here / name).read_bytes().startswith(b"\x89PNG") for name in ("c.png", "six.png"))


def test_training_in_measured_twin_and_random_rooms(cli, here):
    assert (
        cli("train", "list.tsv", "--rirs", "room", "--twins", 2, "--rooms", 2, "-o", "rooms.npz").status == 0
    )
    assert load_model("rooms.npz").notes["training"]["rooms"] == 5


def test_estimates_flow_into_adaptation(cli, here, spoken, decay):
    write_audio("heard.wav", reverberate(read_audio(spoken[1].path), decay()))
    (here / "room.json").write_text(cli("analyze", "room", "--json").out)
    for source in ("room", "room.json"):
        found = cli(
            "recognize", "heard.wav", "--model", "model.npz", "--adapt", "alpha", "--rirs", source, "--json"
        ).json
        assert "wer_percent" not in found
        assert found["utterances"][0]["estimates"]["model_t60_s"] == pytest.approx(0.6, rel=0.1)
        assert found["utterances"][0]["estimates"]["alpha"] > 1
    estimate = cli("estimate", "heard.wav", "--json").json
    assert estimate["t60_s"] == pytest.approx(0.6, abs=0.2)
    assert estimate["t60_range_s"][0] < estimate["t60_s"] < estimate["t60_range_s"][1]


def test_align_listen_and_htk(cli, here, spoken):
    words = cli("align", "list.tsv", "--model", "model.npz", "--json").json["utterances"][0]["words"]
    assert [word["text"] for word in words] == spoken[0].text.split()
    lines = cli("listen", spoken[0].path, "--model", "model.npz", "--json").out.splitlines()
    assert [json.loads(line)["text"] for line in lines] == [spoken[0].text]
    cli("htk", "features", spoken[0].path, "-o", "one.htk")
    assert (
        read_features("one.htk").kind == cli("htk", "show", "one.htk", "--json").json["kind"] == "MFCC_E_D_A"
    )
    cli("htk", "export", "--model", "model.npz", "-o", "htk")
    cli("htk", "import", "htk/hmmdefs", "--dictionary", "htk/dict", "-o", "back.npz")
    assert cli("recognize", "list.tsv", "--model", "back.npz", "--json").json["wer_percent"] < 5


def test_validate_warns_without_known_responses(cli, here):
    outcome = cli(
        "validate", "--model", "model.npz", "--test", "list.tsv", "--rirs", "room", "-o", "out", "--json"
    )
    assert "share a response" in outcome.err
    assert len(outcome.json["conditions"][0]["methods"]) == 13


def test_one_bad_file_loses_no_other_result(cli, here, spoken):
    (here / "cut.wav").write_bytes(spoken[0].path.read_bytes()[:3000])
    outcome = cli("recognize", "cut.wav", spoken[0].path, "--model", "model.npz")
    assert (outcome.status, outcome.out) == (2, f"{spoken[0].path}\t{spoken[0].text}\n")
    assert "cut.wav" in outcome.err


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("recognize missing.wav", "missing.wav: no such file"),
        ("recognize list.tsv --model list.tsv", "list.tsv: not a roomsim model"),
        ("recognize list.tsv --adapt rvm", "add --rirs"),
        ("recognize list.tsv --adapt magic", "choose from none, t60"),
        ("recognize list.tsv --adapt t60 --t60 300", "--t60 is 300"),
        ("recognize list.tsv --adapt rvm --rirs silent.wav", "silent"),
        ("recognize list.tsv --adapt frame-pmc --t60 1 --save-model a.npz", "every frame"),
        ("recognize list.tsv --grammar any", "single or loop"),
        ("train list.tsv --units triphone -o m.npz", "--dictionary"),
        (
            "train list.tsv --units triphone --dictionary short.dic -o m.npz",
            "short.dic: has no pronunciation of eight",
        ),
        ("train broken.tsv -o m.npz", "2 files could not be used"),
        ("train silent.tsv -o m.npz", "is silent"),
        ("train list.tsv --states 1 -o m.npz", "--states is 1"),
        ("train list.tsv -o room", "is a folder"),
        ("estimate silent.wav", "no speech"),
        ("align silent.wav", "no transcript"),
        ("listen silent.wav --channel 3", "no channel 3"),
        ("validate --test list.tsv --rirs room --known-rirs room --known-rirs room -o out", "once for each"),
    ],
)
def test_bad_input_is_named(cli, here, command, message):
    write_audio("silent.wav", Audio(np.zeros(8000), 8000))
    write_list("silent.tsv", [Utterance(here / "silent.wav", "one")])
    write_list("broken.tsv", [Utterance(here / name, "one") for name in ("a.wav", "list.tsv")])
    (here / "short.dic").write_text("one W AH N\n")
    outcome = cli(*command.split())
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err
