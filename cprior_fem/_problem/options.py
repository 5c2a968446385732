"""How a design is to be found: the [design] table, and the keywords of `design`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Annotated, Any

import numpy as np

from .._core.arrays import finite, number
from .._core.errors import InputError, check_choice, check_each, check_type
from .._core.keys import Key, documented
from .._geometry.graph import Selection
from .cases import is_drive

OPTIMISER_NAMES = ("gauss-newton", "adam", "mma", "l-bfgs")
VARIABLES = ("code", "modulus", "expansion", "area", "material", "position")
FIELDS = ("member", "siren")


@documented
@dataclass(frozen=True, kw_only=True)
class Options:
    """How a design is found. In Python these are keywords of `design`."""

    variable: Annotated[
        str | Sequence[str],
        Key(
            '"code", "modulus", "expansion", "area", "material", "position", a drive such as '
            '"tendon 1", or a list of these. By default it is the law\'s own parameter.',
            kind="names",
        ),
    ] = ()
    bounds: Annotated[
        Sequence[float] | Mapping[str, Sequence[float]] | None,
        Key(
            "[low, high] in the variable's unit, or a table of such pairs by variable.",
            kind="bounds",
        ),
    ] = None
    field: Annotated[
        str, Key('"member" for a value per member, or "siren" for a network over space.')
    ] = "member"
    optimizer: Annotated[
        str,
        Key(
            '"gauss-newton", "adam", "mma" or "l-bfgs". An objective of your own gets "l-bfgs" in '
            'place of "gauss-newton".'
        ),
    ] = "gauss-newton"
    continuation: Annotated[
        bool,
        Key("Whether the search may raise the load in stages, and start each solve from the last."),
    ] = True
    rate: Annotated[float | None, Key("Adam's learning rate.")] = None
    tolerance: Annotated[
        float | None,
        Key("The error to reach. With none, the design runs until it stops improving.", "{error}"),
    ] = None
    seed: Annotated[
        int,
        Key("Of a SIREN's weights, or of a random shift of each member's start. 0 shifts none."),
    ] = 0
    max_evaluations: Annotated[
        int | None,
        Key("The most trial designs to solve, not counting those that choose from a catalogue."),
    ] = None
    stage_limit: Annotated[
        int | None, Key("Give up when a stage has taken this many evaluations.")
    ] = None
    catalogue: Annotated[
        bool | Sequence[str | float],
        Key(
            "Whether to end with measured materials only. A list gives the allowed values, and "
            "then `bounds` may be left out.",
            kind="switch or list",
        ),
    ] = False
    max_materials: Annotated[int | None, Key("The most materials to take from the catalogue.")] = (
        None
    )
    stretch_limits: Annotated[
        bool | Sequence[float],
        Key(
            "Whether members stay within the tested stretches. Or [low, high], for your own "
            "limits.",
            kind="switch or list",
        ),
    ] = True
    buckling: Annotated[
        bool,
        Key(
            "Whether to keep members under their Euler load, and forbid a welded lattice to buckle."
        ),
    ] = False
    smoothness: Annotated[
        float | None, Key("A radius over which the design is averaged.", "{length}")
    ] = None
    symmetry: Annotated[str, Key('The axes to mirror, as "x" or "xy".')] = ""
    lock: Annotated[
        Selection | None, Key("Members that keep the values that they are given.", kind="members")
    ] = None
    tie: Annotated[
        Sequence[Selection],
        Key("Groups of members that share their values, as [[1, 2], [3, 4, 5]].", kind="groups"),
    ] = ()
    free_nodes: Annotated[
        Selection | None,
        Key(
            'The nodes that "position" may move. By default they are those that are not held, '
            "loaded, measured or on a locked member.",
            kind="nodes",
        ),
    ] = None
    prune: Annotated[bool, Key("Whether to remove the members that do next to nothing.")] = False
    strength: Annotated[
        bool,
        Key(
            "Whether the search keeps members within their strength. The verdict always checks it."
        ),
    ] = True
    max_mass: Annotated[float | None, Key("The most that the members may weigh.", "kg")] = None
    restore: Annotated[
        float | None,
        Key(
            "The error that a second print aims at, while changing the design as little as it "
            "can. Calibration sets it.",
            "{error}",
        ),
    ] = None

    @classmethod
    def of(cls, given: Mapping[str, Any], further: Sequence[str] = ()) -> "Options":
        """`further` are the variables that a user's own law brings."""
        for key in given:
            check_choice("an option", key, (field.name for field in fields(cls)))
        options = cls(**{key: value for key, value in given.items() if value is not None})
        for name in (name for name in options.variables if not is_drive(name)):
            if is_drive(f"{name} 1"):
                raise InputError(f'a drive is named with its number, as variable = "{name} 1".')
            check_choice("the variable", name, (*VARIABLES, *further))
        return options

    def __post_init__(self) -> None:
        check_type("variable", self.variable, str, list, tuple)
        check_type("symmetry", self.symmetry, str)
        if isinstance(self.catalogue, np.ndarray | np.bool_):
            object.__setattr__(self, "catalogue", self.catalogue.tolist())
        if not isinstance(self.catalogue, bool):
            check_each("catalogue", self.catalogue, str, int, float, np.number, tuple)
        check_choice("the optimizer", self.optimizer, OPTIMISER_NAMES)
        check_choice("the field", self.field, FIELDS)
        check_each("variable", self.variables, str)
        check_type("tie", self.tie, list, tuple)
        if any(np.isscalar(group) and not isinstance(group, str) for group in self.tie):
            raise InputError("`tie` is a list of groups, such as [[1, 2], [3, 4, 5]].")
        if len({*self.variables}) < len(self.variables):
            raise InputError("a variable is listed twice. List it once.")
        positive = "rate", "tolerance", "max_evaluations", "stage_limit", "max_materials"
        for name in (*positive, "smoothness", "max_mass", "restore"):
            value = getattr(self, name)
            if value is not None and not number(name, value) > 0:
                raise InputError(f"{name} is {value}. Give a positive number, or leave it out.")
        if not isinstance(self.seed, int | np.integer) or not 0 <= self.seed < 2**63:
            raise InputError(f"the seed is {self.seed}. Give a whole number from 0 up.")
        if self.rate is not None and self.optimizer != "adam":
            raise InputError('only Adam takes a rate. Set optimizer = "adam", or leave it out.')
        if self.max_materials and self.catalogue is False and "material" not in self.variables:
            raise InputError("`max_materials` picks from a catalogue. Set catalogue = true.")
        if not isinstance(self.stretch_limits, bool):
            low, high = _pair("stretch_limits", self.stretch_limits)
            object.__setattr__(self, "stretch_limits", (low, high))
            if not 0 <= low < 1 < high:
                raise InputError(f"stretch_limits is [{low:g}, {high:g}]. It must hold stretch 1.")

    @property
    def variables(self) -> list[str]:
        return [self.variable] if isinstance(self.variable, str) else list(self.variable)

    def bounds_of(self, variables: Sequence[str]) -> dict[str, Sequence[float]]:
        if self.bounds is None:
            return {}
        if not isinstance(self.bounds, Mapping):
            if len(variables) > 1:
                raise InputError("say what `bounds` is for, as in { area = [low, high] }.")
            return {variables[0]: _pair("bounds", self.bounds)}
        for name in self.bounds:
            check_choice("a variable in `bounds`", name, variables)
        return {name: _pair("bounds", pair) for name, pair in self.bounds.items()}


