"""The feature vectors of an utterance (Hirsch and Finster 2008, section 3.1)."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from roomsim import Audio, RoomsimError
from roomsim.arrays import Floats
from roomsim.compiled import brief_kernel

from .activity import cut_edges
from .bands import normalise_level
from .equalisation import equalise_blindly, subtract_mean
from .settings import ENERGY_BAND, EXTERNAL, FrontEnd
from .spectra import band_powers, power_spectra
from .suppression import suppress_noise

MAX_UTTERANCE_S = 300
DELTA_REACH = 3
ACCELERATION_REACH = 2
_MARGIN_FRAMES = 4


@dataclass(frozen=True, eq=False)
class Features:
    """An utterance's band powers, of shape (frames, bands).

    ``observed`` is unprocessed. ``bands`` has been through the front end, which scales the speech level to 1.
    ``margins`` counts the frames that `with_pauses` added at each end. Only networks need the ``samples``.
    """

    front_end: FrontEnd
    observed: Floats
    bands: Floats
    margins: tuple[int, int] = (0, 0)
    samples: Floats | None = None

    def __len__(self) -> int:
        return len(self.bands)

    @cached_property
    def vectors(self) -> Floats:
        """Shape (frames, 3, statics): statics, Deltas and Delta-Deltas, C0 included."""
        return with_dynamics(np.log(self.bands) @ self.front_end.to_statics)

    @property
    def scored(self) -> Floats:
        """Shape (frames, 39 or 45): what the recogniser scores."""
        return self.vectors[:, :, :-1].reshape(len(self), -1)


class GivenFeatures(Features):
    """Another program's 39 features, which ``bands`` holds as they are."""

    @cached_property
    def vectors(self) -> Floats:
        return np.pad(self.bands.reshape(len(self), 3, -1), ((0, 0), (0, 0), (0, 1))).astype(np.float32)


def extract_features(audio: Audio, front_end: FrontEnd | None = None) -> Features:
    """Compute the recogniser's features, one frame every 10 ms.

    Parameters
    ----------
    audio : Audio
        Up to 300 s at any rate and level. Of several channels, the strongest is used.
    front_end : FrontEnd, optional
        The settings, such as a model's ``front_end``; by default the plain one at 8 kHz.

    Returns
    -------
    Features
        An object whose ``scored``, of shape (frames, 39 or 45), holds the statics, Deltas and Delta-Deltas
        that the recogniser scores. Its ``observed``, of shape (frames, bands), holds the band powers before
        any processing.
    """
    front_end = front_end or FrontEnd()
    halves = _spectra(audio, front_end)
    suppresses = front_end.kind in ("cepstro-temporal", "wiener")
    observed = band_powers(halves)
    bands = normalise_level(
        band_powers(suppress_noise(halves, front_end.kind)) if suppresses else observed, front_end
    )
    if suppresses:
        bands = equalise_blindly(bands, front_end)
    elif front_end.kind == "cms":
        bands = subtract_mean(bands, front_end)
    return Features(front_end, observed, bands)


def with_pauses(features: Features) -> Features:
    """Add a little silence to a file that starts or ends in speech, because models expect a pause there."""
    before, after = (_MARGIN_FRAMES if is_cut else 0 for is_cut in cut_edges(features.bands[:, ENERGY_BAND]))
    if not before + after:
        return features
    silence = features.front_end.floor[None]
    bands = np.concatenate([silence.repeat(before, axis=0), features.bands, silence.repeat(after, axis=0)])
    return replace(features, bands=bands, margins=(before, after))


def _spectra(audio: Audio, front_end: FrontEnd) -> list[Floats]:
    if front_end.kind == EXTERNAL:
        raise RoomsimError("this model was trained on another program's features; give it HTK feature files")
    if audio.duration_s > MAX_UTTERANCE_S:
        raise RoomsimError(f"an utterance may last {MAX_UTTERANCE_S} s; split it, or use `roomsim listen`")
    samples = audio.mono()
    if not len(samples) or not np.isfinite(samples).all():
        raise RoomsimError("the audio is empty, or holds NaN or infinite samples")
    samples = samples - samples.mean()
    return power_spectra(samples / (np.abs(samples).max() or 1), audio.rate_hz, front_end)


@brief_kernel
def _regress(values: Floats, reach: int, slopes: Floats) -> None:
    frames, width = values.shape
    scale = 3 / (reach * (reach + 1) * (2 * reach + 1))
    for frame in range(frames):
        for step in range(1, reach + 1):
            later, earlier = min(frame + step, frames - 1), max(frame - step, 0)
            for column in range(width):
                slopes[frame, column] += scale * step * (values[later, column] - values[earlier, column])


def with_dynamics(statics: Floats) -> Floats:
    """Shape (frames, width) to (frames, 3, width), by HTK's regression over 7 and then 5 frames."""
    vectors = np.zeros((len(statics), 3, statics.shape[1]), dtype=np.float32)
    vectors[:, 0] = statics
    _regress(vectors[:, 0], DELTA_REACH, vectors[:, 1])
    _regress(vectors[:, 1], ACCELERATION_REACH, vectors[:, 2])
    return vectors
