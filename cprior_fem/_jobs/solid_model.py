"""Solving the part as a solid, where that is possible and quick enough."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from .._as_built.load_path import LoadedSolid, from_rest
from .._as_built.refinement import converged
from .._as_built.solid import Solid, theory_of
from .._core.errors import InputError, NoSolidError, OutOfMemoryError, TooSlowError, located
from .._model.findings import Finding, Verdict
from .._model.loads.obstacles import ObstacleContact
from .._model.loads.stored_energy import StoredEnergy
from .._model.model import Model
from .._model.solution import Built, CaseSolution
from .._part.build import Build
from .._part.islands import islands_of
from .._part.meshes import mesh_of, too_large

_MESH_SHARE = 0.2  # of the tolerance, that the mesh's error is brought under
_QUICK_STRUTS = 16
# Unless `as_built = true` is given, one load case may take this much work on the first mesh. It is
# Newton iterations times unknowns, and not seconds, so that every machine decides alike.
_BUDGET = {2: 5e7, 3: 3e6, 6: 8e6}  # by the unknowns of a point
_WAIT = "It is solved all the same if you set solve.as_built = true"
BEAMS = "beams with joint zones"


def why_no_solid(build: Build) -> str | None:
    """The reason, if the part cannot be solved as a solid."""
    model, graph = build.model, build.lattice
    for loading in (case.loading for case in model.cases):
        if any(isinstance(load, StoredEnergy) for load in loading.loads):
            if model.waits_for_solid:
                raise InputError("an `Energy` is one of centre lines. Leave it out, or `as_built`.")
            return "your own Energy is one of the centre lines"
        if build.is_plate and graph.dimension == 3 and not model.stays_in(loading, build.normal):
            return "a flat part is a solid only under loads in its plane"
        is_apart = graph.dimension != (2 if build.is_plate else 3) or build.normal != 2
        for each in (
            each
            for each in loading.gap_constraints
            if isinstance(each, ObstacleContact) and is_apart
        ):
            return f"{each.name} and the part differ in dimension. Draw a plate in 2D"
    is_slow = not (build.is_plate or model.waits_for_solid) and len(build.lengths) > _QUICK_STRUTS
    slow = f"in 3D that is slow with over {_QUICK_STRUTS} members. {_WAIT}"
    return too_large(build) or (slow if is_slow else None)


def refusal_of_truss(reason: object) -> InputError:
    """A part is solved as beams where it has no solid, but a truss has no beams."""
    return InputError(
        f"as_built: this truss cannot be solved as a solid: {reason}. Set lattice.joints = "
        '"welded" to solve it as beams with joint zones.'
    )


def check_solid(truss: Model) -> None:
    if reason := why_no_solid(Build(truss)):
        raise refusal_of_truss(reason)


def coarse(model: Model) -> list[LoadedSolid]:
    """Each case from rest, on the first mesh. Raises `NoSolidError` if there is no solid."""
    with located("[part]"):
        build = Build(model)
        build.check()
    if reason := why_no_solid(build):
        raise NoSolidError(reason)
    try:
        solid = Solid(build, cells := mesh_of(build), theory_of(build, cells))
        most = np.inf if model.waits_for_solid else _BUDGET[solid.width] / solid.unknowns
        cases = [from_rest(solid, case, most) for case in model.cases]
    except TooSlowError as error:
        raise NoSolidError(f"that is slow, since {error}. {_WAIT}") from None
    except (MemoryError, OutOfMemoryError):
        raise NoSolidError("the memory ran out") from None
    if any(each.failure and not each.path.last.time for each in cases) and model.is_part:
        raise NoSolidError("it takes no load at all, as when members are far too thin for a mesh")
    return cases


def fine(model: Model, cases: Sequence[LoadedSolid], tolerance: float | None) -> list[LoadedSolid]:
    length = _MESH_SHARE * model.objective_at(tolerance) ** 0.5 if tolerance else np.inf
    share = np.inf if model.figure.power else length / model.graph.size  # of a target's force
    return [converged(each, length, share) for each in cases]


def like(cases: Sequence[LoadedSolid], earlier: Sequence[LoadedSolid]) -> list[LoadedSolid]:
    """With what the fine meshes of an earlier design added to its first."""
    return [
        replace(new, refinement=old.refinement) for new, old in zip(cases, earlier, strict=True)
    ]


def built_of(model: Model, cases: Sequence[CaseSolution], solids: Sequence[LoadedSolid]) -> Built:
    """With no `solids`, the cases are those of its beams."""
    if not solids:
        materials = Build(model).materials
        islands = len(np.unique(islands_of(model.cells, materials.of.astype(float))))
        return Built(BEAMS, materials.names, islands, cases, solves=0)
    solid, features = solids[0].first.solid, solids[0].first.features
    return Built(solid.theory.value, solid.build.materials.names, features.islands(), cases)


def findings_of(model: Model, built: Built, no_solid: str | None) -> Iterator[Finding]:
    """Of the part as a whole. `no_solid` is the reason why it was not solved as one."""
    if no_solid:
        yield Finding(
            "joint zones",
            Verdict.UNCHECKED,
            f"the part was solved as {BEAMS}, which may be several percent off, and not as a "
            f"solid: {no_solid}.",
        )
    if (materials := Build(model).materials).rounded:
        yield Finding("graded", Verdict.SOUND, materials.rounding)
    if (most := model.part.max_islands) and built.islands > most:
        text = f"the materials form {built.islands} islands, and {most} were asked for."
        yield Finding("part", Verdict.UNCHECKED, f"{text} Use fewer materials.")