def _pair(name: str, values: Sequence[float]) -> tuple[float, float]:
    pair = finite(name, values)
    if pair.shape != (2,) or not pair[0] < pair[1]:
        raise InputError(f"{name} is {values}. Give [low, high], with low under high.")
    return float(pair[0]), float(pair[1])


@documented
@dataclass(frozen=True, kw_only=True)
class Scatter:
    """How far a built lattice may differ from its design, as shares such as 0.05."""

    stiffness: Annotated[
        float, Key("The relative standard deviation of each material's batch.", "")
    ] = 0.0
    area: Annotated[float, Key("The relative standard deviation of each member's area.", "")] = 0.0
    samples: Annotated[
        int, Key("How many lattices are solved in full, to check the linear estimate.")
    ] = 100
    seed: Annotated[int, Key("Of the random samples.")] = 0
    robust: Annotated[
        bool,
        Key(
            "Whether a design minimises the expected squared error under this scatter, and not "
            "the error of the lattice as drawn."
        ),
    ] = False
    position: Annotated[
        float,
        Key(
            "The standard deviation of each node's place along each axis. Nodes that are held, "
            "loaded or measured stay where they are.",
            "{length}",
        ),
    ] = 0.0

    def __post_init__(self) -> None:
        sizes = finite("the scatter", [self.stiffness, self.area])
        if number("position", self.position) < 0 or (self.position and self.robust):
            raise InputError("`position` is a length from 0 up, and cannot go with `robust`.")
        if sizes.min() < 0 or sizes.max() > 1 or not (sizes.any() or self.position):
            raise InputError("give `stiffness`, `area` or both as a share, such as 0.05 for 5%.")
        if not 0 <= self.samples <= 100_000 or self.seed < 0:
            raise InputError("`samples` runs from 0 to 100,000, and `seed` from 0 up.")
