"""What members may be made of."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._core.arrays import Floats, finite
from .._core.errors import InputError, check_choice, located
from .._model.model import Model
from .._part.materials import banded
from .._problem.options import Options
from .space import DesignSpace


@dataclass(frozen=True)
class Catalogue:
    """The allowed values of the first design variable, as rows, and a name for each."""

    names: list[str]
    values: Floats

    @classmethod
    def of(cls, model: Model, options: Options, space: DesignSpace) -> "Catalogue | None":
        if options.catalogue is False and "material" not in space.variables:
            return None
        with located("catalogue"):
            return _listed(model, options.catalogue, space)

    @classmethod
    def of_bands(cls, variable: str, values: Floats) -> "Catalogue | None":
        """The few materials that export would round these to. None if it would keep them."""
        is_modulus = variable == "modulus"
        bands, rounded = banded(np.log(values) if is_modulus else values)
        return cls.of_values(variable, np.exp(bands) if is_modulus else bands) if rounded else None

    @classmethod
    def of_values(cls, variable: str, values: Floats) -> "Catalogue":
        levels = np.unique(values)
        return cls([f"{variable} {each:.6g}" for each in levels], levels[:, None])

    def name_of(self, model: Model, variable: str, value: Floats) -> str:
        """Also of one that is not listed."""
        if variable == "material":
            return model.material_set.names[value.argmax()]
        if model.library and variable == "code" and model.library.is_measured(value[None])[0]:
            return model.library.names[model.library.space.nearest(value[None])[0]]
        return f"{variable} {value[0]:.6g}"


def _listed(model: Model, chosen: bool | Sequence[str | float], space: DesignSpace) -> Catalogue:
    if not space.scales:
        raise InputError("it is for a variable of the members, and none is designed. Add one.")
    scale, library, named = space.scales[0], model.library, model.material_set.names
    if library and scale.variable == "code":
        entries = list(dict.fromkeys(library.names if isinstance(chosen, bool) else chosen))
        for name in (entry for entry in entries if isinstance(entry, str)):
            check_choice("a material", name, library.names)
        rows = [library.checked(entry).ravel() for entry in entries]
    elif scale.variable == "material":
        entries = list(dict.fromkeys(named if isinstance(chosen, bool) else chosen))
        for entry in entries:
            check_choice("a material", entry, named)
        rows = [1.0 * np.equal(named, entry) for entry in entries]
    elif isinstance(chosen, bool):
        raise InputError(
            f"it is for the first variable, {scale.variable}. List its allowed values."
        )
    else:
        entries = list(dict.fromkeys(chosen))
        rows = [finite("each entry", [entry]) for entry in entries]
    if not entries:
        raise InputError("the list is empty. Name what members may be made of.")
    values = np.array(rows)
    inside = np.isclose(scale.values(scale.coordinates(values)), values, 1e-7, 1e-12).all(axis=1)
    if not inside.any() or not (inside.all() or chosen is True):
        outside = entries[int(inside.argmin())]
        raise InputError(f"{outside} lies outside `bounds`. Widen those, or leave it out.")
    names = [
        entry if isinstance(entry, str) else f"{scale.variable} {entry:.6g}" for entry in entries
    ]
    return Catalogue(list(itertools.compress(names, inside)), values[inside])
