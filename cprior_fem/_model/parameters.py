"""What may vary from member to member: its checks, and the coordinates that it is designed in."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .._core.arrays import Floats
from .._core.errors import InputError, listing, located
from .._materials.library import Library
from .scales import Hull, Logarithmic, Scale, Shares, Uniform
from .structure import Structure

type Bounds = Sequence[float] | None


class Parameter(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def unit(self) -> str:
        """For a legend."""

    def check(self, model: Structure, values: Floats) -> None: ...

    def scale(self, model: Structure, bounds: Bounds) -> Scale:
        """The coordinates that a design moves it in."""


def _checked(parameter: Parameter, model: Structure, bounds: Sequence[float]) -> list[float]:
    with located("bounds"):
        for bound in bounds:
            parameter.check(model, np.full(len(model.members), bound))
    return [*map(float, bounds)]


@dataclass(frozen=True)
class Positive:
    """With no bounds, a design may go by the factor `span` either way from the problem's values."""

    name: str
    unit: str
    span: float

    def check(self, model: Structure, values: Floats) -> None:
        if len(wrong := model.ids[values.ravel() <= 0]):
            raise InputError(f"the {self.name} of member {listing(wrong)} must be positive.")
        if len(wrong := model.ids[values.ravel() < 1e-50]):
            raise InputError(
                f"the {self.name} of member {listing(wrong)} is absurdly small. Correct it."
            )

    def scale(self, model: Structure, bounds: Bounds) -> Scale:
        values = model.members.values(self.name)
        bounds = bounds or (values.min() / self.span, values.max() * self.span)
        return Logarithmic(self.name, *_checked(self, model, bounds))


class Expansion:
    name, unit = "expansion", "1/K"

    def check(self, model: Structure, values: Floats) -> None:
        if len(vanished := model.ids[values * model.temperature_change <= -1]):
            raise InputError(
                f"expansion × temperature_change shrinks member {listing(vanished)} to nothing. "
                "Keep the product above −1."
            )

    def scale(self, model: Structure, bounds: Bounds) -> Scale:
        if not model.temperature_change:
            raise InputError("expansion does nothing without a `temperature_change`. Give one.")
        if bounds is None:
            raise InputError("an expansion has no natural range. Give `bounds = [low, high]`.")
        return Uniform(self.name, *_checked(self, model, bounds))


@dataclass(frozen=True)
class Code:
    library: Library
    name, unit = "code", ""

    def check(self, model: Structure, values: Floats) -> None:
        """The law holds for any code. A user's own is checked where it comes in."""

    def scale(self, model: Structure, bounds: Bounds) -> Scale:
        library = self.library
        if len(library.names) < 2:
            raise InputError("the prior has one material, so there is no choice. Fit two or more.")
        if library.space.size > 1:
            if bounds is not None:
                raise InputError("a vector code is bounded by the materials. Leave out `bounds`.")
            return Hull(library.space)
        with located("bounds"):
            return Uniform(self.name, *library.checked(bounds or library.code_range).ravel())


class Choice:
    """Among named materials. On the way, a member may be a blend of them."""

    name, unit = "material", ""

    def check(self, model: Structure, values: Floats) -> None:
        """Any shares make a law."""

    def scale(self, model: Structure, bounds: Bounds) -> Scale:
        if len(model.material_set.names) < 2:
            raise InputError(
                "there is one named material, so there is no choice. Name two or more."
            )
        if bounds is not None:
            raise InputError("a choice of material has no `bounds`. List a `catalogue` of names.")
        return Shares(len(model.material_set.names))


@dataclass(frozen=True)
class OwnParameter:
    """Of a user's own law, which alone knows what values it can take."""

    name: str
    unit = ""

    def check(self, model: Structure, values: Floats) -> None:
        """A value that the law cannot take shows in its stress."""

    def scale(self, model: Structure, bounds: Bounds) -> Scale:
        if bounds is None:
            raise InputError(f"`{self.name}` has no natural range. Give `bounds = [low, high]`.")
        return (Logarithmic if bounds[0] > 0 else Uniform)(self.name, *map(float, bounds))
