"""The kernels against hmmlearn, SciPy and brute force, and scoring against jiwer."""

import itertools
import math

import jiwer
import numpy as np
import pytest
from hmmlearn.hmm import GMMHMM
from scipy.special import logsumexp
from scipy.stats import norm

from roomsim import read_audio
from roomsim.asr import FrontEnd, Search, extract_features, score
from roomsim.asr.decode.decoder import Decoder
from roomsim.asr.hmm.baum_welch import Example, accumulate, maximise
from roomsim.asr.hmm.graph import Graph
from roomsim.asr.hmm.mixtures import Mixtures
from roomsim.asr.hmm.model import AcousticModel
from roomsim.asr.hmm.trellis import forward_backward, viterbi
from roomsim.asr.hmm.tying import tie_states
from roomsim.asr.hmm.units import context_free_units
from roomsim.asr.lm.bigram import END, START, estimate_bigram

STATES, GAUSSIANS = 5, 3


def twin_models(seed):
    """The same random HMM for roomsim and hmmlearn, and frames drawn from it."""
    random = np.random.default_rng(seed)
    weights = random.dirichlet(np.full(GAUSSIANS, 5), STATES)
    means = random.normal(0, 0.7, (STATES, GAUSSIANS, 3, 3))
    variances = random.uniform(0.5, 2, means.shape)
    transitions = random.dirichlet(np.full(STATES, 3), STATES)
    peer = GMMHMM(STATES, GAUSSIANS, covariance_type="diag", init_params="", n_iter=1, random_state=seed)
    peer.startprob_, peer.transmat_, peer.weights_ = random.dirichlet(np.ones(STATES)), transitions, weights
    peer.means_, peer.covars_ = (each[..., :2].reshape(STATES, GAUSSIANS, 6) for each in (means, variances))
    frames = peer.sample(200)[0]
    vectors = np.pad(frames.reshape(-1, 3, 2), ((0, 0), (0, 0), (0, 1)), constant_values=9).astype(np.float32)
    self_loops = np.diag(transitions).copy()
    sources, targets = np.nonzero(~np.eye(STATES, dtype=bool))
    nodes = np.arange(STATES)
    graph = Graph(
        states=nodes,
        offsets=np.arange(STATES + 1) * (STATES - 1),
        targets=targets.copy(),
        weights=np.log(transitions[sources, targets] / (1 - self_loops[sources])),
        initial=np.log(peer.startprob_),
        final=-np.log1p(-self_loops),  # hmmlearn may stop anywhere, at no cost
        word_at=nodes,
        starts_word=nodes,
        words=(),
    )
    offsets = np.arange(STATES + 1) * GAUSSIANS
    mixtures = Mixtures(offsets, weights.ravel(), means.reshape(-1, 3, 3), variances.reshape(-1, 3, 3))
    return peer, frames, mixtures, self_loops, graph, vectors


@pytest.mark.parametrize("seed", range(3))
def test_forward_backward_and_viterbi_agree_with_hmmlearn(seed):
    peer, frames, mixtures, self_loops, graph, vectors = twin_models(seed)
    scores = mixtures.log_likelihoods(vectors)
    likelihood, posteriors, _ = forward_backward(graph, self_loops, scores)
    expected, expected_posteriors = peer.score_samples(frames)
    assert likelihood == pytest.approx(expected, rel=1e-5)
    np.testing.assert_allclose(posteriors, expected_posteriors, atol=2e-3)
    best, path = viterbi(graph, self_loops, scores)
    assert best == pytest.approx(peer.decode(frames)[0], rel=1e-5)
    np.testing.assert_array_equal(path, peer.decode(frames)[1])


def test_an_em_step_agrees_with_hmmlearn():
    peer, frames, mixtures, self_loops, graph, vectors = twin_models(0)
    model = AcousticModel(FrontEnd(), None, mixtures, self_loops, self_loops)
    found = maximise(model, accumulate(mixtures, self_loops, [Example(vectors, graph)]), np.zeros((3, 3)))
    peer.fit(frames)
    np.testing.assert_allclose(found.mixtures.means[..., :2].ravel(), peer.means_.ravel(), atol=0.01)
    np.testing.assert_allclose(found.mixtures.weights, peer.weights_.ravel(), atol=0.002)
    np.testing.assert_allclose(found.self_loops, np.clip(np.diag(peer.transmat_), 0.05, 1), atol=0.02)


