"""Punctuation, scores as HResults counts them, and language models that forbid or lack words."""

import gzip
import random

import pytest

from roomsim import RoomsimWarning
from roomsim.asr import Search, read_arpa, read_dictionary, recognize, score
from roomsim.asr.htk import score_mlf
from roomsim.asr.lm.words import as_in, words_of
from roomsim.datasets import Utterance, write_list, write_mlf


@pytest.mark.parametrize(
    "said",
    ["“One, two.”", "«one» — two…", "¿One? ¡Two!", "one、two。", "‘one’ (two)", "'one'—[two]", "one,two"],
)
def test_punctuation_is_no_error(said):
    found = score(said, "one two")
    assert (found.hits, found.errors) == (2, 0)


def test_signs_within_words_stay():
    assert words_of("Don’t x‑ray 1,000 [noise] <unk>") == ("don't", "x-ray", "1,000", "[noise]", "<unk>")
    assert as_in(["'em", "dogs", "dogs'"], words_of("'em dogs")) == ("'em", "dogs")


def test_an_empty_transcript_counts_insertions(spoken, digits, cli, tmp_path):
    items = [Utterance(spoken[0].path, ""), Utterance(spoken[1].path)]
    results = recognize(items, digits)
    assert results.score.insertions == results.score.errors == len(results.utterances[0].words) > 0
    write_list(tmp_path / "list", items[:1])
    assert "where nothing was said" in cli("recognize", tmp_path / "list").out


def forward_counts(said, heard):
    """Each cell carries its cost, hits, substitutions, deletions and insertions. The first best move wins."""
    grid = {(0, 0): (0, 0, 0, 0, 0)}
    for i in range(len(said) + 1):
        for j in range(i == 0, len(heard) + 1):
            paired = (0, 1, 0, 0, 0) if i and j and said[i - 1] == heard[j - 1] else (10, 0, 1, 0, 0)
            moves = {(i - 1, j - 1): paired, (i - 1, j): (7, 0, 0, 1, 0), (i, j - 1): (7, 0, 0, 0, 1)}
            cells = [tuple(map(sum, zip(grid[at], moves[at], strict=True))) for at in moves if at in grid]
            grid[i, j] = min(cells, key=lambda cell: cell[0])
    return grid[len(said), len(heard)][1:]


def test_label_files_are_scored_with_the_costs_of_hresults(tmp_path):
    def counts(said, heard):
        write_mlf(tmp_path / "said", {"a": list(said), "b": "one"})
        write_mlf(tmp_path / "heard", {"a": list(heard)})
        found = score_mlf(tmp_path / "said", tmp_path / "heard")
        return found.hits, found.substitutions, found.deletions, found.insertions

    assert counts("pqrst", "stuvw") == (2, 0, 3, 3) and score("p q r s t", "s t u v w").errors == 5
    rng = random.Random(0)
    for _ in range(200):
        said, heard = (rng.choices("abcdef", k=rng.randint(1, 14)) for _ in range(2))
        assert counts(said, heard) == forward_counts(said, heard)
    with pytest.warns(RoomsimWarning, match="left out"):
        assert counts("ab", "") == (0, 0, 0, 0)


def arpa(file, words, pairs=()):
    lines = ["\\data\\", "\\1-grams:", "-99 <s> 0", "-1 </s>", *(f"-1 {word} 0" for word in words)]
    file.write_bytes(gzip.compress("\n".join([*lines, "\\2-grams:", *pairs, "\\end\\"]).encode()))
    return read_arpa(file)


@pytest.mark.parametrize("model", ["word_model", "triphone_model"])
def test_minus_99_forbids_a_pair(tmp_path, phrase, request, model):
    (audio, text), model = phrase, request.getfixturevalue(model)

    def heard(*pairs):
        search = Search(
            language_model=arpa(tmp_path / "lm.gz", model.words, pairs), lm_weight=0.01, word_penalty=60
        )
        return f"<s> {recognize(audio, model, search=search).utterances[0].text} </s>"

    words = heard().split()
    assert words[1:-1] == text.split()
    for at in (0, 1, len(words) - 2):
        pair = " ".join(words[at : at + 2])
        assert pair not in (found := heard(f"-99 {pair}")) and len(found.split()) > 2


def test_a_language_model_that_lacks_most_words_gets_a_warning(tmp_path, spoken, digits, cli):
    for count, warns in ((2, True), (9, False)):
        arpa(tmp_path / "lm.gz", digits.words[:count])
        outcome = cli("recognize", spoken[0].path, "--lm", tmp_path / "lm.gz")
        assert outcome.status == 0 and ("--lm lacks" in outcome.err) == warns


def test_an_htk_dictionary_with_silent_entries(tmp_path):
    (tmp_path / "dict").write_text("!ENTER []\nSENT-END [] sil\nTWO [TWO] T UW sp\n\\'EM AH M\n")
    assert read_dictionary(tmp_path / "dict") == {"two": [("T", "UW")], "'em": [("AH", "M")]}


def test_the_exported_dictionary_has_the_pause(tmp_path, cli):
    cli("htk", "export", "-o", tmp_path)
    entries = [line.split() for line in (tmp_path / "dict").read_text().splitlines()]
    assert ["sil", "[]", "sil"] in entries
    assert {entry[-1] for entry in entries} == set((tmp_path / "hmmlist").read_text().split())
