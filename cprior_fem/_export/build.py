"""A result as a thing to build: which member is of which material, and how large."""

import itertools
import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._base.arrays import Floats, Ints
from .._base.errors import InputError, listing
from .._base.progress import log
from .._base.units import factor
from .._model.elements.line import Line
from .._model.model import Model
from .._model.sections import Rectangle, Tube
from .._output.colours import colours_of

_MOST_MATERIALS = 32
_BINS = 8
_HUB = 0.55  # a joint's radius, over the breadth of its widest member


@dataclass(frozen=True)
class Materials:
    """From soft to stiff. `of` is each member's place among them."""

    names: list[str]
    of: Ints
    colours: list[str]

    @property
    def plain_names(self) -> list[str]:
        """Fit for a file or a layer, and still distinct."""
        distinct: dict[str, str] = {}  # by lower case, as some file systems and DXF see them
        for name in self.names:
            plain = re.sub(r"[^\w.+-]+", "_", name).strip("._") or "material"
            plain = plain.encode()[:100].decode(errors="ignore")
            choices = itertools.chain([plain], (f"{plain}_{n}" for n in itertools.count(2)))
            free = next(each for each in choices if each.lower() not in distinct)
            distinct[free.lower()] = free
        return list(distinct.values())


class Build:
    """Lengths are in mm. A plate has one `thickness`, so areas set its widths.

    Whichever plane a flat lattice was drawn in, its `nodes` have two coordinates, so that it lies
    on the bed. It is a plate unless it was solved with the bending stiffness of another section.
    """

    def __init__(self, model: Model, thickness: float | None) -> None:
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
        is_even = not self.is_round and np.ptp(self.depths) <= 1e-9 * self.depths.max()
        is_free = not self.element.bends and type(section) is not Rectangle
        self.is_plate = self.is_flat and (is_free or is_even)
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

    @cached_property
    def hub_radii(self) -> Floats:
        """A disc or ball at each joint covers the ends of the members that meet there."""
        breadths = self.widths
        if not self.is_plate and not self.is_round:
            breadths = np.hypot(self.widths, self.depths)
        widest = np.zeros(len(self.nodes))
        np.maximum.at(widest, self.lattice.ends, breadths[:, None])
        return _HUB * widest

    @cached_property
    def materials(self) -> Materials:
        model, members, library = self.model, self.model.members, self.model.library
        graded = False
        if library:
            keys = library.space.nearest(members.parameters)[:, None].astype(float)
            graded = not library.is_measured(members.parameters).all()
        else:
            keys, graded = _binned(np.log(members.parameters))
        if np.ptp(members.expansion) and model.temperature_change:
            expansions, also = _binned(members.expansion[:, None])
            keys, graded = np.hstack([keys, expansions]), graded or also
        kinds, of = np.unique(keys, axis=0, return_inverse=True)
        names = [
            library.names[int(k[0])] if library else f"modulus {np.exp(k[0]):.5g}" for k in kinds
        ]
        if kinds.shape[1] > 1:
            names = [f"{name} expansion {k[1]:.5g}" for name, k in zip(names, kinds, strict=True)]
        if graded:
            log.warning(
                f"warning: the members are graded, and are rounded here to {len(names)} "
                f"material{'s' * (len(names) > 1)}. The part will not deform as the result does. "
                "Design with a `catalogue` for one that will."
            )
        order = np.argsort(np.bincount(of, model.initial_moduli) / np.bincount(of), kind="stable")
        ranked = [names[place] for place in order]
        return Materials(ranked, np.argsort(order)[of], colours_of(ranked, library))

    def misfits(self, min_width: float | None, bed: tuple[float, ...] | None) -> list[str]:
        """What a printer with these limits cannot make."""
        found, ids = [], self.lattice.member_ids
        thinnest = np.minimum(self.widths, self.depths)
        if isinstance(tube := self.element.section, Tube) and tube.size and not self.is_plate:
            thinnest = thinnest * (1 - tube.size) / 2
        if min_width and len(thin := ids[thinnest < min_width * (1 - 1e-9)]):
            found.append(
                f"{len(thin)} of the members ({listing(thin)}) would be thinner than the printer's "
                f"{min_width:g} mm, down to {thinnest.min():.3g} mm. Raise their area"
                + (", or change the thickness." if self.is_plate else ".")
            )
        if bed:
            reach = self.hub_radii[:, None]
            box = (self.nodes + reach).max(axis=0) - (self.nodes - reach).min(axis=0)
            size = [*box, self.thickness][:3]
            footprint = (np.sort(size[:2]) > np.sort(bed[:2])).any()
            if footprint or (len(bed) > 2 and size[2] > bed[2]):
                part, room = (" × ".join(f"{side:.4g}" for side in each) for each in (size, bed))
                found.append(f"the part is {part} mm, and does not fit the bed of {room} mm.")
        return found


def _binned(column: Floats) -> tuple[Floats, bool]:
    if len(np.unique(column)) <= _MOST_MATERIALS:
        return column, False
    step = np.ptp(column) / _BINS
    return column.min() + step * (((column - column.min()) // step).clip(max=_BINS - 1) + 0.5), True
