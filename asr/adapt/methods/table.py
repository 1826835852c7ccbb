"""The table of adaptation methods, which the command line, the validation and the docs read."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from types import MappingProxyType

from roomsim.asr.decode.decoder import Decoder
from roomsim.asr.frontend.settings import EXTERNAL
from roomsim.asr.hmm.model import AcousticModel
from roomsim.errors import RoomsimError, warn

from ..interface import Adaptation, Adapter
from .alpha import AlphaAdapter
from .auto import AutoAdapter
from .band_t60 import BandT60Adapter
from .combined import CombinedAdapter
from .frame_jacobian import FrameJacobianAdapter
from .frame_pmc import FramePmcAdapter
from .mllr import MllrAdapter
from .neural import NeuralAdapter
from .rvm import RvmAdapter
from .t60 import T60Adapter


@dataclass(frozen=True)
class Method:
    """The docstring of `roomsim.asr` explains the fields. `validate` supplies a room that is preferred."""

    summary: str
    room: str
    _adapter: Callable[[Decoder, Adaptation], Adapter] = field(repr=False)
    savable: bool = True


METHODS: Mapping[str, Method] = MappingProxyType(
    {
        "none": Method("The model as it is", "unused", Adapter),
        "t60": Method("An exponential decay with one T60", "optional", T60Adapter),
        "combined": Method("The same with noise, channel and loudness", "optional", CombinedAdapter),
        "alpha": Method(
            "The decay with energy moved between direct sound and tail", "optional", AlphaAdapter
        ),
        "band-t60": Method("The same with a T60 per mel band", "preferred", BandT60Adapter),
        "rvm": Method("Weights per mel band from measured responses", "needed", RvmAdapter),
        "frame-pmc": Method("Composition with each frame's reverberation", "needed", FramePmcAdapter, False),
        "frame-jacobian": Method("Its linear, faster form", "needed", FrameJacobianAdapter, False),
        "mllr": Method("Unsupervised, incremental MLLR", "unused", MllrAdapter),
        "neural": Method("The model's network alone", "unused", NeuralAdapter),
        "auto": Method("The best that the model allows", "preferred", AutoAdapter),
    }
)


def method_named(name: str) -> Method:
    if name not in METHODS:
        raise RoomsimError(f"the adaptation method {name!r} is unknown; choose from {', '.join(METHODS)}")
    return METHODS[name]


def check_adaptable(model: AcousticModel, name: str) -> None:
    if name != "none" and "adaptation" in model.notes:
        raise RoomsimError(f"the model is already adapted, so {name} cannot run on it; give the clean model")
    if name == "neural" and model.hybrid is None:
        raise RoomsimError("the model has no network; train one with `roomsim train --neural`, or use auto")
    if method_named(name).room != "unused" and model.front_end.kind == EXTERNAL:
        raise RoomsimError(f"{name} needs roomsim's own front end; use mllr with this model")


def make_adapter(decoder: Decoder, settings: Adaptation) -> Adapter:
    if settings.method == "neural" and decoder.model.hybrid is None:
        # Programs may go through all of METHODS with any model.
        warn("the model has no network, so auto is used in place of neural")
        settings = replace(settings, method="auto")
    check_adaptable(decoder.model, settings.method)
    return METHODS[settings.method]._adapter(decoder, settings)
