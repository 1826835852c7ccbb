"""Speech lists, and corpora made from them with rooms, noise and telephone channels."""

from .corpus import make_aurora5, make_corpus, make_from_recipe
from .corpus_run import CorpusSummary
from .exporting import export_corpus
from .importing import import_corpus
from .level import active_level_db
from .mlf import Label, read_mlf, write_mlf
from .reverberation import response_hash, reverberate
from .speech_list import Utterance, read_list, write_list
from .synthetic_speech import synthesize_digits

__all__ = [
    "CorpusSummary",
    "Label",
    "Utterance",
    "active_level_db",
    "export_corpus",
    "import_corpus",
    "make_aurora5",
    "make_corpus",
    "make_from_recipe",
    "read_list",
    "read_mlf",
    "response_hash",
    "reverberate",
    "synthesize_digits",
    "write_list",
    "write_mlf",
]
