"""Every command's help, as it is printed."""

import re
import shlex
from typing import Annotated

import pytest
import typer

from roomsim.cli.help import naming, with_help
from roomsim.cli.main import COMMANDS, _build


def leaves(name):
    """The command or its subcommands, by the words that call them."""
    command = typer.main.get_command(_build(name)).commands[name]
    subcommands = getattr(command, "commands", {})
    return {(name, word): each for word, each in subcommands.items()} or {(name,): command}


@pytest.mark.parametrize("name", COMMANDS)
def test_the_examples_parse(cli, name):
    for words, command in leaves(name).items():
        examples = re.split(r"^Examples?:\n", cli(*words, "--help").out, flags=re.MULTILINE)[1].splitlines()
        assert examples
        for example in map(shlex.split, examples):
            assert example[: len(words) + 1] == ["roomsim", *words]
            command.make_context(name, example[len(words) + 1 :])


@pytest.mark.parametrize("name", COMMANDS)
@pytest.mark.parametrize("columns", [80, 100])
def test_help_fits_and_shows_every_flag_without_pythons_types(cli, monkeypatch, name, columns):
    monkeypatch.setenv("COLUMNS", str(columns))
    for words, command in leaves(name).items():
        text = cli(*words, "-h").out
        assert max(map(len, text.splitlines())) <= columns
        assert not re.search(r"<\w|\bNone\b|-\n", text)
        flags = [flag for each in command.params for flag in each.opts if flag.startswith("--")]
        listed = re.findall(r"^  (?:-\w, )?(--[\w-]+)(?:, \S+| \S+)?(?:  |$)", text, re.MULTILINE)
        assert sorted(listed) == sorted([*flags, "--help"])


@pytest.mark.parametrize("name", COMMANDS)
def test_long_lists_have_panels_which_name_real_flags(name):
    for command in leaves(name).values():
        grouped = " ".join(command.panels.values()).split()
        assert set(grouped) <= {each.opts[0] for each in command.params}
        assert len(command.params) - len(grouped) <= 10
        assert all(each.help.endswith(".") for each in command.params)


def test_the_docstring_gives_the_help_and_the_signature_the_form():
    @with_help()
    def paint(wall: str, *, colour: Annotated[str, naming(["red", "blue"])] = "red", two_coats: bool = False):
        """Paint a wall.

        Parameters:
            wall (NAME): Which wall.
            colour (HUE): One of {names}. Note: this
                goes on.
            two_coats: Paint twice.
        """

    app = typer.Typer(add_completion=False)
    app.command()(paint)
    command = typer.main.get_command(app)
    assert command.help == "Paint a wall."
    assert [(each.opts + each.secondary_opts, each.metavar, each.help) for each in command.params] == [
        (["wall"], "NAME", "Which wall."),
        (["--colour"], "HUE", "One of red, blue. Note: this goes on."),
        (["--two-coats"], None, "Paint twice."),
    ]
