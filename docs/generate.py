"""A Sphinx extension that writes the pages in docs/generated.

They are the Python reference, the command reference, and a page for each file outside docs that the manual
links to, so that the same links work on the site and in a checkout.
"""

import importlib
import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import typer
from docutils.nodes import Element, Text, field_body
from pygments.lexers.special import TextLexer
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util.nodes import make_refnode

from roomsim.cli.help import Command
from roomsim.cli.main import COMMANDS, _build

DOCS = Path(__file__).resolve().parent
CHECKOUT, GENERATED = DOCS.parent, DOCS / "generated"
_CODE = r"(?P<fence>`+)(?s:.*?)(?P=fence)"
_CODE_OR_LINK = re.compile(rf"{_CODE}|\]\((?!\w+:|/)(?P<target>[^)#\s]+)")
_LANGUAGES = {".py": "python", ".toml": "toml", ".yml": "yaml", ".cff": "yaml"}
_PICTURES = (".png", ".jpg", ".svg")

Page = tuple[str, str]  # its file under GENERATED, and its text


def _index(title: str, introduction: str, summaries: dict[str, str], folder: str, prefix: str = "") -> str:
    rows = [f"| [`{prefix}{name}`]({folder}/{name}) | {summary} |" for name, summary in summaries.items()]
    tree = ["```{toctree}", ":hidden:", *(f"{name} <{folder}/{name}>" for name in summaries), "```"]
    return "\n".join([f"# {title}\n", introduction, "\n| Name | Purpose |\n|---|---|", *rows, "", *tree, ""])


def python_pages() -> Iterator[Page]:
    summaries = {}
    for name in re.findall(r"^## `(.+)`$", (DOCS / "api.md").read_text(encoding="utf-8"), re.MULTILINE):
        module = importlib.import_module(name)
        summaries[name] = (module.__doc__ or "").partition("\n")[0]
        parts = [f"{name}\n{'=' * len(name)}", f".. automodule:: {name}"]
        for member in sorted(module.__all__, key=str.lower):
            item = getattr(module, member)
            if inspect.isclass(item) and issubclass(item, Exception):
                parts.append(f".. autoexception:: {member}\n   :show-inheritance:")
            elif inspect.isclass(item):
                call = "\n   :special-members: __call__" if "__call__" in vars(item) else ""
                fields = ", ".join(getattr(item, "_fields", ()))  # a named tuple makes up their docstrings
                without = f"\n   :exclude-members: {fields}" if fields else ""
                parts.append(f".. autoclass:: {member}\n   :members:{call}{without}")
            elif callable(item):
                parts.append(f".. autofunction:: {member}")
        yield f"python/{name}.rst", "\n\n".join(parts) + "\n"
    introduction = "Every public function and class, as `help()` describes it."
    yield "python.md", _index("Python reference", introduction, summaries, "python")


def _markdown(text: str) -> str:
    """Help text, with its flags as code and its other signs taken literally."""

    def marked(found: re.Match[str]) -> str:
        return found[0] if found["fence"] else f"`{found[0]}`" if found["flag"] else "\\" + found[0]

    return re.sub(rf"{_CODE}|(?P<flag>(?<![\w-])--[a-z][\w-]*)|[\\*_<\[]", marked, text)


def _help(command: Any, context: Any, level: int = 1) -> Iterator[str]:
    yield f"{'#' * level} {context.command_path}\n"
    yield _markdown(inspect.cleandoc(command.help or "")) + "\n"
    yield f"```text\n{' '.join([context.command_path, *command.collect_usage_pieces(context)])}\n```\n"
    if not isinstance(command, Command):
        for name, child in command.commands.items():
            yield from _help(child, child.context_class(child, context, name), level + 1)
        return
    yield "\n".join(["For example:\n\n```sh", *command.examples, "```\n"])
    for title, rows in command.rows_by_panel(context).items():
        yield f"| {title} | Meaning |\n|---|---|"
        for form, meaning in rows:
            yield (
                "| "
                + " | ".join(cell.replace("|", r"\|") for cell in (f"`{form}`", _markdown(meaning)))
                + " |"
            )
        yield ""


