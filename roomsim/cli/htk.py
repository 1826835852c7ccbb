"""``roomsim htk``."""

from pathlib import Path

from typer import Typer

from roomsim.asr import extract_features, htk, load_model, read_dictionary, save_model
from roomsim.asr.frontend.htk_files import kind_of

from ..errors import blaming
from ..io.audio_files import read_audio
from ..io.files import to_json, write_text
from . import recognition_options as shared
from .help import with_help
from .options import Json, OutputFile, OutputFolder

command = Typer(rich_markup_mode=None)


@command.command()
@with_help("roomsim htk features my.wav -o my.mfc")
def features(audio: Path, *, output: OutputFile, model: shared.Model = None) -> None:
    """Write a model's features of an audio file as an HTK parameter file.

    Parameters:
        audio (AUDIO): The audio file.
    """
    front_end, sound = load_model(model).front_end, read_audio(audio)
    with blaming(str(audio)):
        values = extract_features(sound, front_end).scored
    htk.write_features(output, htk.HtkFeatures(values, kind_of(front_end)))
    print(f"Wrote {output}: {len(values)} frames of {values.shape[1]} features")


@command.command()
@with_help("roomsim htk show my.mfc")
def show(file: Path, *, json: Json = False) -> None:
    """Describe an HTK parameter file.

    With --json, its values are printed too.

    Parameters:
        file (FILE): An HTK parameter file.
    """
    found = htk.read_features(file)
    frames, width = found.values.shape
    if json:
        print(to_json({"kind": found.kind, "shift_s": found.shift_s, "values": found.values}))
    else:
        print(f"{file}: {found.kind}, {frames} frames of {width} features, every {1000 * found.shift_s:g} ms")


@command.command()
@with_help("roomsim htk export --model model.npz -o hmm")
def export(*, output: OutputFolder, model: shared.Model = None) -> None:
    """Write a model as HTK's files hmmdefs, hmmlist and dict."""
    source = load_model(model)
    models = htk.to_htk(source)
    htk.write_definitions(output / "hmmdefs", models)
    write_text(output / "hmmlist", "".join(f"{name}\n" for name in models.hmms))
    htk.write_dictionary(output / "dict", source)
    print(f"Wrote {len(models.hmms)} HMMs to {output}")


@command.command("import")
@with_help("roomsim htk import macros hmmdefs -o model.npz")
def import_(files: list[Path], *, output: OutputFile, dictionary: Path | None = None) -> None:
    """Make a model from HTK's whole-word or monophone definitions.

    Parameters:
        files (MMF...): HTK's model definitions as text, such as macros and hmmdefs.
        dictionary (FILE): The pronunciation dictionary, which monophones need.
    """
    models, words = htk.read_definitions(files), None if dictionary is None else read_dictionary(dictionary)
    with blaming(str(files[-1])):
        model = htk.from_htk(models, words)
    save_model(output, model)
    print(f"Wrote {output}: {model.summary()}")


@command.command()
@with_help("roomsim htk results words.mlf recognised.mlf")
def results(reference: Path, recognised: Path, *, json: Json = False) -> None:
    """Score one master label file against another, as HResults does.

    Parameters:
        reference (REFERENCE): The label file of what was said.
        recognised (RECOGNISED): The label file of what was recognised.
    """
    found = htk.score_mlf(reference, recognised)
    print(to_json(found.to_dict()) if json else found.summary())
