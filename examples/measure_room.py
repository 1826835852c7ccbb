"""Measure a room without hardware: a synthetic room and a recorder with noise, delay and its own clock.

With a loudspeaker and a microphone, ``measurement = measure_room(played)`` takes the place of both.
"""

import numpy as np
import soxr
from scipy.signal import fftconvolve

from roomsim import Audio
from roomsim.measure import deconvolve, mls_signal, save_measurement

RATE_HZ, T60_S, DRIFT_PPM = 16_000, 0.5, 80

rng = np.random.default_rng(0)
time_s = np.arange(RATE_HZ) / RATE_HZ
room = 0.02 * rng.normal(size=len(time_s)) * 10 ** (-3 * time_s / T60_S)
room[0] = 0.5

played = mls_signal(rate_hz=RATE_HZ, t60_s=T60_S)
heard = np.pad(fftconvolve(played.mono(), room), RATE_HZ)
heard = soxr.resample(heard, RATE_HZ, 44_100 * (1 + DRIFT_PPM * 1e-6))
recorded = Audio(heard + 0.002 * rng.normal(size=len(heard)), 44_100)

measurement = deconvolve(played, recorded)
print(f"Verdict: {measurement.verdict}")
print(f"Clock drift: {measurement.drift_ppm:.1f} ppm (true: {DRIFT_PPM})")
if analysis := measurement.analyses[0]:
    print(f"T60: {analysis.broadband.t60_s:.2f} s (true: {T60_S}), D/R: {analysis.drr_db:.1f} dB")
print("Wrote", save_measurement("measured-room.wav", measurement, force=True))
