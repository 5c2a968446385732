"""A problem as a design has left it: with other members, joints and drives, or fewer members."""

import copy
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._core.arrays import Ints
from .._core.keys import inputs_of
from .._geometry.graph import Graph
from .._geometry.lattice import lattice_of
from .._materials.laws import Classical
from .._model.members import Members
from .._model.model import Model
from .._model.properties import POSITION
from .cases import Case, is_drive, is_vector, resized
from .drives import Tendon, way_of
from .key_kinds import KINDS
from .loads import Force, Moment, loaded_rows, term_of
from .materials import is_own
from .options import Options
from .problem import Problem, cases_of, model_of, variables_of
from .targets import as_target


def with_cases(problem: Problem, change: Callable[[Case], Case]) -> dict[str, Any]:
    """The keywords that put each changed case back."""
    cases = [change(case) for case in cases_of(problem)]
    if problem.cases:
        return {"cases": cases}
    return {key: getattr(cases[0], key) for key in ("supports", "loads", "target", "requirements")}


def _of_members(problem: Problem, members: Members, rows: Any = slice(None)) -> dict[str, Any]:
    material, parameters = problem.material, members.parameters[rows]
    if isinstance(material, Mapping):
        return {"code": np.array([*material])[parameters.argmax(axis=1)]}
    changes: dict[str, Any] = {"code": parameters[:, 0] if parameters.shape[1] == 1 else parameters}
    if is_own(material):
        own: Any = copy.copy(material)
        own.parameters = dict(zip(own.parameters, parameters.T, strict=False))
        changes = {"material": own}
    elif isinstance(material, Classical):
        changes = {"material": type(material)(parameters[:, 0])}
    return changes | {"expansion": members.expansion[rows]}


def as_designed(problem: Problem, model: Model) -> Problem:
    members = model.members
    if POSITION in members.shared:
        problem = by_ids(problem)

    sizes, design = {k: v.item() for k, v in members.shared.items() if is_drive(k)}, problem.design
    for name in (name for name in sizes if is_vector(cases_of(problem), name)):
        bounds = Options.of(design, members.columns).bounds_of(variables_of(problem))
        low, high = bounds[name]
        sizes[name] = sizes[name] or 1e-12 * (high or low)  # so that it keeps its direction
        if sizes[name] < 0:
            design = {**design, "bounds": bounds | {name: (-high, -low)}}

    def driven(case: Case) -> Case:
        for name, size in sizes.items():
            case = resized(case, name, size)
        return case

    lattice = lattice_of(replace(model.graph, area=members.area))
    changes = _of_members(problem, members) | with_cases(problem, driven)
    return replace(problem, lattice=lattice, design=design, **changes)


def by_ids(problem: Problem) -> Problem:
    """With all that is chosen by its place named by its id, so that it survives a move."""
    model = model_of(problem)
    graph = model.graph

    def pinned(entry: Any) -> Any:
        if isinstance(entry, Tendon):
            return replace(entry, through=graph.node_ids[way_of(entry, graph)])
        if isinstance(entry, Force | Moment) and len(graph.rows(entry.nodes)) == len(graph.nodes):
            values = term_of(entry, graph, model.element, model.units).values
            rows = loaded_rows(values)
            return type(entry)(graph.node_ids[rows], values[rows])
        return _selected_by_ids(entry, graph)

    def change(case: Case) -> Case:
        lists = {k: [*map(pinned, getattr(case, k))] for k in ("supports", "loads", "requirements")}
        target = None if case.target is None else pinned(as_target(case.target))
        return replace(case, target=target, **lists)  # type: ignore[arg-type]

    return replace(problem, design=design_by_ids(problem), **with_cases(problem, change))


def _selected_by_ids(entry: Any, graph: Graph) -> Any:
    """An input, with each of its selections of nodes or members as a list of ids."""
    kinds = {"nodes", "members", "groups"}
    given = (e for e in inputs_of(entry) if e.kind in kinds and getattr(entry, e.field) is not None)
    ids = {each.field: KINDS[each.kind].write(getattr(entry, each.field), graph) for each in given}
    return replace(entry, **ids)


def design_by_ids(problem: Problem) -> dict[str, Any]:
    graph, design = model_of(problem).graph, dict(problem.design)
    for each in (e for e in inputs_of(Options) if design.get(e.field) is not None):
        design[each.field] = KINDS[each.kind].write(design[each.field], graph)
    return design


def with_only(problem: Problem, rows: Ints) -> Problem:
    """Of a problem `by_ids`. The other members go, and the joints that only they meet."""
    model = model_of(problem)
    graph, design = model.graph.only(rows), dict(problem.design)

    def left(ids: Any, among: Any) -> Any:
        return ids[np.isin(ids, among)]

    if design.get("tie"):
        design["tie"] = [
            e for e in (left(ids, graph.member_ids) for ids in design["tie"]) if len(e)
        ]
    if design.get("free_nodes") is not None:
        design["free_nodes"] = left(model.graph.select(design["free_nodes"]), graph.node_ids)
    orientation = problem.orientation
    orientation = np.asarray(orientation)[rows] if np.ndim(orientation) == 2 else orientation  # type: ignore[arg-type]

    def on_those_left(case: Case) -> Case:
        given: Any = case.loads
        loads = [
            replace(each, members=left(each.members, graph.member_ids))
            if hasattr(each, "members")
            else each
            for each in given
        ]
        return replace(case, loads=loads)

    changes = _of_members(problem, model.members, rows) | with_cases(problem, on_those_left)
    return replace(
        problem, lattice=lattice_of(graph), design=design, orientation=orientation, **changes
    )
