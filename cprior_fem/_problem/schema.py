"""The tables of a problem file, made from the keys of the Python classes that they stand for.

The classes here hold only the keys that Python has no argument for, such as the files to read.
"""

from dataclasses import dataclass, field
from typing import Annotated, Any

from pydantic import create_model

from .._core.keys import Input, Key, inputs_of
from .._core.units import Units
from .._model.part import Part
from .arguments import ProblemArguments
from .cases import Case
from .key_kinds import KINDS
from .materials import Material
from .options import Options, Scatter
from .resolve_loads import TABLES
from .sections import FileTable
from .supports import Support
from .targets import Requirement, Target
from .values import Number

FORMAT = 1


@dataclass
class LatticeKeys:
    """The nodes and members. Give one of `nodes`, `mesh` and `outline`."""

    nodes: Annotated[Any, Key("A table of id, x, y[, z].", kind="file")] = None
    members: Annotated[Any, Key("With `nodes`, a table of id, node_i, node_j.", kind="file")] = None
    boundary: Annotated[
        Any,
        Key(
            "With `nodes`, a table of node_i, node_j with the inside on the left, or in 3D with "
            "node_k too and facing outward. By default it is found from the members.",
            kind="file",
        ),
    ] = None
    mesh: Annotated[Any, Key("A mesh, deck, drawing or .geo file.", kind="shape")] = None
    outline: Annotated[Any, Key("A shape to fill.", kind="shape")] = None
    size: Annotated[float | None, Key("With `outline`, the length of a member.", "{length}")] = None
    pattern: Annotated[
        str,
        Key(
            '"gmsh", "triangles", "squares" or "crossed". Or a cell: "honeycomb" or "re-entrant" '
            'in 2D, and "octet", "bcc" or "kelvin" in 3D.'
        ),
    ] = "gmsh"
    plane: Annotated[
        str | None,
        Key('"xy", "xz" or "yz" makes a flat 3D lattice 2D, with these axes as x and y.'),
    ] = None
    rim: Annotated[bool, Key("With a 2D cell, whether members run along the outline.")] = False
    area: Annotated[
        float | None, Key("Of each member, unless the file gives every area.", "{length}^2")
    ] = None
    volume: Annotated[float | None, Key("Of each member, in place of `area`.", "{length}^3")] = None


@dataclass
class LawKeys:
    """The keys that give a law, in either kind of material table."""

    law: Annotated[
        str | None,
        Key('"prior", "neo-hookean" or "linear". It may be left out beside `prior` or `curves`.'),
    ] = None
    prior: Annotated[str | None, Key("A file from `cprior fit`.")] = None
    curves: Annotated[
        Any,
        Key(
            "In place of `prior`: files or patterns of tests, which are fitted once and cached.",
            kind="curves",
        ),
    ] = None


@dataclass
class MaterialKeys(LawKeys):
    """One law or one prior for all members.

    Columns of the members' table override `modulus`, `code` and `expansion`. Beside named
    materials, it may hold only `name`, `temperature`, `temperature_change`, `history` and
    `poisson`.
    """

    modulus: Annotated[float | None, Key("Of the neo-Hookean or linear law.", "{stress}")] = None
    name: Annotated[str | None, Key("The named material that members have by default.")] = None
    parameters: Annotated[
        dict[str, float | list[float]],
        Key('With law = "own", the values of a law of your own, as a saved result writes them.'),
    ] = field(default_factory=dict)
    settings: Annotated[
        dict[str, Number], Key("With `curves`, each material's process setting by name.")
    ] = field(default_factory=dict)
    code_size: Annotated[int, Key("With `curves`, how many numbers a code has.")] = 1
    recipe: Annotated[str, Key("With `curves`, how the prior is trained.")] = "default"
    seed: Annotated[int, Key("With `curves`, the seed of that training.")] = 0


@dataclass
class NamedMaterialKeys(LawKeys):
    """One of several named materials. Its `curves` are all tests of this one material."""

    members: Annotated[
        Any,
        Key(
            "The members that are made of it. No member may be of two materials, here or by a "
            "column `material` in the members' table.",
            kind="members",
        ),
    ] = None


@dataclass
class LoadKeys:
    """Each entry is one kind of load, and loads add up."""

    file: Annotated[
        Any,
        Key(
            "A table of node, fx, fy[, fz]. It may also have the moments mx, my and mz, which "
            "count as one more load after all the others.",
            kind="file",
        ),
    ] = None


#: For each table, the classes that declare its keys. A `Problem` spans several tables.
OWNERS: dict[str, list[Any]] = {
    "units": [Units],
    "lattice": [LatticeKeys, ProblemArguments],
    "material": [MaterialKeys, ProblemArguments],
    "materials": [NamedMaterialKeys, Material],
    "support": [Support],
    **TABLES,
    "load": [LoadKeys, *TABLES["load"]],
    "solve": [ProblemArguments],
    "part": [Part],
    "target": [Target],
    "require": [Requirement],
    "design": [Options],
    "scatter": [Scatter],
    "case": [Case],
}
#: The tables that each load case may give several times.
REPEATED = "support", *TABLES, "require"


def keys_of(table: str, owner: Any) -> list[Input]:
    return [*inputs_of(owner, table if owner is ProblemArguments else None)]


def _section(table: str, base: Any = FileTable) -> Any:
    """Where one table holds several kinds of load, its reader finds the keys that are missing."""
    fields: dict[str, Any] = {}
    for owner in OWNERS[table]:
        for each in keys_of(table, owner):
            missing = None if len(OWNERS[table]) > 1 else ...
            default = missing if each.is_required else each.default
            fields[each.name] = KINDS[each.kind].schema or each.annotation, default
    return create_model(f"{table.title()}Section", __base__=base, **fields)


_loading: Any = {table: (list[_section(table)], []) for table in REPEATED}  # type: ignore[misc]
_loading["target"] = _section("target") | None, None
_LoadingSection = create_model("LoadingSection", __base__=FileTable, **_loading)
_optional: Any = {
    name: (section := _section(name), section.model_construct())
    for name in ("units", "solve", "design")
} | {name: (_section(name) | None, None) for name in ("part", "scatter")}
_optional["materials"] = dict[str, _section("materials")], {}  # type: ignore[misc]
_optional["case"] = list[_section("case", _LoadingSection)], []  # type: ignore[misc]
Document: Any = create_model(
    "Document",
    __base__=_LoadingSection,
    format=(int, FORMAT),
    lattice=(_section("lattice"), ...),
    material=(_section("material"), ...),
    **_optional,
)
