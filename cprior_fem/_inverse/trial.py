"""One evaluated design, with the derivatives that the optimisers ask of it."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
import scipy.sparse

from .._base.arrays import Floats
from .._fem.linearisation import Linearisation
from .._model.readings import Reading, Residuals
from .continuation import Term
from .fields import Field
from .space import Space
from .taping import taped_gradient

_DENSE_ENTRIES = 6_000_000  # a Jacobian with more is never formed
_DENSE_ROWS = 1500

type Views = Sequence[Mapping[float, Linearisation]]  # for each case, by load factor


class Trial:
    """`observed` holds what the terms read off the equilibria, one state after another."""

    def __init__(
        self, space: Space, field: Field, variables: Floats, terms: Sequence[Term], views: Views
    ) -> None:
        self.space, self.field, self.variables, self.views = space, field, variables, views
        #: Each case under the most load.
        self.ends = [by_factor[max(by_factor)] for by_factor in views]
        self.stage = max(end.state.load_factor for end in self.ends)
        self._terms = sorted(terms, key=lambda term: (term.case, term.load_factor))
        self._observations = []
        self.readings: dict[Linearisation, list[Reading]] = {}
        for term in self._terms:
            view = views[term.case][term.load_factor]
            self._observations.append(term.measure.observe(view))
            self.readings.setdefault(view, []).append(self._observations[-1].reading)
        self.observed: Floats = np.concatenate([each.reading.values for each in self._observations])
        parts = self._parts(self.observed)
        self.residuals = _joined(parts)
        shares = [float(part[0] @ part[0]) for part in parts]
        self.objective = sum(shares)
        #: The objective without the penalties.
        pairs = zip(shares, self._terms, strict=True)
        self.distance = sum(share / term.emphasis for share, term in pairs if not term.is_penalty)
        self.excess = max(each.excess for each in self._observations)

    @cached_property
    def _slopes(self) -> list[scipy.sparse.csr_array]:
        return self.space.slopes(self.field.coordinates(self.variables))

    def _parts(self, observed: Floats) -> list[Residuals]:
        parts, pieces = [], _split(observed, [each.reading for each in self._observations])
        for term, each, values in zip(self._terms, self._observations, pieces, strict=True):
            residuals, slopes = each.residuals(values)
            parts.append((term.weight**0.5 * residuals, term.weight**0.5 * slopes))
        return parts

    def residuals_at(self, observed: Floats) -> Residuals:
        return _joined(self._parts(observed))

    def _changes(self, change: Floats) -> list[Floats]:
        coordinates = self.field.push(self.variables, change)
        return [slope @ coordinates for slope in self._slopes]

    def chained(self, gradients: Sequence[Floats]) -> Floats:
        """From columns of gradients in the members' values to those in the variables."""
        parts = [slope.T @ each for slope, each in zip(self._slopes, gradients, strict=True)]
        return self.field.pull(self.variables, sum(parts[1:], parts[0]))

    def motion(self, case: int, change: Floats) -> Floats:
        """How a case's last unknowns follow this change of the variables, to first order."""
        return self.ends[case].motion(self._changes(change))

    def push(self, change: Floats) -> Floats:
        """The change of `observed`."""
        changes, states = self._changes(change), self.readings.items()
        return np.concatenate([part for view, read in states for part in view.push(read, changes)])

    def pull(self, seed: Floats) -> Floats:
        """The gradient in the variables of seed · `observed`."""
        seeds = iter(_split(seed[:, None], [each.reading for each in self._observations]))
        parts = [view.pull(r, [next(seeds) for _ in r]) for view, r in self.readings.items()]
        return self.chained([np.sum(each, axis=0) for each in zip(*parts, strict=True)])[:, 0]

    @cached_property
    def gradient(self) -> Floats:
        """Of the objective."""
        return self.weighed_gradient(1.0)

    def weighed_gradient(self, of_distance: float, of_penalties: float = 1.0) -> Floats:
        """Of the objective with a factor on each of its two parts, from a pyadjoint tape."""
        pairs = zip(self._terms, self._parts(self.observed), strict=True)
        seeds = [(of_penalties if e.is_penalty else of_distance) * (s.T @ r) for e, (r, s) in pairs]
        members = self.ends[0].state.members
        values = [members.values(name).ravel() for name in self.space.variables]
        return taped_gradient(
            self.variables,
            values,
            lambda seeds: self.chained([seed[..., None] for seed in seeds])[:, 0],
            list(self.readings.items()),
            self.objective,
            2 * np.concatenate(seeds),
        )

    @property
    def is_small(self) -> bool:
        columns = max(len(self.variables), len(self.space.base))
        return len(self.observed) <= min(_DENSE_ROWS, _DENSE_ENTRIES / columns)

    @cached_property
    def jacobian(self) -> Floats:
        """d`observed`/d`variables`, by one adjoint for each row, all on the kept factor."""
        blocks = [np.zeros((0, len(self.variables)))]
        for view, readings in self.readings.items():
            if count := sum(len(reading.values) for reading in readings):
                blocks.append(self.chained(view.pull(readings, _split(np.eye(count), readings))).T)
        return np.vstack(blocks)

    @cached_property
    def influence(self) -> Floats:
        """For each variable, the squared change of the residuals with it."""
        slopes = self.residuals[1]
        if self.is_small:
            return np.einsum("ij,ij->j", self.jacobian, (slopes.T @ slopes) @ self.jacobian)
        probes = np.random.default_rng(0).choice([-1.0, 1.0], (24, slopes.shape[0]))
        return np.mean([self.pull(slopes.T @ probe) ** 2 for probe in probes], axis=0)


def _split(rows: Floats, readings: Sequence[Reading]) -> list[Floats]:
    return np.split(rows, np.cumsum([len(reading.values) for reading in readings])[:-1])


def _joined(parts: Sequence[Residuals]) -> Residuals:
    residuals, slopes = zip(*([part for part in parts if len(part[0])] or parts), strict=True)
    if len(slopes) == 1:
        return residuals[0], slopes[0]
    return np.concatenate(residuals), scipy.sparse.block_diag(slopes, format="csr")
