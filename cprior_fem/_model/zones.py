"""Joint zones: how much of each member's length its joints take up, and make all but rigid.

Next to a joint, a member is overlapped by each neighbour for a length that follows from the
neighbour's width and their angle. That length counts as rigid in so far as the neighbour stiffens
it. What is left between the two zones is the member's *span*, as a share of its length.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse

from .._core.arrays import Floats, Ints
from .._geometry.graph import Graph
from .._geometry.slopes import angle_slopes, length_slopes
from .part import JOINT_RADIUS

# Fitted to solids of triangulated lattices and honeycombs: see benchmarks/as_built.py.
_REACH = 0.8  # of the neighbour's width, where the two are at right angles
_BRACING = 0.5  # the share of a crossing neighbour's stiffness that acts along the member
_MOST_TAKEN = 0.8
_STEP = 1e-5


@dataclass(frozen=True, eq=False)
class JointZones:
    graph: Graph
    clamped: Ints  # joints

    @cached_property
    def _pairs(self) -> tuple[Ints, Ints, Floats, Floats]:
        """Each end with each other member at its joint, and the sine and cosine between them."""
        ends, others = self.graph.meeting_ends
        cosines = (self.graph.away[ends] * self.graph.away[others]).sum(axis=1).clip(-1, 1)
        return ends, others // 2, np.sqrt(1 - cosines**2), cosines

    def _rigid(self, *given: Floats, turned: Floats | None = None) -> Floats:
        """For each pair, the fourth power of a rigid length. These add up, so the longest rules."""
        (width, modulus, beside, other), (sines, cosines) = given, self._pairs[2:]
        if turned is not None:
            sines, cosines = np.abs(np.sin(turned)), np.where(cosines > 0, 1.0, -1.0)
        contrast = other / modulus
        # The stiffer material has the room, and which that is does not matter where they are alike.
        stiffening = (1 + contrast**4) / (1 + contrast**3)
        stiffening += _BRACING * contrast * beside / width * sines
        reach = _REACH * beside / np.where(cosines > 0, sines.clip(0.5), 1)
        return (reach * (1 - 1 / stiffening)) ** 4

    def _arguments(self, widths: Floats, moduli: Floats) -> list[Floats]:
        ends, others = self._pairs[:2]
        return [each[rows] for rows in (ends // 2, others) for each in (widths, moduli)]

    def _by_supports(self, widths: Floats) -> Floats:
        return (
            np.isin(self.graph.ends, self.clamped) * JOINT_RADIUS * widths[:, None]
        ).ravel() ** 4

    def _zones(self, widths: Floats, moduli: Floats) -> tuple[Floats, Floats]:
        """The rigid length at each end, and how much of the most that can be taken is."""
        rigid = self._rigid(*self._arguments(widths, moduli))
        sums = np.bincount(self._pairs[0], rigid, 2 * len(widths)) + self._by_supports(widths)
        lengths = (sums + (1e-6 * self.graph.lengths.repeat(2)) ** 4) ** 0.25
        return lengths, np.tanh((lengths[::2] + lengths[1::2]) / self.graph.lengths / _MOST_TAKEN)

    def spans(self, widths: Floats, moduli: Floats) -> Floats:
        return 1 - _MOST_TAKEN * self._zones(widths, moduli)[1]

    def slopes(self, widths: Floats, moduli: Floats) -> list[scipy.sparse.csr_array]:
        """Of the spans, in the logarithms of the widths and of the moduli."""
        (lengths, taken), count = self._zones(widths, moduli), len(widths)
        per_sum = -((1 - taken**2) / self.graph.lengths).repeat(2) / (4 * lengths**3)
        given, (ends, others), parts = self._arguments(widths, moduli), self._pairs[:2], []
        for number, columns in enumerate([ends // 2] * 2 + [others] * 2):
            ahead, behind = (
                self._rigid(*given[:number], given[number] * np.exp(step), *given[number + 1 :])
                for step in (_STEP, -_STEP)
            )
            entries = per_sum[ends] * (ahead - behind) / (2 * _STEP), (ends // 2, columns)
            parts.append(scipy.sparse.csr_array(entries, (count, count)))
        held = (4 * per_sum * self._by_supports(widths)).reshape(-1, 2).sum(axis=1)
        return [parts[0] + parts[2] + scipy.sparse.diags_array(held), parts[1] + parts[3]]

    def position_slopes(self, widths: Floats, moduli: Floats) -> scipy.sparse.csr_array:
        """Of the spans, in the joints' positions."""
        graph, (lengths, taken) = self.graph, self._zones(widths, moduli)
        (ends, others), given = graph.meeting_ends, self._arguments(widths, moduli)
        angles = np.arctan2(*self._pairs[2:])
        ahead, behind = (self._rigid(*given, turned=angles + step) for step in (_STEP, -_STEP))
        per_sum = -((1 - taken**2) / graph.lengths).repeat(2) / (4 * lengths**3)
        entries = per_sum[ends] * (ahead - behind) / (2 * _STEP), (ends // 2, np.arange(len(ends)))
        by_angles = scipy.sparse.csr_array(entries, (len(widths), len(ends)))
        by_lengths = (1 - taken**2) * (lengths[::2] + lengths[1::2]) / graph.lengths**2
        turning, lengthening = angle_slopes(graph, ends, others), length_slopes(graph)
        return by_angles @ turning + scipy.sparse.diags_array(by_lengths) @ lengthening
