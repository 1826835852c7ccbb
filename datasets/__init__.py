"""Speech lists and corpora."""

from .speech_list import Utterance, read_list

__all__ = ["Utterance", "read_list"]
