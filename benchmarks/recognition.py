"""The recogniser's accuracy without adaptation, clean and in noise, and its training time."""

import tempfile
import time
from pathlib import Path

from harness import data_folder, print_table
from speech_sets import speech, wer

from roomsim.asr import Adaptation, Search, load_model, read_arpa, recognize, train
from roomsim.asr.frontend.settings import KINDS
from roomsim.datasets import make_corpus


def main(data: Path, scratch: Path) -> None:
    training, dev, an4 = speech(data, "digits/train"), speech(data, "digits/dev"), speech(data, "an4/test")
    start = time.perf_counter()
    digits = train(training)
    middle = time.perf_counter()
    triphones = train(speech(data, "an4/train"), units="triphone", dictionary=data / "speech/an4/an4.dic")
    times_s = (f"{middle - start:.0f} s", f"{time.perf_counter() - middle:.0f} s")
    flat = Search(language_model=read_arpa(data / "speech" / "an4" / "an4.lm"))
    cases = (
        ("whole words, digits dev, one word per file", dev, digits, None, times_s[0]),
        ("triphones, AN4 test, bigram of the transcripts", an4, triphones, None, times_s[1]),
        ("the same with AN4's flat ARPA model", an4, triphones, flat, ""),
        ("shipped digits, digits dev, word loop", dev, load_model(), None, ""),
        ("shipped digits, digits dev, one word per file", dev, load_model(), Search(grammar="single"), ""),
    )
    auto = Adaptation(method="auto")
    with_network = [
        recognize(dev, adaptation=auto, search=each).score for each in (None, Search(grammar="single"))
    ]
    print_table(
        "Shipped digits with auto",
        ["word loop", "one word"],
        [[f"{each.wer_percent:.2f}" for each in with_network]],
    )
    print_table(
        "Clean speech",
        ["model and test", "word errors (%)", "training"],
        (
            [label, f"{recognize(test, model, search=search).to_dict()['wer_percent']:.2f}", time_s]
            for label, test, model, search, time_s in cases
        ),
    )
    sets = [dev, *(make_corpus(dev, scratch / str(snr), noise=data / "noise", snr_db=snr) for snr in (10, 5))]
    models = {kind: digits if kind == "plain" else train(training, front_end=kind) for kind in KINDS}
    print_table(
        "Front ends: word errors in % on digits dev",
        ["front end", "clean", "10 dB", "5 dB"],
        ([kind, *(wer(each, model) for each in sets)] for kind, model in models.items()),
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(data_folder(__doc__), Path(folder))
