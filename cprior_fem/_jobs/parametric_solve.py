"""One load case, set up once and then solved for one set of a user's values after another."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._adjoint.linearisation import Linearisation
from .._core.arrays import Floats
from .._core.errors import InputError, case_number, check_choice, check_type, listing
from .._core.progress import log
from .._fem.partition import Partition
from .._model.loads.load_case import FORCES, MOVES
from .._model.loads.nodal import Forces
from .._model.members import Members
from .._model.properties import POSITION
from .._model.states import EquilibriumPath, State
from .._problem.cases import is_drive
from .._problem.problem import Problem, model_of
from .._solvers.equilibrium import Equilibrium
from .._solvers.paths import finer_splits, load, members_meet

_OF_JOINTS = {"nodes": POSITION, "forces": FORCES, "moves": MOVES}
# Later solves keep the mesh through small changes, so that what they give is smooth in them.
_LEEWAY = 1.25


def checked_drives(drives: Mapping[str, Any] | None) -> Mapping[str, Any]:
    check_type("drives", drives, Mapping, type(None))
    for name in (name for name in drives or () if not is_drive(name)):
        raise InputError(f'{name!r} is not a drive. Name one with its number, as "tendon 1".')
    return drives or {}


class ParametricSolve:
    """Each of the `names` replaces the problem's own values. `variables` count from `offsets`.

    Unless it `reads_path`, an elastic problem takes only the steps that it needs to converge.
    """

    def __init__(
        self, problem: Any, case: str | None, names: Sequence[str], reads_path: bool = True
    ) -> None:
        if drives := [name for name in names if is_drive(name)]:
            check_type("with `drives`, the problem", problem, Problem)
            problem = replace(problem, design={**problem.design, "variable": drives})
        model = model_of(problem)
        if model.waits_for_solid:
            raise InputError(
                "this solve has gradients only on the centre lines, and the problem asks for its "
                "solid. Leave out `as_built`, and check the design afterwards with `solve`."
            )
        stepping = model.stepping
        if (
            not (reads_path or model.is_path_dependent or stepping.snap)
            and stepping.control == "load"
        ):
            model = replace(model, stepping=replace(stepping, steps=1))
        loading = model.cases[case_number(case, (each.name for each in model.cases))].loading
        of_joints = _OF_JOINTS if model.element.body == "lattice" else {}
        for name in names:
            known = [*(each.name for each in model.parameters), *of_joints, *loading.drives]
            check_choice("with this law and load case, the variable", name, known)
        self.variables = [_OF_JOINTS.get(name, name) for name in names]
        self.model, self._loading = model.with_variables(self.variables), loading
        forces = [load for load in self._loading.loads if type(load) is Forces]
        if "forces" in names and any(each.history != loading.history for each in forces):
            raise InputError("`forces` cannot replace forces that have a `history` of their own.")
        if "nodes" in names and "forces" not in names and any(e.is_spread for e in forces):
            raise InputError("a traction depends on where the nodes are. Pass `forces` too.")
        given = {"nodes": model.graph.nodes, "moves": self._loading.shifts}
        given["forces"] = forces[0].values if forces else np.zeros_like(model.graph.nodes)
        self.offsets = [given.get(name, 0.0) for name in names]
        values = map(self.model.members.values, self.variables)
        self.shapes = [each.shape[: 2 if each.shape[1:] > (1,) else 1] for each in values]
        self.shapes = [() if e in drives else s for e, s in zip(names, self.shapes, strict=True)]
        self._split(None)
        self._leeway = 1.0

    def _split(self, splits: np.ndarray | None) -> None:
        """Earlier states keep their own equilibrium, since they may still be differentiated."""
        element = self.model.element
        partition = Partition(element.mesh(self.model.graph, splits), element.degree)
        self._equilibrium = Equilibrium(self.model, self._loading, partition)

    def members(self, values: Sequence[Floats], is_strict: bool = True) -> Members:
        """A line search may step outside a prior for a moment, so that may only warn."""
        model = self.model
        members = replace(model.members)  # new ones, since a law's own weights may have changed
        for name, value in zip(self.variables, values, strict=True):
            members = members.changed(name, value)
        model.check(members)
        if POSITION in self.variables:
            lengths = np.linalg.norm(
                model.graph.spans(model.graph.nodes + members.shared[POSITION]), axis=1
            )
            if len(gone := model.ids[lengths < 1e-9 * model.graph.size]):
                raise InputError(f"with these nodes, member {listing(gone)} has no length.")
        try:
            if model.library and "code" in self.variables:
                model.library.checked(members.parameters)
        except InputError as error:
            if is_strict:
                raise
            log.warning(f"warning: {error}")
        return members

    def solved(
        self, members: Members, wanted: Sequence[float] = (1.0,), start: State | None = None
    ) -> list[Linearisation]:
        """From rest, unless Newton's method gets from `start` to a stable state."""
        while True:
            path = self._warm(members, start) or load(self._equilibrium, members, wanted)
            splits = finer_splits(self._equilibrium, path, self._leeway)
            if members_meet(self._equilibrium, path):
                self._loading = replace(self._loading, members_touch=True)
            elif splits is None:
                break
            self._split(path.last.mesh.splits if splits is None else splits)
        self._leeway = _LEEWAY
        if path.failure:
            raise path.failure
        if not path.sound:
            log.warning(
                "warning: this equilibrium is unstable, so a real lattice would buckle away from "
                "it. Lower the load, or weld the joints to follow it as it buckles."
            )
        return [Linearisation(self._equilibrium, path.stops[at], self.variables) for at in wanted]

    def _warm(self, members: Members, start: State | None) -> EquilibriumPath | None:
        mesh = self._equilibrium.mesh
        if start is None or self.model.is_path_dependent or self._loading.has_self_contact:
            return None
        if not np.array_equal(start.mesh.cells, mesh.cells):
            return None
        if start.unknowns.shape != mesh.shape:
            return None
        found = self._equilibrium.solve_step(members, start.unknowns, 1.0, eager=True)
        return EquilibriumPath(found, stops={1.0: found}) if found and found.stable else None
