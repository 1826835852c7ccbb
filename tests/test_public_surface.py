"""Whatever a release has offered is still there.

Run as a script in a checkout, this prints that checkout's public surface, to be stored in ``compatibility/``.
It maps each name to its arguments, as in ``"a b= * c="``: ``=`` marks a default, and ``*`` ends the
positional ones. A command is written in the same way, and ``:`` says that a flag takes a value.
"""

import ast
import importlib
import importlib.util
import inspect
import json
import pkgutil
import re
from pathlib import Path

import pytest
import typer

from roomsim.cli.main import COMMANDS, _build

RELEASES = sorted(Path(__file__).with_name("compatibility").glob("surface-*.json"))
# An old argument stays as a keyword, and the new one takes its position.
RENAMED = {"roomsim.asr:AcousticModel": {"stay": "self_loops"}}


def arguments_of(item):
    """None for what cannot be called, and for an exception, which takes what Python's own take."""
    if not callable(item) or (inspect.isclass(item) and issubclass(item, BaseException)):
        return None
    positional, keywords = [], []
    for each in inspect.signature(item).parameters.values():
        if each.kind == each.VAR_POSITIONAL:
            positional.append("...=")
        elif each.kind == each.VAR_KEYWORD:
            keywords.append("**=")
        elif each.name != "self":
            group = keywords if each.kind == each.KEYWORD_ONLY else positional
            group.append(each.name if each.default is each.empty else f"{each.name}=")
    return " ".join([*positional, "*", *keywords])


def python_surface(name):
    """A name such as ``roomsim.asr:Score``, and the fields, properties and methods of a class."""
    item = pkgutil.resolve_name(name)
    yield name, arguments_of(item)
    for base in reversed(item.__mro__) if inspect.isclass(item) else ():
        if base.__module__.startswith("roomsim"):
            fields = inspect.get_annotations(base)
            for member in (*fields, *vars(base)):
                if member == "__call__" or not member.startswith("_"):
                    yield (
                        f"{name}.{member}",
                        None if member in fields else arguments_of(getattr(item, member)),
                    )


def command_surface(words, command):
    positional, flags = [], []
    for each in command.params:
        default = "" if each.required else "="
        if each.param_type_name == "argument":
            positional.append(("one" if each.nargs == 1 else "many") + default)
        else:
            value = "" if each.is_flag else ":"
            flags += [flag + value + default for flag in (*each.opts, *each.secondary_opts)]
    yield words, " ".join([*positional, "*", *flags])
    for name, subcommand in getattr(command, "commands", {}).items():
        yield from command_surface(f"{words} {name}", subcommand)


def commands():
    found = {}
    for name in COMMANDS:
        surface = command_surface("roomsim", typer.main.get_command(_build(name)))
        found |= {words: each for words, each in surface if words.split()[1:2] in ([], [name])}
    return found


def offered(checkout):
    """The API, the imports and scripts that the manual and the examples show, and the commands."""
    pages = [checkout / "README.md", *checkout.glob("docs/*.md"), *checkout.glob("examples/*.py")]
    text = "\n".join(page.read_text(encoding="utf-8") for page in pages)
    modules = re.findall(r"^## `(roomsim.*)`$", (checkout / "docs/api.md").read_text(encoding="utf-8"), re.M)
    names = {f"{module}:{name}" for module in modules for name in importlib.import_module(module).__all__}
    for line in re.findall(r"^from roomsim\S* import (?:\([^)]*\)|.*)", text, re.M):
        [node] = ast.parse(line).body
        names |= {f"{node.module}:{alias.name}" for alias in node.names}
    scripts = [file.stem for file in checkout.glob("asr/models/make_*.py") if file.stem in text]
    return {
        "python": dict(pair for name in sorted(names) for pair in python_surface(name)),
        "scripts": [f"roomsim.asr.models.{name}" for name in sorted(scripts)],
        "commands": commands(),
    }


def broken_calls(released, now, renamed):
    """Why a call that suited the ``released`` arguments might fail ``now``."""
    if released is None or now is None:
        if released is not None:
            yield "it can no longer be called"
        return
    old, new = (text.split() for text in (released, now))
    if renamed and any(f"{name}=" not in new for name in renamed):
        yield "a renamed argument is gone"
    old = [re.sub(r"^\w+", lambda name: renamed.get(name[0], name[0]), each) for each in old]
    old_names, new_names = ([each.rstrip("=") for each in words] for words in (old, new))
    count = old.index("*")
    if new_names[:count] != old_names[:count]:
        yield f"the positional arguments were {old_names[:count]}"
    yield from (f"{name} is gone" for name in old_names if name not in new_names)
    yield from (f"{each} is now required" for each in new if not each.endswith("=") and each not in old)


def breaks(released, now):
    for name, arguments in released.items():
        if name not in now:
            yield f"{name} is gone"
        else:
            faults = broken_calls(arguments, now[name], RENAMED.get(name, {}))
            yield from (f"{name}: {fault}" for fault in faults)


@pytest.fixture(params=RELEASES, ids=lambda path: path.stem)
def release(request):
    return json.loads(request.param.read_text(encoding="utf-8"))


def test_released_names_keep_their_arguments_and_members(release):
    tops = [name for name in release["python"] if "." not in name.partition(":")[2]]
    assert list(breaks(release["python"], dict(pair for name in tops for pair in python_surface(name)))) == []


def test_released_commands_keep_their_flags(release):
    assert list(breaks(release["commands"], commands())) == []


def test_released_scripts_are_still_scripts(release):
    for name in release["scripts"]:
        assert '__name__ == "__main__"' in Path(importlib.util.find_spec(name).origin).read_text(
            encoding="utf-8"
        )


def test_the_first_release_is_among_the_lists():
    assert "surface-0.1.0.json" in [path.name for path in RELEASES]


@pytest.mark.parametrize(
    ("now", "is_broken"),
    [
        ("a b= * c=", False),
        ("a= b= c= d= * e=", False),
        ("b= a= * c=", True),
        ("a * b= c=", True),
        ("a b * c=", True),
        ("a b= *", True),
        ("a b= * c= d", True),
        (None, True),
    ],
)
def test_breaks_are_found(now, is_broken):
    assert any(breaks({"f": "a b= * c="}, {"f": now})) == is_broken
    assert any(breaks({"f": "a b= * c="}, {"g": now}))


if __name__ == "__main__":
    print(json.dumps(offered(Path.cwd()), indent=0))
