"""A lattice, its material and its load cases: everything that a solve or design needs."""

import copy
import re
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import Floats, Ints, finite, per_member
from .._base.errors import InputError, check_choice, listing, located
from .._base.files import PathLike
from .._base.units import Units, factor
from .._geometry.ids import Ids
from .._geometry.lattice import Lattice
from .._materials.laws import Classical, Law
from .conditions import Load, Loading, Support, Weight, resolve
from .options import Scatter
from .targets import Goal, Target, as_target, resolve_target

if TYPE_CHECKING:
    from .._materials.prior import Prior

MAX_STEPS = 100_000
SECTIONS = {"square": 1 / 12, "round": 1 / (4 * np.pi)}  # second moment over area squared


@dataclass(frozen=True)
class Case:
    """One of several ways in which the same lattice is held and loaded."""

    name: str
    supports: Sequence[Support]
    loads: Sequence[Load] = ()
    target: Target | None = None


@dataclass(frozen=True)
class Members:
    """What each member is made of: its law's parameters as a row, its expansion and area."""

    parameters: Floats
    expansion: Floats
    area: Floats

    def values(self, variable: str) -> Floats:
        return getattr(self, variable) if variable in ("expansion", "area") else self.parameters

    def changed(self, variable: str, values: Floats) -> "Members":
        name = variable if variable in ("expansion", "area") else "parameters"
        return replace(self, **{name: finite(variable, values).reshape(getattr(self, name).shape)})