def command_pages() -> Iterator[Page]:
    for name in COMMANDS:
        root: Any = typer.main.get_command(_build(name))
        command = root.commands[name]
        context = command.context_class(command, root.context_class(root, info_name="roomsim"), name)
        yield f"commands/{name}.md", "\n".join(_help(command, context))
    introduction = "Every command, as its `--help` describes it. `roomsim --version` prints the version."
    yield "commands.md", _index("Command reference", introduction, COMMANDS, "commands", "roomsim ")


def _page_of(file: Path) -> str:
    return "checkout/" + "-".join(file.relative_to(CHECKOUT).parts).lstrip(".") + ".md"


def _relinked(text: str, folder: Path, outside: set[Path]) -> str:
    """A page from ``folder`` with the site's links. The files beyond docs that it needs join ``outside``."""

    def link(found: re.Match[str]) -> str:
        file = (folder / (found["target"] or "")).resolve()
        if found["fence"] or not file.exists() or not file.is_relative_to(CHECKOUT):
            return found[0]
        if file == DOCS:
            return "](/index.md"
        if file.is_relative_to(DOCS):
            return f"](/{file.relative_to(DOCS).as_posix()}"
        if file.suffix in _PICTURES:
            return f"](/../{file.relative_to(CHECKOUT).as_posix()}"
        outside.add(file)
        return f"](/generated/{_page_of(file)}"

    return _CODE_OR_LINK.sub(link, text)


def checkout_pages() -> Iterator[Page]:
    needed: set[Path] = set()
    done: set[Path] = set()
    for page in DOCS.glob("*.md"):
        _relinked(page.read_text(encoding="utf-8"), DOCS, needed)
    while needed - done:
        file = min(needed - done)
        done.add(file)
        title = f"# `{file.relative_to(CHECKOUT).as_posix()}`\n\n"
        if file.is_dir():
            names = sorted(each.name for each in file.iterdir() if each.suffix in (".md", *_LANGUAGES))
            text = _relinked(title + "".join(f"- [`{name}`]({name})\n" for name in names), file, needed)
        elif file.suffix == ".md":
            text = _relinked(file.read_text(encoding="utf-8"), file.parent, needed)
        else:
            language = _LANGUAGES.get(file.suffix, "text")
            text = f"{title}`````{language}\n{file.read_text(encoding='utf-8')}\n`````\n"
        yield _page_of(file), "---\norphan: true\n---\n" + text


def _write_pages(_: Sphinx) -> None:
    made = [(".gitignore", "*\n"), *python_pages(), *command_pages(), *checkout_pages()]
    pages = {GENERATED / name: text for name, text in made}
    for stale in [file for file in GENERATED.rglob("*") if file.is_file() and file not in pages]:
        stale.unlink()
    for file, text in pages.items():
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(text, encoding="utf-8")


def _relink_page(_: Sphinx, name: str, source: list[str]) -> None:
    if not name.startswith("generated/"):
        source[0] = _relinked(source[0], (DOCS / name).parent, set())


def _link_name(app: Sphinx, environment: BuildEnvironment, node: Element, text: Element) -> Element | None:
    """Docstrings give a public name without its module, also where that is another one."""
    if node.get("refdomain") == "py":
        for name, entry in environment.domaindata["py"]["objects"].items():
            is_member = entry.objtype in ("method", "property") and "." not in node["reftarget"]
            if name.endswith("." + node["reftarget"]) and entry.objtype != "module" and not is_member:
                return make_refnode(app.builder, node["refdoc"], entry.docname, entry.node_id, text, name)
    return None


def _set_dashes(_: Sphinx, page: Element, _name: str) -> None:
    """Sphinx leaves the dash after an argument's name to smart quotes, which are off."""
    for field in page.findall(field_body):
        for text in [text for text in field.findall(Text) if " -- " in text]:
            text.parent.replace(text, Text(text.replace(" -- ", " – ")))


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_lexer("sh", TextLexer)  # the shell's lexer colours half of each number
    app.connect("doctree-resolved", _set_dashes)
    app.connect("builder-inited", _write_pages)
    app.connect("source-read", _relink_page)
    app.connect("missing-reference", _link_name)
    return {"parallel_read_safe": True}
