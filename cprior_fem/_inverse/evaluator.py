"""Solving the lattice for one design after another, and keeping the record."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._base.arrays import Floats
from .._base.errors import SolveError
from .._fem.block import SolveBlock
from .._fem.equilibrium import Equilibrium, State
from .._fem.partition import Partition
from .._fem.stepping import COARSE, FINE, Path, load
from .._problem.model import Members, Problem
from .continuation import Targets, Term
from .fields import Field, Scale
from .trial import Trial


class Evaluator:
    def __init__(self, problem: Problem, scale: Scale, field: Field) -> None:
        self.problem, self.scale, self.field = problem, scale, field
        self.targets = Targets(problem)
        partition = Partition(problem.lattice)
        self.equilibria = [Equilibrium(problem, each, partition) for each in problem._loadings]
        self.history: list[dict[str, Any]] = []
        #: Whether a trial may start from its neighbour's displacement, and not from rest.
        self.warm = not self.targets.has_trajectory
        self._terms: dict[float, list[Term]] = {}
        self._counted = 0

    def members(self, variables: Floats) -> Members:
        values = self.scale.values(self.field.coordinates(variables))
        return self.problem._members.changed(self.scale.variable, values)

    def terms(self, stage: float) -> list[Term]:
        if stage not in self._terms:
            self._terms = {stage: self.targets.at(stage)}
        return self._terms[stage]

    def _wanted(self, case: int, stage: float) -> list[float]:
        return sorted({stage, *(t.load_factor for t in self.terms(stage) if t.case == case)})

    def evaluate(self, variables: Floats, stage: float, near: Trial | None = None) -> Trial | None:
        """The design at this stage, or None if it has no stable equilibrium there."""
        members, states = self.members(variables), []
        for case, equilibrium in enumerate(self.equilibria):
            wanted = self._wanted(case, stage)
            start: Members | State | None = members
            if near is not None and self.warm:
                start = self._warm_start(case, near, variables, members)
            if isinstance(start, State) and start.load_factor == stage:
                states.append([start])
                continue
            try:
                path = load(equilibrium, start or members, wanted, COARSE)
            except SolveError:
                if near is None:
                    raise
                return self._recorded(variables, stage, None)
            if not path.sound:
                return self._recorded(variables, stage, None)
            states.append([path.frames[load_factor] for load_factor in wanted])
        return self._recorded(variables, stage, states)

    def _warm_start(self, case: int, near: Trial, variables: Floats, members: Members) -> State | None:
        """The new design at the neighbour's load, from the linear model's guess."""
        state, change = near.blocks[case].states[-1], variables - near.variables
        if not change.any():
            return state
        guess = state.displacement + near.motion(case, 0, change)
        found = self.equilibria[case].settle(members, guess, state.load_factor)
        return found if found is not None and found.stable else None

    def from_rest(self, variables: Floats) -> tuple[list[Path], Trial | None]:
        """Every case's whole path, and the trial if they all carry the full load."""
        members, paths, states = self.members(variables), [], []
        for case, equilibrium in enumerate(self.equilibria):
            wanted = self._wanted(case, 1.0)
            paths.append(load(equilibrium, members, wanted, FINE))
            states.append([paths[-1].frames[at] for at in wanted if at in paths[-1].frames])
        sound = all(path.sound for path in paths)
        return paths, self._recorded(variables, 1.0, states if sound else None, from_rest=True)

    def _recorded(
        self,
        variables: Floats,
        stage: float,
        states: Sequence[Sequence[State]] | None,
        from_rest: bool = False,
    ) -> Trial | None:
        trial = None
        if states is not None:
            names = [self.scale.variable]
            blocks = {c: SolveBlock(self.equilibria[c], names, s) for c, s in enumerate(states)}
            parts = self.problem.lattice, self.scale, self.field, variables, self.terms(stage)
            trial = Trial(*parts, blocks)
        iterations = sum(equilibrium.newton.iterations for equilibrium in self.equilibria)
        self.history.append(
            {
                "evaluation": len(self.history) + 1,
                "load_factor": stage,
                "objective": np.nan if trial is None else trial.objective,
                "newton_iterations": iterations - self._counted,
                "outcome": "failed" if trial is None else "from rest" if from_rest else "accepted",
            }
        )
        self._counted = iterations
        return trial
