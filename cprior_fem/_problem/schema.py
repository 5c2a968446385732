"""The keys of a problem file and their types. docs/problem-file.md explains each."""

import re
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, PlainValidator

from .values import (
    Members,
    Nodes,
    Number,
    Numbers,
    SwitchOrList,
    accepting,
    as_table,
    is_bounds,
    is_number,
    is_row,
    is_rows,
    is_selection,
    listed,
)

FORMAT = 1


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
    crop: Annotated[Any, accepting(is_rows, "two corners, as [[x0, y0], [x1, y1]]")] = None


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


File = Annotated[FileSection, BeforeValidator(as_table)]
Shape = Annotated[ShapeSection, BeforeValidator(as_table)]
Curves = Annotated[
    list[Annotated[CurveSection, BeforeValidator(as_table)]], BeforeValidator(listed)
]
Code = Annotated[Any, accepting(lambda v: is_number(v) or is_row(v), "a number or a name")]


def _number_or_table(value: Any) -> Any:
    """A string is a file's name if it has an extension, as no unit does."""
    if isinstance(value, dict) or re.search(r"\.[A-Za-z]\w{0,4}$", str(value)):
        return FileSection.model_validate(as_table(value))
    if isinstance(value, str) and not re.match(r"\s*[-+.\d]", value):
        return FileSection(file=value)
    if not is_number(value):
        raise ValueError("should be a number, or the file of a table")
    return value


NumberOrTable = Annotated[Any, PlainValidator(_number_or_table)]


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
    joints: str | None = None
    joint_zones: bool | None = None
    section: str | None = None
    thickness: Number = None
    orientation: Numbers = None
    bore: Number = None
    area: Number = None
    volume: Number = None


class NamedMaterialSection(Section):
    law: str | None = None
    modulus: NumberOrTable = None
    curves: Curves | None = None
    prior: str | None = None
    code: Code = None
    stress_scale: Number = 1.0
    expansion: Number = 0.0
    free_stretch: File | None = None
    free_strain: Number = 0.0
    strength: Number = None
    density: Number = None
    poisson: Number = None
    members: Members = None


class MaterialSection(Section):
    name: str | None = None
    temperature: Number = None
    strength: Number = None
    density: Number = None
    law: str | None = None
    prior: str | None = None
    curves: Curves | None = None
    parameters: dict[str, float | list[float]] = {}
    settings: dict[str, Number] = {}
    code_size: int = 1
    recipe: str = "default"
    seed: int = 0
    stress_scale: Number = 1.0
    code: Code = None
    modulus: Number = None
    poisson: Number = None
    expansion: Number = 0.0
    temperature_change: Number = 0.0


class SupportSection(Section):
    nodes: Nodes
    fix: Annotated[list[str], BeforeValidator(listed)] | None = None
    move: dict[str, Number] = {}
    give: Number = 0.0


class LoadSection(Section):
    nodes: Nodes = None
    force: Numbers = None
    moment: Annotated[
        Any,
        accepting(lambda v: is_number(v) or is_row(v) or is_rows(v), "a number, or three in 3D"),
    ] = None
    file: File | None = None
    traction: Number = None
    weight: Numbers = None
    gravity: Numbers = None
    energy: str | None = None
    pressure: Number = None
    inside: Annotated[Any, accepting(lambda v: is_row(v) or is_rows(v), "a point or several")] = (
        None
    )


class TendonSection(Section):
    through: Annotated[
        Any, accepting(lambda v: is_selection(v) or is_rows(v), "a list of ids or of points")
    ]
    tension: Number = None
    pull: Number = None
    stiffness: Number = None


class PlaneSection(Section):
    point: Numbers
    normal: Numbers


class CircleSection(Section):
    center: Numbers
    radius: Number
    axis: Numbers = None


class ObstacleSection(Section):
    plane: PlaneSection | None = None
    circle: CircleSection | None = None
    outline: Shape | None = None
    move: Annotated[
        Any,
        accepting(
            lambda v: is_row([*v.values()] if isinstance(v, dict) else v), "[x, y] or { y = -2 }"
        ),
    ] = None


class ActuatorSection(Section):
    members: Members
    free_stretch: Number


class RequireSection(Section):
    nodes: Nodes = None
    moves_less_than: Number = None
    along: str | None = None
    of: str | None = None
    force_at_least: Number = None
    force_at_most: Number = None


class SolveSection(Section):
    steps: int = 10
    snap: bool = False
    control: str = "load"
    as_built: bool | None = None


class PartSection(Section):
    min_width: Number = None
    max_width: Number = None
    bed: Numbers = None
    max_islands: int | None = None
    flush: bool = False
    holes: Number = None
    width_offset: Number = 0.0
    bond_strength: Number = None


class TargetSection(Section):
    points: File | None = None
    outline: Shape | None = None
    trajectory: File | None = None
    displacements: File | None = None
    curve: Shape | None = None
    force: NumberOrTable = None
    of: str | None = None
    nodes: Nodes = None
    start: File | None = None


class DesignSection(Section):
    variable: Annotated[list[str], BeforeValidator(listed)] = []
    bounds: Annotated[Any, accepting(is_bounds, "[low, high], or a table of those")] = None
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
    lock: Members = None
    tie: list[Members] = []
    free_nodes: Nodes = None
    prune: bool = False
    strength: bool = True
    max_mass: Number = None
    restore: Number = None


class ScatterSection(Section):
    stiffness: Number = 0.0
    area: Number = 0.0
    samples: int = 100
    robust: bool = False
    seed: int = 0


class LoadingSection(Section):
    support: list[SupportSection] = []
    load: list[LoadSection] = []
    tendon: list[TendonSection] = []
    obstacle: list[ObstacleSection] = []
    actuator: list[ActuatorSection] = []
    target: TargetSection | None = None
    require: list[RequireSection] = []


class CaseSection(LoadingSection):
    name: str
    weight: Number = 1.0


class Document(LoadingSection):
    format: int = FORMAT
    units: UnitsSection = UnitsSection.model_construct()
    lattice: LatticeSection
    material: MaterialSection
    materials: dict[str, NamedMaterialSection] = {}
    solve: SolveSection = SolveSection.model_construct()
    design: DesignSection = DesignSection.model_construct()
    part: PartSection | None = None
    scatter: ScatterSection | None = None
    case: list[CaseSection] = []
