"""A network whose layers run along each mel band with shared weights, and across the bands in between.

A room decays in the same way in every band, so shared weights learn it from far less speech. The layers
across the bands add what speech looks like as a whole. NumPy and PyTorch both run `forward`.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from roomsim.arrays import Floats
from roomsim.compiled import kernel

BANDS = 80
STRIDE = 2  # the frames that make one row
_ALONG_WIDTH, _ACROSS_WIDTH, _NARROW_WIDTH = 32, 192, 4
_POINTS_AT_ONCE = 240  # so that their inputs stay in the processor's cache


class Layer(NamedTuple):
    """A convolution over ``rows`` that are ``dilation`` apart, and over neighbouring ``bands``."""

    inputs: int
    outputs: int
    rows: int = 1
    bands: int = 1
    dilation: int = 1
    rectifies: bool = True

    @property
    def span(self) -> int:
        """The rows between the first and the last that it reads."""
        return (self.rows - 1) * self.dilation


def _along(bands: int, dilation: int) -> Layer:
    return Layer(_ALONG_WIDTH, _ALONG_WIDTH, 3, bands, dilation)


_EARLY = {"early1": _along(3, 1), "early2": _along(1, 2), "early3": _along(1, 4), "early4": _along(1, 8)}
_ACROSS = {
    f"across{at}": Layer(_ACROSS_WIDTH, _ACROSS_WIDTH, 3, 1, dilation)
    for at, dilation in enumerate((1, 2, 4, 8, 16, 1, 2), 1)
}
_LATE = {"late1": _along(1, 2), "late2": _along(3, 1)}


def layers(inputs: int, outputs: int) -> dict[str, Layer]:
    """Every layer by name, for so many inputs and outputs in each band and frame."""
    return {
        "first": Layer(STRIDE * inputs, _ALONG_WIDTH, rows=3, rectifies=False),
        **_EARLY,
        "narrow": Layer(_ALONG_WIDTH, _NARROW_WIDTH, rectifies=False),
        "gather": Layer(BANDS * _NARROW_WIDTH, _ACROSS_WIDTH, rectifies=False),
        **_ACROSS,
        "spread": Layer(_ACROSS_WIDTH, BANDS * _NARROW_WIDTH),
        "widen": Layer(_NARROW_WIDTH, _ALONG_WIDTH, rectifies=False),
        **_LATE,
        "mix": Layer(_ALONG_WIDTH, _ALONG_WIDTH, rectifies=False),
        "last": Layer(_ALONG_WIDTH, STRIDE * outputs),
    }


def forward(apply: Callable[[str, Any], Any], frames: Any) -> Any:
    """From the shape (examples, frames, bands, inputs) to (examples, frames, bands, outputs).

    ``apply(name, values)`` runs one layer. The number of frames must be a multiple of `STRIDE`.
    """
    size = (len(frames), frames.shape[1] // STRIDE)
    along = apply("first", frames.reshape(*size, STRIDE, BANDS, -1).swapaxes(2, 3).reshape(*size, BANDS, -1))
    for name in _EARLY:
        along = along + apply(name, along)
    across = apply("gather", apply("narrow", along).reshape(*size, 1, -1))
    for name in _ACROSS:
        across = across + apply(name, across)
    along = along + apply("widen", apply("spread", across).reshape(*size, BANDS, -1))
    for name in _LATE:
        along = along + apply(name, along)
    outputs = apply("last", apply("mix", along))
    return outputs.reshape(*size, BANDS, STRIDE, -1).swapaxes(2, 3).reshape(*frames.shape[:3], -1)


@dataclass(frozen=True, eq=False)
class BandNetwork:
    """Each matrix holds a layer's weights in the order (rows, bands, inputs), and then its bias."""

    layers: dict[str, Layer]
    matrices: dict[str, Floats]

    def arrays(self, prefix: str) -> dict[str, Any]:
        """For an .npz file. Half precision is all that training resolves."""
        return {f"{prefix}_{name}": matrix.astype(np.float16) for name, matrix in self.matrices.items()}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any], prefix: str) -> "BandNetwork":
        inputs, outputs = (
            len(arrays[f"{prefix}_first"]) // (3 * STRIDE),
            arrays[f"{prefix}_last"].shape[1] // STRIDE,
        )
        named = layers(inputs, outputs)
        return cls(named, {name: arrays[f"{prefix}_{name}"].astype(np.float32, "C") for name in named})

    def run(self, frames: Floats) -> Floats:
        """From the shape (frames, bands, inputs) to (frames, bands, outputs), looking both ways."""

        def apply(name: str, values: Floats) -> Floats:
            layer = self.layers[name]
            padded = _blank(layer, values)
            return _convolve(values[0], padded, layer.span // 2, self.matrices[name], *layer[2:])[None]

        whole_rows = np.concatenate([frames, frames[len(frames) - len(frames) % STRIDE :]])
        return forward(apply, whole_rows[None])[0, : len(frames)]


class LiveBandNetwork:
    """Runs a network that was trained to look only back, one row at a time."""

    def __init__(self, network: BandNetwork) -> None:
        self._network = network
        self._rings: dict[str, Floats] = {}
        self._row = 0

    def step(self, frames: Floats) -> Floats:
        """From the shape (`STRIDE`, bands, inputs) to (`STRIDE`, bands, outputs)."""
        self._row += 1
        return forward(self._apply, frames[None])[0]

    def _apply(self, name: str, values: Floats) -> Floats:
        layer = self._network.layers[name]
        if name not in self._rings:
            self._rings[name] = _blank(layer, values)
        ring, matrix = self._rings[name], self._network.matrices[name]
        return _convolve(values[0], ring, self._row, matrix, *layer[2:], self._row + 1)[None]


def _blank(layer: Layer, values: Floats) -> Floats:
    """Zeros for a layer's input, with the margins that it reads."""
    _, rows, bands, inputs = values.shape
    return np.zeros((rows + layer.span, (bands + layer.bands - 1) * inputs), np.float32)


@kernel
def _convolve(
    values: Floats,
    ring: Floats,
    put_at: int,
    matrix: Floats,
    rows: int,
    bands: int,
    dilation: int,
    rectifies: bool,
    read_at: int = 0,
) -> Floats:
    """Put ``values`` (rows, bands, inputs) into a ring of rows, and run a layer from row ``read_at``."""
    count, width, inputs = values.shape
    least, window = np.float32(0 if rectifies else -np.inf), bands * inputs
    for row in range(count):
        source, target = values[row].reshape(-1), ring[(put_at + row) % len(ring), bands // 2 * inputs :]
        for at in range(len(source)):
            target[at] = max(source[at], least)
    outputs = np.empty((count * width, matrix.shape[1]), np.float32)
    windows = np.ones(
        (min(_POINTS_AT_ONCE, len(outputs)), len(matrix)), np.float32
    )  # the last is for the bias
    for first in range(0, len(outputs), len(windows)):
        stop = min(first + len(windows), len(outputs))
        for point in range(first, stop):
            row, band = divmod(point, width)
            for tap in range(rows):
                line = (read_at + row + tap * dilation) % len(ring)
                start, place = np.uint64(band * inputs), np.uint64(tap * window)
                for at in range(np.uint64(window)):
                    windows[point - first, place + at] = ring[line, start + at]
        if len(outputs) == 1:
            np.dot(windows[0], matrix, outputs[0])  # several times as fast as the product of matrices
        else:
            np.dot(windows[: stop - first], matrix, outputs[first:stop])
    return outputs.reshape(count, width, -1)
