"""The layout of a command's help: what it does, its options in panels, and examples."""

import inspect
import textwrap
from collections.abc import Callable
from typing import Any

from typer.core import TyperCommand

Function = Callable[..., None]
Row = tuple[str, str]  # an option as it is typed, and what it means
_WIDEST_FORM = 24


def with_help(*examples: str, panels: dict[str, str] | None = None) -> Callable[[Function], Function]:
    """Give a command examples, and panels: each a title with its flags. The other flags are listed last."""

    def attach(function: Function) -> Function:
        vars(function).update(examples=examples, panels=panels or {})
        return function

    return attach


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
