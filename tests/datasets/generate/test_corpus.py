"""What a corpus holds, measured back from its files."""

import ctypes
import shutil
from collections import Counter

import numpy as np
import pytest
import soundfile
from scipy.signal import correlate

from roomsim import Audio, RoomsimError, RoomsimWarning, read_audio, read_responses, write_responses
from roomsim.datasets import (
    Utterance,
    make_aurora5,
    make_corpus,
    read_list,
    response_hash,
    reverberate,
    write_list,
)
from roomsim.datasets.effects import codecs as speech_codecs
from roomsim.datasets.effects import noise_bank
from roomsim.datasets.effects.telephone import g712
from roomsim.parallel import Workers


def without_gain(row):
    return read_audio(row.path).mono() / 10 ** (float(row.columns["gain_db"]) / 20)


def snr_db(noisy, clean, p56_db, weigh):
    """The noise is what the noisy file has more than the clean one."""
    speech = without_gain(clean)
    noise, rate_hz = without_gain(noisy) - speech, soundfile.info(clean.path).samplerate
    if weigh:
        speech, noise = g712(speech, rate_hz), g712(noise, rate_hz)
    return p56_db(speech, rate_hz) - 10 * np.log10(np.mean(noise**2))


def t30_s(response):
    energy = np.cumsum(response.samples[::-1] ** 2)[::-1]
    level_db = 10 * np.log10(energy / energy[0] + 1e-30)
    fitted = np.flatnonzero((level_db < -5) & (level_db > -35))
    return -60 / np.polyfit(fitted / response.rate_hz, level_db[fitted], 1)[0]


