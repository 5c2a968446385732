"""The package's files keep to themselves."""

import ast
import graphlib
from collections import Counter
from importlib.util import resolve_name

from helpers import ROOT

FILES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): ast.parse(path.read_text())
    for path in (ROOT / "cprior_fem").rglob("*.py")
}


def test_few_places_reach_into_another_objects_private_names():
    reaches = [
        f"{name}:{node.lineno}"
        for name, tree in FILES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute)
        and node.attr.startswith("_")
        and not node.attr.endswith("__")
        and ast.unparse(node.value) not in ("self", "cls")
    ]
    assert len(reaches) < 60, len(reaches)


def test_no_class_name_means_two_things():
    classes = [node for tree in FILES.values() for node in tree.body]
    names = Counter(node.name.lstrip("_") for node in classes if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def test_no_files_import_each_other_in_a_circle():
    graph = {name: set() for name in FILES}
    for name, tree in FILES.items():
        for node in (e for e in ast.walk(tree) if isinstance(e, ast.ImportFrom) and e.level):
            module = resolve_name("." * node.level + (node.module or ""), name.rpartition(".")[0])
            graph[name] |= {module, *(f"{module}.{each.name}" for each in node.names)} & {*FILES}
    assert len([*graphlib.TopologicalSorter(graph).static_order()]) == len(FILES)
