"""What an element or a load writes its form in."""

from collections.abc import Callable
from typing import Any, Protocol

type Expr = Any  # a UFL expression, which has no type to name


class Symbols(Protocol):
    """A form is compiled once for all meshes, so its numbers must come in by name."""

    dimension: int
    domain: Any
    unknowns: Expr
    test: Expr
    dx: Any  # over the cells, at the element's quadrature points
    on_sides: Any  # over the sides of cells that a load names
    at_joints: Any  # over the joints that a load names, once each

    def cellwise(self, name: str, shape: tuple[int, ...] = ()) -> Expr:
        """A value for each cell: one of the term's data, "load_factor", or a member property."""

    def nodal(self, name: str) -> Expr:
        """One of the term's data, with a value for each unknown."""

    def jointwise(self, name: str) -> Expr:
        """One number, as `cellwise` gives it. A sum over joints can read nothing from cells."""

    def work_of(self, density: Callable[..., Expr], factor: str, is_at_joints: bool) -> Any:
        """The virtual work of an energy of u, x and the load factor, times a named number."""
