"""The keys of a problem file and their types. docs/problem-file.md explains each."""

import typing
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, PlainValidator, ValidationError

from .._base.errors import InputError, suggestion

FORMAT = 1


def _is_number(value: object) -> bool:
    return isinstance(value, int | float | str) and not isinstance(value, bool)


def _accepting(test: Any, wanted: str) -> PlainValidator:
    def check(value: Any) -> Any:
        if not test(value):
            raise ValueError(f"should be {wanted}")
        return value

    return PlainValidator(check)


def _is_row(value: object) -> bool:
    return isinstance(value, list) and all(map(_is_number, value))


def _is_selection(value: object) -> bool:
    if isinstance(value, dict):
        box = value.get("box")
        return len(value) == 1 and isinstance(box, list) and [*map(_is_row, box)] == [True, True]
    return isinstance(value, str) or _is_row(value)


def _is_bounds(value: object) -> bool:
    return all(map(_is_row, value.values())) if isinstance(value, dict) else _is_row(value)


def _listed(value: object) -> object:
    return value if isinstance(value, list) else [value]


def _as_table(value: object) -> object:
    return {"file": value} if isinstance(value, str) else value


Number = Annotated[Any, _accepting(_is_number, 'a number, or one with a unit such as "2 mm"')]
Numbers = Annotated[Any, _accepting(_is_row, "a list of numbers")]
SwitchOrList = Annotated[
    Any,
    _accepting(
        lambda v: isinstance(v, bool) or _is_row(v),
        "true, false, or a plain list of names or numbers",
    ),
]
Nodes = Annotated[
    Any,
    _accepting(
        _is_selection,
        'a list of ids, "all", "boundary", a group\'s name or { box = [[x0, y0], [x1, y1]] }',
    ),
]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, defer_build=True)

    def given(self, *without: str) -> dict[str, Any]:
        """The keys that the file sets."""
        return {key: getattr(self, key) for key in sorted(self.model_fields_set - {*without})}


class UnitsSection(Section):
    length: str = "mm"
    force: str = "N"
    stress: str = "MPa"


class FileSection(Section):
    """A file, with overrides for what its reader would guess."""

    file: str
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None


class ShapeSection(FileSection):
    layer: str | None = None
    select: int | None = None
    holes: bool = True
    file_unit: str | None = None
    scale: Number = None
    width: Number = None
    rotate: Number = 0.0
    center: Numbers = None


class CurveSection(FileSection):
    name: str | None = None
    setting: Number = None
    x: Number = None
    y: Number = None
    x_is: str | None = None
    y_is: str | None = None
    x_unit: str | None = None
    y_unit: str | None = None
    length: Number = None
    area: Number = None
    test: str | None = None
    shift: Number = None
    keep_rupture: bool = False
    keep_unloading: bool = False


File = Annotated[FileSection, BeforeValidator(_as_table)]
Shape = Annotated[ShapeSection, BeforeValidator(_as_table)]
Curves = Annotated[
    list[Annotated[CurveSection, BeforeValidator(_as_table)]], BeforeValidator(_listed)
]


class LatticeSection(Section):
    nodes: File | None = None
    members: File | None = None
    boundary: File | None = None
    mesh: Shape | None = None
    outline: Shape | None = None
    size: Number = None
    pattern: str = "gmsh"
    plane: str | None = None
    rim: bool = False
    joints: str = "pinned"
    joint_zones: bool | None = None
    section: str = "square"
    thickness: Number = None
    orientation: Numbers = None
    bore: Number = None
    area: Number = None
    volume: Number = None


class MaterialSection(Section):
    law: str | None = None
    prior: str | None = None
    curves: Curves | None = None
    settings: dict[str, Number] = {}
    code_size: int = 1
    recipe: str = "default"
    seed: int = 0
    stress_scale: Number = 1.0
    code: Annotated[
        Any, _accepting(lambda v: _is_number(v) or _is_row(v), "a number or a name")
    ] = None
    modulus: Number = None
    poisson: Number = None
    expansion: Number = 0.0
    temperature_change: Number = 0.0


class SupportSection(Section):
    nodes: Nodes
    fix: Annotated[list[str], BeforeValidator(_listed)] | None = None
    move: dict[str, Number] = {}


