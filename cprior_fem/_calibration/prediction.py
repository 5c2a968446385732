"""What the model expects of each measurement for some sizes of the causes, with its slopes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._adjoint.linearisation import Linearisation
from .._adjoint.path_tape import Tape
from .._core.arrays import Floats
from .._jobs.assessment import Assessment
from .._jobs.lattice_cases import LoadedLattice, fast_model_of
from .._jobs.solid_model import like
from .._model.built import Corrections, JointResults
from .._model.model import Model
from .._objectives.corrected import view_of
from .._problem.problem import Problem, model_of, pinned_model_of
from .causes import VARIABLES, Cause
from .measurements import MeasuredForce, MeasuredJoints

type Place = tuple[int, float]  # a case and a load factor


@dataclass(frozen=True)
class Prediction:
    """The slopes have a column for each cause. `joints` are the lattice's own."""

    places: Sequence[Floats]
    place_slopes: Sequence[Floats]
    forces: Floats
    force_slopes: Floats
    joints: dict[Place, JointResults]


class Predictor:
    """It solves the lattice. For a part as built, it adds what a solve of the solid last did."""

    def __init__(
        self,
        problem: Problem,
        measured_joints: Sequence[MeasuredJoints],
        measured_forces: Sequence[MeasuredForce],
    ) -> None:
        self._problem, self._measured_joints, self._measured_forces = (
            problem,
            measured_joints,
            measured_forces,
        )
        places = [(e.case, e.load_factor) for e in measured_joints] + [
            (e.case, e.load_factor) for e in measured_forces
        ]
        self._places = sorted({place for place in places if place[1]})
        self.causes: Sequence[Cause] = ()
        self._corrections: Corrections = {}
        self._refined: Assessment | None = None
        self._has_pins = fast_model_of(problem) is not model_of(problem)

    def problem(self, sizes: Floats) -> Problem:
        problem = self._problem
        for cause, size in zip(self.causes, sizes.tolist(), strict=True):
            problem = cause.applied(problem, size) if size else problem
        return problem

    def _model(self, sizes: Floats, is_fast: bool = True) -> Model:
        problem = self.problem(sizes)
        model = (pinned_model_of(problem) if is_fast and self._has_pins else None) or model_of(
            problem
        )
        cases = [
            replace(case, goal=None, stops=[at for own, at in self._places if own == number])
            for number, case in enumerate(model.cases)
        ]
        return replace(model, cases=cases).with_variables(VARIABLES)

    def __call__(self, sizes: Floats) -> Prediction:
        """Raises `SolveError` where the lattice does not carry a load that was measured."""
        model = self._model(sizes)
        loaded, nodes = LoadedLattice.of(model), model.graph.nodes
        equilibria, paths = loaded.equilibria, loaded.paths
        places = [nodes[each.rows] for each in self._measured_joints]
        place_slopes = [np.zeros((*each.shape, len(sizes))) for each in places]
        forces, joints = np.zeros((len(self._measured_forces), 1 + len(sizes))), {}
        for case, at in self._places:
            if at not in paths[case].stops:
                raise paths[case].failure or AssertionError
            state, equilibrium = paths[case].stops[at], equilibria[case]
            joints[case, at] = own = loaded.joints(case, at)
            lattice, correction = (
                Linearisation(equilibrium, state, VARIABLES),
                self._corrections.get((case, at)),
            )
            view = view_of(nodes, correction, lattice) if correction else lattice
            seen = [
                k
                for k, e in enumerate(self._measured_joints)
                if (e.case, e.load_factor) == (case, at)
            ]
            weighed = [
                k
                for k, e in enumerate(self._measured_forces)
                if (e.case, e.load_factor) == (case, at)
            ]
            readings = [view.displacements(self._measured_joints[k].rows) for k in seen]
            readings += [self._measured_forces[k].gauge.read(view) for k in weighed]
            columns = [[each.values for each in readings]]
            tape = Tape.of_steps([(lattice, readings)])
            for cause, size in zip(self.causes, sizes, strict=True):
                changes = dict.fromkeys(VARIABLES, 0 * model.members.area) | {
                    VARIABLES[-1]: 0 * nodes
                }
                changes |= cause.direction(model, size, at, own.reaction)
                columns.append(tape.jvp([*changes.values()]))
            found = [np.transpose(each) for each in zip(*columns, strict=True)]
            for k, each in zip(seen, found, strict=False):
                each = each.reshape(*places[k].shape, -1)
                places[k], place_slopes[k] = places[k] + each[..., 0], each[..., 1:]
            forces[weighed] = np.reshape(
                [e[0] for e in found[len(seen) :]], (len(weighed), forces.shape[1])
            )
        return Prediction(places, place_slopes, forces[:, 0], forces[:, 1:], joints)

    def correct(self, sizes: Floats, is_refined: bool) -> None:
        """From a solve of the solid. What a fine mesh adds is carried along from the last one."""
        found = Assessment(self._model(sizes, is_fast=False), self._model(sizes)).as_solid()
        for failure in filter(None, (path.failure for path in found.paths)):
            raise failure
        if is_refined:
            found = self._refined = found.refined(None)
        elif found.solids and self._refined and self._refined.solids:
            found = replace(found, solids=like(found.solids, self._refined.solids))
        self._corrections = found.corrections
