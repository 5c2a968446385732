"""What an element or a load writes its form in."""

from collections.abc import Callable
from typing import Any, Protocol

type Expr = Any  # a UFL expression, which has no type to name


class Symbols(Protocol):
    """The UFL symbols that a load or an element writes its form in.

    A form is compiled once for all meshes, so its numbers must come in by name, through the
    methods.

    Attributes
    ----------
    dimension, domain
        2 or 3, and the UFL mesh.
    unknowns, test
        The solution and the test function. The displacements come first, and then any rotations.
    dx
        The measure over the cells, at the element's quadrature points.
    on_sides, at_joints
        The measures over the sides of cells and over the joints that a load names.
    """

    dimension: int
    domain: Any
    unknowns: Expr
    test: Expr
    dx: Any
    on_sides: Any
    at_joints: Any

    def cellwise(self, name: str, shape: tuple[int, ...] = ()) -> Expr:
        """A value for each cell: one of the term's data, "load_factor", or a member property."""

    def nodal(self, name: str) -> Expr:
        """One of the term's data, with a value for each unknown."""

    def jointwise(self, name: str) -> Expr:
        """One number, as `cellwise` gives it. A sum over joints can read nothing from cells."""

    def work_of(self, density: Callable[..., Expr], factor: str, is_at_joints: bool) -> Any:
        """The virtual work of an energy of u, x and the load factor, times a named number."""
