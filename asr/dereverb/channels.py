"""What a recording's channels are: microphones that hear the same talkers, separate talkers, or no speech."""

from typing import NamedTuple

import numpy as np
import scipy

from roomsim.arrays import Floats
from roomsim.channels import ChannelWatch
from roomsim.dsp import fft_size

from ..blind.speech_detector import Moments, detect

_MAX_DELAY_S = 0.2
# These were chosen by judgement, and tests/asr/dereverb/test_channels.py guards them.
_LOYALTY = 1.25  # a channel must be so much clearer to replace the reference
_COPY_CORRELATION = 0.9999
_COMPARED_HZ = (150, 4000)
_PEAK_DEVIATIONS = 8  # unrelated sounds reach about 5 by chance


class Group(NamedTuple):
    """Channels that hear the same talkers. The first is the reference, and ``moments`` describes it.

    ``delays`` says by how many samples each channel lags the reference. ``copies`` maps each channel that
    only repeats one of these to the one that it repeats.
    """

    channels: list[int]
    delays: list[int]
    moments: Moments
    copies: dict[int, int]


def channel_groups(samples: Floats, rate_hz: int, references: list[int]) -> list[Group]:
    """Sort the shape (channels, frames) into groups. Channels without speech are in none, unless all are so.

    ``references`` stay references unless others are clearly better, since a change can be heard.
    """
    deviations = samples.std(axis=1)
    sounding = np.flatnonzero(deviations > 1e-12).tolist() or [0]
    originals = _originals(samples, sounding)
    heard = {channel: detect(samples[channel], rate_hz) for channel in set(originals.values())}
    talking = [channel for channel, moments in heard.items() if moments.holds_speech]
    if not talking:
        loudest = originals[max(sounding, key=deviations.item)]
        kept = [channel for channel in references if channel in heard] or [loudest]
        return [Group([channel], [0], heard[channel], {}) for channel in kept]
    favoured = references or [min(talking)]
    talking.sort(key=lambda channel: -_clarity(heard[channel]) * (_LOYALTY if channel in favoured else 1))
    groups: list[Group] = []
    for channel in talking:
        for group in groups:
            pair = samples[group.channels[0]], samples[channel], rate_hz
            delay = _delay(*pair)
            if delay is not None and not _lacks(*pair):
                group.channels.append(channel)
                group.delays.append(delay)
                break
        else:
            groups.append(group := Group([channel], [0], heard[channel], {}))
        group.copies.update({copy: channel for copy in originals if originals[copy] == channel != copy})
    return groups


def described(groups: list[Group], count: int, keeps_all: bool) -> str:
    """One sentence on what is done with ``count`` channels."""

    def named(channels: list[int]) -> str:
        return f"channel{'s' if len(channels) > 1 else ''} {', '.join(map(str, sorted(channels)))}"

    members = [[*group.channels, *group.copies] for group in groups]
    if not groups[0].moments.holds_speech:
        return "no speech was heard" + ("" if keeps_all else f", so {named(members[0][:1])} is used")
    joined, mixed = ("treated together", "") if keeps_all else ("combined", " and mixed")
    parts = [
        f"{named(own)} are {joined}, with the timing of channel {own[0]}" for own in members if len(own) > 1
    ]
    if len(groups) > 1:
        sources = " and ".join(map(named, sorted(members)))
        parts.insert(0, f"{sources} hold different talkers, who are treated apart{mixed}")
    if rest := [channel for channel in range(count) if not any(channel in own for own in members)]:
        parts = [*(parts or [f"{named(members[0])} is used"]), f"no speech was heard on {named(rest)}"]
    return "; ".join(parts)


def _originals(samples: Floats, sounding: list[int]) -> dict[int, int]:
    """For each channel, the first that holds the same samples but for a gain."""
    if len(sounding) == 1:
        return {sounding[0]: sounding[0]}
    is_same = np.abs(np.corrcoef(samples[sounding])) > _COPY_CORRELATION
    return {channel: sounding[row.argmax()] for channel, row in zip(sounding, is_same, strict=True)}


def _clarity(moments: Moments) -> float:
    return float(moments.speech_power.sum() / moments.power.sum())


def _delay(reference: Floats, other: Floats, rate_hz: int) -> int | None:
    """The peak of the whitened cross-correlation. None if it has none, because the sounds are unrelated."""
    reach = round(1.1 * _MAX_DELAY_S * rate_hz)
    size = fft_size(len(reference) + 2 * reach + 1)
    one, two = scipy.fft.rfft(np.array([reference / reference.std(), other / other.std()], np.float32), size)
    cross, (low, high) = two * one.conj(), (frequency_hz * size // rate_hz for frequency_hz in _COMPARED_HZ)
    cross[:low] = cross[high:] = 0
    whitened = scipy.fft.irfft(cross / (np.abs(cross) + 1e-20), size)
    correlation = np.abs(np.roll(whitened, reach)[: 2 * reach + 1])
    deviation = 1.48 * np.median(correlation)
    return int(correlation.argmax()) - reach if correlation.max() > _PEAK_DEVIATIONS * deviation else None


def _lacks(reference: Floats, other: Floats, rate_hz: int) -> bool:
    """Whether ``other`` holds speech that the reference lacks, whatever their gains."""
    watch = ChannelWatch(2, 0, rate_hz)
    watch.feed(np.column_stack([reference / reference.std(), other / other.std()]))
    return watch.finish("") is not None
