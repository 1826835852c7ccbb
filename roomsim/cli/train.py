"""``roomsim train``."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from roomsim.asr import (
    NetworkOptions,
    TrainingOptions,
    add_network,
    load_model,
    save_model,
    specialize,
    train,
    training_responses,
)
from roomsim.asr.frontend.settings import KINDS
from roomsim.asr.hybrid.recipe import check_pytorch
from roomsim.datasets import find_responses, read_list

from ..errors import RoomsimError
from ..io.files import check_writable
from .options import Noise, OutputFile, Rirs, Rooms, Seed, WorkerOptions, with_blocks

FrontEndKind = Annotated[str, Option("--front-end", metavar="NAME", help=f"One of {', '.join(KINDS)}.")]
_DEFAULTS = TrainingOptions()


@with_blocks
def command(
    speech: Annotated[list[Path], Argument(metavar="LIST...", help="Speech lists with transcripts.")],
    output: OutputFile,
    units: Annotated[
        str, Option(metavar="word|triphone", help="Whole words, or phones in context.")
    ] = "word",
    dictionary: Annotated[Path | None, Option(metavar="FILE", help="Pronunciations, for triphones.")] = None,
    front_end: FrontEndKind = "plain",
    rate: Annotated[
        int | None, Option(metavar="HZ", help="8000 or 16000. Default: as the audio allows.")
    ] = None,
    floor: Annotated[
        float | None, Option(metavar="DB", help="The front end's floor under the speech. Default: 30.")
    ] = None,
    states: Annotated[int, Option(metavar="N", help="States of a whole word.")] = _DEFAULTS.word_states,
    pause_states: Annotated[
        int, Option(metavar="N", help="States of the pause: 3 as in the thesis, 1 as Hirsch and Finster.")
    ] = _DEFAULTS.pause_states,
    gaussians: Annotated[
        int | None, Option(metavar="N", help="Per state. Default: as the data allows.")
    ] = None,
    tied_states: Annotated[
        int | None, Option(metavar="N", help="Of triphones. Default: as the data allows.")
    ] = None,
    by_gender: Annotated[bool, Option("--by-gender", help="A model set for each gender.")] = False,
    speed_perturbation: Annotated[
        bool | None, Option(help="Add slower and faster copies. Default: for small triphone sets.")
    ] = None,
    rirs: Rirs = None,
    twins: Annotated[
        int | None,
        Option(
            metavar="N", min=0, max=100, help="Add N twins of each of --rirs. Default: 0, or 8 to specialise."
        ),
    ] = None,
    rooms: Rooms = 0,
    dry_share: Annotated[float, Option(metavar="X", help="With rooms, the share of speech left dry.")] = 0.2,
    neural: Annotated[
        bool, Option("--neural", help="Also train a network, for rooms of any kind. Needs PyTorch.")
    ] = False,
    start: Annotated[
        Path | None,
        Option("--from", metavar="MODEL", help="Keep this model's mixtures, and train only its network."),
    ] = None,
    epochs: Annotated[
        float | None,
        Option(metavar="N", help="The network's passes over the speech. Default: 33 hours of it."),
    ] = None,
    minutes: Annotated[
        float | None, Option(metavar="X", help="The network's time limit. Default: 12, or 1 for a room.")
    ] = None,
    noise: Noise = None,
    seed: Seed = 0,
    *,
    workers: WorkerOptions,
) -> None:
    """Train a recogniser from transcripts. With --rirs or --rooms it hears the speech in those rooms.

    With --neural and --rirs the network is then specialised for that room; --from skips to that step.
    An interrupted network goes on when the command is repeated.
    """
    options = TrainingOptions(states, pause_states, gaussians, tied_states, by_gender, speed_perturbation)
    utterances = [item for path in speech for item in read_list(path)]
    check_writable(output)
    if neural or start:
        check_pytorch()
    elif epochs is not None or minutes is not None or noise:
        raise RoomsimError("--epochs, --minutes and --noise are for a network; add --neural")
    if start and (
        options != _DEFAULTS
        or (units, front_end) != ("word", "plain")
        or any((dictionary, rate, floor, rooms))
    ):
        raise RoomsimError("--from keeps the model's mixtures; drop the options that would shape them")
    checkpoint = output.with_name(f"{output.name}.checkpoint")
    network = NetworkOptions(epochs=epochs, minutes=minutes, noise=noise, checkpoint=checkpoint)
    measured = [] if rirs is None else find_responses(rirs)
    model = (
        load_model(start)
        if start
        else train(
            utterances,
            units=units,
            dictionary=dictionary,
            front_end=front_end,
            rate_hz=rate,
            floor_db=floor,
            options=options,
            rooms=training_responses(
                measured, twins=twins or 0, random_rooms=rooms, seed=seed, jobs=workers.jobs
            ),
            dry_share=dry_share,
            seed=seed,
            workers=workers,
        )
    )
    if (neural or start) and not (measured and model.hybrid):
        model = add_network(model, utterances, network, seed=seed, workers=workers)
        network = NetworkOptions(noise=noise)
    if (neural or start) and measured:
        model = specialize(
            model,
            utterances,
            measured,
            network,
            twins=8 if twins is None else twins,
            seed=seed,
            workers=workers,
        )
    save_model(output, model)
    print(f"Wrote {output}: {model.summary()}")
