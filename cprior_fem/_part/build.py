"""A result as a thing to build: which member is of which material, and how large."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import NDArray

from .._core.arrays import Floats, Ints
from .._core.errors import InputError
from .._core.units import factor
from .._geometry.graph import Graph
from .._model.elements.line import Line
from .._model.model import Model
from .._model.part import JOINT_RADIUS
from .._model.sections import Rectangle, Tube
from .materials import Materials, materials_of

SIDES = 12  # of a joint's disc, and of a round strut


class Build:
    """Lengths are in mm. A plate has one `thickness`, so areas set its widths.

    Whichever plane a flat lattice was drawn in, its `nodes` have two coordinates, so that it lies
    on the bed. It is a plate unless it was solved with the bending stiffness of another section.
    """

    def __init__(self, model: Model, thickness: float | None = None) -> None:
        assert isinstance(model.element, Line)
        self.model, self.lattice, self.element = model, model.graph, model.element
        self.scale = scale = factor(model.units.length, "mm")
        self.nodes, self.area = scale * self.lattice.nodes, scale**2 * model.members.area
        self.lengths, section = scale * self.lattice.lengths, self.element.section
        #: The axis that a flat lattice has no extent in.
        self.normal = 2
        if self.lattice.dimension == 3 and len(flat := self.lattice.flat_axes) == 1:
            across = self.element.orientation
            if across is None or not np.delete(across, flat, axis=1).any():
                self.normal, self.nodes = flat[0], np.delete(self.nodes, flat, axis=1)
        self.is_flat, self.is_round = self.nodes.shape[1] == 2, isinstance(section, Tube)
        self.widths, self.depths = (scale * side for side in section.sides(model.members.area))
        is_even = not self.is_round and np.ptp(self.depths) <= 1e-4 * self.depths.max()
        is_free = not self.element.bends and type(section) is not Rectangle
        self.is_plate = self.is_flat and (is_free or is_even)
        if not self.is_plate and (model.part.flush or model.part.holes):
            raise InputError("only a flat part with a `thickness` has `flush` and `holes`.")
        if thickness and not self.is_flat:
            raise InputError("a 3D lattice has no thickness. Leave that out.")
        if thickness and not is_free and not (is_even and np.isclose(thickness, self.depths[0])):
            raise InputError(
                "the result was solved with its own sections, and would deform differently with "
                f"a thickness of {thickness:g} mm. Leave that out, or set lattice.thickness."
            )
        self.thickness = thickness or float(self.depths.max())
        if is_free and not thickness:
            self.thickness = float(np.sqrt(np.median(self.area)))
        if self.is_plate:
            self.widths, self.depths = self.area / self.thickness, 0 * self.area + self.thickness

    def check(self) -> None:
        """Raise if its holes or its flush edge cannot be made."""
        if self.hole_radii.any() or self.model.part.flush:
            _ = self.flush_region

    @cached_property
    def flush_region(self) -> shapely.Geometry | None:
        """What the lattice's boundary encloses, if the part is to end there."""
        if not self.model.part.flush:
            return None
        lines = shapely.linestrings(self.nodes[self.flat_graph.facets])
        inside = shapely.build_area(shapely.union_all(lines))
        middles = shapely.points(self.nodes[self.lattice.ends].mean(axis=1))
        if len(lost := np.flatnonzero(~shapely.dwithin(inside, middles, 1e-6 * self.lengths))):
            raise InputError(
                f"a flush edge would cut off {self.model.named(lost)}, since the lattice's "
                "boundary does not close around there. Close it with a member, give it as the "
                "table `lattice.boundary` of node_i,node_j with the inside on the left, or leave "
                "out `flush`."
            )
        return inside

    def widened(self, offset: float) -> Floats:
        """The areas of members that are wider by this length, in the problem's units."""
        factors = 1 + self.scale * offset / self.widths
        if len(rows := np.flatnonzero(factors <= 0)):
            raise InputError(
                f"a width_offset leaves nothing of {self.model.named(rows)}. Correct it."
            )
        return self.model.members.area * factors ** (1 if self.is_plate else 2)

    @property
    def in_space(self) -> Floats:
        """The nodes with three coordinates."""
        return np.pad(self.nodes, ((0, 0), (0, 3 - self.nodes.shape[1])))

    @property
    def axes(self) -> list[int]:
        """The lattice's axes that are the part's x, y and z."""
        return [axis for axis in range(3) if axis != self.normal] + [self.normal]

    def in_part(self, vectors: Floats) -> Floats:
        """From the lattice's axes to the part's, of which a plate has two."""
        padded = np.pad(vectors, ((0, 0), (0, 3 - vectors.shape[1])))
        return padded[:, self.axes[: 2 if self.is_plate else 3]]

    def from_part(self, vectors: Floats, dimension: int | None = None) -> Floats:
        """To the lattice's axes, or to as many as `dimension`."""
        padded = np.pad(vectors, ((0, 0), (0, 3 - vectors.shape[1])))
        return padded[:, np.argsort(self.axes)[: dimension or self.lattice.dimension]]

    def as_axial(self, values: Floats) -> Floats:
        """From a lattice's columns for rotations or moments to vectors in the part's axes."""
        padded = np.pad(values, ((0, 0), (3 - values.shape[1], 0)))
        return padded[:, self.axes] * np.linalg.det(np.eye(3)[self.axes])

    def from_axial(self, vectors: Floats) -> Floats:
        """The other way. Pins have no such columns."""
        count = len(self.model.freedoms) - self.lattice.dimension
        whole = self.from_part(vectors, 3) * np.linalg.det(np.eye(3)[self.axes])
        return whole[:, 3 - count :]

    @property
    def flat_graph(self) -> Graph:
        """The lattice of a flat part, in 2D."""
        is_2d = self.lattice.dimension == 2
        return self.lattice if is_2d else replace(self.lattice, nodes=self.nodes, known_facets=None)

    def at_joints[T: np.generic](self, values: NDArray[T]) -> NDArray[T]:
        """For each joint, the greatest value of the members that meet there."""
        greatest = np.zeros(len(self.nodes), values.dtype)
        np.maximum.at(greatest, self.lattice.ends, values[:, None])
        return greatest

    @cached_property
    def hole_radii(self) -> Floats:
        """Zero where there is no hole."""
        radii = np.zeros(len(self.nodes))
        for loading in (case.loading for case in self.model.cases):
            radii[loading.fastened] = self.scale * (self.model.part.holes or 0) / 2
        if len(rows := np.flatnonzero(radii[self.lattice.ends].sum(axis=1) > 0.7 * self.lengths)):
            raise InputError(f"the holes leave no room for {self.model.named(rows)}. Shrink them.")
        return radii

    @cached_property
    def joint_radii(self) -> Floats:
        """Of the disc or ball that is loaded, held and measured. Around a hole it is a ring."""
        widths = self.widths if self.is_plate else np.maximum(self.widths, self.depths)
        return JOINT_RADIUS * self.at_joints(widths) + self.hole_radii

    @cached_property
    def hub_radii(self) -> Floats:
        """A disc or ball at each joint covers the ends of the members that meet there."""
        if self.is_plate or self.is_round:
            return self.joint_radii
        return JOINT_RADIUS * self.at_joints(np.hypot(self.widths, self.depths))

    @cached_property
    def hub_materials(self) -> Ints:
        """The stiffest that meets at each joint."""
        return self.at_joints(self.materials.of)

    @cached_property
    def rounded_model(self) -> Model:
        """With each member made of its material, where graded members had to be rounded."""
        members, of = self.model.members, self.materials.of
        made = replace(
            members,
            parameters=self.materials.parameters[of],
            expansion=self.materials.expansion[of],
        )
        return replace(self.model, members=made) if self.materials.rounded else self.model

    @cached_property
    def materials(self) -> Materials:
        return materials_of(self.model)
