"""What solving or designing a solid hands back, and its files."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from .._core.arrays import Floats
from .._core.parallel import on_root
from .._core.units import force_per_stress_area
from .._io.files import PathLike
from .._io.tables import csv_text
from .._materials.solid_prior import SolidPrior
from .._model.solution import Solution
from . import folder, pictures, tables
from .encoding import history_csv, summary_json, vtu_bytes
from .summary import summary_of


@dataclass(frozen=True, eq=False)
class SolidResult:
    """What `solids.solve` and `solids.design` return.

    Attributes
    ----------
    displacement
        A row for each node, in the problem's unit of length.
    code, gradient
        The code and the deformation gradient F of each cell.
    summary, history
        What summary.json and history.csv hold.
    """

    summary: Mapping[str, Any]
    history: Sequence[Mapping[str, Any]] = field(repr=False)
    displacement: Floats = field(repr=False)
    code: Floats = field(repr=False)
    gradient: Floats = field(repr=False)
    _prior: SolidPrior = field(repr=False)
    _solution: Solution = field(repr=False)

    @property
    def status(self) -> str:
        return str(self.summary["status"])

    @property
    def verdict(self) -> str:
        return str(self.summary["verdict"])

    @property
    def stable(self) -> bool:
        return bool(self.summary["stable"])

    @property
    def warnings(self) -> list[dict[str, Any]]:
        return list(self.summary["warnings"])

    def save(self, out: PathLike, *, replace: bool = False) -> Path:
        """Write the tables, the prior, a picture and a file for ParaView, and return the picture's
        path.

        Parameters
        ----------
        out
            The folder, which is made if need be.
        replace
            Whether it may replace a finished design in the folder. By default, only a design that
            is no worse may.
        """
        on_root(lambda: folder.write_all(Path(out), self._files(), replace=replace))
        return Path(out) / "solid.png"

    def _files(self) -> dict[str, bytes]:
        model, (solved,) = self._solution.model, self._solution.cases
        graph, corners = model.graph, model.graph.node_ids[model.cells].T
        cells = {f"node_{letter}": ids for letter, ids in zip("ijkl", corners, strict=False)}
        stress = solved.last.resultants["stress"] / force_per_stress_area(model.units)
        in_cells = {"id": model.ids, "code": self.code, "stress": stress.reshape(len(stress), -1)}
        at_nodes = {"id": graph.node_ids, "displacement": self.displacement}
        columns = {
            "nodes.csv": tables.node_columns(graph, solved.last),
            "cells.csv": {"id": model.ids, **cells, "code": self.code},
            "reactions.csv": tables.reaction_columns(solved),
        }
        return {name: csv_text(each).encode() for name, each in columns.items()} | {
            "history.csv": history_csv(self.history),
            "material.prior": self._prior._to_bytes(),
            "result.vtu": vtu_bytes(graph.nodes, model.cells, at_nodes, in_cells),
            "solid.png": pictures.png(self._figure()),
            "summary.json": summary_json(self.summary),
        }

    def _figure(self) -> Figure:
        model, nodes = self._solution.model, self._solution.model.graph.nodes
        figure, ((before, after),) = pictures.panels(model, 2, [nodes, nodes + self.displacement])
        faces, codes, kind = model.cells, self.code, PolyCollection
        if model.graph.dimension == 3:  # the skin, in the mean code at its corners
            means = np.bincount(faces.ravel(), codes.repeat(4)) / np.bincount(faces.ravel())
            faces, kind = model.graph.facets, Poly3DCollection
            codes = means[faces].mean(axis=1)
        for axes, points, title in (
            (before, nodes, "at rest"),
            (after, nodes + self.displacement, "under load"),
        ):
            shaded = kind(list(points[faces]), array=codes, clim=self._prior.code_range)
            axes.add_collection(shaded, autolim=False)
            pictures.draw_target(axes, model.cases[0].goal)
            axes.set_title(title)
        pictures.draw_supports_and_loads(before, model, model.cases[0].loading)
        figure.colorbar(shaded, ax=[before, after], label="code", shrink=0.75)
        return figure


def solid_result_of(prior: SolidPrior, solution: Solution) -> SolidResult:
    last, codes = solution.cases[0].last, solution.model.members.parameters[:, 0]
    state = last.displacement, codes, last.resultants["gradient"]
    return SolidResult(summary_of(solution), solution.history, *state, prior, solution)
