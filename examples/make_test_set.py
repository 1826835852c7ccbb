"""Make a reverberant, noisy test set from synthetic speech, and export it for Kaldi.

The voices need the extra "demo". With your own speech, start from read_list("list.tsv").
"""

from roomsim.datasets import export_corpus, make_corpus, synthesize_digits
from roomsim.simulate import random_responses

_, speech = synthesize_digits("test-set/dry", train_count=0, test_count=6)
rooms = random_responses(4, t60_s=(0.3, 0.6), rate_hz=8000)

# Measured rooms and real noise go in as folders: rirs="office", noise="cafe".
corpus = make_corpus(speech, "test-set", rirs=rooms, snr_db=[None, 10])
for utterance in corpus:
    truth = utterance.columns
    print(f"{truth['condition']:<18} T60 {truth['t60_s']} s, D/R {truth['drr_db']:>6} dB: {utterance.text}")

export_corpus(corpus, "test-set/kaldi", format="kaldi")