class LoadSection(Section):
    nodes: Nodes = None
    force: Numbers = None
    moment: Annotated[
        Any, _accepting(lambda v: _is_number(v) or _is_row(v), "a number, or three in 3D")
    ] = None
    file: File | None = None
    traction: Number = None
    weight: Numbers = None


class SolveSection(Section):
    steps: int = 10
    snap: bool = False
    control: str = "load"
    as_built: bool = False


class PartSection(Section):
    min_width: Number = None
    max_width: Number = None
    bed: Numbers = None
    max_islands: int | None = None
    flush: bool = False
    holes: Number = None
    bond_strength: Number = None


class TargetSection(Section):
    points: File | None = None
    outline: Shape | None = None
    trajectory: File | None = None
    displacements: File | None = None
    force: File | None = None
    nodes: Nodes = None
    start: File | None = None


class DesignSection(Section):
    variable: Annotated[list[str], BeforeValidator(_listed)] = []
    bounds: Annotated[Any, _accepting(_is_bounds, "[low, high], or a table of those")] = None
    field: str = "member"
    optimizer: str | None = None
    continuation: bool = True
    rate: float | None = None
    tolerance: Number = None
    seed: int = 0
    max_evaluations: int | None = None
    stage_limit: int | None = None
    catalogue: SwitchOrList = False
    max_materials: int | None = None
    stretch_limits: SwitchOrList = True
    buckling: bool = False
    smoothness: Number = None
    symmetry: str = ""


class ScatterSection(Section):
    stiffness: Number = 0.0
    area: Number = 0.0
    samples: int = 100
    seed: int = 0


class CaseSection(Section):
    name: str
    support: list[SupportSection] = []
    load: list[LoadSection] = []
    target: TargetSection | None = None


class Document(Section):
    format: int = FORMAT
    units: UnitsSection = UnitsSection.model_construct()
    lattice: LatticeSection
    material: MaterialSection
    support: list[SupportSection] = []
    load: list[LoadSection] = []
    solve: SolveSection = SolveSection.model_construct()
    target: TargetSection | None = None
    design: DesignSection = DesignSection.model_construct()
    part: PartSection | None = None
    scatter: ScatterSection | None = None
    case: list[CaseSection] = []


def validated(content: Mapping[str, Any]) -> Document:
    if isinstance(content.get("format"), str):
        raise InputError(f"format is a number, and here it is text. Write format = {FORMAT}.")
    if content.get("format", FORMAT) != FORMAT:
        raise InputError(
            f"has format = {content['format']!r}, and this version reads format = {FORMAT}. "
            "Correct it, or update cprior_fem."
        )
    try:
        return Document.model_validate(content)
    except ValidationError as error:
        # A misspelt key also shows as a missing one, and the spelling is the news.
        fault = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
        raise InputError(_message(fault)) from None


def _message(fault: Mapping[str, Any]) -> str:
    path = fault["loc"]
    place = "".join(f" {p + 1}" if isinstance(p, int) else f".{p}" for p in path).lstrip(".")
    if fault["type"] == "extra_forbidden":
        return f"{place} is not a known key. {_nearest_key(path)}"
    if fault["type"] == "missing":
        return f"{place} is missing. Add it."
    if fault["type"] == "list_type" and isinstance(fault["input"], dict):
        return f"{place} can be given several times, so write it as [[{place}]]."
    wanted = fault["msg"].removeprefix("Value error, ").removeprefix("Input ")
    if fault["type"] == "model_type":
        wanted = "should be a table"
    return f"{place} {wanted}, not {fault['input']!r:.60}."


def _nearest_key(path: tuple[str | int, ...]) -> str:
    section: Any = Document
    for key in (key for key in path[:-1] if isinstance(key, str)):
        section = _section_in(section.model_fields[key].annotation)
    hint = suggestion(str(path[-1]), section.model_fields)
    for name, entry in Document.model_fields.items():
        other = _section_in(entry.annotation)
        if other and path[-1] in other.model_fields:
            return f"{hint} Or does it belong under [{name}]?"
    return hint


def _section_in(annotation: Any) -> Any:
    if isinstance(annotation, type) and issubclass(annotation, Section):
        return annotation
    return next(filter(None, map(_section_in, typing.get_args(annotation))), None)
