"""What bars and beams share: a section, an axis, heating, and the checks of a slender member."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from ..._base.arrays import Floats, Ints
from ..._base.units import force_per_stress_area
from ..._geometry.crossing import crossing_segments, touching_members
from ..._geometry.graph import Graph
from ..._geometry.ids import Ids
from ..findings import Finding, worst_first
from ..sections import Rectangle, Section
from ..states import Trace
from ..symbols import Expr, Symbols
from .base import Element

if TYPE_CHECKING:
    from ..model import Model


@dataclass(frozen=True, eq=False)
class Line(Element):
    """`orientation` has a row for each member in 3D: the direction of its section's depth."""

    section: Section
    orientation: Floats | None = None
    body: ClassVar[str] = "lattice"
    part: ClassVar[str] = "member"

    def members(self, graph: Graph) -> tuple[Ids, Ints]:
        return graph.member_ids, graph.ends

    def depths(self, spans: Floats, rows: Ints) -> Floats:
        """Unit vectors across these members in 3D. With no orientation, any serve."""
        axes = spans / np.linalg.norm(spans, axis=1, keepdims=True)
        given = np.eye(3)[np.abs(axes).argmin(axis=1)]
        given = given if self.orientation is None else self.orientation[rows]
        across = given - axes * (given * axes).sum(axis=1, keepdims=True)
        return across / np.linalg.norm(across, axis=1, keepdims=True)

    def widths(self, area: Floats) -> Floats | None:
        is_known = self.bends or type(self.section) is Rectangle
        return self.section.sides(area)[0] if is_known else None

    def euler_strains(self, graph: Graph, area: Floats) -> Floats:
        weaker = np.minimum(*self.section.gyration(area, self.section.size))
        return np.pi**2 * weaker / graph.lengths**2


def along(symbols: Symbols) -> tuple[Expr, Expr]:
    """A cell's unit tangent at rest, and the slope of the unknowns along it."""
    import ufl

    edge = ufl.Jacobian(symbols.domain)[:, 0]
    direction = edge / ufl.sqrt(ufl.dot(edge, edge))
    return direction, ufl.dot(ufl.grad(symbols.unknowns), direction)


def free_strain(symbols: Symbols) -> Expr:
    """τ = γ α Δθ."""
    heating = symbols.cellwise("load_factor") * symbols.cellwise("temperature_change")
    return heating * symbols.cellwise("expansion")


def elastic(strain: Expr, symbols: Symbols) -> Expr:
    """λ / (1 + τ) − 1, from λ − 1."""
    return (strain - free_strain(symbols)) / (1 + free_strain(symbols))


def past_euler(model: "Model", trace: Trace, strains: Floats, what: str) -> Iterator[Finding]:
    """Members that are pushed past `strains` times E A, in a way that is not simulated."""
    pushes = -np.stack([frame.force for frame in trace.frames])
    if pushes.max() > 0:
        rigidity = model.members.area * model.initial_moduli * force_per_stress_area(model.units)
        usage = pushes.max(axis=0) / (strains * rigidity)
        if len(rows := worst_first(usage, 1.0)):
            cure = "" if model.forbids_buckling else ", or design with buckling = true"
            yield Finding(
                "buckling",
                f"{model.are(rows)} pushed past the Euler load of {what}, by a factor of up to "
                f"{usage.max():.3g}{trace.on_the_way(pushes[:, rows[0]])}. Thicken or shorten "
                f"what buckles{cure}.",
                rows,
            )


def crossings(model: "Model", trace: Trace) -> Iterator[Finding]:
    mesh = trace.mesh
    path, owners = [frame.motion for frame in trace.frames], mesh.edge_owners
    found = crossing_segments(mesh.points, mesh.edges, path, model.members.area[owners])
    if len(rows := np.unique(owners[found])):
        yield Finding(
            "crossing",
            f"{model.named(rows)} pass through each other under load. Real ones would "
            "collide. Lower the load, or narrow the bounds of the design.",
            rows,
        )
    elif mesh.dimension == 2 and (widths := model.element.widths(model.members.area)) is not None:
        rows = touching_members(mesh.points, mesh.edges, owners, model.cells, widths, path[-1])
        if len(rows):
            yield Finding(
                "contact",
                f"the sides of {model.named(rows)} meet under load. Contact is not modelled, so a "
                "real part is stiffer from there on. Lower the load, or narrow those members.",
                rows,
            )
