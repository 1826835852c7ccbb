"""Describing a measurement for the terminal."""

from textwrap import indent

from roomsim.analysis import Analysis
from roomsim.report.tables import cell, text_table

from .measurement import Measurement

_ROWS = (("T60 s", "t60_s", ".2f"), ("D/R dB", "drr_db", "z.1f"), ("Range dB", "range_db", ".0f"))


def describe(measurement: Measurement) -> str:
    """The figures and findings of an accepted take."""
    parts = [_conditions(measurement)]
    rows = zip(measurement.settings["channels"], measurement.responses, measurement.analyses, strict=True)
    for channel, response, analysis in rows:
        heading = f"Input channel {channel}"
        if response.distance_m is not None:
            heading += f", {response.distance_m:.2f} m from the loudspeaker"
        notes = [f"  Note: {warning}." for warning in analysis.warnings] if analysis else []
        parts.append("\n".join([heading, _bands(analysis), *notes]) if analysis else heading)
    findings = [f"  {finding.message}" for finding in measurement.verdict.findings]
    return "\n\n".join([*parts, "\n".join([f"Verdict: {measurement.verdict.status}", *findings])])


def _conditions(measurement: Measurement) -> str:
    unit = "MLS period" if measurement.signal == "mls" else "sweep"
    figures = (
        ("signal starts at {:.3f} s", measurement.latency_s),
        ("clock drift {:+z.1f} ppm", measurement.drift_ppm),
        ("{:.0f} dB above the noise", measurement.snr_db),
        ("harmonic distortion {:.1f} %", measurement.distortion_percent),
    )
    known = [text.format(value) for text, value in figures if value is not None]
    if measurement.drift_ppm is None:
        known.append("clock drift not measured")
    return ", ".join([f"{measurement.averaged} {unit}{'s' if measurement.averaged > 1 else ''}", *known])


def _bands(analysis: Analysis) -> str:
    bands = (*analysis.bands, analysis.broadband)
    rows = [["Band Hz", *(f"{band.center_hz:.0f}" if band.center_hz else "all" for band in bands)]]
    rows += [[title, *(cell(getattr(band, name), style) for band in bands)] for title, name, style in _ROWS]
    return indent(text_table(rows), "  ")
