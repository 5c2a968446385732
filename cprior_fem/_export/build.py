"""A result as a thing to build: which member is of which material, and how large."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._base.arrays import Floats, Ints
from .._base.errors import listing
from .._base.progress import log
from .._base.units import factor
from .._output.colours import palette
from .._problem.model import Problem
from .._verdict.checks import initial_moduli

_MOST_MATERIALS = 32
_BINS = 8


@dataclass(frozen=True)
class Materials:
    """From soft to stiff. `of` is each member's place among them."""

    names: list[str]
    of: Ints

    @property
    def colours(self) -> list[str]:
        return palette(len(self.names), distinct=True)

    @property
    def plain_names(self) -> list[str]:
        """Fit for a file or a layer, and still distinct."""
        plain = [
            re.sub(r"[^\w.+-]+", "_", name).strip("._")[:80] or "material" for name in self.names
        ]
        lower = [name.lower() for name in plain]
        return [f"{p}_{n}" if lower.count(p.lower()) > 1 else p for n, p in enumerate(plain, 1)]


class Build:
    """Lengths are in mm. A 2D lattice is a plate of one `thickness`, so areas set its widths."""

    def __init__(self, problem: Problem, thickness: float | None) -> None:
        self.problem, self.lattice = problem, problem.lattice
        scale = factor(problem.units.length, "mm")
        self.nodes, self.area = scale * self.lattice.nodes, scale**2 * self.lattice.area
        self.lengths = scale * self.lattice.lengths
        self.thickness = thickness or float(np.sqrt(np.median(self.area)))
        self.is_flat, self.is_round = self.lattice.dimension == 2, problem.section == "round"
        self.widths: Floats = np.sqrt(self.area * (4 / np.pi if self.is_round else 1))
        if self.is_flat:
            self.widths = self.area / self.thickness

    @cached_property
    def materials(self) -> Materials:
        problem, members, prior = self.problem, self.problem._members, self.problem._prior
        graded = False
        if prior:
            keys = prior._space.nearest(members.parameters)[:, None].astype(float)
            graded = bool((prior._codes[keys[:, 0].astype(int)] != members.parameters).any())
        else:
            keys, graded = _binned(np.log(members.parameters))
        if np.ptp(members.expansion):
            expansions, also = _binned(members.expansion[:, None])
            keys, graded = np.hstack([keys, expansions]), graded or also
        kinds, of = np.unique(keys, axis=0, return_inverse=True)
        names = [prior.names[int(k[0])] if prior else f"modulus {np.exp(k[0]):.5g}" for k in kinds]
        if kinds.shape[1] > 1:
            names = [f"{name} expansion {k[1]:.5g}" for name, k in zip(names, kinds, strict=True)]
        if graded:
            log.warning(
                f"warning: the design is graded, so its members are grouped into the {len(names)} "
                "nearest materials. That part has not been checked, and will miss the shape. "
                "Design with a `catalogue` for one that has."
            )
        order = np.argsort(
            np.bincount(of, initial_moduli(problem)) / np.bincount(of), kind="stable"
        )
        return Materials([names[place] for place in order], np.argsort(order)[of])

    def misfits(self, min_width: float | None, bed: tuple[float, ...] | None) -> list[str]:
        """What a printer with these limits cannot make."""
        found, ids = [], self.lattice.member_ids
        thinnest = np.minimum(self.widths, self.thickness) if self.is_flat else self.widths
        if min_width and len(thin := ids[thinnest < min_width * (1 - 1e-9)]):
            found.append(
                f"{len(thin)} members ({listing(thin)}) are thinner than the printer's "
                f"{min_width:g} mm, down to {thinnest.min():.3g} mm. Raise their area."
            )
        if bed:
            size = [*(np.ptp(self.nodes, axis=0) + self.widths.max()), self.thickness][:3]
            footprint = (np.sort(size[:2]) > np.sort(bed[:2])).any()
            if footprint or (len(bed) > 2 and size[2] > bed[2]):
                part, room = (" × ".join(f"{side:.4g}" for side in box) for box in (size, bed))
                found.append(f"the part is {part} mm, and does not fit the bed of {room} mm.")
        return found


def _binned(column: Floats) -> tuple[Floats, bool]:
    if len(np.unique(column)) <= _MOST_MATERIALS:
        return column, False
    step = np.ptp(column) / _BINS
    return column.min() + step * (((column - column.min()) // step).clip(max=_BINS - 1) + 0.5), True
