"""One evaluated design, with the derivatives that the optimisers ask of it.

They all come from one pyadjoint tape: variables → members' values → load steps → what is observed.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
import scipy.sparse

from .._adjoint.block import ArrayBlock, Seeds, record
from .._adjoint.linearisation import Linearisation
from .._adjoint.outputs import outputs_of
from .._adjoint.path_tape import Tape, record_steps
from .._adjoint.taped_array import Array
from .._core.arrays import Floats
from .._model.readings import Reading, Residuals
from .._objectives.requirements import WorkBound, penalty
from .criteria import Criteria
from .fields import Field
from .space import DesignSpace

_DENSE_ENTRIES = 6_000_000  # a Jacobian with more is never formed
_DENSE_ROWS = 1500

type Views = Sequence[Mapping[float, Linearisation]]  # for each case, by time


class FieldBlock(ArrayBlock):
    """From an optimiser's variables to the members' values."""

    def __init__(self, space: DesignSpace, field: Field, variables: Floats) -> None:
        super().__init__()
        self._field, self._slopes = field, space.slopes(field.coordinates(variables))

    def vjp(self, inputs: Sequence[Floats], seeds: Seeds) -> Seeds:
        parts = [
            e.T @ seed for e, seed in zip(self._slopes, seeds, strict=True) if seed is not None
        ]
        return [self._field.vjp(inputs[0], sum(parts[1:], parts[0])) if parts else None]

    def jvp(self, inputs: Sequence[Floats], changes: Sequence[Floats]) -> Sequence[Floats]:
        coordinates = self._field.jvp(inputs[0], changes[0])
        return [slope @ coordinates for slope in self._slopes]


def _stacked(first: Residuals, second: Residuals) -> Residuals:
    if not len(second[0]):
        return first
    return np.append(first[0], second[0]), scipy.sparse.vstack([first[1], second[1]], "csr")


class Trial:
    """`observed` holds what the measures read, state after state, and then a user's own values.

    `objective` is the sum of the squared residuals, and `distance` is that without the penalties.
    `misfit` is the targets' part of it, and `excess` is how far the worst constraint is passed.
    """

    def __init__(
        self, space: DesignSpace, field: Field, variables: Floats, criteria: Criteria, views: Views
    ) -> None:
        self.space, self.field, self.variables, self.views = space, field, variables, views
        #: The last state of each case.
        self.ends = [by_time[max(by_time)] for by_time in views]
        self.stage, self.members = max(e.state.time for e in self.ends), self.ends[0].state.members
        self._criteria, self.own = criteria, criteria.own if self.stage == 1 else None
        self._measures = sorted(criteria.measures(self.stage), key=lambda e: (e.case, e.time))
        self._observations = [e.measure.observe(views[e.case][e.time]) for e in self._measures]
        self.readings: dict[Linearisation, list[Reading]] = {}
        for measure, each in zip(self._measures, self._observations, strict=True):
            self.readings.setdefault(views[measure.case][measure.time], []).append(each.reading)
        values = [each.reading.values for each in self._observations]
        self.own_values: Floats | None = None
        if self.own:
            self._outputs = {e: outputs_of(e) for e in self.ends[: len(criteria.model.cases)]}
            outputs = [each.values for own in self._outputs.values() for each in own]
            self.uncorrected, self.owners = self.own.values(self.members, outputs)
            values.append(own_values := self.uncorrected + self.own.offsets)
            self.own_values = own_values
        self._starts = np.cumsum([*map(len, values)])[:-1]
        self.observed: Floats = np.concatenate(values)

        parts = self._parts(self.observed)
        works, usages = self._works(self.observed)
        self.residuals = _stacked(self._joined(parts), works)
        shares = [float(part[0] @ part[0]) for part in parts]
        pairs = zip(shares, self._measures, strict=False)
        self.misfit = sum(share / each.emphasis for share, each in pairs if not each.is_penalty)
        self.objective, self.distance = sum(shares) + float(works[0] @ works[0]), self.misfit
        excesses = (each.excess for each in self._observations)
        self.excess = self.limit_excess = float(max([*excesses, *(usages - 1)]))
        if self.own and self.own_values is not None:
            if self.own.objective:
                self.objective = float(self.residuals[0] @ self.residuals[0])
                self.distance = float(parts[-1][0][0] ** 2)
                self.limit_excess = max(self.excess, (self.misfit / self.own.tolerance) ** 0.5 - 1)
            self.excess = max(self.limit_excess, self.own.excess(self.own_values))

    def _parts(self, observed: Floats) -> list[Residuals]:
        criteria, pieces = self._criteria, np.split(observed, self._starts)
        found = [e.residuals(piece) for e, piece in zip(self._observations, pieces, strict=False)]
        weights = [each.weight for each in self._measures]
        if self.own:
            found.append(self.own.residuals(pieces[-1], criteria.tightness))
            weights.append(criteria.penalty / criteria.tightness)
        return [
            (w**0.5 * r, w**0.5 * slopes) for w, (r, slopes) in zip(weights, found, strict=True)
        ]

    def _works(self, observed: Floats) -> tuple[Residuals, Floats]:
        """The residuals and the usages of the limits on work, each of which reads many states."""
        rows: dict[WorkBound, Floats] = {}
        for each, start in zip(self._measures, [0, *self._starts], strict=False):
            if bound := each.part_of:
                rows.setdefault(bound, 0 * observed)[start] = bound.shares[each.time]
                weight = each.weight**0.5
        if not rows:
            return (observed[:0], scipy.sparse.csr_array((0, len(observed)))), observed[:0]
        usages, slopes = np.transpose([e.usage(float(row @ observed)) for e, row in rows.items()])
        over, steep = penalty(usages)
        by_observed = scipy.sparse.csr_array(slopes[:, None] * [*rows.values()])
        return (weight * over, weight * steep @ by_observed), usages

    def _joined(self, parts: Sequence[Residuals]) -> Residuals:
        values, blocks = zip(
            *([part for part in parts if part[1].shape != (0, 0)] or parts), strict=True
        )
        residuals = np.concatenate(values)
        slopes = blocks[0] if len(blocks) == 1 else scipy.sparse.block_diag(blocks, format="csr")
        if not (self.own and self.own.objective and self._criteria.model.goals):
            return residuals, slopes
        # Beside a user's own objective, the targets together are one more limit.
        kinds = [*(not each.is_penalty for each in self._measures), False]
        is_target = np.repeat(kinds, [len(part[0]) for part in parts])
        misses = residuals * is_target / self.own.tolerance**0.5
        over, weight = penalty(size := np.linalg.norm(misses)[None])[0], self._criteria.penalty**0.5
        row = weight * (over > 0) / (size * self.own.tolerance**0.5).clip(1e-300) if over else 0.0
        rows = [slopes[np.flatnonzero(~is_target)], scipy.sparse.csr_array([row * misses @ slopes])]
        return np.append(residuals[~is_target], weight * over), scipy.sparse.vstack(rows, "csr")

    def residuals_at(self, observed: Floats) -> Residuals:
        return _stacked(self._joined(self._parts(observed)), self._works(observed)[0])

    @cached_property
    def _field_block(self) -> FieldBlock:
        return FieldBlock(self.space, self.field, self.variables)

    @cached_property
    def tape(self) -> Tape:
        def recording(variables: list[Array]) -> list[Array]:
            values = [Array(self.members.values(name)) for name in self.space.variables]
            inputs = record(self._field_block, variables, values)
            outputs = self._outputs if self.own else {}
            solved = [
                (view, [*self.readings.get(view, ()), *outputs.get(view, ())])
                for view in {**self.readings, **outputs}
            ]
            found, observed, read = iter(record_steps(inputs, solved)), [], {}
            for view, _ in solved:
                observed += [next(found) for _ in self.readings.get(view, ())]
                read[view] = [next(found) for _ in outputs.get(view, ())]
            if self.own:
                given = [*inputs, *(each for view in outputs for each in read[view])]
                observed += record(self.own.block(self.members), given, [Array(self.uncorrected)])
            return observed

        return Tape([self.variables], recording)

    def motion(self, case: int, change: Floats) -> Floats:
        """How a case's last unknowns follow this change of the variables, for a first guess."""
        return self.ends[case].motion(self._field_block.jvp([self.variables], [change]))

    def jvp(self, change: Floats) -> Floats:
        """The change of `observed`."""
        return np.concatenate([each.ravel() for each in self.tape.jvp([change])])

    def vjp(self, seeds: Floats) -> Floats:
        """The gradient in the variables of seeds · `observed`, for one seed or for each column."""
        gradients = self.tape.vjp(np.split(seeds, self._starts))[0]
        return gradients if seeds.ndim > 1 else gradients[:, 0]

    @cached_property
    def gradient(self) -> Floats:
        """Of the objective."""
        residuals, slopes = self.residuals
        return self.vjp(2 * (slopes.T @ residuals))

    @property
    def is_small(self) -> bool:
        """Whether the Jacobian is worth forming."""
        columns = max(len(self.variables), len(self.space.base))
        return len(self.observed) <= min(_DENSE_ROWS, _DENSE_ENTRIES / columns)

    @cached_property
    def jacobian(self) -> Floats:
        """d`observed`/d`variables`, from one reverse sweep with a seed for each row."""
        return np.ascontiguousarray(self.vjp(np.eye(count := len(self.observed))).T[:count])

    @cached_property
    def influence(self) -> Floats:
        """For each variable, the squared change of the residuals with it."""
        slopes = self.residuals[1]
        if self.is_small:
            return np.einsum("ij,ij->j", self.jacobian, (slopes.T @ slopes) @ self.jacobian)
        probes = np.random.default_rng(0).choice([-1.0, 1.0], (24, slopes.shape[0]))
        return np.mean(self.vjp(slopes.T @ probes.T) ** 2, axis=1)
