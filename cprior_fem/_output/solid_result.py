"""What solving or designing a solid hands back, and its files."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from .. import __version__
from .._base.arrays import Floats
from .._base.files import PathLike
from .._base.parallel import on_root
from .._base.tables import csv_text
from .._problem.solid import CellProblem
from . import folder, pictures
from .encoding import history_csv, nodes_csv, summary_json, vtu_bytes
from .result import FORMAT


@dataclass(frozen=True, eq=False)
class SolidResult:
    """`displacement` has a row for each node. `code` and F, `gradient`, have one for each cell."""

    summary: Mapping[str, Any]
    history: Sequence[Mapping[str, Any]] = field(repr=False)
    displacement: Floats = field(repr=False)
    code: Floats = field(repr=False)
    gradient: Floats = field(repr=False)
    _problem: CellProblem = field(repr=False)

    @property
    def status(self) -> str:
        return str(self.summary["status"])

    @property
    def stable(self) -> bool:
        return bool(self.summary["stable"])

    @property
    def warnings(self) -> list[dict[str, Any]]:
        return list(self.summary["warnings"])

    def save(self, out: PathLike) -> Path:
        """Write the tables, the prior, a picture and a file for ParaView. Gives the picture."""
        on_root(lambda: folder.write_all(Path(out), self._files()))
        return Path(out) / "solid.png"

    def _files(self) -> dict[str, bytes]:
        problem, lattice = self._problem, self._problem.lattice
        corners = lattice.node_ids[problem._elements].T
        cells = {f"node_{letter}": ids for letter, ids in zip("ijkl", corners, strict=False)}
        stress = problem._solid._derivative(self.gradient, self.code, "F")
        in_cells = {"code": self.code, "stress": stress.reshape(len(stress), -1)}
        stamp = {"format": FORMAT, "version": __version__, "units": vars(problem.units)}
        return {
            "nodes.csv": nodes_csv(lattice, self.displacement),
            "cells.csv": csv_text(
                {"id": problem._element_ids, **cells, "code": self.code}
            ).encode(),
            "history.csv": history_csv(self.history),
            "material.prior": problem._solid._to_bytes(),
            "result.vtu": vtu_bytes(problem, self.displacement, in_cells),
            "solid.png": pictures.png(self._figure()),
            "summary.json": summary_json(stamp | dict(self.summary)),
        }

    def _figure(self) -> Figure:
        problem, nodes = self._problem, self._problem.lattice.nodes
        figure, ((before, after),) = pictures.panels(problem, 2, [nodes, nodes + self.displacement])
        faces, codes, kind = problem._elements, self.code, PolyCollection
        if problem.lattice.dimension == 3:  # the skin, in the mean code at its corners
            means = np.bincount(faces.ravel(), codes.repeat(4)) / np.bincount(faces.ravel())
            faces, kind = problem.lattice._facets, Poly3DCollection
            codes = means[faces].mean(axis=1)
        for axes, points, title in (
            (before, nodes, "at rest"),
            (after, nodes + self.displacement, "under load"),
        ):
            shaded = kind(list(points[faces]), array=codes, clim=problem._solid.code_range)
            axes.add_collection(shaded, autolim=False)
            pictures.draw_target(axes, problem._goals[0])
            axes.set_title(title)
        pictures.draw_conditions(before, problem, problem._loadings[0])
        figure.colorbar(shaded, ax=[before, after], label="code", shrink=0.75)
        return figure
