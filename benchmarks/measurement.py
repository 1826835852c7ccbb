"""Accuracy of `deconvolve` through measured rooms, against plain deconvolution of the same recordings."""

import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import soxr
from harness import best_time_s, data_folder, print_table
from scipy import fft
from scipy.signal import chirp, correlate, fftconvolve, max_len_seq

from roomsim import Audio, ImpulseResponse, RoomsimError, RoomsimWarning, read_audio, read_responses
from roomsim.analysis import Analysis, analyze, onset_index
from roomsim.arrays import Floats
from roomsim.measure import Microphones, deconvolve, mls_signal, read_calibration, sweep_signal
from roomsim.report.tables import cell

RATE_HZ = 48_000
BANDS_HZ = (250, 500, 1000, 2000, 4000)
SNR_DB, DRIFT_PPM = 30.0, 100.0
HALL_T60_S = 5.0  # for a period that holds the whole of the hall's file


def record(played: Audio, room: Floats, seed: int, snr_db: float | None, drift_ppm: float) -> Audio:
    """The signal through the room, after a random delay, with white noise under its sounding part."""
    rng = np.random.default_rng(seed)
    heard = fftconvolve(played.mono(), room)
    level = np.sqrt(np.sum(heard**2) / np.count_nonzero(played.mono()))
    heard = np.pad(heard, (rng.integers(RATE_HZ), RATE_HZ // 4))
    if drift_ppm:
        heard = soxr.resample(heard, 1, 1 + drift_ppm * 1e-6, "VHQ")
    if snr_db is not None:
        heard += rng.normal(size=len(heard)) * level * 10 ** (-snr_db / 20)
    return Audio(heard, RATE_HZ)


def error_db(found: Floats, truth: Floats) -> float:
    shift = int(np.argmax(np.abs(correlate(found, truth)))) - len(truth) + 1
    difference = np.zeros(max(len(found), len(truth)) + abs(shift))
    difference[max(-shift, 0) :][: len(found)] = found
    difference[max(shift, 0) :][: len(truth)] -= truth
    return float(10 * np.log10(np.sum(difference**2) / np.sum(truth**2)))


def deviations(found: Analysis | None, truth: Analysis) -> Iterator[tuple[float, float]]:
    """T20 in percent and D/R in dB for each band. A value that was not found is infinitely wrong."""
    bands = {band.center_hz: band for band in found.bands} if found else {}
    for true in truth.bands:
        if true.center_hz in BANDS_HZ and true.t20_s and true.drr_db is not None:
            band = bands.get(true.center_hz)
            t20 = 100 * abs(band.t20_s / true.t20_s - 1) if band and band.t20_s else np.inf
            yield t20, abs(band.drr_db - true.drr_db) if band and band.drr_db is not None else np.inf


def plain_mls(order: int, recorded: Audio) -> ImpulseResponse:
    """The textbook method: fold the recording into one period and divide, with no thought of drift."""
    period = 2**order - 1
    folded = np.pad(recorded.mono(), (0, -len(recorded.samples) % period)).reshape(-1, period).sum(axis=0)
    response = fft.irfft(fft.rfft(folded - folded.mean()) / fft.rfft(max_len_seq(order)[0] - 0.5), period)
    return ImpulseResponse(np.roll(response, 2400 - np.argmax(np.abs(response))), RATE_HZ)


def accuracy_row(name: str, played: Audio, rooms: list[ImpulseResponse]) -> list[object]:
    errors, broadband, drifts, accepted = [], [], [], 0
    for seed, room in enumerate(rooms):
        result = deconvolve(played, record(played, room.samples, seed, SNR_DB, DRIFT_PPM))
        found, truth = result.analyses[0] if result.analyses else None, analyze(room)
        errors += deviations(found, truth)
        known = found and found.drr_db is not None and truth.drr_db is not None
        broadband.append(abs((found.drr_db or 0) - (truth.drr_db or 0)) if found and known else np.inf)
        drifts += [] if result.drift_ppm is None else [abs(result.drift_ppm - DRIFT_PPM)]
        accepted += result.verdict.accepted
    t20, drr = np.array(errors).T
    return [
        name,
        f"{accepted} of {len(rooms)}",
        f"{np.sum(t20 <= 5)} of {len(t20)}, worst {t20.max():.1f} %",
        f"{np.sum(drr <= 1)} of {len(drr)}, worst {drr.max():.2f} dB",
        f"{max(broadband):.2f} dB",
        f"{max(drifts):.3f} ppm" if drifts else "not estimated",
    ]


def clean_rows(rooms: list[ImpulseResponse], halls: list[ImpulseResponse]) -> Iterator[list[object]]:
    for name, played, responses in (
        ("rooms, default", mls_signal(), rooms),
        ("hall, default (the period is shorter than the file)", mls_signal(), halls),
        (f"hall, --t60 {HALL_T60_S:g}", mls_signal(t60_s=HALL_T60_S), halls),
    ):
        takes = ((deconvolve(played, record(played, r.samples, 0, None, 0)), r) for r in responses)
        worst_db = max(error_db(take.responses[0].samples, room.samples) for take, room in takes)
        yield [name, len(responses), f"{worst_db:.0f} dB"]


def drift_rows(room: ImpulseResponse) -> Iterator[list[object]]:
    played = Audio(np.tile(max_len_seq(16)[0] - 0.5, 4), RATE_HZ)

    def least_range(response: ImpulseResponse) -> str:
        try:
            bands = analyze(response).bands
        except RoomsimError:
            return "no decay"
        return f"{min(band.range_db or 0 for band in bands if band.center_hz in BANDS_HZ):.0f} dB"

    for drift_ppm in (0, 10, 50, 200, -200):
        recorded = record(played, room.samples, 0, 50, drift_ppm)
        yield [
            drift_ppm,
            least_range(deconvolve(played, recorded).responses[0]),
            least_range(plain_mls(16, recorded)),
        ]


def real_sweep_rows(folder: Path) -> Iterator[list[object]]:
    microphones = Microphones(calibrations=[read_calibration(folder / "mic-calibration.txt")])
    played, recorded = read_audio(folder / "played.wav"), read_audio(folder / "recorded.wav")
    result = deconvolve(played, recorded, microphones=microphones)
    for band in result.analyses[0].bands if result.analyses[0] else ():
        values = cell(band.t20_s, ".2f"), cell(band.t30_s, ".2f"), cell(band.range_db, ".0f")
        yield [f"{band.center_hz:.0f}", *values, result.verdict.status]


def stretched_pulse(order: int, rising: bool) -> Floats:
    """Aoshima's time-stretched pulse, which sounds for half of its length."""
    frames = 2**order
    pulse = fft.irfft(np.exp(-1j * np.pi * np.arange(frames // 2 + 1) ** 2 / frames), frames)
    pulse = np.roll(pulse, frames // 4) * 0.5 / np.abs(pulse).max()
    return pulse if rising else pulse[::-1]


def other_signals() -> dict[str, Floats]:
    def swept(from_hz: float, to_hz: float, method: str, duration_s: float = 3) -> Floats:
        return 0.5 * chirp(np.arange(duration_s * RATE_HZ) / RATE_HZ, from_hz, duration_s, to_hz, method)

    unfaded = swept(100, 16_000, "logarithmic")
    return {
        "unfaded exponential chirp": unfaded,
        "the same, 1 s long": swept(100, 16_000, "logarithmic", 1),
        "the same, twice with a gap": np.tile(np.pad(unfaded, (0, 2 * RATE_HZ)), 2),
        "the same, three times without a gap": np.tile(unfaded, 3),
        "falling exponential chirp": swept(20_000, 50, "logarithmic"),
        "linear chirp": swept(50, 20_000, "linear"),
        "falling linear chirp": swept(16_000, 100, "linear"),
        "linear chirp, three times without a gap": np.tile(swept(50, 20_000, "linear", 2), 3),
        "rising time-stretched pulse": stretched_pulse(17, rising=True),
        "falling time-stretched pulse": stretched_pulse(17, rising=False),
        "rising pulse, four times without a gap": np.tile(stretched_pulse(16, rising=True), 4),
        "falling pulse, four times without a gap": np.tile(stretched_pulse(16, rising=False), 4),
        "roomsim's sweep": sweep_signal(t60_s=1.2, duration_s=3).mono(),
        "roomsim's MLS": mls_signal(t60_s=1.2, repeats=3).mono(),
    }


def faulty_takes(played: Audio, room: Floats, seed: int) -> Iterator[Audio]:
    """Samples lost by the recorder, replaced by zeros there, and silence put in by the player."""
    rng = np.random.default_rng(seed)
    samples = played.mono()
    loud = np.flatnonzero(np.abs(samples) > 0.5 * np.abs(samples).max())
    for fault in range(3):
        at, count = loud[int(rng.uniform(0.15, 0.85) * len(loud))], rng.choice([64, 256, 1024, 4096])
        sent = np.insert(samples, at, np.zeros(count)) if fault == 2 else samples
        heard = record(Audio(sent, RATE_HZ), room, seed, 40, 0).mono()
        at += take_delay(seed) + onset_index(room, RATE_HZ)
        if fault < 2:
            heard = np.concatenate([heard[:at], np.zeros(count * fault), heard[at + count :]])
        yield Audio(heard, RATE_HZ)


def take_delay(seed: int) -> int:
    """The silence that `record` puts first."""
    return int(np.random.default_rng(seed).integers(RATE_HZ))


def verdict_rows(rooms: list[ImpulseResponse]) -> Iterator[list[object]]:
    for number, (name, samples) in enumerate(other_signals().items()):
        played, rejected, missed, harmful = Audio(samples, RATE_HZ), 0, np.zeros(3, int), 0
        for seed, room in enumerate(rooms, 100 * number):
            faultless = deconvolve(played, record(played, room.samples, seed, 40 + 20 * (seed % 2), 0))
            rejected += not faultless.verdict.accepted
            for kind, take in enumerate(faulty_takes(played, room.samples, seed)):
                result = deconvolve(played, take)
                missed[kind] += result.verdict.accepted
                if result.verdict.accepted and faultless.analyses and (truth := faultless.analyses[0]):
                    t20, drr = np.array(list(deviations(result.analyses[0], truth))).T
                    harmful += t20.max() > 5 or drr.max() > 1
        yield [name, rejected, *missed, harmful]


def time_row(name: str, make: Callable[[], Audio], room: ImpulseResponse) -> list[object]:
    played = make()
    recorded = record(played, room.samples, 0, SNR_DB, DRIFT_PPM)
    return [name, f"{recorded.duration_s:.0f}", f"{best_time_s(lambda: deconvolve(played, recorded)):.2f}"]


def main() -> None:
    data = data_folder(__doc__)
    warnings.simplefilter("ignore", RoomsimWarning)
    rooms = read_responses([data / "rirs" / name for name in ("booth", "office", "lecture")])
    halls = read_responses(data / "rirs" / "aula")
    other_sweep = 0.5 * chirp(np.arange(5 * RATE_HZ) / RATE_HZ, 20, 5, 20_000, "logarithmic", phi=-90)
    print_table(
        f"Measured rooms with noise {SNR_DB:g} dB down, {DRIFT_PPM:g} ppm of drift and an unknown delay",
        ["signal", "accepted", "T20 within 5 %", "band D/R within 1 dB", "worst D/R", "worst drift error"],
        (
            accuracy_row(*case)
            for case in (
                ("default MLS", mls_signal(), rooms + halls),
                ("default sweep", sweep_signal(), rooms + halls),
                (
                    "one period of SciPy's order-17 MLS, no hall",
                    Audio(max_len_seq(17)[0] - 0.5, RATE_HZ),
                    rooms,
                ),
                ("one 5 s sweep from SciPy, no hall", Audio(other_sweep, RATE_HZ), rooms),
            )
        ),
    )
    print_table(
        "MLS error without noise or drift", ["signal", "responses", "worst"], clean_rows(rooms, halls)
    )
    office = read_responses(data / "rirs" / "office" / "known")[0]
    print_table(
        "Least decay range from 250 to 4000 Hz: four periods of order 16, an office, noise 50 dB down",
        ["drift, ppm", "roomsim", "plain circular deconvolution"],
        drift_rows(office),
    )
    ordinary = [room.resampled(RATE_HZ) for room in read_responses(data / "rooms")]
    print_table(
        f"Wrong verdicts in {len(ordinary)} rooms: one faultless take and three with a dropout in each",
        [
            "signal",
            "false alarms",
            "missed: lost",
            "zeroed",
            "gap in the playback",
            "missed, and T20 or D/R off",
        ],
        verdict_rows(ordinary),
    )
    header = ["band, Hz", "T20, s", "T30, s", "range, dB", "verdict"]
    print_table("A real sweep recording, with its calibration file", header, real_sweep_rows(data / "sweep"))
    print_table(
        "Time to deconvolve and judge a take",
        ["signal", "recording, s", "time, s"],
        [time_row("default MLS", mls_signal, office), time_row("default sweep", sweep_signal, office)],
    )


if __name__ == "__main__":
    main()
