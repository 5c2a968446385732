"""The arguments of a `Problem`, with the table of a problem file that each belongs in."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Annotated, Any

from numpy.typing import ArrayLike

from .._core.keys import PYTHON_ONLY, Key
from .._core.units import Units
from .._geometry.lattice import Lattice
from .._materials.laws import Classical
from .._model.elements.line import Line
from .._model.part import Part
from .cases import Case
from .materials import Material
from .options import Scatter
from .supports import Support
from .targets import Requirement, Target

if TYPE_CHECKING:
    from .._materials.own_law import Law
    from .._materials.prior import Prior


@dataclass(frozen=True, eq=False, repr=False)
class ProblemArguments:
    lattice: Annotated[Lattice, Key("Its nodes and members.", table=PYTHON_ONLY)]
    material: Annotated[
        "Classical | Prior | Law | Mapping[str, Material]",
        Key(
            "A `Prior`, `NeoHookean`, `Linear`, `Law` or `InelasticLaw`, or a dict of `Material`s "
            "by name.",
            table=PYTHON_ONLY,
        ),
    ]
    supports: Annotated[Sequence[Support], Key("What holds it.", table=PYTHON_ONLY)] = ()
    loads: Annotated[Sequence[Any], Key("Its loads, drives and obstacles.", table=PYTHON_ONLY)] = ()
    _: KW_ONLY
    target: Annotated[Target | None, Key("What a design aims at.", table=PYTHON_ONLY)] = None
    cases: Annotated[
        Sequence[Case],
        Key(
            "Several load cases, in place of the supports, loads, target and requirements.",
            table=PYTHON_ONLY,
        ),
    ] = ()
    requirements: Annotated[
        Sequence[Requirement], Key("Limits on motions and forces.", table=PYTHON_ONLY)
    ] = ()
    units: Annotated[Units, Key("By default they are mm, N and MPa.", table=PYTHON_ONLY)] = field(
        default_factory=Units
    )
    design: Annotated[Mapping[str, Any], Key("The options of `design`.", table=PYTHON_ONLY)] = (
        field(default_factory=dict)
    )
    scatter: Annotated[
        Scatter | None, Key("Asks for the spread of the error.", table=PYTHON_ONLY)
    ] = None
    part: Annotated[Part | None, Key("What it must be like to be made.", table=PYTHON_ONLY)] = None
    code: Annotated[
        ArrayLike | str | None,
        Key(
            "Which of a prior's laws the members have: a number, a list for a vector code, or a "
            "measured material's name. By default it is the middle of the range. In Python it may "
            "be one for each member, and holds the names of named materials.",
            kind="code",
            table="material",
        ),
    ] = None
    stress_scale: Annotated[float, Key("A factor on a prior's stress.", "", table="material")] = 1.0
    expansion: Annotated[
        ArrayLike,
        Key(
            "The thermal expansion. In Python it may be one for each member.",
            "1/K",
            table="material",
        ),
    ] = 0.0
    temperature_change: Annotated[
        float, Key("It is in °F if the materials' tables are.", "K", table="material")
    ] = 0.0
    heating_history: Annotated[
        ArrayLike | None,
        Key(
            "Rows of seconds and of a factor on `temperature_change`, as for `history` under "
            "[solve], which it follows by default.",
            "",
            "rows",
            name="history",
            table="material",
        ),
    ] = None
    temperature: Annotated[
        float | None,
        Key("That at rest, on the scale of named materials' tables.", "", table="material"),
    ] = None
    poisson: Annotated[
        float | None,
        Key(
            "Poisson's ratio, of the solid and for the shear of beams. By default it is 0.3 for "
            "the linear law, and 0.5 for the others.",
            "",
            table="material",
        ),
    ] = None
    strength: Annotated[
        float | None,
        Key(
            "The largest engineering stress that a member may carry.", "{stress}", table="material"
        ),
    ] = None
    density: Annotated[
        float | None,
        Key("From 23 to 23,000. Gravity and masses need it.", "kg/m^3", table="material"),
    ] = None
    joints: Annotated[
        str | None,
        Key(
            '"welded" makes it a part, and "pinned" a truss. By default, `thickness` and `part` '
            "decide.",
            table="lattice",
        ),
    ] = None
    joint_zones: Annotated[
        bool | None,
        Key(
            "Whether members are stiffened where they overlap at a joint. By default a part has "
            "them, unless `as_built` is false.",
            table="lattice",
        ),
    ] = None
    section: Annotated[
        str | None,
        Key(
            '"square", "round", "tube" or "rectangle". The area sets its size. By default it is '
            "that in the lattice's file, or else a square.",
            table="lattice",
        ),
    ] = None
    thickness: Annotated[
        float | None,
        Key(
            "Makes the section a rectangle of this depth. A flat lattice is then a plate.",
            "{length}",
            table="lattice",
        ),
    ] = None
    orientation: Annotated[
        ArrayLike | None,
        Key(
            "For a rectangle in 3D, the direction of its thickness. The members' columns "
            "orientation_x, _y and _z override it, and in Python it may be a row for each member.",
            "",
            "vector",
            table="lattice",
        ),
    ] = None
    bore: Annotated[
        float | None, Key("A tube's inner diameter over its outer.", "", table="lattice")
    ] = None
    element: Annotated[
        type[Line] | None,
        Key(
            "Your own subclass of `terms.Bar` or `terms.Beam`. Files hold no code, so a saved "
            'problem has "own" here.',
            kind="own",
            table="lattice",
        ),
    ] = None
    steps: Annotated[
        int,
        Key(
            "Load steps, from 1 to 100,000. With no history, all loads rise together.",
            table="solve",
        ),
    ] = 10
    history: Annotated[
        ArrayLike | None,
        Key(
            "Rows of seconds and a load factor from 0 to 1, as [[0, 0], [60, 1], [120, 0]]. It is "
            "linear in between, and `steps` counts for each leg.",
            "",
            "rows",
            table="solve",
        ),
    ] = None
    snap: Annotated[
        bool,
        Key(
            "Whether the lattice may snap through at a limit load. Otherwise the solve stops "
            "there.",
            table="solve",
        ),
    ] = False
    control: Annotated[
        str,
        Key(
            '"load" raises the load step by step. "arc-length" follows the path through limit '
            "points.",
            table="solve",
        ),
    ] = "load"
    as_built: Annotated[
        bool | None,
        Key(
            "By default a part is solved as the solid that export writes. False asks for a study "
            "of its centre lines. True waits for the solid even where that is slow, and gives a "
            "truss its solid too.",
            table="solve",
        ),
    ] = None
    self_contact: Annotated[
        bool | None,
        Key(
            "Whether the members of a part push on each other where they meet. By default they "
            "do, unless the `control` is arc length.",
            table="solve",
        ),
    ] = None
    friction: Annotated[
        float,
        Key(
            "Coulomb's coefficient, between members and on obstacles.",
            "",
            table="solve",
        ),
    ] = 0.0
