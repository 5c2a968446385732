"""Before the long run: can these materials reach the target under this load?"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from .._base.arrays import Floats
from .._base.errors import SolveError
from .._base.parallel import one_thread
from .._fem.equilibrium import Equilibrium, equilibria_of
from .._fem.stepping import COARSE, load
from .._geometry.lattice import Lattice
from .._inverse.fields import make_field
from .._inverse.objectives import Chamfer, ShapeError, value
from .._problem.conditions import Load, Traction
from .._problem.model import Members, Problem
from .._problem.targets import Goal
from .._verdict.checks import initial_moduli
from .designing import prepared

_LEEWAY = 1.1
_HEADROOM = 2.0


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

    def way(self) -> Floats:
        """For every node, where the target draws it."""
        nodes, rows = self._lattice.nodes, self.goal.rows
        cloud, way = self.goal.clouds[max(self.goal.clouds)], np.zeros_like(nodes)
        if self.goal.kind == "displacements":
            way[rows] = np.nan_to_num(cloud - nodes[rows])
            return way
        way[rows] = (cloud[KDTree(cloud).query(nodes[rows])[1]] - nodes[rows]) / len(rows)
        nearest = rows[KDTree(nodes[rows]).query(cloud)[1]]
        np.add.at(way, nearest, (cloud - nodes[nearest]) / len(cloud))
        return way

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
        corners.sort(key=lambda m: float(m.area @ initial_moduli(problem._with(m))))
        for case, equilibrium, goal in zip(problem._cases, equilibria, problem._goals, strict=True):
            if not goal or goal.kind == "force":
                continue
            probe, text = _Probe(equilibrium, goal), None
            if "expansion" in space.variables:
                text = _reach_by_heating(probe, corners)
            elif equilibrium.loading.forces.any():
                text = _reach(probe, corners, case.loads)
            if text:
                prefix = f"in case '{case.name}', " if case.name else ""
                warnings.append(
                    f"{prefix}the target is out of reach. It asks for a move of "
                    f"{probe.wanted():.3g} {problem.units.length}, and {text}"
                )
        return warnings


def _rounded(value: float) -> str:
    return f"{float(f'{value:.2g}'):g}"


def _reach(probe: _Probe, corners: list[Members], loads: Sequence[Load]) -> str | None:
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
    if (scale := probe.suited_scale(middle)) is None:
        return f"{fault}. No size of this load suits it: check where it acts."
    cure = f"Try {_rounded(scale)} times the load"
    if len(loads) == 1 and isinstance(loads[0], Traction):
        cure += f": traction = {_rounded(scale * loads[0].value)}"
    return f"{fault}. {cure}."


def _reach_by_heating(probe: _Probe, corners: list[Members]) -> str | None:
    """Unlike members bend a lattice much further than like ones stretch it, so corners say little.

    At small strain the motion is linear in the expansions. Its part along the way to the target
    is greatest with each member at the bound that helps.
    """
    equilibrium, problem = probe.equilibrium, probe.equilibrium.problem
    lattice, (low, middle, high) = problem.lattice, sorted(corners, key=lambda m: m.expansion.sum())
    if equilibrium.loading.forces.any() or equilibrium.loading.moves.any():
        return None
    if equilibrium.at_rest(middle) is None:
        return None
    rigidity = middle.area * initial_moduli(problem._with(middle))
    rigidity *= problem.temperature_change * problem.units._force_per_stress_area()
    yielding = equilibrium.solve(probe.way().ravel()).reshape(lattice.nodes.shape)
    gains = rigidity * (lattice._spans(yielding) * lattice._spans(lattice.nodes)).sum(axis=1)
    best = replace(middle, expansion=np.where(gains > 0, high.expansion, low.expansion))
    if not (travel := probe.travel(best)) < probe.wanted() / _LEEWAY**3:
        return None
    fault = f"the best choice of expansions moves it about {travel:.3g} {problem.units.length}"
    if not travel:
        return f"{fault}. Check the supports and the target's `nodes`."
    # The members must shape the lattice as well as move it, so they get room to spare.
    heating = _HEADROOM * problem.temperature_change * probe.wanted() / travel
    return f"{fault}. Try temperature_change = {_rounded(heating)}, or wider bounds."