def test_likelihoods_of_a_trained_model_agree_with_scipy(digits, phrase):
    vectors, mixtures = extract_features(phrase[0]).vectors[::10], digits.mixtures
    densities = norm.logpdf(vectors[:, None], mixtures.means, np.sqrt(mixtures.variances))
    weighted = densities[..., :-1].sum(axis=(2, 3)) + np.log(mixtures.weights)
    expected = [logsumexp(weighted[:, a:b], axis=1) for a, b in itertools.pairwise(mixtures.offsets)]
    np.testing.assert_allclose(mixtures.log_likelihoods(vectors), np.transpose(expected), atol=0.1, rtol=1e-4)


def test_the_cross_word_search_finds_the_best_of_all_forced_alignments(triphone_model, spoken):
    item = next(item for item in spoken if len(item.text.split()) == 2)
    features = extract_features(read_audio(item.path), triphone_model.front_end)
    decoder = Decoder(triphone_model, Search(lm_weight=3, word_penalty=40, beam=math.inf))
    bigram = triphone_model.bigram
    totals = {
        words: decoder.align(features, words).log_likelihood
        + 3 * sum(bigram.log_probability(*pair) for pair in itertools.pairwise([START, *words, END]))
        - 40 * len(words)
        for count in (1, 2)
        for words in itertools.product(triphone_model.words, repeat=count)
    }
    found = decoder.decode(features)
    assert found.texts == max(totals, key=totals.get)
    assert found.log_likelihood == pytest.approx(max(totals.values()), abs=0.5)


def test_the_tree_finds_the_context_that_matters():
    """Phone 3 sounds different after phones 1 and 2, which sound alike, than after the others."""
    units = context_free_units({}, dict.fromkeys("_abcd", 1))
    contexts = np.array(
        [(left, phone, right, 0) for left, phone, right in itertools.product(range(5), repeat=3)]
    )
    means = np.array([0.0, 10, 11, 30, 40])[contexts[:, 1]] + 3 * (contexts[:, 1] == 3) * np.isin(
        contexts[:, 0], (1, 2)
    )
    sums = 50 * np.column_stack([means, means**2 + 1, np.ones(len(means))])
    tied, parents = tie_states(units, contexts, sums, np.array([0.01]), 6, 100)
    assert parents.tolist() == [0, 1, 2, 3, 3, 4]
    after = [tied.states(left, 3, 4) for left in range(5)]
    assert after[1] == after[2] != after[0] == after[3] == after[4]


def test_bigram_probabilities_sum_to_one():
    vocabulary = ["a", "b", "c", "unsaid"]
    bigram = estimate_bigram([["a", "b"], ["a", "b", "c"], ["c"]], vocabulary)
    for before in [START, *vocabulary]:
        assert sum(
            math.exp(bigram.log_probability(before, word)) for word in [*vocabulary, END]
        ) == pytest.approx(1)
    assert bigram.log_probability("a", "b") > bigram.log_probability("a", "c")


def test_scoring_agrees_with_jiwer():
    random = np.random.default_rng(0)
    for _ in range(200):
        said, heard = (" ".join(random.choice(list("abcd"), random.integers(low, 9))) for low in (1, 0))
        found, expected = score([said], [heard]), jiwer.process_words(said, heard)
        assert found.wer_percent == pytest.approx(100 * expected.wer)
        assert found.insertions - found.deletions == expected.insertions - expected.deletions
        assert found.hits >= expected.hits


def test_summary_is_in_the_form_of_hresults():
    found = score(["One, two three four.", "five"], ["one too four six", "FIVE"])
    assert found.summary().splitlines() == [
        "SENT: %Correct=50.00 [H=1, S=1, N=2]",
        "WORD: %Corr=60.00, Acc=40.00 [H=3, D=1, S=1, I=1, N=5]",
    ]
