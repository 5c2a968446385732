"""A member between pins. It stays straight, and its one strain is λ / (1 + τ) − 1."""

from collections.abc import Iterator

import numpy as np

from ..._core.arrays import Floats, Ints
from ..._core.units import force_per_stress_area
from ..._geometry.graph import Graph
from ..findings import Finding, Verdict, worst_first
from ..members import Members
from ..mesh import Mesh
from ..states import CellState, PathRecord
from ..structure import Structure
from ..symbols import Expr, Symbols
from .line import Line, elastic


class Bar(Line):
    """A straight member between pins, with one cell and one strain.

    A subclass with another measure of strain overrides `strain`, `fibres` and `resultants`.
    """

    def mesh(self, graph: Graph, splits: Ints | None = None) -> Mesh:
        owners, scales = np.arange(len(graph.ends)), np.ones(graph.dimension)
        nodes, ends = graph.nodes, graph.ends
        return Mesh(nodes, len(nodes), ends, 2, owners, graph.lengths, ends, scales)

    def strain(self, symbols: Symbols) -> Expr:
        import ufl

        direction, slope = self.along(symbols)
        stretch = ufl.sqrt(ufl.dot(direction + slope, direction + slope))
        # This is stretch − 1, written so that a tiny strain keeps its digits.
        strain = ufl.dot(2 * direction + slope, slope) / (1 + stretch)
        return elastic(strain, symbols) / self.span(symbols)

    def gauges(self, mesh: Mesh, members: Members) -> tuple[Floats, Floats]:
        return members.area[:, None], (members.area / mesh.sizes)[:, None]

    def fibres(self, strain: Floats) -> tuple[Floats, Floats]:
        return strain, np.broadcast_to(1.0, (len(strain), 1, 1))

    def resultants(self, mesh: Mesh, inside: CellState) -> dict[str, Floats]:
        swell = 1 + inside.cells.free_strain
        return {
            "stretch": swell * (1 + inside.strain[:, 0]),
            "force": inside.cells.area * inside.stress[:, 0] / swell,
        }

    def mode_shares(
        self, mesh: Mesh, inside: CellState, unknowns: Floats, mode: Floats, straining: Floats
    ) -> Floats:
        """The stiffness that a pushed bar takes away: −N/l times the square of its ends' swing."""
        push = (-self.resultants(mesh, inside)["force"]).clip(0)
        spans, change = mesh.spans(mesh.points + unknowns), mesh.spans(mode)
        lengths = np.linalg.norm(spans, axis=1)
        swing = (change**2).sum(axis=1) - ((spans * change).sum(axis=1) / lengths) ** 2
        return push / lengths * swing.clip(0)

    def findings(self, model: Structure, trace: PathRecord) -> Iterator[Finding]:
        """Members that are pushed past their Euler load, where a bar stays straight."""
        members, pushes = model.members, -np.stack([frame.force for frame in trace.frames])
        if not pushes.max() > 0:
            return
        rigidity = members.area * model.initial_moduli * force_per_stress_area(model.units)
        loads = rigidity * self.euler_strains(model.graph, members.area)
        factors = [model.stress_factors(members, frame.time) for frame in trace.frames]
        usage = pushes / loads / factors
        if len(rows := worst_first(usage.max(axis=0), 1.0)):
            cure = "" if model.forbids_buckling else ", or design with buckling = true"
            yield Finding(
                "buckling",
                Verdict.UNCHECKED,
                f"{model.are(rows)} pushed past the Euler load of a pinned {self.section.name} "
                f"bar, by a factor of up to {usage.max():.3g}{trace.on_the_way(usage[:, rows[0]])}"
                f". Thicken or shorten what buckles{cure}.",
                rows,
            )
