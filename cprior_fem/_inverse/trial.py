"""One evaluated design, with the derivatives that the optimisers ask of it."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import scipy.sparse

from .._base.arrays import Floats
from .._fem.block import SolveBlock
from .._geometry.lattice import Lattice
from .fields import Field
from .measures import Term, View
from .objectives import Residuals
from .space import Space

_DENSE_ENTRIES = 6_000_000  # a Jacobian with more is never formed
_DENSE_ROWS = 1500


class Trial:
    """`observed` holds what the terms read off the equilibria, one term after another."""

    def __init__(
        self,
        lattice: Lattice,
        space: Space,
        field: Field,
        variables: Floats,
        terms: Sequence[Term],
        blocks: Sequence[SolveBlock],
    ) -> None:
        self.space, self.field, self.variables = space, field, variables
        self.terms, self.blocks = terms, blocks
        self.stage = max(block.states[-1].load_factor for block in blocks)
        self._slopes = space.slopes(field.coordinates(variables))
        self._frames: dict[tuple[int, int], list[int]] = {}  # the terms that share a state
        self.observations = []
        for number, term in enumerate(terms):
            block = blocks[term.case]
            frame = [state.load_factor for state in block.states].index(term.load_factor)
            self._frames.setdefault((term.case, frame), []).append(number)
            self.observations.append(term.measure.observe(View(lattice, block, frame)))
        ends = np.cumsum([0, *(len(each.values) for each in self.observations)])
        self._rows = [slice(a, b) for a, b in zip(ends, ends[1:], strict=False)]
        self.observed: Floats = np.concatenate([each.values for each in self.observations])
        parts = self._parts(self.observed)
        self.residuals = _joined(parts)
        #: Each term's share of the objective.
        self.shares = [float(part[0] @ part[0]) for part in parts]
        self.objective = sum(self.shares)
        #: The objective without the penalties.
        self.distance = sum(s for s, t in zip(self.shares, terms, strict=True) if not t.is_penalty)
        self.excess = max(each.excess for each in self.observations)

    def _parts(self, observed: Floats) -> list[Residuals]:
        parts = []
        for term, each, rows in zip(self.terms, self.observations, self._rows, strict=True):
            residuals, slopes = each.residuals(observed[rows])
            parts.append((term.weight**0.5 * residuals, term.weight**0.5 * slopes))
        return parts

    def residuals_at(self, observed: Floats) -> Residuals:
        return _joined(self._parts(observed))

    def _changes(self, change: Floats) -> list[Floats]:
        parts = self.space.split(self.field.push(self.variables, change))
        return [np.einsum("ijk,ik->ij", s, p) for s, p in zip(self._slopes, parts, strict=True)]

    def motion(self, case: int, frame: int, change: Floats) -> Floats:
        """The change of a displacement with this change of the variables, to first order."""
        return self.blocks[case].push(frame, self._changes(change))

    def push(self, change: Floats) -> Floats:
        """The change of `observed`."""
        changes, result = self._changes(change), np.zeros_like(self.observed)
        by_name = dict(zip(self.space.variables, changes, strict=True))
        for (case, frame), numbers in self._frames.items():
            motion = self.blocks[case].push(frame, changes).ravel()
            for number in numbers:
                each = self.observations[number]
                direct = sum(m @ by_name[name].ravel() for name, m in each.by_variable.items())
                result[self._rows[number]] = each.by_motion @ motion + direct
        return result

    def _pull_frame(self, case: int, frame: int, seeds: Floats) -> Floats:
        """For the columns of `seeds`, through the terms that read this state."""
        parts = [(self.observations[n], seeds[self._rows[n]]) for n in self._frames[case, frame]]
        loads = sum(each.by_motion.T @ seed for each, seed in parts)
        gradients = self.blocks[case].pull(frame, np.asarray(loads))
        for name, gradient in zip(self.space.variables, gradients, strict=True):
            for each, seed in parts:
                if name in each.by_variable:
                    gradient += (each.by_variable[name].T @ seed).reshape(gradient.shape)
        chained = [np.einsum("ijk,ijc->ikc", *p) for p in zip(self._slopes, gradients, strict=True)]
        return self.field.pull(self.variables, np.hstack(chained).reshape(-1, seeds.shape[1]))

    def pull(self, seed: Floats) -> Floats:
        """The gradient in the variables of seed · `observed`."""
        return np.sum([self._pull_frame(*key, seed[:, None])[:, 0] for key in self._frames], axis=0)

    @cached_property
    def gradient(self) -> Floats:
        residuals, slopes = self.residuals
        return self.pull(2 * (slopes.T @ residuals))

    @property
    def is_small(self) -> bool:
        columns = max(len(self.variables), len(self._slopes[0]))
        return len(self.observed) <= min(_DENSE_ROWS, _DENSE_ENTRIES / columns)

    @cached_property
    def jacobian(self) -> Floats:
        """d`observed`/d`variables`, by one adjoint for each row, all on the kept factor."""
        count = len(self.observed)
        jacobian = np.zeros((count, len(self.variables)))
        for key, numbers in self._frames.items():
            rows = np.concatenate([np.arange(count)[self._rows[number]] for number in numbers])
            if len(rows):
                jacobian[rows] = self._pull_frame(*key, np.eye(count)[:, rows]).T
        return jacobian

    @cached_property
    def influence(self) -> Floats:
        """For each variable, the squared change of the residuals with it."""
        slopes = self.residuals[1]
        if self.is_small:
            return np.einsum("ij,ij->j", self.jacobian, (slopes.T @ slopes) @ self.jacobian)
        probes = np.random.default_rng(0).choice([-1.0, 1.0], (24, slopes.shape[0]))
        return np.mean([self.pull(slopes.T @ probe) ** 2 for probe in probes], axis=0)


def _joined(parts: Sequence[Residuals]) -> Residuals:
    residuals, slopes = zip(*(part for part in parts if len(part[0])), strict=True)
    if len(slopes) == 1:
        return residuals[0], slopes[0]
    return np.concatenate(residuals), scipy.sparse.block_diag(slopes, format="csr")
