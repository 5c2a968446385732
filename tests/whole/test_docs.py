"""The manual's examples run, and its links lead somewhere."""

import inspect
import re
import runpy
import shlex
from pathlib import Path

import pytest

from helpers import ROOT, summary

PAGES = sorted([*ROOT.glob("*.md"), *(ROOT / "docs").rglob("*.md")])
REFERENCE = runpy.run_path(ROOT / "tools" / "reference.py")
BLOCK = re.compile(r'^```(\w+)(?: title="(.*?)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)


def follow(page, cprior):
    """Do what the page says, in order. Gives each command's run, under its second word."""
    names, runs = {}, {}
    for language, title, text in BLOCK.findall(page.read_text()):
        if title:
            Path(title).write_text(text)
        elif language == "python":
            exec(text, names)
        elif language == "console" and page.stem == "tutorial":
            for _, _, command, *words in map(shlex.split, text.splitlines()):
                runs[command] = cprior(command, *words)
                assert runs[command].status == 0, runs[command].err
    return names, runs


@pytest.mark.parametrize(
    "page",
    [p for p in PAGES if "```python" in p.read_text() and p.stem != "tutorial"],
    ids=lambda p: p.stem,
)
def test_the_examples_run(page, cprior):
    assert "cp" in follow(page, cprior)[0]


@pytest.mark.slow
def test_the_tutorial_ends_in_a_sound_part(cprior, tmp_path):
    runs = follow(ROOT / "docs/tutorial.md", cprior)[1]
    assert "out of reach" in runs["check"].err and runs["design"].out.startswith("Sound")
    assert (as_built := summary("result")["shape_error_as_built"]) < 1
    assert summary("spread")["scatter"]["monte_carlo"]["mean"] > as_built
    assert len(list(tmp_path.glob("part_*.stl"))) == 3


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_the_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t).replace(" ", "-") for t in titles], anchor


def test_the_reference_is_that_of_the_code():
    for path, text in REFERENCE["pages"]().items():
        assert path.read_text() == text, "run tools/reference.py"


def test_public_docstrings_name_every_parameter():
    """But for the classes that only the package makes, and the methods that a user overrides."""
    made_by_us = r"terms\.|.*(Prior|Result|State|Error)$"
    public = {k: v for k, v in REFERENCE["public"]().items() if not k.startswith("terms.")}
    calls = {name: each for name, each in public.items() if not re.match(made_by_us, name)}
    for name, owner in public.items():
        members = REFERENCE["members_of"](owner) if inspect.isclass(owner) else ()
        calls |= {f"{name}.{key}": each for key, each in members if callable(each)}
    missing = [
        (name, parameter)
        for name, each in calls.items()
        for parameter in inspect.signature(each).parameters
        if parameter != "self"
        and not parameter.startswith("_")
        and not re.search(rf"^(\S.*)?\b{parameter}\b", listed(each), re.MULTILINE)
    ]
    assert len(calls) > 70 and not missing


def listed(function):
    return inspect.getdoc(function).partition("\nParameters\n")[2]
