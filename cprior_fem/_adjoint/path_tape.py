"""A path on a pyadjoint tape, with one Block for each load increment.

Every derivative in the package comes from here: those of a design, a calibration, the torch solve
and a user's own tape. Without memory, a state depends on the inputs alone, so only the states that
are read need a Block. With memory, each step also takes the internal variables of the step before.
With friction, it takes the unknowns of that step.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from .._core.arrays import Floats
from .._core.parallel import among, one_thread
from .._model.readings import DeferredReading, Reading
from .._model.states import State
from .block import ArrayBlock, Seeds, moved, record, step_along
from .linearisation import INTERNAL, Linearisation
from .tape import pyadjoint
from .taped_array import Array

type Solved = Sequence[tuple[Linearisation, Sequence[Reading]]]  # states, and what is read of each


class StepBlock(ArrayBlock):
    """One load increment, from the inputs to what is read of its state."""

    def __init__(self, step: Linearisation, readings: Sequence[Reading]) -> None:
        super().__init__()
        self._step, self._readings = step, readings

    def vjp(self, inputs: Sequence[Floats], seeds: Seeds) -> Seeds:
        """All seeds share one factorisation. Columns that are zero cost no solve."""
        pairs = zip(self._readings, seeds, strict=True)
        if not (seeded := [(one, seed) for one, seed in pairs if seed is not None and seed.any()]):
            return [None] * len(inputs)
        is_used = np.any([seed.any(axis=0) for _, seed in seeded], axis=0)
        parts = self._step.vjp([e[0] for e in seeded], [e[1][:, is_used] for e in seeded])
        gradients = [np.zeros((len(part), len(is_used))) for part in parts]
        for gradient, part in zip(gradients, parts, strict=True):
            gradient[:, is_used] = part
        return gradients

    def jvp(self, inputs: Sequence[Floats], changes: Sequence[Floats]) -> Sequence[Floats]:
        return self._step.jvp(self._readings, changes)


def record_steps(inputs: Sequence[Array], solved: Solved) -> list[Array]:
    """Put the steps on the working tape. Returns an Array for each of the readings, in order."""
    read = {step.state: (step, readings) for step, readings in solved}
    outputs: dict[State, list[Array]] = {}
    for last, _ in solved:
        chain, state = [], last.state
        while state not in outputs:
            chain.append(state)
            if state.previous is None or not state.previous.time:
                break
            state = state.previous
        for state in reversed(chain):
            step, readings = read.get(state) or (
                Linearisation(last.equilibrium, state, last.variables),
                [],
            )
            given = [*inputs]
            if INTERNAL in step.inputs:
                readings = [*readings, DeferredReading(step.carried, step.internal_variables)]
                before = outputs.get(state.previous or state, [Array(0 * step.carried)])
                given.append(before[-1])
            values = [Array(each.values) for each in readings]
            outputs[state] = record(StepBlock(step, readings), given, values)
    return [each for step, readings in solved for each in outputs[step.state][: len(readings)]]


class Tape:
    """A pyadjoint tape of our own, which leaves the user's tape alone.

    `recording` puts blocks on the working tape, from Arrays of the inputs to those of the outputs.
    """

    def __init__(
        self, inputs: Sequence[Floats], recording: Callable[[list[Array]], list[Array]]
    ) -> None:
        self._inputs = [Array(each) for each in inputs]
        with pyadjoint.set_working_tape() as self._tape:
            self._outputs = recording(self._inputs)

    @classmethod
    def of_steps(cls, solved: Solved, further: Sequence[Floats] = ()) -> "Tape":
        """From the members' variables, and any `further` inputs of the steps, to the readings."""
        first = solved[0][0]
        values = [*map(first.state.members.values, first.variables), *further]
        return cls(values, lambda inputs: record_steps(inputs, solved))

    @property
    def values(self) -> list[Floats]:
        return [each.values for each in self._outputs]

    def vjp(self, seeds: Seeds) -> list[Floats]:
        """One reverse sweep. Each input's gradients have a column for each column of the seeds."""
        count = 1
        for output, seed in zip(self._outputs, seeds, strict=True):
            if seed is not None and seed.size:
                output.block_variable.adj_value = Array(seed)
                count = seed.size // output.values.size
        try:
            self._tape.evaluate_adj()
            found = [(each.block_variable.adj_value, each.values.size) for each in self._inputs]
        finally:
            self._tape.reset_variables()
        return [
            np.zeros((size, count)) if each is None else each.values.reshape(size, count)
            for each, size in found
        ]

    def jvp(self, changes: Sequence[Floats]) -> list[Floats]:
        """One forward sweep: the change of each output."""
        for each, change in zip(self._inputs, changes, strict=True):
            each.block_variable.tlm_value = Array(change)
        try:
            self._tape.evaluate_tlm()
            return [each.block_variable.tlm_value.values for each in self._outputs]
        finally:
            self._tape.reset_tlm_values()


class PathBlock(ArrayBlock):
    """A whole path on a user's tape. It keeps its steps on a tape of its own.

    A replay may need other steps than the first solve did, which a user's tape could not hold.
    `solve` gives the states for some values of the inputs, and `read` gives a state's readings.
    """

    def __init__(
        self,
        steps: Sequence[Linearisation],
        solve: Callable[[Sequence[Floats]], Sequence[Linearisation]],
        read: Callable[[Linearisation], Sequence[Reading]],
    ) -> None:
        super().__init__()
        self._solve, self._read, self._steps = solve, read, steps
        self.tape = self._taped(steps)

    def _taped(self, steps: Sequence[Linearisation]) -> Tape:
        steps[0].keep_alive()
        return Tape.of_steps([(step, self._read(step)) for step in steps])

    @one_thread()
    def vjp(self, inputs: Sequence[Floats], seeds: Seeds) -> Seeds:
        self._steps[0].keep_alive()
        return self.tape.vjp(seeds)

    @one_thread()
    def jvp(self, inputs: Sequence[Floats], changes: Sequence[Floats]) -> Sequence[Floats]:
        self._steps[0].keep_alive()
        return self.tape.jvp(changes)

    @one_thread()
    def recompute_values(self, inputs: Sequence[Floats]) -> Sequence[Floats]:
        with among(self._steps[0].equilibrium.comm):
            self._steps = self._solve(inputs)
            self.tape = self._taped(self._steps)
        return self.tape.values

    @one_thread()
    def vjp_slope(self, inputs: Sequence[Floats], seeds: Seeds, changes: Sequence[Floats]) -> Seeds:
        """A central difference of the gradient. Without memory, it needs no nonlinear solve."""
        first, states = self._steps[0], [step.state for step in self._steps]
        first.keep_alive()
        has_memory = INTERNAL in first.inputs
        motions = [] if has_memory else [step.motion(changes) for step in self._steps]
        values = [*inputs, *(state.unknowns for state in states)]
        length = step_along(*zip(values, [*changes, *motions], strict=False))

        def nearby(size: float) -> Sequence[Linearisation]:
            if has_memory:
                with among(first.equilibrium.comm):
                    return self._solve(moved(inputs, changes, size))
            members = first.state.members
            for name, change in zip(first.variables, changes, strict=True):
                members = members.changed(name, moved([members.values(name)], [change], size)[0])
            return [
                Linearisation(
                    first.equilibrium,
                    replace(state, members=members, unknowns=state.unknowns + size * motion),
                    first.variables,
                )
                for state, motion in zip(states, motions, strict=True)
            ]

        ahead, behind = (self._taped(nearby(size)).vjp(seeds) for size in (length, -length))
        return [(a - b) / (2 * length) for a, b in zip(ahead, behind, strict=True)]
