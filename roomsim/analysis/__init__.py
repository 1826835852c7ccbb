"""Room-acoustic parameters of impulse responses, after ISO 3382."""

from .analyzer import THESIS_DIRECT_WINDOW_S, analyze, analyze_all, decay_end_index
from .csv_file import write_csv
from .modulation import MODULATION_FREQUENCIES_HZ
from .onset import onset_index
from .result import Analysis, BandAnalysis

__all__ = [
    "MODULATION_FREQUENCIES_HZ", "THESIS_DIRECT_WINDOW_S", "Analysis", "BandAnalysis", "analyze",
    "analyze_all", "decay_end_index", "onset_index", "write_csv",
]  # fmt: skip
