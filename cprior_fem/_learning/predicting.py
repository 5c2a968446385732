"""What the model expects of each measurement for some sizes of the causes, with its slopes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._base.arrays import Floats
from .._built.adapting import Loaded
from .._fem.linearisation import Linearisation
from .._fem.tracing import frame_of
from .._jobs.building import coarse, fine
from .._jobs.solving import loaded_from_rest
from .._measure.corrected import view_of
from .._model.built import Joints
from .._model.model import Model
from .._model.solution import joints_of
from .._problem.problem import Problem, model_of
from .causes import VARIABLES, Cause
from .measured import Sighting, Weighing

type Place = tuple[int, float]  # a case and a load factor


@dataclass(frozen=True)
class Prediction:
    """The slopes have a column for each cause. `joints` are the lattice's own."""

    places: Sequence[Floats]
    place_slopes: Sequence[Floats]
    forces: Floats
    force_slopes: Floats
    joints: dict[Place, Joints]


class Predictor:
    """It solves the lattice. For a part as built, it adds what a solve of the solid last did."""

    def __init__(
        self, problem: Problem, sightings: Sequence[Sighting], weighings: Sequence[Weighing]
    ) -> None:
        self._problem, self._sightings, self._weighings = problem, sightings, weighings
        places = [(e.case, e.load_factor) for e in sightings] + [
            (e.case, e.load_factor) for e in weighings
        ]
        self._places = sorted({place for place in places if place[1]})
        self.causes: Sequence[Cause] = ()
        self._corrections: dict[Place, Joints] = {}
        self._refinement: dict[Place, Joints] = {}

    def problem(self, sizes: Floats) -> Problem:
        problem = self._problem
        for cause, size in zip(self.causes, sizes.tolist(), strict=True):
            problem = cause.applied(problem, size) if size else problem
        return problem

    def _model(self, sizes: Floats) -> Model:
        model = model_of(self.problem(sizes))
        cases = [
            replace(case, goal=None, stops=[at for own, at in self._places if own == number])
            for number, case in enumerate(model.cases)
        ]
        return replace(model, cases=cases).with_variables(VARIABLES)

    def __call__(self, sizes: Floats) -> Prediction:
        """Raises `SolveError` where the lattice does not carry a load that was measured."""
        model = self._model(sizes)
        (equilibria, paths), nodes = loaded_from_rest(model), model.graph.nodes
        places = [nodes[each.rows] for each in self._sightings]
        place_slopes = [np.zeros((*each.shape, len(sizes))) for each in places]
        forces, joints = np.zeros((len(self._weighings), 1 + len(sizes))), {}
        for case, at in self._places:
            if at not in paths[case].stops:
                raise paths[case].failure or AssertionError
            state, equilibrium = paths[case].stops[at], equilibria[case]
            joints[case, at] = own = joints_of(frame_of(equilibrium, state), equilibrium.loading)
            lattice, correction = (
                Linearisation(equilibrium, state, VARIABLES),
                self._corrections.get((case, at)),
            )
            view = view_of(nodes, correction, lattice) if correction else lattice
            seen = [
                k for k, e in enumerate(self._sightings) if (e.case, e.load_factor) == (case, at)
            ]
            weighed = [
                k for k, e in enumerate(self._weighings) if (e.case, e.load_factor) == (case, at)
            ]
            readings = [view.displacements(self._sightings[k].rows) for k in seen]
            readings += [self._weighings[k].gauge.read(view) for k in weighed]
            columns = [[each.values for each in readings]]
            for cause, size in zip(self.causes, sizes, strict=True):
                changes = dict.fromkeys(VARIABLES, 0 * model.members.area) | {
                    VARIABLES[-1]: 0 * nodes
                }
                changes |= cause.direction(model, size, at, own.reaction)
                columns.append(lattice.push(readings, [*changes.values()]))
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
        model, lattice = self._model(sizes), self(sizes).joints
        cases = coarse(model)
        for each in (each for each in cases if each.path.failure):
            raise each.path.failure or AssertionError
        if is_refined:
            finer = fine(model, cases, None)
            self._refinement = {e: _at(finer, e) - _at(cases, e) for e in self._places}
        for place in self._places:
            gap = _at(cases, place) - lattice[place]
            self._corrections[place] = gap + self._refinement[place] if self._refinement else gap


def _at(cases: Sequence[Loaded], place: Place) -> Joints:
    return cases[place[0]].joints[place[1]]
