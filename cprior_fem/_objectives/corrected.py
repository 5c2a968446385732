"""Measuring the part as built, and a lattice that is corrected towards it."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse

from .._core.arrays import Floats, Ints
from .._model.built import JointResults
from .._model.readings import JointView, Measure, Observation, Reading


@dataclass(frozen=True)
class Corrected:
    """A measure that reads the lattice's joints with a constant added."""

    measure: Measure
    correction: JointResults

    def observe(self, view: JointView) -> Observation:
        return self.measure.observe(_Shifted(view.nodes, self.correction, view))


@dataclass(frozen=True)
class _Shifted:
    """Without a view of a lattice, the joints are all that there is."""

    nodes: Floats
    joints: JointResults
    view: JointView | None = None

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

    def constraint_force(self, number: int) -> Reading:
        reading = self.view.constraint_force(number) if self.view else None
        return self._plus(reading, self.joints.constraint_forces[number, :2])


def view_of(nodes: Floats, joints: JointResults, lattice: JointView | None = None) -> JointView:
    """Of these joints, or of a lattice with them added."""
    return _Shifted(nodes, joints, lattice)