@dataclass(frozen=True, eq=False)
class Problem:
    """The Python form of a problem file. `dataclasses.replace` gives a changed copy.

    `code` and `expansion` are one value or one per member. `design` holds the options of `design`.
    """

    lattice: Lattice
    material: "Classical | Prior"
    supports: Sequence[Support] = ()
    loads: Sequence[Load] = ()
    _: KW_ONLY
    target: Target | None = None
    cases: Sequence[Case] = ()
    code: ArrayLike | str | None = None
    stress_scale: float = 1.0
    expansion: ArrayLike = 0.0
    temperature_change: float = 0.0
    steps: int = 10
    snap: bool = False
    units: Units = field(default_factory=Units)
    design: Mapping[str, Any] = field(default_factory=dict)
    section: str = "square"
    scatter: Scatter | None = None
    _inputs: tuple[PathLike, ...] = field(default=(), repr=False)  # never to be overwritten
    _measured: bool = field(default=False, repr=False)  # use the prior's curves themselves

    def __post_init__(self) -> None:
        if not isinstance(self.steps, int | np.integer) or not 1 <= self.steps <= MAX_STEPS:
            raise InputError(f"steps is {self.steps}. Give a whole number from 1 to {MAX_STEPS:,}.")
        if self.cases and (self.supports or self.loads or self.target):
            raise InputError("with cases, each has its own supports, loads and target. Move them.")
        check_choice("the section", self.section, SECTIONS)
        names = [case.name for case in self.cases]
        for name in names:
            if (
                not re.fullmatch(r"\w[\w -]{0,63}", name)
                or [*map(str.lower, names)].count(name.lower()) > 1
            ):
                raise InputError(
                    f"a case cannot be named '{name}'. The name becomes a folder, so give each "
                    "its own, of letters, digits, spaces, - and _."
                )
        _ = self._members, self._loadings, self._goals  # so that faults show now

    @classmethod
    def read(cls, path: PathLike, overrides: Mapping[str, Any] | None = None) -> "Problem":
        """From a problem file. `overrides` is like {"design.optimizer": "adam"}."""
        from .reader import read_problem

        return read_problem(path, overrides or {})

    @property
    def _cases(self) -> Sequence[Case]:
        return self.cases or [Case("", self.supports, self.loads, self.target)]

    @property
    def _elements(self) -> Ints:
        """The rows of each member's nodes."""
        return self.lattice.ends

    @property
    def _element_ids(self) -> Ids:
        return self.lattice.member_ids

    @property
    def _prior(self) -> "Prior | None":
        return None if isinstance(self.material, Classical) else self.material

    @property
    def _parameter(self) -> str:
        return "code" if self._prior else "modulus"

    @property
    def _law(self) -> Law:
        if isinstance(self.material, Classical):
            return self.material._law
        from .._materials.measured import MeasuredLaw
        from .._materials.prior import PriorLaw

        law = MeasuredLaw if self._measured else PriorLaw
        return law(self.material, self.stress_scale * factor("MPa", self.units.stress))

    @cached_property
    def _members(self) -> Members:
        count = len(self.lattice.ends)
        if isinstance(self.material, Classical):
            if self.code is not None or self.stress_scale != 1:
                raise InputError("`code` and `stress_scale` belong to a prior. Leave them out.")
            values = per_member("modulus", self.material.modulus, count)[:, None]
        elif getattr(self.material, "_kind", None) != "members":
            raise InputError("a lattice's material is a `Prior`, `NeoHookean` or `Linear`.")
        else:
            if not finite("stress_scale", self.stress_scale) > 0:
                raise InputError(f"stress_scale is {self.stress_scale:g}. It must be positive.")
            space = self.material._space
            codes = self.material._checked(space.centre if self.code is None else self.code)
            columns = codes.reshape(-1, space.size).T
            values = np.column_stack([per_member("code", c.squeeze(), count) for c in columns])
        expansion = per_member("expansion", self.expansion, count)
        members = Members(values, expansion, self.lattice.area)
        self._check(members)
        return members

    @property
    def _euler_strains(self) -> Floats:
        """Each member's pinned Euler load over E A, for a unit of area."""
        return np.pi**2 * SECTIONS[self.section] / self.lattice.lengths**2

    def _with(self, members: Members) -> "Problem":
        """The same problem, made of these members."""
        lattice, parameters = copy.copy(self.lattice), members.parameters
        lattice.area = members.area
        changes: dict[str, Any] = {
            "code": parameters[:, 0] if parameters.shape[1] == 1 else parameters
        }
        if isinstance(self.material, Classical):
            changes = {"material": type(self.material)(parameters[:, 0])}
        return replace(self, lattice=lattice, expansion=members.expansion, **changes)

    def _check_variable(self, name: str) -> None:
        check_choice("with this law, the variable", name, [self._parameter, "expansion", "area"])
        if name == "area" and any(isinstance(x, Weight) for c in self._cases for x in c.loads):
            raise InputError("the area cannot vary under self-weight. Give the weight as forces.")

    def _check(self, members: Members) -> None:
        ids = self._element_ids
        if len(flat := ids[members.area <= 0]):
            raise InputError(f"the area of member {listing(flat)} must be positive.")
        if not self._prior and len(weak := ids[members.parameters[:, 0] <= 0]):
            raise InputError(f"the modulus of member {listing(weak)} must be positive.")
        heating = members.expansion * finite("temperature_change", self.temperature_change)
        if len(vanished := ids[heating <= -1]):
            raise InputError(
                f"expansion × temperature_change shrinks member {listing(vanished)} to nothing. "
                "Keep the product above −1."
            )

    @cached_property
    def _loadings(self) -> list[Loading]:
        loadings = []
        for case in self._cases:
            with located(f"case '{case.name}'" if case.name else ""):
                loadings.append(resolve(self.lattice, case.supports, case.loads))
        return loadings

    @cached_property
    def _goals(self) -> list[Goal | None]:
        goals: list[Goal | None] = []
        for case, loading in zip(self._cases, self._loadings, strict=True):
            with located(f"target of case '{case.name}'" if case.name else "target"):
                if case.target is None:
                    goals.append(None)
                else:
                    target = as_target(case.target)
                    goals.append(resolve_target(target, self.lattice, loading, self.steps))
        return goals
