"""Measuring the part as built, and a lattice that is corrected towards it."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse

from .._base.arrays import Floats, Ints
from .._model.built import Joints
from .._model.readings import Measure, Observation, Reading, View


@dataclass(frozen=True)
class Corrected:
    """A measure that reads the lattice's joints with a constant added."""

    measure: Measure
    correction: Joints

    def observe(self, view: View) -> Observation:
        return self.measure.observe(_Shifted(view.nodes, self.correction, view))


@dataclass(frozen=True)
class _Shifted:
    """Without a view of a lattice, the joints are all that there is."""

    nodes: Floats
    joints: Joints
    view: View | None = None

    def _plus(self, reading: Reading | None, values: Floats) -> Reading:
        if reading is None:
            return Reading(values, scipy.sparse.csr_array((len(values), 0)))
        return replace(reading, values=reading.values + values)

    def displacements(self, joints: Ints) -> Reading:
        reading = self.view.displacements(joints) if self.view else None
        return self._plus(reading, self.joints.displacement[joints].ravel())

    def reaction(self, weights: Floats) -> Reading:
        reading = self.view.reaction(weights) if self.view else None
        return self._plus(reading, np.array([np.vdot(weights, self.joints.reaction)]))

    def effort(self, number: int) -> Reading:
        reading = self.view.effort(number) if self.view else None
        return self._plus(reading, self.joints.efforts[number, :2])


def view_of(nodes: Floats, joints: Joints, lattice: View | None = None) -> View:
    """Of these joints, or of a lattice with them added."""
    return _Shifted(nodes, joints, lattice)
