"""Commands that stand for a file, in Kaldi's ``wav.scp`` and lhotse's manifests. They are read, never run."""

import re
import shlex

from roomsim.errors import RoomsimError

_FILE = "\0"
# Before the file, a rate or a number of channels would overrule its header.
_SOX_INPUT = r"(?:(?:-t ?|--type[ =])\w+ |-[RDGq] |-V\d? |--(?:no-dither|ignore-length) )*"
_SOX_FORMAT = (
    r"(?:(?:-[tbcre] ?|--(?:type|bits|channels|rate|encoding|endian)[ =])[\w.-]+ |-[RDGqsL2] |-V\d? "
    r"|--(?:no-dither|ignore-length) )*"
)
_SOX_EFFECTS = r"(?: rate(?: -[a-zA-Z])* [\d.]+k?| channels \d+| remix (?:\d+|-)| dither)*"
_FFMPEG_GENERAL = r"-(?:v|loglevel|threads|f) \S+ |-(?:nostdin|hide_banner|nostats|y|vn|bitexact) "
_FFMPEG_FORMAT = (
    r"-(?:ar|ac|ab|b:a|sample_fmt|map_metadata) \S+ |-(?:acodec|c:a|codec:a) pcm_\w+ "
    r"|-map_channel 0\.0\.\d+ |-af pan=(?:mono|1c)\|c0=c\d+ |-(?:ss|t|to) \d+(?:\.\d+)? "
)
# These commands only decode a file, convert its rate or format, or take a part of it.
_DECODERS = {
    "cat": _FILE,
    "flac": rf"(?:(?:-[cdsf]+|--(?:decode|stdout|silent|totally-silent)|{_FILE}) ?)+",
    "sox": rf"{_SOX_INPUT}{_FILE} {_SOX_FORMAT}-{_SOX_EFFECTS}(?: trim [\d.]+(?: =?[\d.]+)?)?{_SOX_EFFECTS}",
    "sph2pipe": rf"(?:(?:-f (?:wav|rif|sph)|-p|-c [12]|-t [\d.]*:[\d.]*|{_FILE}) ?)+",
    "ffmpeg": rf"(?:{_FFMPEG_GENERAL}|-(?:ss|t) \d+(?:\.\d+)? )*-i {_FILE} "
    rf"(?:{_FFMPEG_GENERAL}|{_FFMPEG_FORMAT})*"
    r"(?:-|pipe:1?|/dev/stdout)",
}
# For each program: the number of its first channel, and the pattern that picks a channel.
_CHANNELS = {
    "sox": (1, r"remix (\d+)"),
    "sph2pipe": (1, r"-c (\d)"),
    "ffmpeg": (0, r"(?:-map_channel 0\.0\.|c0=c)(\d+)"),
}
_REFUSAL = (
    "gives a command that does more than decode a file, and roomsim never runs one; list its output as a file"
)


def decoded_file(command: str) -> tuple[str, float | None, float | None, int | None]:
    """The file that a command or a pipe of them decodes, and the start, end and channel that it keeps."""
    try:
        first, *later = [_decoding(words) for words in _stages(command)]
        name, *segment = first
        for source, *part in later:
            if source not in ("-", "pipe:", "pipe:0") or (any(part[:2]) and any(segment[:2])):
                raise ValueError
            segment = [new if old is None else old for old, new in zip(segment, part, strict=True)]
    except ValueError as error:
        raise RoomsimError(_REFUSAL) from error
    start_s, end_s, channel = segment
    return name, start_s, end_s, None if channel is None else int(channel)


def _stages(command: str) -> list[list[str]]:
    command = re.sub(r"\s2>\s?/dev/null|\s<\s?/dev/null", "", command)
    lexer = shlex.shlex(command, posix=True, punctuation_chars="|")
    lexer.whitespace_split, lexer.commenters = True, ""
    stages: list[list[str]] = [[]]
    for word in lexer:
        if word == "|":
            stages.append([])
        else:
            stages[-1].append(word)
    return stages


def _decoding(stage: list[str]) -> tuple[str, float | None, float | None, float | None]:
    path, *words = stage
    program = path.rpartition("/")[2].removesuffix(".exe")
    for index, word in enumerate(words if program in _DECODERS else ()):
        form = " ".join([*words[:index], _FILE, *words[index + 1 :]])
        if (word == "-" or not word.startswith("-")) and re.fullmatch(_DECODERS[program], form):
            base, pattern = _CHANNELS.get(program, (0, "(?!)"))
            channel = re.search(pattern, form)
            return word, *_times(form), int(channel[1]) - base if channel else None
    raise ValueError


def _times(form: str) -> tuple[float | None, float | None]:
    if found := re.search(r"trim ([\d.]+)(?: (=?)([\d.]+))?", form):
        start_s = float(found[1])
        return start_s, float(found[3]) + (0 if found[2] else start_s) if found[3] else None
    if found := re.search(r"-t ([\d.]*):([\d.]*)", form):
        return float(found[1] or 0), float(found[2]) if found[2] else None
    options = re.findall(r"-(ss|t|to) (\d+(?:\.\d+)?) ", form) if "-i " + _FILE in form else []
    times = {name: float(value) for name, value in options}
    # Together, these options count from different points, depending on their order. That is refused.
    if len(times) < len(options) or ("to" in times and "-ss" in form.partition(_FILE)[0]):
        raise ValueError
    if "t" in times and "-t " in form.partition(_FILE)[0] and "-ss" in form.partition(_FILE)[2]:
        raise ValueError
    return times.get("ss"), times.get("ss", 0) + times["t"] if "t" in times else times.get("to")