@pytest.mark.parametrize("weighting", ["g712", "flat"])
@pytest.mark.parametrize("in_memory", [True, False])
def test_snr_is_measured_back(tmp_path, speech, noise, decay, p56_db, weighting, in_memory, monkeypatch):
    if not in_memory:
        monkeypatch.setattr(noise_bank, "_KEPT_FILES", 0)
    levels = [None, 20, 0, -25]
    rows = make_corpus(
        speech, tmp_path / "out", rirs=[decay()], noise=noise, snr_db=levels, snr_weighting=weighting
    )
    for index, row in enumerate(rows[6:]):
        assert row.columns["snr_db"] == str(levels[1 + index // 6])
        measured = snr_db(row, rows[index % 6], p56_db, weighting == "g712")
        assert measured == pytest.approx(float(row.columns["snr_db"]), abs=0.2)
    assert all(float(row.columns["gain_db"]) < 0 for row in rows[-6:])
    assert max(np.abs(read_audio(row.path).samples).max() for row in rows) < 0.991


def test_snr_of_real_speech_rooms_and_noise(tmp_path, data, p56_db):
    speech = read_list(data / "speech/digits/train.tsv")[::500]
    rows = make_corpus(
        speech, tmp_path, rirs=data / "rirs/office/known", noise=data / "noise", snr_db=[None, 10]
    )
    for clean, noisy in zip(rows[:8], rows[8:], strict=True):
        assert snr_db(noisy, clean, p56_db, weigh=True) == pytest.approx(10, abs=0.2)


@pytest.mark.parametrize("in_memory", [True, False])
def test_truth_names_the_response_and_the_noise_in_the_file(
    tmp_path, speech, noise, decay, in_memory, monkeypatch
):
    if not in_memory:
        monkeypatch.setattr(noise_bank, "_KEPT_FILES", 0)
    write_responses(tmp_path / "rirs.wav", [decay(0.25, 16000), decay(0.5, 16000, seed=1)])
    responses = read_responses(tmp_path / "rirs.wav")
    rows = make_corpus(speech * 2, tmp_path / "out", rirs=tmp_path / "rirs.wav", noise=noise, snr_db=5)
    assert len({(row.columns["response_channel"], row.columns["noise"]) for row in rows}) > 2
    for source, row in zip(speech * 2, rows, strict=True):
        truth = row.columns
        assert (row.text, row.speaker, row.gender) == (source.text, source.speaker, source.gender)
        response = responses[int(truth["response_channel"])]
        assert truth["response_hash"] == response_hash(response)
        assert float(truth["t60_s"]) == pytest.approx((0.25, 0.5)[response.channel], rel=0.06)
        energy = response.samples**2
        assert float(truth["drr_db"]) == pytest.approx(
            10 * np.log10(energy[:361].sum() / energy[361:].sum()), abs=0.3
        )
        added = without_gain(row) - reverberate(read_audio(truth["source"]), response).mono()
        recording = Audio(read_audio(truth["noise"]).samples[:, 0], soundfile.info(truth["noise"]).samplerate)
        named = np.roll(recording.resampled(8000).mono(), -round(float(truth["noise_offset_s"]) * 8000))
        assert np.corrcoef(added, np.resize(named, len(added)))[0, 1] > 0.999


@pytest.mark.needs_amr
def test_aurora5(tmp_path, speech, noise, p56_db):
    out = tmp_path / "out"
    with pytest.warns(RoomsimWarning, match="car noise is synthetic"):
        summary = make_aurora5(speech, out, interior_noise=noise, workers=Workers(1))
    rows = read_list(summary.path)
    sets = {name: read_list(out / f"{name}.tsv") for name in summary.conditions}
    assert (len(sets), summary.files) == (30, 180)
    assert rows == [row for own in sets.values() for row in own]
    assert Counter(row.columns["snr_db"] for row in rows) == dict.fromkeys(["", "15", "10", "5", "0"], 36)
    for name, own in sets.items():
        scenario = name.rpartition("-")[0]
        for row, clean in zip(own, sets[f"{scenario}-clean"], strict=True):
            truth, in_car = row.columns, name.startswith("car")
            assert (truth["filter"] == "g712") == in_car
            assert (truth["codec"] == "amr-nb") == ("gsm" in name)
            assert (truth["response"] == "") == ("close" in name)
            if truth["snr_db"] and not truth["codec"]:
                assert truth["noise"].startswith("synthetic:car" if in_car else str(noise))
                assert snr_db(row, clean, p56_db, not in_car) == pytest.approx(
                    float(truth["snr_db"]), abs=0.2
                )
    for room, low_s, high_s in (("office", 0.3, 0.4), ("living-room", 0.5, 0.6)):
        times_s = [t30_s(response) for response in read_responses(out / "responses" / room)]
        assert low_s <= min(times_s) < low_s + 0.03 and high_s - 0.03 < max(times_s) <= high_s
        for row in sets[f"interior-{room}-clean"]:
            assert low_s <= float(row.columns["t60_s"]) <= high_s
            assert float(row.columns["duration_s"]) > 1.2 + 0.8 * low_s
    assert len({row.columns["codec_kbps"] for row in sets["car-handsfree-gsm-0db"]}) > 2
    assert sum(int(row.columns["lost_frames"]) for row in sets["car-handsfree-gsm-0db"]) > 0


def test_t60_is_measured_back_from_a_click(tmp_path, cli):
    clicks = [Utterance(tmp_path / f"click{n}.wav") for n in range(4)]
    for click in clicks:
        soundfile.write(click.path, 0.9 * np.eye(1, 400, 100)[0], 8000)
    write_list(tmp_path / "clicks.tsv", clicks)
    (tmp_path / "r.toml").write_text('[rooms.a]\nt60_s = [0.3, 0.4]\ncount = 3\n[sets.a]\nroom = "a"')
    made = cli(
        "corpus",
        "make",
        tmp_path / "clicks.tsv",
        "--recipe",
        tmp_path / "r.toml",
        "-o",
        tmp_path / "o",
        "--json",
    )
    for row in read_list(made.json["path"]):
        measured_s = t30_s(read_responses(row.path)[0])
        assert 0.3 <= measured_s <= 0.4
        assert measured_s == pytest.approx(float(row.columns["t60_s"]), rel=0.05)


@pytest.mark.parametrize("codec", [None, "gsm", pytest.param("amr-nb", marks=pytest.mark.needs_amr)])
def test_loud_quiet_and_stereo_files_at_other_rates(tmp_path, syllables, codec):
    gains = (1e-4, 1, 30)
    speech = [Utterance(tmp_path / f"{gain}.wav") for gain in gains]
    for gain, utterance in zip(gains, speech, strict=True):
        soundfile.write(utterance.path, np.outer(syllables(3, 44100), [0, gain]), 44100, "FLOAT")
    rows = make_corpus(speech, tmp_path / "out", codec=codec, rate_hz=8000)
    dry = syllables(3)
    for gain, row in zip(gains, rows, strict=True):
        assert 0.005 < np.abs(read_audio(row.path).samples).max() <= 0.99
        output = without_gain(row) / gain
        assert len(output) == len(dry)
        assert abs(np.argmax(correlate(output, dry)) - len(dry) + 1) <= 1
        assert output.std() == pytest.approx(dry.std(), rel=0.3 if codec else 0.01)


@pytest.mark.needs_amr
def test_audio_depends_on_the_utterance_and_the_seed_alone(tmp_path, speech, noise, decay, sounds):
    settings = {"rirs": [decay(seed=n) for n in range(3)], "noise": noise, "snr_db": 5, "codec": "amr-nb"}
    whole = sounds(make_corpus(speech, tmp_path / "a", **settings))
    assert sounds(make_corpus(speech[::-1], tmp_path / "b", **settings, workers=Workers(2))) == whole
    assert sounds(make_corpus(speech[3:5], tmp_path / "c", **settings)).items() <= whole.items()
    moved = shutil.copytree(speech[0].path.parent, tmp_path / "moved")
    assert list(
        sounds(make_corpus(read_list(moved / "list.tsv"), tmp_path / "d", **settings)).values()
    ) == list(whole.values())
    assert not sounds(make_corpus(speech, tmp_path / "e", **settings, seed=1)).items() & whole.items()


def test_namesakes_and_odd_paths_stay_apart_and_inside(tmp_path, syllables):
    names = [
        "a/x.wav",
        "b/x.wav",
        "b/X.flac",
        "a/../c/x.wav",
        "a/x.wav",
        "con.wav",
        "語.wav",
        "声.wav",
        "-=1 +.wav",
    ]
    speech = [Utterance(tmp_path / "in" / name, name) for name in names]
    for utterance in speech:
        utterance.path.parent.mkdir(parents=True, exist_ok=True)
        soundfile.write(utterance.path, syllables(0), 8000)
    before = set(tmp_path.rglob("*"))
    rows = make_corpus(speech, tmp_path / "out")
    assert [row.text for row in rows] == names
    assert len({row.path.name.lower() for row in rows}) == len(names)
    assert all(path.is_relative_to(tmp_path / "out") for path in set(tmp_path.rglob("*")) - before)


def test_inputs_are_never_overwritten(tmp_path, speech, noise, cli):
    out = tmp_path / "out"
    rows = make_corpus(speech, out)
    with pytest.raises(RoomsimError, match="overwrite its input"):
        make_corpus(rows, out, g712=True)
    assert "overwrite this list" in cli("corpus", "make", out / "corpus.tsv", "--snr", 5, "-o", out).err
    with pytest.raises(RoomsimError, match="inside the input folder"):
        make_corpus(speech, noise / "out", noise=noise, snr_db=5)
    (tmp_path / "linked").mkdir()
    (tmp_path / "linked" / "dry").symlink_to(noise)
    with pytest.raises(RoomsimError, match="leads out"):
        make_corpus(speech, tmp_path / "linked")
    assert read_list(out / "corpus.tsv") == rows


def test_a_corpus_of_a_corpus_keeps_both_truths(tmp_path, speech, noise, decay):
    first = make_corpus(speech, tmp_path / "a", rirs=[decay()])
    second = make_corpus(first, tmp_path / "b", noise=noise, snr_db=3)[0].columns
    assert (second["source_t60_s"], second["t60_s"], second["snr_db"]) == (first[0].columns["t60_s"], "", "3")


def test_unusable_files_are_named_together(tmp_path, speech_list, speech, noise, cli):
    speech[0].path.unlink()
    speech[2].path.write_text("not audio")
    soundfile.write(speech[5].path, np.zeros(800), 8000)
    outcome = cli("corpus", "make", speech_list, "--noise", noise, "--snr", 5, "-o", tmp_path / "out")
    assert outcome.status == 2
    assert [n for n in range(6) if f"u{n}.wav" in outcome.err] == [0, 2, 5]
    assert [row.path.stem for row in read_list(tmp_path / "out/corpus.tsv")] == ["u1", "u3", "u4"]


def test_a_missing_codec_is_named_before_any_work(tmp_path, speech_list, cli, monkeypatch):
    def absent(name):
        raise OSError(name)

    speech_codecs._amr_library.cache_clear()
    monkeypatch.setattr(ctypes, "CDLL", absent)
    outcome = cli("corpus", "aurora5", speech_list, "-o", tmp_path / "out")
    assert outcome.status == 2 and "libopencore-amrnb0" in outcome.err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--noise .", "add --snr"),
        ("--snr loud", "--snr"),
        ("--snr nan", "--snr is 'nan'"),
        ("--snr 5,5", "twice"),
        ("--t60 0.6-0.3", "lower value first"),
        ("--t60 long", "--t60"),
        ("--t60 0.3 --rirs .", "one of them"),
        ("--codec mp3", "amr-nb, gsm"),
        ("--codec gsm --rate 16000", "8000 Hz"),
        ("--rate 0", "sample rate"),
        ("--recipe r.toml --g712", "--recipe"),
        ("--rirs nowhere", "nowhere"),
        ("--noise nowhere --snr 1", "nowhere"),
        ("--jobs 0", "--jobs"),
    ],
)
def test_bad_options(tmp_path, speech_list, cli, options, message):
    outcome = cli("corpus", "make", speech_list, "-o", tmp_path / "out", *options.split())
    assert outcome.status == 2 and message in outcome.err
