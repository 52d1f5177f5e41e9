"""The parts of the manual that are written from the code.

A page asks for one with a pair of comments, `<!-- generated: NAME -->` and `<!-- end -->`.
`python -m docs.tools.reference` fills them in, so that they can be read in the repository, and a
test fails while one is out of date. The long parts, which `--help` and `help()` print too, are
asked for with `<!-- built: NAME -->`, and appear only in the built manual.
"""

import inspect
import json
import pkgutil
import re
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from typer.main import get_command

import regimewatch.plugin
from regimewatch.cli import build_app
from regimewatch.client.refusals import REASONS
from regimewatch.config.file import SECTIONS
from regimewatch.config.groups import GroupConfig
from regimewatch.config.schema import keys
from regimewatch.daemon.metrics import definitions
from regimewatch.hooks.registry import KINDS, installed
from regimewatch.hooks.specs import Hooks

DOCS = Path(__file__).parents[1]


def settings() -> str:
    parts = []
    for section, schema in (SECTIONS | {"groups.NAME": GroupConfig}).items():
        rows = [(code(key.name), _default(key.default), key.description) for key in keys(schema)]
        parts += [f"### `[{section}]`", table(["Key", "Default", "Meaning"], rows)]
    return "\n\n".join(parts)


def metrics() -> str:
    parts = []
    for name, family in vars(definitions).items():
        if name.startswith("OF_"):
            rows = [
                (code(f"regimewatch_{metric}"), codes(about.labels), about.meaning)
                for metric, about in family.items()
            ]
            title = "The daemon" if name == "OF_DAEMON" else f"Each {name[3:].lower()}"
            parts += [f"### {title}", table(["Metric", "Labels", "Meaning"], rows)]
    return "\n\n".join(parts)


def refusals() -> str:
    return table(["Reason", "Explanation"], [(code(name), why) for name, why in REASONS.items()])


def hooks() -> str:
    rows = []
    for kind in KINDS:
        spec = getattr(Hooks, f"regimewatch_{kind}")
        part = re.findall(r"\w+", spec.__annotations__["return"])[-1]
        built_in = codes(each.name for each in getattr(installed(), kind))
        rows.append((code(spec.__name__), code(part), _first_paragraph(spec.__doc__), built_in))
    return table(["Hook", "Part", "Offers", "Built in"], rows)


def commands() -> str:
    rows = [(code(name), _first_paragraph(command.help)) for name, command in all_commands()]
    return table(["Command", "Does"], rows)


def flags() -> str:
    parts = []
    for name, command in all_commands():
        context = command.context_class(command, info_name=f"regimewatch {name}")
        records = filter(None, (each.get_help_record(context) for each in command.params))
        parts += [
            f"## {name}",
            code(" ".join(["regimewatch", name, *command.collect_usage_pieces(context)])),
            inspect.cleandoc(command.help),
            table(["Argument", "Meaning"], [(code(flag), meaning) for flag, meaning in records]),
        ]
    return "\n\n".join(parts)


def names() -> str:
    rows = [(code(module.__name__), codes(module.__all__)) for module in public_modules()]
    return table(["Module", "Names"], rows)


def signatures() -> str:
    parts = []
    for module in public_modules():
        parts.append(f"## {module.__name__}")
        for name in module.__all__:
            parts += [f"### {name}", f"```text\n{_describe(name, getattr(module, name))}\n```"]
    return "\n\n".join(parts)


PARTS: dict[str, Callable[[], str]] = {
    part.__name__: part
    for part in (settings, metrics, refusals, hooks, commands, flags, names, signatures)
}


def refreshed(page: str) -> str:
    """A page's text with its generated parts written afresh."""
    return re.sub(
        r"(<!-- generated: (\w+) -->).*?(<!-- end -->)",
        lambda found: f"{found[1]}\n\n{PARTS[found[2]]()}\n\n{found[3]}",
        page,
        flags=re.DOTALL,
    )


def on_page_markdown(markdown: str, **_: Any) -> str:
    """The hook by which MkDocs gets every part, whatever the committed page holds."""
    return re.sub(r"<!-- built: (\w+) -->", lambda found: PARTS[found[1]](), refreshed(markdown))


def all_commands() -> Iterator[tuple[str, Any]]:
    """Each command with its full name, such as "config check", in alphabetical order."""
    for name, command in sorted(get_command(build_app(installed())).commands.items()):
        for word, each in getattr(command, "commands", {"": command}).items():
            yield f"{name} {word}".strip(), each


def public_modules() -> list[ModuleType]:
    inner = [f"plugin.{each.name}" for each in pkgutil.iter_modules(regimewatch.plugin.__path__)]
    paths = ["plugin", *inner, "testing"]
    return [regimewatch, *(import_module(f"regimewatch.{path}") for path in paths)]


def table(header: list[str], rows: Iterable[Iterable[str]]) -> str:
    lines = ["| " + " | ".join(map(_cell, row)) + " |" for row in (header, *rows)]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])


def code(text: str) -> str:
    return f"`{text}`"


def codes(texts: Iterable[str]) -> str:
    return ", ".join(map(code, texts))


def _cell(text: str) -> str:
    """A bar would end the cell, and no escape for it works in code both here and on GitHub."""
    return " ".join(text.split()).replace("|", "\N{DIVIDES}")


def _default(value: Any) -> str:
    return "" if value in (None, (), {}) else code(json.dumps(value))


def _first_paragraph(text: str) -> str:
    return text.partition("\n\n")[0]


def _describe(name: str, thing: Any) -> str:
    """What `help()` would say, without the inherited and the private."""
    if isinstance(thing, property | cached_property):
        return f"{name}\n{_indented(inspect.getdoc(thing))}"
    if inspect.isroutine(thing):
        return f"{name}{_signature(thing)}\n{_indented(inspect.getdoc(thing))}"
    if not inspect.isclass(thing):
        return f"{name} = {thing!r}"
    heading = f"class {name}{_signature(thing)}\n{_indented(inspect.cleandoc(thing.__doc__ or ''))}"
    members = [
        _indented(_describe(key, getattr(thing, key)))
        for key, member in vars(thing).items()
        if not key.startswith("_") and (inspect.isroutine(member) or isinstance(member, property))
    ]
    return "\n\n".join([heading, *members])


def _signature(function: Any) -> str:
    try:
        found = inspect.signature(function)
    except ValueError:  # Exceptions have none.
        return ""
    bare = [each.replace(annotation=each.empty) for each in found.parameters.values()]
    return str(found.replace(parameters=bare, return_annotation=found.empty))


def _indented(text: str | None) -> str:
    return "\n".join(f"    {line}".rstrip() for line in (text or "").splitlines())


if __name__ == "__main__":
    for path in sorted(DOCS.glob("*.md")):
        if (fresh := refreshed(old := path.read_text())) != old:
            path.write_text(fresh)
            print(f"Rewrote {path.relative_to(DOCS.parent)}.")
