"""The base classes of your own load, contact or element. See docs/how-to/own-terms.md."""

from ._model.elements.bar import Bar
from ._model.elements.base import Element
from ._model.elements.beam import Beam
from ._model.loads.base import Load, SolidBody
from ._model.loads.gap_constraints import GapConstraint, Gaps
from ._model.mesh import Mesh
from ._model.states import CellState
from ._model.symbols import Symbols

__all__ = [
    "Bar",
    "Beam",
    "Element",
    "Gaps",
    "CellState",
    "Load",
    "Mesh",
    "GapConstraint",
    "SolidBody",
    "Symbols",
]
