"""Before the long run: can these materials reach the target under this load?"""

from dataclasses import dataclass, replace

import numpy as np

from .._base.arrays import Floats
from .._base.errors import SolveError
from .._base.parallel import one_thread
from .._fem.equilibrium import Equilibrium, equilibria_of
from .._fem.stepping import COARSE, load
from .._geometry.lattice import Lattice
from .._inverse.fields import make_field
from .._inverse.objectives import Chamfer, ShapeError, value
from .._problem.conditions import Traction
from .._problem.model import Members, Problem
from .._problem.targets import Goal
from .._verdict.checks import initial_moduli
from .designing import prepared

_LEEWAY = 1.1


@dataclass(frozen=True)
class _Probe:
    """How far one case's matched nodes travel, in the same measure as its target asks."""

    equilibrium: Equilibrium
    goal: Goal

    @property
    def _lattice(self) -> Lattice:
        return self.equilibrium.problem.lattice

    def _distance(self, points: Floats, facets: np.ndarray | None) -> float:
        lattice, rows = self._lattice, self.goal.rows
        if self.goal.kind == "displacements":
            return float(np.sqrt(np.nanmean((points - lattice.nodes[rows]) ** 2)))
        objective = (
            Chamfer(rows, points)
            if facets is None
            else ShapeError(rows, lattice._facets, points, facets)
        )
        return value(objective, lattice.nodes[objective.rows]) ** 0.5

    def wanted(self) -> float:
        return self._distance(self.goal.clouds[max(self.goal.clouds)], self.goal.facets)

    def travel(self, members: Members, scale: float = 1.0) -> float:
        """Under a multiple of the load. Infinite where the lattice gives way."""
        equilibrium, at = self.equilibrium, max(self.goal.clouds)
        if scale != 1:
            loading = replace(equilibrium.loading, forces=scale * equilibrium.loading.forces)
            equilibrium = Equilibrium(equilibrium.problem, loading, equilibrium.partition)
        path = load(equilibrium, members, [at], COARSE)
        if not path.sound:
            return np.inf
        points = self._lattice.nodes + path.last.displacement
        if self.goal.facets is not None:
            return self._distance(points, self._lattice._facets)
        free = 0 * self.goal.clouds[at] if self.goal.kind == "displacements" else 0
        return self._distance(points[self.goal.rows] + free, None)

    def suited_scale(self, members: Members) -> float | None:
        """The multiple of the load under which these members travel as far as is wanted."""
        low, high = -20.0, 20.0  # in powers of two
        reached = False
        while high - low > 0.1:
            middle = float(
                np.clip(0, low + min(2, (high - low) / 2), high - min(2, (high - low) / 2))
            )
            travel = self.travel(members, 2**middle)
            low, high = (middle, high) if travel < self.wanted() else (low, middle)
            reached |= self.wanted() / _LEEWAY < travel < self.wanted() * _LEEWAY
        return 2 ** ((low + high) / 2) if reached else None


def check(problem: Problem) -> list[str]:
    """Warnings about the design that is asked for. Raises `SolveError` for a mechanism."""
    with one_thread():
        equilibria, warnings = equilibria_of(problem), []
        for equilibrium in equilibria:
            path = load(equilibrium, problem._members, [1e-6], COARSE)
            if path.failure and not path.last.load_factor:
                raise SolveError(str(path.failure))
        if not any(problem._goals):
            return []
        options, space, _ = prepared(problem)
        make_field(problem, options, space)
        corners = [
            space.members(np.tile(share * space.spans, len(problem.lattice.ends)))
            for share in (0, 0.5, 1)
        ]
        if problem._prior and "code" in space.variables and problem._prior.code_size > 1:
            codes = problem._prior._codes[np.argsort(problem._prior._codes[:, 0])[[0, -1]]]
            for place, code in zip((0, 2), codes, strict=True):
                corners[place] = corners[place].changed(
                    "code", np.tile(code, len(problem.lattice.ends))
                )
        corners.sort(
            key=lambda m: float(m.area @ initial_moduli(problem._with(m)) - m.expansion.sum())
        )
        for case, equilibrium, goal in zip(problem._cases, equilibria, problem._goals, strict=True):
            if goal and goal.kind != "force" and equilibrium.loading.forces.any():
                tractions = [each.value for each in case.loads if isinstance(each, Traction)]
                traction = tractions[0] if len(case.loads) == 1 and tractions else None
                if text := _reach(_Probe(equilibrium, goal), corners, traction):
                    warnings.append(f"in case '{case.name}', {text}" if case.name else text)
        return warnings


def _reach(probe: _Probe, corners: list[Members], traction: float | None) -> str | None:
    soft, middle, stiff = corners
    wanted, unit = probe.wanted(), probe.equilibrium.problem.units.length
    if (travel := probe.travel(soft)) < wanted / _LEEWAY:
        fault = f"the softest lattice moves only {travel:.3g} {unit}"
    elif (travel := probe.travel(stiff)) > wanted * _LEEWAY:
        fault = "even the stiffest lattice " + (
            "gives way" if np.isinf(travel) else f"moves {travel:.3g} {unit}"
        )
    else:
        return None
    scale, cure = probe.suited_scale(middle), "No size of this load suits it: check where it acts."
    if scale is not None:
        cure = f"Try {scale:.2g} times the load" + (
            f": traction = {scale * traction:.2g}." if traction else "."
        )
    asked = f"It asks for a move of {wanted:.3g} {unit}, and {fault}."
    return f"the target is out of reach. {asked} {cure}"
