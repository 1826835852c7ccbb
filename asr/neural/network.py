"""A residual stack of dilated convolutions over time, run on NumPy."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from roomsim.arrays import Floats
from roomsim.compiled import kernel

_LAYERS = ("first", "blocks", "biases", "last")


class Packed(NamedTuple):
    """Utterances end to end, with empty rows between them, so that one matrix product serves all."""

    rows: Floats
    is_used: Floats
    places: list[slice]


@dataclass(frozen=True)
class Shape:
    """Every ``stride`` frames give one row, which sees a ``window`` of frames."""

    inputs: int
    outputs: int
    width: int
    dilations: tuple[int, ...]
    stride: int = 1
    window: int = 1

    @property
    def reach(self) -> int:
        """How many frames on each side an output depends on."""
        return self.stride * sum(self.dilations) + self.window

    def pack(self, utterances: Sequence[Floats], multiple: int = 1) -> Packed:
        """Each utterance has the shape (frames, inputs). The number of rows is rounded up to ``multiple``."""
        gap, places, end = max(self.dilations, default=0), [], 0
        for frames in utterances:
            places.append(slice(end, end + -(-len(frames) // self.stride)))
            end = places[-1].stop + gap
        count = -(-(end - gap) // multiple) * multiple
        rows, is_used = np.zeros((count, self.window * self.inputs), np.float32), np.zeros(count, np.float32)
        before = (self.window - self.stride) // 2
        for frames, place in zip(utterances, places, strict=True):
            edged = frames[np.arange(-before, len(frames) + self.window).clip(0, len(frames) - 1)]
            windows = sliding_window_view(edged.ravel(), rows.shape[1])[:: self.stride * self.inputs]
            rows[place], is_used[place] = windows[: place.stop - place.start], 1
        return Packed(rows, is_used, places)


@dataclass(frozen=True, eq=False)
class Network:
    """``first`` and ``last`` are matrices whose last row is the bias.

    ``blocks`` has the shape (blocks, width, 3 * width): the weights on the earlier, own and later row.
    """

    shape: Shape
    first: Floats
    blocks: Floats
    biases: Floats
    last: Floats

    def run(self, utterances: Sequence[Floats]) -> list[Floats]:
        """From the shape (frames, inputs) to (rows, outputs), for each utterance."""
        rows, is_used, places = self.shape.pack(utterances)
        hidden = np.maximum(rows @ self.first[:-1] + self.first[-1], 0) * is_used[:, None]
        for weights, bias, dilation in zip(self.blocks, self.biases, self.shape.dilations, strict=True):
            _add_block(hidden, hidden @ weights, bias, dilation, is_used)
        outputs = hidden @ self.last[:-1] + self.last[-1]
        return [outputs[place] for place in places]

    def arrays(self, prefix: str) -> dict[str, Any]:
        """For an .npz file. Half precision is all that training resolves."""
        layout = [self.shape.stride, self.shape.window, *self.shape.dilations]
        weights = {f"{prefix}_{name}": getattr(self, name).astype(np.float16) for name in _LAYERS}
        return {f"{prefix}_layout": np.array(layout), **weights}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any], prefix: str) -> "Network":
        """Raises ValueError if the shapes disagree: the compiled loop does not check its bounds."""
        stride, window, *dilations = map(int, arrays[f"{prefix}_layout"])
        first, blocks, biases, last = (arrays[f"{prefix}_{name}"].astype(np.float32) for name in _LAYERS)
        width, count = first.shape[1], len(dilations)
        shape = Shape((len(first) - 1) // window, last.shape[1], width, tuple(dilations), stride, window)
        found = (blocks.shape, biases.shape, len(last), len(first))
        if (
            found != ((count, width, 3 * width), (count, width), width + 1, window * shape.inputs + 1)
            or not (0 < stride <= window and all(0 < dilation < 1000 for dilation in dilations))
            or not all(np.isfinite(layer).all() for layer in (first, blocks, biases, last))
        ):
            raise ValueError("the network's arrays do not fit together")
        return cls(shape, first, blocks, biases, last)


@kernel
def _add_block(hidden: Floats, products: Floats, bias: Floats, dilation: int, is_used: Floats) -> None:
    count, width = hidden.shape
    outside = np.zeros(width, np.float32)
    for row in range(count):
        if is_used[row]:
            earlier = products[row - dilation, :width] if row >= dilation else outside
            later = products[row + dilation, 2 * width :] if row + dilation < count else outside
            own, total = products[row, width : 2 * width], hidden[row]
            for unit in range(width):
                total[unit] += max(earlier[unit] + own[unit] + later[unit] + bias[unit], np.float32(0))
