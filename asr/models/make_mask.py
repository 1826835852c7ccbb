"""Train mask.npz: ``python -m roomsim.asr.models.make_mask DATA``.

It hears the three training lists under DATA/speech in simulated rooms only.
"""

import sys
from pathlib import Path

from ..dereverb.mask_training import train_mask
from ..neural.loop_training import Schedule
from ..neural.training_data import corpora, save_networks
from .load import MASK

STEPS = 2600

if __name__ == "__main__":
    speech = corpora(Path(sys.argv[1]), libri=0.4, an4=0.25, digits=0.35)
    save_networks(MASK, mask=train_mask(speech, Schedule(STEPS, minutes=600, weight_decay=0.05)))
