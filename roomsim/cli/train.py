"""``roomsim train``."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Option

from roomsim.asr import NetworkOptions, TrainingOptions, add_network, load_model, save_model, specialize
from roomsim.asr.frontend.settings import KINDS
from roomsim.asr.hybrid.recipe import check_pytorch
from roomsim.asr.training import train, training_responses
from roomsim.datasets import find_responses, read_list
from roomsim.datasets.effects.backgrounds import with_room_noise

from ..errors import RoomsimError
from ..io.files import check_writable
from .help import naming, with_help
from .options import OutputFile, Rirs, RoomNoise, Rooms, Seed, WorkerOptions

_DEFAULTS = TrainingOptions()


@with_help(
    "roomsim train train.tsv -o model.npz",
    "roomsim train train.tsv --units triphone --dictionary words.dic -o model.npz",
    "roomsim train train.tsv --from model.npz --rirs office -o office.npz",
    panels={
        "Model": "--units --dictionary --states --pause-states --gaussians --tied-states --by-gender",
        "Features": "--front-end --rate --floor",
        "Training speech": "--rirs --twins --rooms --dry-share --speed-perturbation",
        "Neural network": "--neural --from --epochs --minutes --noise",
        "Output": "--output",
    },
)
def command(
    speech: list[Path],
    *,
    output: OutputFile,
    units: str = "word",
    dictionary: Path | None = None,
    front_end: Annotated[str, naming(KINDS)] = "plain",
    rate: int | None = None,
    floor: float | None = None,
    states: int = _DEFAULTS.word_states,
    pause_states: int = _DEFAULTS.pause_states,
    gaussians: int | None = None,
    tied_states: int | None = None,
    by_gender: bool = False,
    speed_perturbation: bool | None = None,
    rirs: Rirs = None,
    twins: Annotated[int | None, Option(min=0, max=100)] = None,
    rooms: Rooms = 0,
    dry_share: float = 0.2,
    neural: bool = False,
    start: Annotated[Path | None, Option("--from")] = None,
    epochs: float | None = None,
    minutes: float | None = None,
    noise: RoomNoise = None,
    seed: Seed = 0,
    workers: WorkerOptions,
) -> None:
    """Train a recogniser on speech with transcripts.

    With --rirs or --rooms, it hears the speech in those rooms. With --neural and --rirs, the network is then
    specialised for that room and the noise that was measured in it, and --from goes straight to that step.
    If a network's training is interrupted, repeat the command to resume.

    Parameters:
        speech (LIST...): Speech lists with transcripts.
        units (word|triphone): Model whole words, or phones in context for a larger vocabulary.
        dictionary (FILE): The pronunciation dictionary, which triphones need.
        front_end (NAME): How audio becomes features: {names}. cms (cepstral mean subtraction) suits unknown
            microphones, and the last two suppress noise.
        rate (HZ): The model's sample rate, 8000 or 16000. The default is 16000 if all the audio has that
            much.
        floor (DB): Add a flat floor this far below the speech level, so that all quiet backgrounds look
            alike. The default is 30 for words and 42 for triphones.
        states (N): The number of HMM states in a whole word.
        pause_states (N): The number of HMM states in the pause, from 1 to 5.
        gaussians (N): The number of Gaussians in each state. The default is one for every 50 frames, up to
            16.
        tied_states (N): The number of states that all triphones share. The default is one for every 500
            frames of speech, up to 4000.
        by_gender: Train separate models for women and men.
        speed_perturbation: Also train on copies that are 8 % slower and faster. By default this is done for
            triphones with up to 3000 utterances.
        twins (N): Also train on N synthetic twins of each response in --rirs. The default is 0 for the
            Gaussians and 8 for a network.
        dry_share (X): The share of the speech that stays dry when you give --rirs or --rooms.
        neural: Also train a neural network, which copes with unknown rooms. It needs PyTorch, and uses a
            CUDA GPU if there is one.
        start (MODEL): Start from this model; the word shipped is the digit model. Its Gaussians are kept,
            and only its network is trained.
        epochs (N): How many passes the network makes over the speech. The default is enough to hear 33 hours
            in all, but from 10 to 200 passes. To specialise, it is up to 10 passes and 4 hours.
        minutes (X): A time limit for training the network. If it cuts training short, there is a warning, and
            the seed no longer repeats the model. By default there is none.
    """
    options = TrainingOptions(states, pause_states, gaussians, tied_states, by_gender, speed_perturbation)
    utterances = [item for path in speech for item in read_list(path)]
    check_writable(output)
    if neural and not start:
        check_pytorch()
    if not (neural or start) and (epochs is not None or minutes is not None or noise):
        raise RoomsimError("--epochs, --minutes and --noise are for a network; add --neural")
    is_shaped = options != _DEFAULTS or (units, front_end) != ("word", "plain")
    if start and (is_shaped or any((dictionary, rate, floor, rooms))):
        raise RoomsimError("--from keeps the model's mixtures; drop the options that would shape them")
    checkpoint = output.with_name(f"{output.name}.checkpoint")
    measured = [] if rirs is None else find_responses(rirs)
    recordings = with_room_noise(noise, rirs)
    network = NetworkOptions(epochs=epochs, minutes=minutes, noise=recordings, checkpoint=checkpoint)
    if start:
        model = load_model(None if str(start) == "shipped" and not start.exists() else start)
    else:
        heard = training_responses(
            measured, twins=twins or 0, random_rooms=rooms, seed=seed, jobs=workers.jobs
        )
        model = train(
            utterances,
            units=units,
            dictionary=dictionary,
            front_end=front_end,
            rate_hz=rate,
            floor_db=floor,
            options=options,
            rooms=heard,
            dry_share=dry_share,
            seed=seed,
            workers=workers,
        )
    if (neural or start) and not (measured and model.hybrid):
        model = add_network(model, utterances, network, seed=seed, workers=workers)
        network = NetworkOptions(minutes=minutes, noise=recordings)
    if (neural or start) and rirs:
        twins = 8 if twins is None else twins
        network = replace(network, noise=noise or None)
        model = specialize(model, utterances, rirs, network, twins=twins, seed=seed, workers=workers)
    save_model(output, model)
    print(f"Wrote {output}: {model.summary()}")
