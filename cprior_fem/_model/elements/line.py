"""What bars and beams share: a section, an axis, heating, and the checks of a slender member."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import scipy.sparse

from ..._base.arrays import Floats, Ints
from ..._base.units import force_per_stress_area
from ..._geometry.crossing import crossing_segments, touching_members
from ..._geometry.graph import Graph
from ..._geometry.ids import Ids
from ..._materials.laws import Law
from ..findings import Finding, worst_first
from ..members import Members
from ..sections import Rectangle, Section
from ..states import Trace
from ..symbols import Expr, Symbols
from ..zones import JointZones
from .base import Element

if TYPE_CHECKING:
    from ..model import Model


@dataclass(frozen=True, eq=False)
class Line(Element):
    """`orientation` has a row for each member in 3D: the direction of its section's depth."""

    section: Section
    orientation: Floats | None = None
    zones: JointZones | None = None
    body: ClassVar[str] = "lattice"
    part: ClassVar[str] = "member"

    def members(self, graph: Graph) -> tuple[Ids, Ints]:
        return graph.member_ids, graph.ends

    @property
    def variant(self) -> str:
        return type(self).__name__ + " with zones" * bool(self.zones)

    def span(self, symbols: Symbols) -> Expr:
        return symbols.cellwise("span") if self.zones else 1

    def _for_zones(self, law: Law, members: Members) -> tuple[Floats, Floats]:
        moduli = law.bind(members.parameters)(np.zeros(len(members)))[1]
        return self.section.sides(members.area)[0], moduli * members.stiffness

    def with_spans(self, law: Law, members: Members) -> Members:
        if self.zones is None:
            return members
        return members.changed("span", self.zones.spans(*self._for_zones(law, members)))

    def span_slopes(self, law: Law, members: Members, variables: Sequence[str]) -> list[Any]:
        if self.zones is None:
            return []
        by_logarithms, found = self.zones.slopes(*self._for_zones(law, members)), []
        for name in variables:
            values = members.values(name).reshape(len(members), -1)
            # A code may be zero, and the others that matter are positive.
            steps = 1e-6 * (np.abs(values) if (values > 0).all() else 1 + 0 * values)
            ahead, behind = (
                np.log(
                    [
                        self._for_zones(law, members.changed(name, values + side * steps * unit))
                        for unit in np.eye(values.shape[1])
                    ]
                )
                for side in (1, -1)
            )
            rates = (ahead - behind).transpose(1, 2, 0) / (2 * steps)
            layout = np.arange(values.size), np.arange(len(values) + 1) * values.shape[1]
            pairs = zip(by_logarithms, rates, strict=True)
            found.append(sum(by @ scipy.sparse.csr_array((r.ravel(), *layout)) for by, r in pairs))
        return found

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
