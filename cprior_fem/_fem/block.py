"""The solve as a pyadjoint Block."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._base.arrays import Floats
from .._base.parallel import among, one_thread
from .._model.readings import Reading
from .linearisation import Linearisation
from .tape import pyadjoint
from .taped_array import Array

type Solved = Sequence[tuple[Linearisation, Sequence[Reading]]]  # states, and what each gave
type Seeds = Sequence[Floats | None]  # one for each output

_STEP = 1e-5  # of what changes most, in a Hessian's difference


def values_of(solved: Solved) -> list[Floats]:
    return [reading.values for _, readings in solved for reading in readings]


def _values(arrays: Sequence[Any]) -> Seeds:
    return [None if each is None else np.asarray(each, dtype=float) for each in arrays]


def step_along(*pairs: tuple[Floats, Floats]) -> float:
    """For values and their changes: a multiple of the changes that is small for all of them."""
    shares = [np.abs(way).max() / np.abs(at).max() for at, way in pairs if at.size and at.any()]
    return _STEP / (max(shares, default=0.0) or max(np.abs(way).max() for _, way in pairs) or 1.0)


class ArrayBlock(pyadjoint.Block, ABC):
    """A step between arrays. A Hessian's action is the adjoint's change along the tangent."""

    @abstractmethod
    def pull(self, inputs: Sequence[Floats], seeds: Seeds) -> Sequence[Floats]: ...

    @abstractmethod
    def push(self, inputs: Sequence[Floats], changes: Sequence[Floats]) -> Sequence[Floats]: ...

    def pull_slope(
        self, inputs: Sequence[Floats], seeds: Seeds, changes: Sequence[Floats]
    ) -> Sequence[Floats]:
        """How `pull` changes with the inputs, while the seeds stay as they are."""
        raise TypeError("this step has no Hessian")

    def _changes(self, inputs: Sequence[Floats]) -> list[Floats]:
        given = _values([each.tlm_value for each in self.get_dependencies()])
        return [0 * at if way is None else way for at, way in zip(inputs, given, strict=True)]

    @one_thread()
    def prepare_evaluate_adj(self, inputs: Any, adj_inputs: Any, relevant: Any) -> Any:
        return self.pull([*map(np.asarray, inputs)], _values(adj_inputs))

    def evaluate_adj_component(
        self, inputs: Any, adj_inputs: Any, block_variable: Any, idx: int, prepared: Any = None
    ) -> Any:
        return like(inputs[idx], prepared[idx])

    @one_thread()
    def prepare_evaluate_tlm(self, inputs: Any, tlm_inputs: Any, relevant: Any) -> Any:
        return self.push(values := [*map(np.asarray, inputs)], self._changes(values))

    def evaluate_tlm_component(
        self, inputs: Any, tlm_inputs: Any, block_variable: Any, idx: int, prepared: Any = None
    ) -> Any:
        return like(block_variable.output, prepared[idx])

    @one_thread()
    def prepare_evaluate_hessian(
        self, inputs: Any, seconds: Any, firsts: Any, relevant: Any
    ) -> Any:
        values = [*map(np.asarray, inputs)]
        slopes = self.pull_slope(values, _values(firsts), self._changes(values))
        return [a + b for a, b in zip(self.pull(values, _values(seconds)), slopes, strict=True)]

    def evaluate_hessian_component(
        self,
        inputs: Any,
        seconds: Any,
        firsts: Any,
        variable: Any,
        idx: int,
        relevant: Any,
        prepared: Any,
    ) -> Any:
        return like(inputs[idx], prepared[idx])

    def recompute_component(self, inputs: Any, variable: Any, idx: int, prepared: Any) -> Any:
        return like(variable.output, prepared[idx])


def like(taped: Any, values: Floats) -> Any:
    """Of the same type and shape."""
    if isinstance(taped, Array):
        return Array(np.reshape(values, taped.values.shape))
    return pyadjoint.AdjFloat(np.asarray(values).item())


def _pulled(solved: Solved, inputs: Sequence[Floats], seeds: Seeds) -> list[Floats]:
    gradients, each = [np.zeros(value.shape) for value in inputs], iter(seeds)
    for view, readings in solved:
        if seeded := [(one, seed) for one in readings if (seed := next(each)) is not None]:
            parts = view.pull([e[0] for e in seeded], [e[1].reshape(-1, 1) for e in seeded])
            for gradient, part in zip(gradients, parts, strict=True):
                gradient += part.reshape(gradient.shape)
    return gradients


class LinearisedBlock(ArrayBlock):
    """From the members' variables to each of the readings off some states."""

    def __init__(self, solved: Solved) -> None:
        super().__init__()
        self._solved = solved

    def pull(self, inputs: Sequence[Floats], seeds: Seeds) -> Sequence[Floats]:
        return _pulled(self._solved, inputs, seeds)

    def push(self, inputs: Sequence[Floats], changes: Sequence[Floats]) -> Sequence[Floats]:
        return [part for view, readings in self._solved for part in view.push(readings, changes)]


class SolveBlock(LinearisedBlock):
    """One that can be replayed: `again` solves for other values, and `read` reads a state."""

    def __init__(
        self,
        views: Sequence[Linearisation],
        again: Callable[[list[Floats]], Sequence[Linearisation]],
        read: Callable[[Linearisation], Sequence[Reading]],
    ) -> None:
        super().__init__([(view, read(view)) for view in views])
        self._again, self._read = again, read
        self.values = values_of(self._solved)
        self._visit()

    def _visit(self) -> None:
        self._solved[0][0].keep_alive()

    def pull(self, inputs: Sequence[Floats], seeds: Seeds) -> Sequence[Floats]:
        self._visit()
        return super().pull(inputs, seeds)

    def push(self, inputs: Sequence[Floats], changes: Sequence[Floats]) -> Sequence[Floats]:
        self._visit()
        return super().push(inputs, changes)

    def pull_slope(
        self, inputs: Sequence[Floats], seeds: Seeds, changes: Sequence[Floats]
    ) -> Sequence[Floats]:
        """A central difference between two states on the tangent. Neither needs a solve."""
        self._visit()
        views = [view for view, _ in self._solved]
        motions = [view.motion(changes) for view in views]
        unknowns = [view.state.unknowns for view in views]
        step = step_along(*zip([*inputs, *unknowns], [*changes, *motions], strict=True))

        def pulled(size: float) -> list[Floats]:
            members = views[0].state.members
            for name, change in zip(views[0].variables, changes, strict=True):
                members = members.changed(
                    name, members.values(name).ravel() + size * change.ravel()
                )
            states = [
                replace(view.state, members=members, unknowns=view.state.unknowns + size * motion)
                for view, motion in zip(views, motions, strict=True)
            ]
            moved = [Linearisation(views[0].equilibrium, e, views[0].variables) for e in states]
            return _pulled([(view, self._read(view)) for view in moved], inputs, seeds)

        return [(a - b) / (2 * step) for a, b in zip(pulled(step), pulled(-step), strict=True)]

    @one_thread()
    def prepare_recompute_component(self, inputs: Any, relevant_outputs: Any) -> list[Floats]:
        with among(self._solved[0][0].equilibrium.comm):
            self._solved = [(e, self._read(e)) for e in self._again([*map(np.asarray, inputs)])]
        self._visit()
        return values_of(self._solved)


def record(block: pyadjoint.Block, inputs: Sequence[Any], outputs: Sequence[Any]) -> None:
    """On the working tape."""
    for value in inputs:
        block.add_dependency(value)
    pyadjoint.get_working_tape().add_block(block)
    for value in outputs:
        block.add_output(value.create_block_variable())
