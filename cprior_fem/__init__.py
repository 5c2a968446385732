"""From measured stress-stretch curves to a lattice that takes a given shape under load.

The public API is the names in `__all__`, and the modules `adjoint`, `fenicsx`, `operators`,
`solids` and `torch`. They load on first use, so importing it loads neither torch nor DOLFINx.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from ._base.errors import CpriorError, InputError, SolveError
    from ._base.units import Units
    from ._export.exporting import export
    from ._geometry.graph import Box
    from ._geometry.lattice import Lattice
    from ._geometry.outline import Outline
    from ._geometry.surface import Surface
    from ._jobs.lattices import design, solve
    from ._learning.calibrating import calibrate
    from ._learning.measuring import measure
    from ._materials.curve import Curve
    from ._materials.curve_reader import read_curves
    from ._materials.fitting import fit_prior
    from ._materials.laws import Linear, NeoHookean
    from ._materials.own_law import Law
    from ._materials.prior import Prior
    from ._model.part import Part
    from ._output.result import Result
    from ._problem.cases import Case
    from ._problem.drives import Actuation, Obstacle, Tendon
    from ._problem.loads import Force, Gravity, Moment, Traction, Weight
    from ._problem.materials import Material
    from ._problem.options import Scatter
    from ._problem.pressure import Pressure
    from ._problem.problem import Problem
    from ._problem.supports import Support
    from ._problem.targets import Requirement, Target

_HOMES = {
    "_base.errors": "CpriorError InputError SolveError",
    "_base.units": "Units",
    "_geometry.graph": "Box",
    "_geometry.lattice": "Lattice",
    "_geometry.outline": "Outline",
    "_geometry.surface": "Surface",
    "_jobs.lattices": "design solve",
    "_learning.calibrating": "calibrate",
    "_learning.measuring": "measure",
    "_materials.curve": "Curve",
    "_materials.curve_reader": "read_curves",
    "_materials.fitting": "fit_prior",
    "_materials.laws": "Linear NeoHookean",
    "_materials.own_law": "Law",
    "_materials.prior": "Prior",
    "_export.exporting": "export",
    "_model.part": "Part",
    "_output.result": "Result",
    "_problem.loads": "Force Gravity Moment Traction Weight",
    "_problem.cases": "Case",
    "_problem.drives": "Actuation Obstacle Tendon",
    "_problem.materials": "Material",
    "_problem.pressure": "Pressure",
    "_problem.supports": "Support",
    "_problem.problem": "Problem",
    "_problem.options": "Scatter",
    "_problem.targets": "Requirement Target",
}
__all__ = [
    "Actuation", "Box", "Case", "CpriorError", "Curve", "Force", "Gravity", "InputError", "Lattice",
    "Law", "Linear", "Material", "Moment", "NeoHookean", "Obstacle", "Outline", "Part", "Pressure",
    "Prior", "Problem", "Requirement", "Result", "Scatter", "SolveError", "Support", "Surface",
    "Target", "Tendon", "Traction", "Units", "Weight", "calibrate", "design", "export",
    "fit_prior", "measure", "read_curves", "solve",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names.split():
            return getattr(import_module(f".{module}", __name__), name)
    if name in ("adjoint", "fenicsx", "operators", "solids", "torch"):
        return import_module(f".{name}", __name__)
    raise AttributeError(f"module 'cprior_fem' has no attribute '{name}'")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
