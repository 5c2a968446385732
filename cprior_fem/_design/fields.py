"""From an optimiser's variables to coordinates for each member."""

from typing import Protocol

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components
from scipy.special import expit

from .._core.arrays import Floats, Ints
from .._core.errors import InputError, located
from .._geometry.boundary import adjacency
from .._geometry.symmetry import mirror_images
from .._model.model import Model
from .._problem.options import Options
from .space import DesignSpace, unsquashed

_MOST_PASSES = 5000
_JITTER = 0.1  # of a large step: how far a seed moves each member's start


class Field(Protocol):
    """Maps variables in a box to the coordinates of a `DesignSpace`."""

    start: Floats
    lower: Floats
    upper: Floats
    rate: float  # Adam's, unless the user gives one
    stride: float  # a large step of one variable

    def coordinates(self, variables: Floats) -> Floats: ...

    def jvp(self, variables: Floats, change: Floats) -> Floats: ...

    def vjp(self, variables: Floats, gradients: Floats) -> Floats:
        """For each column of `gradients`."""


class PerMember:
    """Each class of members has its own coordinates, clamped to the bounds.

    A class is one member, or one with its mirror images and those that are tied to it. The shared
    coordinates come last, as they are.
    """

    stride = 1.0

    def __init__(self, space: DesignSpace, start: Floats, classes: Ints) -> None:
        width, tail = len(space.spans), np.arange(space.size - space.head)
        spans = np.tile(space.spans, classes.max() + 1)
        self._places = np.append(classes[:, None] * width + np.arange(width), len(spans) + tail)
        entries = np.ones(len(start)), (self._places, np.arange(len(start)))
        self._sums = scipy.sparse.csr_array(entries)
        self.start: Floats = self._sums @ start / self._sums.sum(axis=1)
        self.lower, self.upper = np.zeros_like(self.start), np.append(spans, np.ones(len(tail)))
        self.rate = space.scales[0].rate if space.scales else 0.02

    def coordinates(self, variables: Floats) -> Floats:
        return variables[self._places]

    def jvp(self, variables: Floats, change: Floats) -> Floats:
        return change[self._places]

    def vjp(self, variables: Floats, gradients: Floats) -> Floats:
        return self._sums @ gradients


class Squashed:
    """Free variables, which a sigmoid keeps within another field's box."""

    rate, stride = 0.1, 4.0

    def __init__(self, inner: Field) -> None:
        self._inner, self.start = inner, unsquashed(inner.start / inner.upper)
        self.upper = np.full_like(self.start, np.inf)
        self.lower = -self.upper

    def _slopes(self, variables: Floats) -> Floats:
        return self._inner.upper * expit(variables) * expit(-variables)

    def coordinates(self, variables: Floats) -> Floats:
        return self._inner.coordinates(self._inner.upper * expit(variables))

    def jvp(self, variables: Floats, change: Floats) -> Floats:
        return self._inner.jvp(variables, self._slopes(variables) * change)

    def vjp(self, variables: Floats, gradients: Floats) -> Floats:
        return self._slopes(variables)[:, None] * self._inner.vjp(variables, gradients)


class Smoothed:
    """Another field, averaged over a radius by passing it to the nodes and back."""

    def __init__(self, inner: Field, model: Model, radius: float, head: int) -> None:
        lattice, cells = model.graph, model.cells
        self._inner, self._count, self._head = inner, len(cells), head
        self.start, self.rate, self.stride = inner.start, inner.rate, inner.stride
        self.lower, self.upper = inner.lower, inner.upper
        # One pass spreads a value by a mean square distance of half a member's length squared.
        self._passes = max(1, round(2 * radius**2 / np.mean(lattice.lengths**2)))
        if self._passes > _MOST_PASSES:
            raise InputError(f'a smoothness of {radius:g} is too wide. Try field = "siren".')
        at_nodes = _incidence(cells)
        self._down, self._up = at_nodes / at_nodes.sum(axis=1)[:, None], at_nodes.T / cells.shape[1]

    def _spread(self, values: Floats, first: Floats, second: Floats) -> Floats:
        rows = values[: self._head].reshape(self._count, -1)
        for _ in range(self._passes):
            rows = second @ (first @ rows)
        return np.concatenate([rows.reshape(values[: self._head].shape), values[self._head :]])

    def coordinates(self, variables: Floats) -> Floats:
        return self._spread(self._inner.coordinates(variables), self._down, self._up)

    def jvp(self, variables: Floats, change: Floats) -> Floats:
        return self._spread(self._inner.jvp(variables, change), self._down, self._up)

    def vjp(self, variables: Floats, gradients: Floats) -> Floats:
        return self._inner.vjp(variables, self._spread(gradients, self._up.T, self._down.T))


def classes_of(model: Model, options: Options) -> Ints:
    count = len(model.cells)
    if not options.symmetry and not options.tie:
        return np.arange(count)
    links = [
        np.column_stack([range(count), mirror_images(model.graph, a)[1]]) for a in options.symmetry
    ]
    for place, group in enumerate(options.tie, 1):
        with located(f"tie {place}"):
            rows = model.graph.member_rows(group)
            if (
                options.lock is not None
                and np.isin(rows, model.graph.member_rows(options.lock)).any()
            ):
                raise InputError("it holds a member that is locked. Leave that out of one of them.")
        links.append(np.column_stack([rows, np.roll(rows, 1)]))
    return connected_components(adjacency(count, np.vstack(links)))[1]


def make_field(model: Model, options: Options, space: DesignSpace) -> Field:
    start = space.coordinates(model.members)
    if options.seed and options.field == "member":
        shifts = np.random.default_rng(options.seed).uniform(-_JITTER, _JITTER, len(start))
        spans = np.append(np.tile(space.spans, len(model.cells)), np.ones(space.size - space.head))
        start = (start + shifts).clip(0, spans)
    is_siren = options.field == "siren"
    if (is_siren and space.shared) or (options.tie and (is_siren or options.smoothness)):
        raise InputError(
            "`tie` goes with no `smoothness`, and a siren takes only untied members' variables. "
            "Leave one of them out."
        )
    field: Field = PerMember(space, start, classes_of(model, options))
    if options.field == "siren":
        from .siren import Siren

        field = Siren(model, space, field.coordinates(field.start), options)
    elif space.variables == ["expansion"] and options.optimizer == "adam":
        field = Squashed(field)
    radius = options.smoothness if space.scales else None
    return Smoothed(field, model, radius, space.head) if radius else field


def _incidence(ends: Ints) -> scipy.sparse.csr_array:
    members = np.arange(len(ends)).repeat(ends.shape[1])
    return scipy.sparse.csr_array((np.ones(ends.size), (ends.ravel(), members)))


def roughness(ends: Ints, values: Floats) -> float:
    """aᵀΔa / aᵀa, with Δ the Laplacian of the members, joined where they share a node."""
    at_nodes, centred = _incidence(ends), values - values.mean(axis=0)
    # At a node with n members, the sum over pairs of (a − b)² is n Σa² − (Σa)².
    energy = np.sum(at_nodes.sum(axis=1) @ (at_nodes @ centred**2)) - np.sum(
        (at_nodes @ centred) ** 2
    )
    return max(float(energy), 0.0) / float(np.sum(values**2)) if values.any() else 0.0
