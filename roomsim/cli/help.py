"""How a function becomes a command, and the layout of its help: what it does, options in panels, examples."""

import copy
import functools
import inspect
import re
import textwrap
from collections.abc import Callable, Iterable
from typing import Annotated, Any, get_args, get_origin

from typer import Argument, Option
from typer.core import TyperCommand

Function = Callable[..., None]
Row = tuple[str, str]  # an option as it is typed, and what it means
_WIDEST_FORM = 24
_HEADING = "\n\nParameters:"
_ENTRY = re.compile(r"^    (\w+)(?: \((\S+)\))?: (.*(?:\n        .*)*)", re.MULTILINE)


def with_help(*examples: str, panels: dict[str, str] | None = None) -> Callable[[Function], Function]:
    """Make a command of a function, with examples, and panels: each a title with its flags.

    The parameters before ``*`` are arguments, and the others are options. The docstring ends with their help,
    as ``name (METAVAR): text`` under ``Parameters:``. An annotation may hold Typer's ``Option`` or
    ``Argument``, for limits, another flag, or help that commands share.

    A parameter of the type ``Annotated[T, block]`` is replaced by the options of the function ``block``.
    The command then gets the T that ``block`` makes of their values.
    """

    def declare(function: Function) -> Function:
        parameters: list[inspect.Parameter] = []
        blocks = {}
        for name, parameter in _declared(function).items():
            if callable(block := get_args(parameter.annotation)[-1]):
                blocks[name] = block, _declared(block)
            parameters += blocks[name][1].values() if name in blocks else [parameter]

        @functools.wraps(function, assigned=("__name__",))
        def command(**values: Any) -> None:
            for name, (block, options) in blocks.items():
                values[name] = block(**{option: values.pop(option) for option in options})
            function(**values)

        vars(command).update(
            examples=examples, panels=panels or {}, __signature__=inspect.Signature(parameters)
        )
        command.__annotations__ = {each.name: each.annotation for each in parameters}
        command.__doc__ = (inspect.getdoc(function) or "").partition(_HEADING)[0]
        return command

    return declare


def naming(names: Iterable[str], *flags: str) -> Any:
    """An option whose help lists these names where it says ``{names}``."""
    return Option(*flags, help=", ".join(names))


def _declared(function: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    """The parameters, with the docstring's help put into their annotations, where Typer looks for it."""
    entries = _ENTRY.findall((inspect.getdoc(function) or "").partition(_HEADING)[2])
    helps = {name: (metavar or None, " ".join(text.split())) for name, metavar, text in entries}
    parameters = dict(inspect.signature(function).parameters)
    for name, parameter in parameters.items():
        if get_origin(kind := parameter.annotation) is Annotated:
            kind, info = get_args(kind)
        elif parameter.kind is not parameter.KEYWORD_ONLY:
            info = Argument()
        else:  # A switch that is off by default needs no --no-NAME.
            info = Option(f"--{name.replace('_', '-')}") if parameter.default is False else Option()
        if name in helps:
            info = copy.copy(info)
            info.metavar, info.help = helps[name][0], helps[name][1].replace("{names}", info.help or "")
        parameters[name] = parameter.replace(annotation=Annotated[kind, info])
    return parameters


class Command(TyperCommand):
    """Typer's plain help has no panels and shows Python's types, and its rich help is slow to import."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.examples: tuple[str, ...] = getattr(self.callback, "examples", ())
        self.panels: dict[str, str] = getattr(self.callback, "panels", {})
        self.paragraphs = [" ".join(each.split()) for each in inspect.cleandoc(self.help or "").split("\n\n")]
        self.short_help = self.paragraphs[0]

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        needed = [each for each in self.params if each.required or each.param_type_name == "argument"]
        return [*(_form(each).split(", ")[-1] for each in needed), "[OPTIONS]"]

    def rows_by_panel(self, ctx: Any) -> dict[str, list[Row]]:
        titles = {flag: title for title, flags in self.panels.items() for flag in flags.split()}
        rest = "Other options" if self.panels else "Options"
        rows: dict[str, list[Row]] = {title: [] for title in ("Arguments", *self.panels, rest)}
        for each in self.get_params(ctx):
            title = "Arguments" if each.param_type_name == "argument" else titles.get(each.opts[0], rest)
            rows[title].append((_form(each), _meaning(each)))
        return {title: found for title, found in rows.items() if found}

    def format_help(self, ctx: Any, formatter: Any) -> None:
        def fill(text: str, indent: int) -> str:
            lines = textwrap.wrap(text, formatter.width - indent, break_on_hyphens=False)  # flags stay whole
            return ("\n" + " " * indent).join(lines)

        self.format_usage(ctx, formatter)
        lines = [f"\n  {fill(paragraph, 2)}" for paragraph in self.paragraphs]
        panels = self.rows_by_panel(ctx)
        width = max(len(form) for rows in panels.values() for form, _ in rows if len(form) <= _WIDEST_FORM)
        for title, rows in panels.items():
            lines.append(f"\n{title}:")
            for form, meaning in rows:
                start = form.ljust(width) if len(form) <= width else f"{form}\n  {' ' * width}"
                lines.append(f"  {start}  {fill(meaning, width + 4)}")
        lines.append("\nExamples:" if len(self.examples) > 1 else "\nExample:")
        formatter.write("\n".join([*lines, *(f"  {example}" for example in self.examples)]))


def _form(parameter: Any) -> str:
    if parameter.param_type_name == "argument":
        return str(parameter.metavar)
    flags = ", ".join([*sorted(parameter.opts, key=len), *parameter.secondary_opts])
    return flags if parameter.is_flag else f"{flags} {parameter.metavar}"


def _meaning(parameter: Any) -> str:
    default = parameter.default
    if isinstance(default, bool) or not isinstance(default, str | int | float):
        return str(parameter.help)
    return f"{parameter.help} The default is {format(default, 'g' if isinstance(default, float) else '')}."
