from .adapt.interface import Adaptation
from .adapt.methods.table import METHODS
from .adapt.room import RoomDescription
from .adapt.room_files import read_room
from .blind.estimate import RoomEstimate
from .blind.recordings import estimate_room
from .decode.decoder import Search, Word
from .dereverb.files import dereverberate_file
from .dereverb.lists import dereverberate_list
from .dereverb.live import LiveDereverberator
from .dereverb.signals import dereverberate
from .frontend.features import extract_features
from .frontend.settings import FrontEnd
from .hmm.model import AcousticModel
from .hmm.model_file import save_model
from .hmm.recipe import TrainingOptions
from .hybrid.recipe import NetworkOptions, add_network, specialize
from .lm.bigram import read_arpa
from .lm.dictionary import read_dictionary
from .models.load import load_model
from .recognition import Recognition, Results, align, recognize
from .scoring.word_errors import Score, score
from .speech import find_speech
from .streaming import file_blocks, listen
from .training import train, training_responses

__all__ = [
    "METHODS", "AcousticModel", "Adaptation", "FrontEnd", "LiveDereverberator", "NetworkOptions",
    "Recognition", "Results",
    "RoomDescription", "RoomEstimate", "Score", "Search", "TrainingOptions", "Word", "add_network", "align",
    "dereverberate", "dereverberate_file", "dereverberate_list", "estimate_room", "extract_features",
    "file_blocks", "find_speech", "listen", "load_model", "read_arpa", "read_dictionary", "read_room",
    "recognize", "save_model", "score", "specialize", "train", "training_responses",
]  # fmt: skip
