"""What a lattice is coloured by, in pictures, the report and exported parts."""

from dataclasses import dataclass

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex

from .._base.arrays import Floats, Ints
from .._problem.model import Problem
from .result import Result

SHADES = 48
TARGET = "#e6194b"


def palette(count: int, distinct: bool = False) -> list[str]:
    """From soft to stiff. The ends of the maps are too pale or too dark for thin lines."""
    name, ends = ("turbo", (0.06, 0.94)) if distinct else ("viridis", (0.0, 0.92))
    return [to_hex(colour) for colour in colormaps[name](np.linspace(*ends, count))]


@dataclass(frozen=True)
class Colouring:
    """Each member's place in `colours`. Either each place has a name, or they span `ends`."""

    title: str
    places: Ints
    colours: list[str]
    names: list[str] | None = None
    ends: tuple[float, float] = (0.0, 1.0)
    logarithmic: bool = False


def unit_of(problem: Problem, column: str) -> str:
    units = problem.units
    return {"modulus": units.stress, "area": f"{units.length}²", "expansion": "1/K"}.get(column, "")


def by_material(result: Result) -> Colouring:
    columns, problem = result.members, result.problem
    variable = result._facts.get("variables", [problem._parameter])[0]
    values: Floats = columns[variable]
    if "material" in columns:
        names, first, places = np.unique(
            columns["material"], return_index=True, return_inverse=True
        )
        order = np.argsort(values[first])
        colours = palette(len(names), distinct=True)
        return Colouring("material", np.argsort(order)[places], colours, names[order].tolist())
    unit, logarithmic = unit_of(problem, variable), variable in ("modulus", "area")
    title = f"{variable} ({unit})" if unit else variable
    ends = float(values.min()), float(values.max())
    if problem._prior and variable == "code":
        ends = problem._prior.code_range
    if ends[0] == ends[1]:
        return Colouring(title, np.zeros(len(values), int), palette(3)[1:2], [f"{ends[0]:.6g}"])
    scale = np.log if logarithmic else np.asarray
    shares = (scale(values) - scale(ends[0])) / (scale(ends[1]) - scale(ends[0]))
    places = (shares * SHADES).astype(int).clip(0, SHADES - 1)
    return Colouring(title, places, palette(SHADES), None, ends, logarithmic)
