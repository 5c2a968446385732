"""What a lattice is coloured by, in pictures, the report and exported parts."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import LinearSegmentedColormap, to_hex

from .._core.arrays import Floats, Ints
from .._materials.library import Library
from .._model.model import Model
from .._model.solution import Solution

SHADES = 48
TARGET = "#e6194b"
OBSTACLE, TENDON = "#555555", "#d100d1"
# No red, which is the target's, and nothing too pale for a thin line.
_HUES = LinearSegmentedColormap.from_list(
    "materials", ["#b78ae6", "#2f3fbd", "#17b3d9", "#1f8f45", "#c4c414", "#f07f13", "#4d2c14"]
)


def palette(count: int, distinct: bool = False) -> list[str]:
    """From soft to stiff. The end of viridis is too pale for thin lines."""
    if distinct:
        colours = _HUES(np.linspace(0 if count > 6 else 1 / 6, 1 if count > 5 else 5 / 6, count))
    else:
        colours = colormaps["viridis"](np.linspace(0, 0.92, count))
    return [to_hex(colour) for colour in colours]


def colours_of(names: Sequence[str], known: Model | Library | None) -> list[str]:
    """A measured or named material has the same colour everywhere, whichever others are in use."""
    library, ranked = known.library if isinstance(known, Model) else known, []
    if library:
        ranked = [library.names[number] for number in library.soft_to_stiff]
    elif isinstance(known, Model) and known.material_set.names:
        ranked = [
            known.material_set.names[number] for number in np.argsort(known.material_set.moduli)
        ]
    if not {*names} <= {*ranked}:
        return palette(len(names), distinct=True)
    colours = dict(zip(ranked, palette(len(ranked), distinct=True), strict=True))
    return [colours[name] for name in names]


@dataclass(frozen=True)
class Colouring:
    """Each member's place in `colours`. Either each place has a name, or they span `ends`."""

    title: str
    places: Ints
    colours: list[str]
    names: list[str] | None = None
    ends: tuple[float, float] = (0.0, 1.0)
    logarithmic: bool = False


def unit_of(model: Model, column: str) -> str:
    return next((each.unit for each in model.parameters if each.name == column), "")


def by_material(solution: Solution) -> Colouring:
    columns, model, design = solution.columns, solution.model, solution.design
    choices = [each.name for each in model.parameters if each.name in columns]
    parametric = next((e for e in choices if len(np.unique(columns.get(e, 0))) > 1), choices[0])
    variable = design.variables[0] if design and design.variables[0] in choices else parametric
    variable = "material" if parametric == "material" else variable
    values: Floats = columns["modulus" if variable == "material" else variable]
    is_named = "material" in columns and variable in ("code", "material")
    if is_named or (design and design.entries is not None):
        names, first, places = np.unique(
            columns["material"], return_index=True, return_inverse=True
        )
        order = np.argsort(values[first])
        ranked = names[order].tolist()
        colours = colours_of(ranked, model)
        unit = unit_of(model, variable)  # of values that are named by their numbers
        return Colouring(
            "material" + f" ({unit})" * bool(unit), np.argsort(order)[places], colours, ranked
        )
    unit, logarithmic = unit_of(model, variable), variable in ("modulus", "area")
    title = f"{variable} ({unit})" if unit else variable
    ends = float(values.min()), float(values.max())
    if model.library and variable == "code":
        ends = model.library.code_range
    if ends[0] == ends[1]:
        return Colouring(title, np.zeros(len(values), int), palette(3)[1:2], [f"{ends[0]:.6g}"])
    scale = np.log if logarithmic else np.asarray
    shares = (scale(values) - scale(ends[0])) / (scale(ends[1]) - scale(ends[0]))
    places = (shares * SHADES).astype(int).clip(0, SHADES - 1)
    return Colouring(title, places, palette(SHADES), None, ends, logarithmic)
