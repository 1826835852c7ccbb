"""`BandNetwork` in PyTorch."""

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from .band_network import BandNetwork, Layer, forward

_START_GAIN = 0.6  # keeps the sum of the residual layers near unit size


class TorchBandNetwork(nn.Module):
    """With ``looks_back`` it is the form that `LiveBandNetwork` runs."""

    def __init__(self, layers: dict[str, Layer], looks_back: bool = False) -> None:
        super().__init__()
        self.layers, self.looks_back = layers, looks_back
        self.linears = nn.ModuleDict(
            {
                name: nn.Linear(each.rows * each.bands * each.inputs, each.outputs)
                for name, each in layers.items()
            }
        )
        for name, linear in self.linears.items():
            gain = 0 if name == "last" else _START_GAIN if layers[name].rectifies else 1
            nn.init.normal_(linear.weight, std=gain * linear.in_features**-0.5)
            nn.init.zeros_(linear.bias)

    def forward(self, frames: torch.Tensor) -> torch.Tensor:
        return forward(self._convolve, frames).float()

    def _convolve(self, name: str, values: torch.Tensor) -> torch.Tensor:
        layer, linear, rows = self.layers[name], self.linears[name], values.shape[1]
        values = values.relu() if layer.rectifies else values
        if layer.rows == 1:
            return linear(values)
        before = layer.span if self.looks_back else layer.span // 2
        if values.shape[2] == 1:
            # With a single band, a matrix product is twice as fast as a convolution.
            padded = functional.pad(values, (0, 0, 0, 0, before, layer.span - before))
            shifts = range(0, layer.span + 1, layer.dilation)
            return linear(torch.cat([padded[:, shift : shift + rows] for shift in shifts], dim=-1))
        weights = linear.weight.view(layer.outputs, layer.rows, layer.bands, -1).permute(0, 3, 1, 2)
        outputs = functional.conv2d(
            values.permute(0, 3, 1, 2),
            weights,
            linear.bias,
            1,
            (before, layer.bands // 2),
            (layer.dilation, 1),
        )
        return outputs.permute(0, 2, 3, 1)[:, :rows]

    def load(self, network: BandNetwork) -> None:
        for name, linear in self.linears.items():
            matrix = torch.tensor(network.matrices[name])
            linear.load_state_dict({"weight": matrix[:-1].T, "bias": matrix[-1]})

    def export(self) -> BandNetwork:
        matrices = {
            name: np.vstack([linear.weight.numpy(force=True).T, linear.bias.numpy(force=True)]).copy()
            for name, linear in self.linears.items()
        }
        return BandNetwork(self.layers, matrices)
