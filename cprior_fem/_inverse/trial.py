"""One evaluated design, with the derivatives that the optimisers ask of it."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
import scipy.sparse

from .._base.arrays import Floats
from .._fem.block import SolveBlock
from .._geometry.lattice import Lattice
from .continuation import Term
from .fields import Field, Scale
from .objectives import Residuals

_COLUMNS_AT_ONCE = 256


class Trial:
    """`observed` holds the matched nodes' deformed positions, term after term."""

    def __init__(
        self,
        lattice: Lattice,
        scale: Scale,
        field: Field,
        variables: Floats,
        terms: Sequence[Term],
        blocks: Mapping[int, SolveBlock],
    ) -> None:
        self.variables, self.terms, self.blocks = variables, terms, blocks
        self.field, self._variable, self._shape = field, scale.variable, lattice.nodes.shape
        self._slopes = scale.slopes(field.coordinates(variables))
        self._frames, self._dofs, positions = [], [], []
        for term in terms:
            states, rows = blocks[term.case].states, term.objective.rows
            frame = [state.load_factor for state in states].index(term.load_factor)
            positions.append((lattice.nodes[rows] + states[frame].displacement[rows]).ravel())
            self._frames.append(frame)
            self._dofs.append((rows[:, None] * self._shape[1] + range(self._shape[1])).ravel())
        self._ends = np.cumsum([len(dofs) for dofs in self._dofs])[:-1]
        self.observed: Floats = np.concatenate(positions)
        self.residuals = self.residuals_at(self.observed)
        self.objective = float(self.residuals[0] @ self.residuals[0])

    @property
    def stage(self) -> float:
        return max(term.load_factor for term in self.terms)

    def residuals_at(self, observed: Floats) -> Residuals:
        parts = [
            [np.sqrt(term.weight) * x for x in term.objective.residuals(y.reshape(-1, self._shape[1]))]
            for term, y in zip(self.terms, np.split(observed, self._ends), strict=True)
        ]
        residuals, slopes = zip(*parts, strict=True)
        if len(parts) == 1:
            return residuals[0], slopes[0]
        return np.concatenate(residuals), scipy.sparse.block_diag(slopes, format="csr")

    def push(self, change: Floats) -> Floats:
        """The change of `observed` with this change of the variables, to first order."""
        motions = (self.motion(t.case, f, change) for t, f in zip(self.terms, self._frames, strict=True))
        return np.concatenate([m.ravel()[dofs] for m, dofs in zip(motions, self._dofs, strict=True)])

    def motion(self, case: int, frame: int, change: Floats) -> Floats:
        members = self._slopes * self.field.push(self.variables, change)
        return self.blocks[case].push(frame, self._variable, members)

    def _pull_term(self, number: int, seeds: Floats) -> Floats:
        whole = np.zeros((np.prod(self._shape), seeds.shape[1]))
        whole[self._dofs[number]] = seeds
        block = self.blocks[self.terms[number].case]
        gradients = block.pull(self._frames[number], self._variable, whole)
        return self.field.pull(self.variables, self._slopes[:, None] * gradients)

    def pull(self, seed: Floats) -> Floats:
        """The gradient in the variables of seed · `observed`."""
        parts = enumerate(np.split(seed[:, None], self._ends))
        return np.sum([self._pull_term(number, part)[:, 0] for number, part in parts], axis=0)

    @cached_property
    def gradient(self) -> Floats:
        residuals, slopes = self.residuals
        return self.pull(2 * (slopes.T @ residuals))

    @cached_property
    def jacobian(self) -> Floats:
        """d`observed`/d`variables`, by one adjoint for each row, all on the kept factor."""
        rows = []
        for number, dofs in enumerate(self._dofs):
            for first in range(0, len(dofs), _COLUMNS_AT_ONCE):
                seeds = np.eye(len(dofs), min(_COLUMNS_AT_ONCE, len(dofs) - first), -first)
                rows.append(self._pull_term(number, seeds).T)
        return np.vstack(rows)
