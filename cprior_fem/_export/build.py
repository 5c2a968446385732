"""A result as a thing to build: which member is of which material, and how large."""

import itertools
import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._base.arrays import Floats, Ints
from .._base.errors import listing
from .._base.progress import log
from .._base.units import factor
from .._output.colours import colours_of
from .._problem.model import Problem
from .._verdict.checks import initial_moduli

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
    """Lengths are in mm. A flat lattice is a plate of one `thickness`, so areas set its widths.

    Whichever plane it was drawn in, its `nodes` have two coordinates, so that it lies on the bed.
    """

    def __init__(self, problem: Problem, thickness: float | None) -> None:
        self.problem, self.lattice = problem, problem.lattice
        self.scale = scale = factor(problem.units.length, "mm")
        self.nodes, self.area = scale * self.lattice.nodes, scale**2 * self.lattice.area
        self.lengths = scale * self.lattice.lengths
        self.thickness = thickness or float(np.sqrt(np.median(self.area)))
        #: The axis that a flat lattice has no extent in.
        self.normal = 2
        if self.lattice.dimension == 3 and len(flat := self.lattice._flat_axes) == 1:
            self.normal, self.nodes = flat[0], np.delete(self.nodes, flat, axis=1)
        self.is_flat, self.is_round = self.nodes.shape[1] == 2, problem.section == "round"
        self.widths: Floats = np.sqrt(self.area * (4 / np.pi if self.is_round else 1))
        if self.is_flat:
            self.widths = self.area / self.thickness

    @cached_property
    def hub_radii(self) -> Floats:
        """A disc or ball at each joint covers the ends of the members that meet there."""
        widest = np.zeros(len(self.nodes))
        np.maximum.at(widest, self.lattice.ends, self.widths[:, None])
        return _HUB * widest * (1 if self.is_flat or self.is_round else np.sqrt(2))

    @cached_property
    def materials(self) -> Materials:
        problem, members, prior = self.problem, self.problem._members, self.problem._prior
        graded = False
        if prior:
            keys = prior._space.nearest(members.parameters)[:, None].astype(float)
            graded = bool((prior._codes[keys[:, 0].astype(int)] != members.parameters).any())
        else:
            keys, graded = _binned(np.log(members.parameters))
        if np.ptp(members.expansion) and problem.temperature_change:
            expansions, also = _binned(members.expansion[:, None])
            keys, graded = np.hstack([keys, expansions]), graded or also
        kinds, of = np.unique(keys, axis=0, return_inverse=True)
        names = [prior.names[int(k[0])] if prior else f"modulus {np.exp(k[0]):.5g}" for k in kinds]
        if kinds.shape[1] > 1:
            names = [f"{name} expansion {k[1]:.5g}" for name, k in zip(names, kinds, strict=True)]
        if graded:
            log.warning(
                f"warning: the members are graded, and are rounded here to {len(names)} "
                f"material{'s' * (len(names) > 1)}. The part will not deform as the result does. "
                "Design with a `catalogue` for one that will."
            )
        order = np.argsort(
            np.bincount(of, initial_moduli(problem)) / np.bincount(of), kind="stable"
        )
        ranked = [names[place] for place in order]
        return Materials(ranked, np.argsort(order)[of], colours_of(ranked, prior))

    def misfits(self, min_width: float | None, bed: tuple[float, ...] | None) -> list[str]:
        """What a printer with these limits cannot make."""
        found, ids = [], self.lattice.member_ids
        thinnest = np.minimum(self.widths, self.thickness) if self.is_flat else self.widths
        if min_width and len(thin := ids[thinnest < min_width * (1 - 1e-9)]):
            found.append(
                f"{len(thin)} of the members ({listing(thin)}) would be thinner than the printer's "
                f"{min_width:g} mm, down to {thinnest.min():.3g} mm. Raise their area"
                + (", or change the thickness." if self.is_flat else ".")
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
