from .augmenter import Augmenter
from .corpus import make_aurora5, make_corpus, make_from_recipe
from .effects.chain import Augmented
from .effects.level import active_level_db
from .effects.recordings import find_responses
from .effects.reverberation import response_hash, reverberate
from .exporting import export_corpus
from .formats.mlf import Label, read_mlf, write_mlf
from .generate.run import CorpusSummary
from .importing import import_corpus
from .lists.speech_list import read_list, write_list
from .lists.utterance import Utterance, read_utterance
from .synthetic.digits import synthesize_digits

__all__ = [
    "Augmented", "Augmenter", "CorpusSummary", "Label", "Utterance", "active_level_db", "export_corpus",
    "find_responses", "import_corpus", "make_aurora5", "make_corpus", "make_from_recipe", "read_list",
    "read_mlf", "read_utterance", "response_hash", "reverberate", "synthesize_digits", "write_list",
    "write_mlf",
]  # fmt: skip
