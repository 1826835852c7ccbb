"""Models, dictionaries, language models and HTK's files: good ones, other spellings, and damaged ones."""

import json
import math
import re
import warnings
from pathlib import Path

import numpy as np
import pytest

from roomsim import RoomsimError, RoomsimWarning, read_audio
from roomsim.asr import (
    Adaptation,
    Search,
    extract_features,
    load_model,
    read_arpa,
    read_dictionary,
    recognize,
    save_model,
)
from roomsim.asr.hmm.model_file import model_arrays
from roomsim.asr.htk import (
    HtkFeatures,
    from_htk,
    read_definitions,
    read_features,
    to_htk,
    write_definitions,
    write_features,
)
from roomsim.asr.models.load import DIGITS

COMPATIBILITY = Path(__file__).parents[2] / "compatibility"
DICTIONARY = ";;; two words\nCAFÉ  K AE F EY\nCAFÉ(2)\tK AH F EY sp # rare\nGO [go] 1.0 G OW\n"
ARPA = (
    "A toolkit's preamble\n\\data\\\nngram 1=3\nngram 2=1\n\n\\1-grams:\n"
    "-99 <s> -0.5\n-0.3 CAFÉ -0.2\n-0.4\t</s>\n\n\\2-grams:\n-0.1 <s> CAFÉ\n\n\\end\\\n"
)
MMF = (
    '~o <VecSize> 2 <USER>\n~v "v" <Variance> 2 1 2\n~t "t" <TransP> 3 0 1 0 0 .6 .4 0 0 0\n~h a <BeginHMM>\n'
    '<NumStates> 3 <State> 2 <NumMixes> 2 <Mixture> 1 .25 <Mean> 2 0 1 ~v "v"\n'
    '<Mixture> 2 .75 <Mean> 2 2 3 ~v "v" ~t "t" <EndHMM>\n'
)


@pytest.mark.filterwarnings("ignore::roomsim.RoomsimWarning")
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_text_formats_in_any_encoding(tmp_path, encoding, line_end):
    def saved(text):
        (tmp_path / "file").write_bytes(text.replace("\n", line_end).encode(encoding))
        return tmp_path / "file"

    assert read_dictionary(saved(DICTIONARY)) == {
        "café": [("K", "AE", "F", "EY"), ("K", "AH", "F", "EY")],
        "go": [("G", "OW")],
    }
    bigram = read_arpa(saved(ARPA))
    assert bigram.log_probability("<s>", "café") == pytest.approx(-0.1 * math.log(10))
    assert bigram.log_probability("café", "</s>") == pytest.approx(-0.6 * math.log(10))
    state = read_definitions([saved(MMF)]).hmms["a"].states[0]
    assert (state.weights.tolist(), state.means[1].tolist(), state.variances[1].tolist()) == (
        [0.25, 0.75],
        [2, 3],
        [1, 2],
    )


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (read_dictionary, "one W AH N\ntwo\n", "line 2: 'two' has no phones"),
        (read_arpa, ARPA.replace("-0.3", "x"), "line 8: expected a log probability"),
        (read_arpa, ARPA[:-8], "ends before"),
        (read_arpa, DICTIONARY, "has no .data. line"),
        (lambda path: read_definitions([path]), MMF.replace("2 2 3", "2 2"), "line 6: expected a number"),
        (lambda path: read_definitions([path]), MMF.replace('~t "t" <E', '~t "u" <E'), "defined before"),
    ],
)
def test_a_bad_line_is_named(tmp_path, read, text, message):
    (tmp_path / "file").write_text(text, encoding="utf-8")
    with pytest.raises(RoomsimError, match=message):
        read(tmp_path / "file")


def test_damaged_files_load_or_are_refused_by_name(tmp_path):
    write_features(tmp_path / "good", HtkFeatures(np.ones((3, 4))))
    samples = [
        (read_dictionary, DICTIONARY.encode()),
        (read_arpa, ARPA.encode()),
        (lambda path: read_definitions([path]), MMF.encode()),
        (read_features, (tmp_path / "good").read_bytes()),
        (load_model, (COMPATIBILITY / "model-v1-word.npz").read_bytes()),
    ]
    random, path = np.random.default_rng(0), tmp_path / "fuzzed"
    for read, good in samples:
        refusals = 0
        for _ in range(250):
            start = random.integers(len(good))
            noise = (
                random.choice(list(b'\x00\xff\n "<>~-.9e\\'), random.integers(3)).astype(np.uint8).tobytes()
            )
            path.write_bytes(good[:start] + noise + good[start + random.choice([0, 1, 9, len(good)]) :])
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore", RoomsimWarning)
                    read(path)
            except RoomsimError as error:
                assert "fuzzed" in str(error)
                refusals += 1
        assert refusals


def test_inconsistent_and_newer_models_are_refused(tmp_path, word_model):
    arrays = model_arrays(word_model)
    header = {**json.loads(arrays["header"].tobytes()), "format_version": 4}
    for name, value, message in (
        ("offsets", arrays["offsets"][::-1], "damaged"),
        ("table", arrays["table"] + 1, "damaged"),
        ("variances", -arrays["variances"], "damaged"),
        ("means", np.array([{}]), "damaged"),
        ("header", np.frombuffer(json.dumps(header).encode(), np.uint8), "newer roomsim"),
    ):
        np.savez(tmp_path / "model.npz", **{**arrays, name: value})
        with pytest.raises(RoomsimError, match=message):
            load_model(tmp_path / "model.npz")


