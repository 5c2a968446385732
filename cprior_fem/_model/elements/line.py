"""What bars and beams share: a section, an axis and heating."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from ..._core.arrays import Floats, Ints
from ..._geometry.graph import Graph
from ..._geometry.ids import Ids
from ..._materials.laws import ConstitutiveLaw
from ..members import Members
from ..properties import POSITION, diagonal
from ..sections import Rectangle, Section
from ..structure import Structure
from ..symbols import Expr, Symbols
from ..zones import JointZones
from .base import Element

_RIGID = 1e4  # times a member's own stiffness


@dataclass(frozen=True, eq=False)
class Line(Element):
    """`orientation` has a row for each member in 3D: the direction of its section's depth.

    The forms of a `movable` one also hold for joints that stand elsewhere than in the mesh.
    """

    section: Section
    orientation: Floats | None = None
    zones: JointZones | None = None
    movable: bool = False
    body: ClassVar[str] = "lattice"
    part: ClassVar[str] = "member"

    def members(self, graph: Graph) -> tuple[Ids, Ints]:
        return graph.member_ids, graph.ends

    @property
    def variant(self) -> Hashable:
        return type(self), self.bends and self.section.name, bool(self.zones), self.movable

    def span(self, symbols: Symbols) -> Expr:
        return symbols.cellwise("span") if self.zones else 1

    def along(self, symbols: Symbols) -> tuple[Expr, Expr]:
        """A cell's unit tangent at rest, and the slope of the unknowns along it."""
        import ufl

        direction, growth = _tangent(symbols), self.growth(symbols)
        slope = ufl.dot(ufl.grad(symbols.unknowns), direction)
        return (_chord(symbols) / growth, slope / growth) if self.movable else (direction, slope)

    def growth(self, symbols: Symbols) -> Expr:
        return sum(part**2 for part in _chord(symbols)) ** 0.5 if self.movable else 1

    def on(self, graph: Graph) -> "Line":
        return replace(self, zones=self.zones and replace(self.zones, graph=graph))

    def penalty(self, model: Structure, members: Members) -> float:
        moduli = self._for_zones(model.law, members)[1]
        typical = np.mean(moduli * members.area / model.graph.lengths)
        # It goes in steps, so that the adjoint is right to take it for a constant.
        return _RIGID * float(2 ** np.ceil(np.log2(typical) + 0.3))

    def _for_zones(self, law: ConstitutiveLaw, members: Members) -> tuple[Floats, Floats]:
        moduli = law.bind(members.parameters)(np.zeros(len(members)))[1]
        return self.section.sides(members.area)[0], moduli * members.stiffness

    def _zones_of(self, model: Structure, members: Members) -> JointZones | None:
        return self.on(model.graph_of(members)).zones if self.movable else self.zones

    def spans(self, model: Structure, members: Members) -> Floats:
        zones = self._zones_of(model, members)
        return zones.spans(*self._for_zones(model.law, members)) if zones else np.ones(len(members))

    def span_slopes(self, model: Structure, members: Members, variable: str) -> Any:
        if (zones := self._zones_of(model, members)) is None:
            return None
        given = self._for_zones(model.law, members)
        if variable == POSITION:
            return zones.position_slopes(*given)
        values = members.values(variable).reshape(len(members), -1)
        # A code may be zero, and the others that matter are positive.
        steps = 1e-6 * (np.abs(values) if (values > 0).all() else 1 + 0 * values)
        ahead, behind = (
            np.log(
                [
                    self._for_zones(model.law, members.changed(variable, values + side * steps * e))
                    for e in np.eye(values.shape[1])
                ]
            )
            for side in (1, -1)
        )
        rates = (ahead - behind).transpose(1, 2, 0) / (2 * steps)
        pairs = zip(zones.slopes(*given), rates, strict=True)
        return sum(by @ diagonal(rate) for by, rate in pairs)

    def across(self, axes: Floats, rows: Ints) -> Floats:
        """Vectors that do not lie along these members in 3D."""
        is_free = self.orientation is None
        return np.eye(3)[np.abs(axes).argmin(axis=1)] if is_free else self.orientation[rows]  # type: ignore[index]

    def depths(self, spans: Floats, rows: Ints) -> Floats:
        """Unit vectors across these members in 3D. With no orientation, any serve."""
        axes = spans / np.linalg.norm(spans, axis=1, keepdims=True)
        given = self.across(axes, rows)
        across = given - axes * (given * axes).sum(axis=1, keepdims=True)
        return across / np.linalg.norm(across, axis=1, keepdims=True)

    def widths(self, area: Floats) -> Floats | None:
        is_known = self.bends or type(self.section) is Rectangle
        return self.section.sides(area)[0] if is_known else None

    def euler_strains(self, graph: Graph, area: Floats) -> Floats:
        weaker = np.minimum(*self.section.gyration(area, self.section.size))
        return np.pi**2 * weaker / graph.lengths**2


def _tangent(symbols: Symbols) -> Expr:
    import ufl

    edge = ufl.Jacobian(symbols.domain)[:, 0]
    return edge / ufl.sqrt(ufl.dot(edge, edge))


def _chord(symbols: Symbols) -> Expr:
    return _tangent(symbols) + symbols.cellwise("chord", (symbols.dimension,))


def free_strain(symbols: Symbols) -> Expr:
    """τ, from heating or from an actuator."""
    return symbols.cellwise("free_strain")


def elastic(strain: Expr, symbols: Symbols) -> Expr:
    """λ / (1 + τ) − 1, from λ − 1."""
    return (strain - free_strain(symbols)) / (1 + free_strain(symbols))
