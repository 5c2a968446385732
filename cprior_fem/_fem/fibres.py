"""The adjoint's way into a law's own weights: through its stresses where it was read."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._base.arrays import Floats
from .._materials.laws import Response
from .linearisation import Linearisation
from .outputs import at_points, force_per_stress, reaction_slopes


@dataclass
class _Probe:
    """In place of a material, it finds the strains at which an element asks for the stress."""

    strains: list[Floats] = field(default_factory=list)

    def bind(self, parameters: Floats) -> Response:
        raise AssertionError("a probe has only a sensitivity")

    def sensitivity(self, strain: Floats, parameters: Floats) -> Floats:
        self.strains.append(strain)
        return np.tile(1.0 * (np.arange(3) == len(self.strains) - 1), (len(strain), 1))


class Fibres:
    """The `strains` at which the material's law was read, each with its `parameters`.

    Whatever else a law depends on acts through its stresses there.
    """

    def __init__(self, view: Linearisation) -> None:
        self._view, self._inside, probe = view, view.equilibrium.internals(view.state), _Probe()
        strain, parameters = at_points(self._inside)
        shares = view.equilibrium.model.element.law(probe).sensitivity(strain, parameters)
        self._shares = shares.reshape(len(strain), -1, 3)[..., : len(probe.strains)]
        self.strains: Floats = np.concatenate(probe.strains)
        self.parameters: Floats = np.tile(parameters, (len(probe.strains), 1))
        owners = view.state.mesh.owners.repeat(self._inside.strain.shape[1])
        self.members = np.tile(owners, len(probe.strains))

    def gradient(self, adjoint: Floats, seeds: Mapping[str, Floats]) -> Floats:
        """In those stresses, from the seeds on some outputs and the adjoint that they give."""
        view, cells = self._view, self._inside.cells
        mesh, partition = view.state.mesh, view.equilibrium.partition
        if "reaction" in seeds:
            adjoint = adjoint + reaction_slopes(view)[0].T @ seeds["reaction"].ravel()
        own = adjoint.reshape(mesh.shape)[mesh.cells[partition.cells]]
        slopes: Any = view.body.strain_slopes(None, np.arange(len(own)))
        virtual = np.einsum("c...d,cd->c...", slopes, own.reshape(len(own), slopes.shape[-1]))
        sizes = force_per_stress(view, self._inside)
        graph = view.equilibrium.model.graph_of(view.state.members)
        volumes = cells.span * (graph.lengths / mesh.splits)[mesh.owners] * (1 + cells.free_strain)
        found = partition.whole_cells(virtual).reshape(sizes.shape) * sizes[..., :1]
        found *= volumes[:, None, None]
        if "force" in seeds:
            found += sizes * (seeds["force"] / mesh.splits)[mesh.owners, None, None]
        return np.einsum("pk,pkf->fp", found.reshape(len(self._shares), -1), self._shares).ravel()
