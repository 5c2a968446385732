"""Coulomb friction with lagged normal forces, and a smooth change from stick to slip.

It follows Li et al. (2020). With the slip s and the stick length ε, a contact with the normal force
N resists by μ N f(|s| / ε), where f(y) = 2 y − y² up to y = 1, and 1 beyond.
"""

import numpy as np
import scipy.sparse

from .._core.arrays import Bools, Floats
from .._model.friction import Friction
from .._model.loads.gap_constraints import Matrix, across, blocks
from .partition import Partition
from .terms import ContactTerm


class FrictionTerm(ContactTerm):
    def __init__(self, coefficient: float, partition: Partition, fixed: Bools) -> None:
        super().__init__(partition, fixed)
        self._coefficient = coefficient
        self.friction: Friction | None = None

    @property
    def is_active(self) -> bool:
        return self.friction is not None and len(self.friction.contacts.forces) > 0

    def set_up(self, friction: Friction | None) -> None:
        self.friction, mesh = friction, self._partition.whole
        if friction and self.is_active:
            contacts, picks = (
                friction.contacts,
                scipy.sparse.eye_array(mesh.dimension, mesh.shape[1]),
            )
            self._tangential = across(contacts.normals)
            self._to_slip = blocks(self._tangential) @ scipy.sparse.kron(contacts.weights, picks)
            self._travels = np.einsum("nij,nj->ni", self._tangential, contacts.travels)

    def evaluate(self, unknowns: Floats, load_factor: float) -> None:
        if not (self.is_active and (friction := self.friction)):
            return
        slip = (self._to_slip @ (unknowns - friction.start.ravel())).reshape(self._travels.shape)
        slip -= (load_factor - friction.start_load_factor) * self._travels
        length, stick = np.linalg.norm(slip, axis=1), friction.stick_length
        limit, share = self._coefficient * friction.contacts.forces, (length / stick).clip(max=1)
        secant = limit * (2 - share) / np.maximum(length, stick)
        ways = slip / length.clip(1e-300)[:, None]
        softening = 2 * limit * (1 - share) / stick - secant
        self._forces = secant[:, None] * slip
        self._stiffness = secant[:, None, None] * self._tangential
        self._stiffness += softening[:, None, None] * ways[:, :, None] * ways[:, None]

    def residual(self) -> Floats:
        if not self.is_active:
            return np.zeros(len(self._fixed))
        return self._forces.ravel() @ self._to_slip

    def tangent(self) -> Matrix:
        return self._to_slip.T @ blocks(self._stiffness) @ self._to_slip

    def add_size_slope(self, vector: Floats) -> None:
        if self.is_active:
            self._add(vector, -(blocks(self._stiffness) @ self._travels.ravel()) @ self._to_slip)

    def resultant_on(self, obstacle: int) -> Floats | float:
        """The friction on the gap constraint of this number."""
        if not (self.is_active and self.friction):
            return 0.0
        return self._forces[self.friction.contacts.obstacles == obstacle].sum(axis=0)