def test_a_saved_model_gives_the_same_results(tmp_path, triphone_model, spoken):
    save_model(tmp_path / "model", triphone_model)
    assert (
        recognize(spoken[:5], load_model(tmp_path / "model")).utterances
        == recognize(spoken[:5], triphone_model).utterances
    )


@pytest.mark.parametrize("name", ["word", "triphone-auto"])
def test_models_of_format_1_still_recognise(name):
    """Both were trained on eSpeak NG's voices, as is the recording."""
    model = load_model(COMPATIBILITY / f"model-v1-{name}.npz")
    assert recognize(COMPATIBILITY / "model-v1.flac", model).utterances[0].text == "six two"
    assert (model.compensation is not None, model.bigram is not None) == (name != "word",) * 2


def test_the_shipped_model_is_small_and_credits_its_data(digits):
    assert DIGITS.stat().st_size < 3e6
    assert len(digits.words) == 11
    assert "Speech Commands" in digits.notes["credit"]


def test_a_language_model_rules_words_out(tmp_path, word_model, spoken):
    (tmp_path / "lm").write_text("\\data\\\n\\1-grams:\n-0.3 SIX\n-0.3 TWO\n-0.3 unknown\n\\end\\\n")
    results = recognize(spoken[:10], word_model, search=Search(language_model=read_arpa(tmp_path / "lm")))
    assert {word.text for result in results.utterances for word in result.words} == {"six", "two"}


def test_hcopy_features_and_their_round_trip(data, tmp_path):
    path = data / "formats" / "htk" / "mfcc-8k.htk"
    features = read_features(path)
    assert (features.values.shape, features.kind, features.shift_s) == ((1248, 39), "MFCC_D_A_0", 0.01)
    # HCopy's Deltas, over two frames each way, follow from its statics only if the layout is read right.
    statics = features.values[:, :13]
    deltas = (statics[3:-1] - statics[1:-3] + 2 * (statics[4:] - statics[:-4])) / 10
    np.testing.assert_allclose(features.values[2:-2, 13:26], deltas, atol=1e-3)
    write_features(tmp_path / "copy.htk", features)
    assert (tmp_path / "copy.htk").read_bytes() == path.read_bytes()


def test_compressed_features(tmp_path):
    header = np.array([6, 100_000], ">i4").tobytes() + np.array([4, 6 + 0o2000], ">i2").tobytes()
    body = np.array([10, 100, 5, -50], ">f4").tobytes() + np.array([5, 150, 15, 250], ">i2").tobytes()
    (tmp_path / "small.mfc").write_bytes(header + body)
    assert read_features(tmp_path / "small.mfc").values.tolist() == [[1, 1], [2, 2]]


def test_htks_own_models(data, tmp_path):
    folder = data / "formats" / "htk"
    models = read_definitions([folder / "macros", folder / "hmmdefs"])
    text = (folder / "hmmdefs").read_text()
    assert len(models.hmms) == text.count("~h")
    assert models.hmms["sp"].states[0] is models.hmms["sil"].states[1]
    write_definitions(tmp_path / "copy", models)
    ours, theirs = (
        sorted(map(float, re.findall(r"<GCONST> (\S+)", each)))
        for each in ((tmp_path / "copy").read_text(), text)
    )
    np.testing.assert_allclose(ours, theirs, rtol=1e-5)
    phones = (
        recognize(folder / "mfcc-8k.htk", from_htk(models), search=Search(word_penalty=5)).utterances[0].words
    )
    assert len(phones) > 20
    with pytest.raises(RoomsimError, match="feature files"):
        recognize(data / "formats" / "sphere" / "chan3.wav", from_htk(models))


def test_a_model_goes_to_htk_and_back(tmp_path, word_model, triphone_model, spoken):
    write_definitions(tmp_path / "hmmdefs", to_htk(word_model))
    models = read_definitions([tmp_path / "hmmdefs"])
    for hmm in models.hmms.values():
        np.testing.assert_allclose(hmm.transitions[:-1].sum(axis=1), 1, atol=1e-6)
    back = from_htk(models)
    np.testing.assert_allclose(back.mixtures.means[..., :-1], word_model.mixtures.means[..., :-1], atol=1e-5)
    assert np.corrcoef(back.mixtures.means[:, 0, -1], word_model.mixtures.means[:, 0, -1])[0, 1] > 0.9
    assert recognize(spoken[:10], back, adaptation=Adaptation(method="t60")).score.wer_percent < 5

    foreign = from_htk(type(models)(models.hmms, models.kind))
    write_features(tmp_path / "one.htk", HtkFeatures(extract_features(read_audio(spoken[0].path)).scored))
    assert recognize(tmp_path / "one.htk", foreign).utterances[0].text == spoken[0].text
    assert {"sil", "sil-S+IH", "K-S+T"} <= set(to_htk(triphone_model).hmms)
