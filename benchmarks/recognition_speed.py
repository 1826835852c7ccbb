"""The recogniser's speed on one core, against PocketSphinx and hmmlearn."""

import tempfile
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pocketsphinx
import soundfile
import soxr
from harness import best_time_s, data_folder, print_table
from hmmlearn.hmm import GMMHMM
from speech_sets import model as trained
from speech_sets import speech
from threadpoolctl import threadpool_limits

from roomsim import read_audio
from roomsim.asr import AcousticModel, Adaptation, extract_features, read_room, recognize, score
from roomsim.asr.adapt.methods.table import make_adapter
from roomsim.asr.decode.decoder import Decoder
from roomsim.asr.hmm.baum_welch import Example, accumulate, maximise
from roomsim.datasets import Utterance, make_corpus
from roomsim.parallel import Workers

ONE_CORE = Workers(1)


def pocketsphinx_texts(utterances: Sequence[Utterance], words: Sequence[str]) -> list[str]:
    """With its own English model, which wants 16 kHz, and a grammar of one digit."""
    decoder = pocketsphinx.Decoder(samprate=16000, lm=None, loglevel="FATAL")
    decoder.add_jsgf_string("digits", f"#JSGF V1.0; grammar digits; public <digit> = {' | '.join(words)};")
    decoder.activate_search("digits")
    texts = []
    for item in utterances:
        samples, rate_hz = soundfile.read(item.path, dtype="int16")
        decoder.start_utt()
        decoder.process_raw(soxr.resample(samples, rate_hz, 16000).tobytes(), full_utt=True)
        decoder.end_utt()
        texts.append(decoder.hyp().hypstr if decoder.hyp() else "")
    return texts


def decoding_rows(
    label: str, utterances: Sequence[Utterance], methods: dict[str, AcousticModel]
) -> list[list[str]]:
    audio_s = sum(soundfile.info(item.path).duration for item in utterances)
    texts: list[str] = []
    words = next(iter(methods.values())).words
    peer_s = best_time_s(lambda: texts.extend(pocketsphinx_texts(utterances, words)), 1)
    errors = score([item.text or "" for item in utterances], texts).wer_percent
    rows = [[label, f"PocketSphinx ({errors:.1f} % word errors)", f"{audio_s / peer_s:.0f}", "1"]]
    for method, model in methods.items():
        settings = {"adaptation": Adaptation(method=method.strip()), "workers": ONE_CORE}
        time_s = best_time_s(partial(recognize, utterances, model, **settings), 2)
        rows.append(
            [
                label,
                f"roomsim --adapt {method.strip()}{', with a network' * bool(model.hybrid)}",
                f"{audio_s / time_s:.0f}",
                f"{peer_s / time_s:.1f}",
            ]
        )
    return rows


def em_times_s(model: AcousticModel, utterances: Sequence[Utterance]) -> tuple[float, float]:
    """One pass over one word's files: its 16 states in hmmlearn, and those and the pause in roomsim."""
    word = model.words[0]
    features = [extract_features(read_audio(item.path)) for item in utterances if item.text == word]
    examples = [Example(each.vectors, Decoder(model).forced_graph([word])) for each in features]
    floor = model.mixtures.variances.min(axis=0)
    ours_s = best_time_s(
        lambda: maximise(model, accumulate(model.mixtures, model.self_loops, examples), floor)
    )
    states = len(model.units.word_states(word))
    gaussians = round(len(model.mixtures.weights) / len(model.self_loops))
    frames = np.concatenate([each.scored for each in features]).astype(np.float64)
    peer = GMMHMM(states, gaussians, covariance_type="diag", n_iter=1, init_params="")
    peer._init = lambda *_: (
        peer._init_covar_priors(),
        peer._fix_priors_shape(),
    )  # its k-means is no part of EM
    peer.n_features, peer.startprob_ = frames.shape[1], np.eye(states)[0]
    peer.transmat_ = np.eye(states) * 0.7 + np.eye(states, k=1) * 0.3
    peer.transmat_[-1, -1] = 1
    peer.weights_ = np.full((states, gaussians), 1 / gaussians)
    peer.means_ = frames[np.random.default_rng(0).integers(len(frames), size=(states, gaussians))]
    peer.covars_ = np.tile(frames.var(axis=0), (states, gaussians, 1))
    return ours_s, best_time_s(lambda: peer.fit(frames, [len(each) for each in features]), 1)


def main(data: Path, scratch: Path) -> None:
    training, dev = speech(data, "digits/train"), speech(data, "digits/dev")
    model, neural = trained(data, "digits"), trained(data, "digits", neural=True)
    office = make_corpus(dev, scratch, rirs=data / "rirs" / "office" / "test")
    with threadpool_limits(1):
        print_table(
            "Audio files to words, 800 digits",
            ["speech", "recogniser", "times real time", "times PocketSphinx"],
            decoding_rows("clean", dev, {"none": model, "auto": neural})
            + decoding_rows("office", office, {"combined": model, "auto": neural, "auto ": model}),
        )
        ours_s, peer_s = em_times_s(model, training)
        print_table(
            "One EM pass over a word's training files",
            ["roomsim", "hmmlearn GMMHMM", "ratio"],
            [[f"{ours_s:.3f} s", f"{peer_s:.1f} s", f"{peer_s / ours_s:.0f}"]],
        )
        decoding_s = best_time_s(lambda: recognize(office[:100], model, workers=ONE_CORE))
        room = read_room(data / "rirs" / "office" / "known")
        adaptations = {
            "t60 --t60 0.6": Adaptation(method="t60", t60_s=0.6),
            "rvm": Adaptation(method="rvm", room=room),
        }
        times_s = {
            name: best_time_s(lambda each=each: make_adapter(Decoder(model), each))
            for name, each in adaptations.items()
        }
        print_table(
            "Adapting the digit model, from the clean model and a room description",
            ["--adapt", "time", "share of decoding 100 files"],
            (
                [name, f"{1000 * time_s:.1f} ms", f"{time_s / decoding_s:.3f}"]
                for name, time_s in times_s.items()
            ),
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(data_folder(__doc__), Path(folder))
