"""Speech lists and corpora."""

from .mlf import Label, read_mlf, write_mlf
from .speech_list import Utterance, read_list, write_list
from .synthetic_speech import synthesize_digits

__all__ = ["Label", "Utterance", "read_list", "read_mlf", "synthesize_digits", "write_list", "write_mlf"]
