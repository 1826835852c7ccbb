"""The analysis of whole responses."""

from collections.abc import Iterable

from ..errors import RoomsimError, check_range, warn
from ..progress import track
from ..response import ImpulseResponse
from .band_analysis import analyze_band, analyze_broadband
from .bands import Band, BandKind, bands_of
from .excerpt import Excerpt, excerpt_of
from .modulation import speech_transmission_index, sti_bands
from .plausibility import why_not_a_response
from .result import Analysis, BandAnalysis, unknown_band

DIRECT_WINDOW_S = 0.0025
THESIS_DIRECT_WINDOW_S = 0.00075  # 25 samples in all at 16 kHz
DIRECT_WINDOW_RANGE_S = (0.0001, 0.05)
MAX_RESPONSE_SAMPLES = 2**25  # 11 minutes at 48 kHz


def analyze(
    response: ImpulseResponse, *, bands: BandKind = "octave", direct_window_s: float = DIRECT_WINDOW_S
) -> Analysis:
    """Find the parameters of ISO 3382, the D/R and the STI of a response.

    Parameters
    ----------
    bands : "octave", "third", "mel", or "none" for the broadband values alone, without STI
    direct_window_s : the direct sound reaches this far on each side of its peak

    Raises
    ------
    RoomsimError : for silence, and for sound that is not an impulse response, such as speech
    """
    analysis = _analyze(response, bands, direct_window_s)
    if analysis.onset_s is None:
        raise RoomsimError(_refusal(analysis))
    return analysis


def analyze_all(
    responses: Iterable[ImpulseResponse],
    *,
    bands: BandKind = "octave",
    direct_window_s: float = DIRECT_WINDOW_S,
) -> list[Analysis]:
    """`analyze` for many responses, where one dead channel should not cost the others.

    A response that `analyze` refuses gives a warning and an analysis of None values, unless all are refused.
    """
    analyses = [_analyze(response, bands, direct_window_s) for response in track(responses, "Analysing")]
    refusals = [_refusal(analysis) for analysis in analyses if analysis.onset_s is None]
    if refusals and len(refusals) == len(analyses):
        raise RoomsimError(refusals[0])
    for refusal in refusals:
        warn(refusal)
    return analyses


def decay_end_index(response: ImpulseResponse) -> int:
    """The sample at which the broadband decay meets the noise (Lundeby's crossing point).

    Without noise it is near the end, or 120 dB down if that is sooner. Without a decay it is the length.
    """
    excerpt = excerpt_of(response, DIRECT_WINDOW_S)
    decay = excerpt.decay_of(excerpt.samples, excerpt.onset) if excerpt else None
    return excerpt.offset + excerpt.onset + decay.end if excerpt and decay else len(response.samples)


def _refusal(analysis: Analysis) -> str:
    channel = f", channel {analysis.channel}" if analysis.channel else ""
    return f"{analysis.file}{channel}: {analysis.reasons['onset_s']}"


def _analyze(response: ImpulseResponse, kind: BandKind, direct_window_s: float) -> Analysis:
    check_range("direct_window_s", direct_window_s, *DIRECT_WINDOW_RANGE_S, "s")
    if len(response.samples) > MAX_RESPONSE_SAMPLES:
        raise RoomsimError(
            f"{response.origin}: longer than the limit of {MAX_RESPONSE_SAMPLES:,} samples; shorten it"
        )
    bands = bands_of(kind, response.rate_hz)
    excerpt = excerpt_of(response, direct_window_s)
    problem = why_not_a_response(excerpt) if excerpt else "is silent; check the file and its channel"
    sti: float | str
    if excerpt is None or problem:
        onset_s, sti = None, str(problem)
        broadband = unknown_band(None, sti)
        results = {band: unknown_band(band.center_hz, sti) for band in bands}
    else:
        onset_s = (excerpt.offset + excerpt.onset) / response.rate_hz
        broadband = analyze_broadband(excerpt)
        results = {band: analyze_band(excerpt, band) for band in bands}
        sti = "the broadband analysis leaves it out" if kind == "none" else _sti(excerpt, results)
    reasons = {"onset_s": problem, "sti": sti} | {
        name: broadband.reasons.get(name) for name in ("drr_db", "drr_ratio")
    }
    return Analysis(
        file=response.origin,
        channel=response.channel,
        rate_hz=response.rate_hz,
        distance_m=response.distance_m,
        band_kind=kind,
        direct_window_s=direct_window_s,
        onset_s=onset_s,
        sti=None if isinstance(sti, str) else sti,
        broadband=broadband,
        bands=tuple(results.values()),
        reasons={name: reason for name, reason in reasons.items() if isinstance(reason, str)},
    )


def _sti(excerpt: Excerpt, known: dict[Band, BandAnalysis]) -> float | str:
    transfer = []
    for band in sti_bands(excerpt.rate_hz):
        result = known.get(band) or analyze_band(excerpt, band)
        if result.mtf is None:
            return f"in the {band.center_hz:g} Hz octave: {result.reasons['mtf']}"
        transfer.append(result.mtf)
    return speech_transmission_index(transfer) if transfer else "needs a sample rate of 16 kHz or more"
