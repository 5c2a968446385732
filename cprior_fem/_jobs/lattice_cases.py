"""A lattice of bars or beams, loaded from rest and judged."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from .._core.errors import InputError
from .._core.progress import Report, silent
from .._geometry.crossing import nodes_on_members
from .._model.built import JointResults
from .._model.findings import Finding, Verdict
from .._model.model import Model
from .._model.solution import CaseSolution, joints_of
from .._model.states import EquilibriumPath, PathRecord
from .._objectives.collisions import crossings, fused_members, set_backs, touching_sides
from .._objectives.verdict import judged, out_of_plane
from .._problem.problem import Problem, model_of, pinned_model_of
from .._solvers.equilibrium import Equilibrium, equilibria_of
from .._solvers.frames import frame_of, trace_of
from .._solvers.paths import resolved

_FEW = 50  # members: beams are quick enough for the search
_ALIKE = 0.5  # of the motion under a small load: by how much pins may differ from beams
_SLENDER = 0.04  # a member's width over its length, up to which its joints hardly matter


@dataclass(frozen=True)
class LoadedLattice:
    """Each case's equilibrium, and the path that it took from rest.

    It `is_resolved` if the paths would have been solved with self-contact, had any members met.
    """

    equilibria: Sequence[Equilibrium]
    paths: Sequence[EquilibriumPath]
    is_resolved: bool = False

    @classmethod
    def of(cls, model: Model, report: Report = silent) -> "LoadedLattice":
        pairs = zip(equilibria := equilibria_of(model), model.cases, strict=True)
        paths = [resolved(each, model.members, case.wanted, report) for each, case in pairs]
        return cls(equilibria, paths, model.is_part and model.touches_itself)

    @property
    def is_carried(self) -> bool:
        return not any(path.failure for path in self.paths)

    def joints(self, case: int, time: float) -> JointResults:
        equilibrium, state = self.equilibria[case], self.paths[case].stops[time]
        return joints_of(frame_of(equilibrium, state), equilibrium.loading)

    def cases(self, model: Model) -> list[CaseSolution]:
        """`model` is made of the members that took the paths."""
        found, is_apart = [], self.is_resolved and not len(fused_members(model))
        for case, equilibrium, path in zip(model.cases, self.equilibria, self.paths, strict=True):
            trace = trace_of(equilibrium, path)
            further = [*_of_centre_lines(model, equilibrium, path, trace)]
            if not (is_apart or equilibrium.loading.has_self_contact):
                further += [*touching_sides(model, trace), *crossings(model, trace)]
            found.append(judged(model, case, trace, not path.failure, further))
        return found


def _of_centre_lines(
    model: Model, equilibrium: Equilibrium, path: EquilibriumPath, trace: PathRecord
) -> Iterator[Finding]:
    yield from model.element.findings(model, trace)
    if model.is_part:
        equilibrium.evaluate(path.last)
        yield from set_backs(
            model, (each.constraint for each in equilibrium.assembler.gap_constraints)
        )
    if model.element.bends and model.graph.dimension == 2 and path.last.time:
        from .._as_built.out_of_plane import onset_in_beams

        if onset := onset_in_beams(equilibrium, path):
            yield out_of_plane(onset)


def doubts_of_centre_lines(model: Model) -> Iterator[Finding]:
    """For a part that was solved as beams."""
    if len(rows := fused_members(model)):
        yield Finding(
            "fused",
            Verdict.UNCHECKED,
            f"{model.named(rows)} overlap at rest with no node in common. They are apart in the "
            "model, and are fused in the part. Join them with a node.",
            rows,
        )
    widths = model.element.widths(model.members.area)
    stoutness = 0.0 if widths is None else widths.sum() / model.graph.lengths.sum()
    if not model.as_built and stoutness > _SLENDER:
        yield Finding(
            "centre lines",
            Verdict.UNCHECKED,
            f"this is a study of the centre lines, and the members are {1 / stoutness:.2g} times "
            "as long as they are wide. Their joints take up room, so the part is stiffer. Leave "
            "out solve.as_built = false to solve the part itself.",
        )


def check_joined(model: Model) -> None:
    """Beams cannot stand for a part in which a member ends on the side of another."""
    graph = model.graph
    for node, member in nodes_on_members(graph.nodes, graph.ends)[:1] if model.is_part else ():
        raise InputError(
            f"node {graph.node_ids[node]} lies on member {model.ids[member]} and is not one of its "
            "ends, so the two are joined in the part and apart on its centre lines. Split that "
            "member in two at the node."
        )


def fast_model_of(problem: Problem) -> Model:
    """What stands in for the part where it must be solved many times.

    That is its beams, or bars on pins if there are many and they carry the load much as beams do.
    """
    model = model_of(problem)
    if len(model.members) <= _FEW or (pinned := pinned_model_of(problem)) is None:
        return model
    for equilibria in zip(equilibria_of(pinned), equilibria_of(model), strict=True):
        pins, beams = (each.at_rest(model.members) for each in equilibria)
        if pins is None or beams is None:
            return model
        rate = beams.rate[: len(pins.rate), : model.graph.dimension]
        if np.linalg.norm(pins.rate - rate) > _ALIKE * np.linalg.norm(rate):
            return model
    return pinned
