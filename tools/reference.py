"""Write the generated pages of docs/reference from the code: ./run python tools/reference.py"""

import argparse
import dataclasses
import inspect
import pkgutil
import re
import textwrap
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import cprior_fem
from cprior_fem._cli.arguments import parser
from cprior_fem._core.keys import Input, inputs_of
from cprior_fem._geometry.placement import Placement
from cprior_fem._io.reader_options import CurveOptions, Dialect
from cprior_fem._problem.arguments import ProblemArguments
from cprior_fem._problem.schema import OWNERS, REPEATED, keys_of

FOLDER = Path(__file__).parents[1] / "docs" / "reference"
NOTICE = "<!-- Written by tools/reference.py. Change the code, and run that again. -->"
#: The how-to page that explains each table of a problem file.
GUIDES = {
    "lattice": "shapes", "material": "curves", "materials": "materials", "tendon": "drives",
    "obstacle": "drives", "actuator": "drives", "solve": "welded", "part": "as-built",
    "target": "design", "require": "design", "design": "design", "scatter": "design",
}  # fmt: skip


def table(heading: str, rows: Iterable[tuple[str, str]]) -> str:
    cells = [(name, " ".join(words.split()).replace("|", "\\|")) for name, words in rows]
    lines = [f"| {heading} | meaning |", "|---|---|", *(f"| `{a}` | {b} |" for a, b in cells)]
    return "\n".join(lines) if cells else ""


def key_table(keys: Iterable[Input]) -> str:
    """Its defaults and examples are spelt as in TOML."""
    rows = [(e.name, e.description + " Required." * e.is_required) for e in keys]
    return table("key", rows).replace(": True.", ": true.").replace(": False.", ": false.")


def opening(owner: Any) -> str:
    return inspect.cleandoc(owner.__doc__).partition("\n\nParameters\n")[0]


def problem_file() -> Iterator[str]:
    yield "# Keys of the problem file"
    yield (
        "[Write a problem file](../how-to/problem-file.md) says how values are written. A unit of "
        "length, force or stress below is the one that `[units]` sets."
    )
    for name, owners in OWNERS.items():
        title = "materials.NAME" if name == "materials" else name
        yield f"## `[[{title}]]`" if name in (*REPEATED, "case") else f"## `[{title}]`"
        for owner in owners:
            yield "" if owner is ProblemArguments else opening(owner)
            yield key_table(keys_of(name, owner))
        if name in GUIDES:
            yield f"The [how-to page](../how-to/{GUIDES[name]}.md) explains these keys."
    yield "## Options of any file"
    yield opening(Dialect)
    yield key_table(inputs_of(Dialect))
    common = {each.name for each in inputs_of(Dialect)}
    for title, options in (("a curve", CurveOptions), ("a shape", Placement)):
        yield f"## Options of {title}"
        yield opening(options)
        yield key_table(each for each in inputs_of(options) if each.name not in common)


def commands() -> Iterator[str]:
    top = parser()
    yield "# Commands"
    yield "Each command ends with an [exit status](results.md#exit-status)."
    choices = next(e for e in top._actions if isinstance(e, argparse._SubParsersAction)).choices
    for name, command in choices.items():
        command.formatter_class = lambda prog: argparse.HelpFormatter(prog, width=100)
        yield f"## `cprior {name}`"
        yield f"```text\n{command.format_help()}```"


def signature(name: str, function: Any) -> str:
    """Without the types, which the table of parameters gives in words."""
    parameters = [
        each.replace(annotation=each.empty)
        for each in inspect.signature(function).parameters.values()
        if each.name != "self" and not each.name.startswith("_")
    ]
    call = f"{name}{inspect.Signature(parameters)}".replace("<factory>", "...")
    return f"```text\n{textwrap.fill(call, 96, subsequent_indent='    ')}\n```"


def docstring(thing: Any) -> Iterator[str]:
    """Each list of parameters or attributes becomes a table."""
    text, *sections = re.split(r"\n\n(\w+)s\n-+\n", inspect.getdoc(thing) or "")
    yield text
    for heading, body in zip(sections[::2], sections[1::2], strict=True):
        yield table(heading.lower(), re.findall(r"^(\S.*)\n((?:    .*\n?)+)", body, re.MULTILINE))


def members_of(owner: type) -> Iterator[tuple[str, Any]]:
    """Its documented methods and properties, but for those of a base that is public itself."""
    bases = [e for e in owner.__mro__[1:] if e in public().values() or e.__module__ == "builtins"]
    fields = {e.name for e in dataclasses.fields(owner)} if dataclasses.is_dataclass(owner) else {}
    for name, member in inspect.getmembers(owner):
        source = getattr(member, "fget", getattr(member, "func", member))
        is_ours = inspect.isroutine(source) and str(getattr(source, "__module__", "")).startswith(
            "cprior_fem"
        )
        is_new = name not in fields and not any(hasattr(base, name) for base in bases)
        if not name.startswith("_") and is_ours and is_new and source.__doc__:
            yield name, member


def public() -> dict[str, Any]:
    """Every public class and function, under the name that it is imported by."""
    found = {name: getattr(cprior_fem, name) for name in cprior_fem.__all__}
    for _, prefix, _ in pkgutil.iter_modules(cprior_fem.__path__):
        if not prefix.startswith("_"):
            module = getattr(cprior_fem, prefix)
            found |= {f"{prefix}.{name}": getattr(module, name) for name in sorted(module.__all__)}
    return found


def python() -> Iterator[str]:
    yield "# Python names"
    yield (
        "These are all the public names of `cprior_fem`. They keep working in later releases. "
        "[Work in Python](../how-to/python.md) shows them in use."
    )
    for name, thing in public().items():
        yield f"## `{name}`"
        yield signature(name, thing) if "\nParameters\n" in inspect.getdoc(thing) else ""
        yield from docstring(thing)
        for member_name, member in members_of(thing) if inspect.isclass(thing) else ():
            yield f"### `{name}.{member_name}`"
            yield signature(member_name, member) if callable(member) else ""
            yield from docstring(member)


def pages() -> dict[Path, str]:
    return {
        FOLDER / f"{page.__name__.replace('_', '-')}.md": "\n\n".join(
            filter(None, [NOTICE, *page()])
        )
        + "\n"
        for page in (problem_file, commands, python)
    }


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text)
