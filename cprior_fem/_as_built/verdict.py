"""The verdict on the solid: the checks of any lattice, and those that only a solid allows."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._model.built import Bonds, MeshErrors
from .._model.findings import Finding, Verdict, worst_first
from .._model.model import Model
from .._model.solution import CaseSolution
from .._model.states import PathRecord
from .._objectives.collisions import contact, crossings, set_backs, touching_sides
from .._objectives.material_checks import doubt_of_misfit, misfit_of
from .._objectives.verdict import judged, out_of_plane
from .load_path import LoadedSolid
from .out_of_plane import onset_in_plate
from .overlap import overlapping_members
from .refinement import rms

_NEAR_STRENGTH = 0.7
_DOUBTFUL = 0.02  # of the motion: a mesh's error that leaves a result unchecked


def judged_solid(solved: LoadedSolid) -> CaseSolution:
    build, trace = solved.first.solid.build, solved.trace()
    model, errors = build.rounded_model, solved.refinement.errors if solved.refinement else None
    sampler, last = solved.best(len(trace.frames) - 1)
    field = sampler.field(last, errors)
    further = [*_overlaps(model, solved, trace), *_weak_bonds(model, field.bonds)]
    further += [] if model.touches_itself else crossings(model, trace)
    further += [*_compression(model, solved, trace)]
    further += set_backs(model, solved.first.solid.gap_constraints(solved.case.loading))
    if build.is_plate and trace.frames[-1].time and (onset := onset_in_plate(solved)):
        further.append(out_of_plane(onset))
    if not solved.failure:
        further += _mesh_doubts(model, trace, errors, solved.has_collapsed)
    found = judged(model, solved.case, trace, not solved.failure, further)
    if found.score and errors:
        error = errors.motion if found.score.figure.power else errors.forces
        found = replace(found, score=replace(found.score, mesh=error))
    return replace(found, solid=field)


def _overlaps(model: Model, solved: LoadedSolid, trace: PathRecord) -> Iterator[Finding]:
    if not solved.first.solid.build.is_plate:
        yield from () if model.touches_itself else touching_sides(model, trace)
        return
    for number in reversed(range(len(solved.samples))):
        # The inner side of a sharp bend may fold over on a fine mesh, and not on the first.
        sampler, sample = solved.best(number)
        if len(rows := overlapping_members(sampler, sample.state.unknowns[:, :2])):
            yield contact(model, rows, trace.on_the_way(np.arange(len(trace.frames)) == number))
            return


def _weak_bonds(model: Model, bonds: Bonds) -> Iterator[Finding]:
    strength = model.part.bond_strength
    if strength and len(worst := worst_first(bonds.stress, strength)):
        rows = bonds.members[worst][np.sort(np.unique(bonds.members[worst], return_index=True)[1])]
        yield Finding(
            "bond",
            Verdict.UNSOUND,
            f"the bonds of {model.named(rows)} to stiffer materials carry up to "
            f"{bonds.stress.max():.3g} {model.units.stress}, against a strength of {strength:g}. "
            "Lower the load, or use fewer materials.",
            rows,
        )


def _compression(model: Model, solved: LoadedSolid, trace: PathRecord) -> Iterator[Finding]:
    """The solid's law falls short of a curve in compression that would make it unstable."""
    solid = solved.first.solid
    if model.is_tested:
        materials = solid.build.materials.of
        yield from doubt_of_misfit(
            "fit",
            misfit_of(model, trace, lambda e: solid.law.uniaxial_stress(1 + e, materials)),
            "the solid's law differs from the curves in compression",
            "No stable solid has those curves. Check the tests in compression for friction.",
        )


def _mesh_doubts(
    model: Model, trace: PathRecord, errors: MeshErrors | None, has_collapsed: bool
) -> Iterator[Finding]:
    motion = max(rms(each.displacement) for each in trace.frames)
    stress = np.max([each.resultants["peak_stress"] for each in trace.frames], axis=0)
    usage = float((stress / model.material_set.of("strength", model.members.parameters)).max())
    opening = "the finest mesh that could be solved is still off by about"
    if errors is None:
        text = "no finer mesh could be solved, so the error of the mesh is not known."
        text += " The first mesh is usually 2 to 5% too stiff."
        yield from [Finding("mesh", Verdict.UNCHECKED, text)] * bool(stress.any())
    elif errors.motion > _DOUBTFUL * max(motion, 1e-9 * model.graph.size):
        text = f"{errors.motion:.2g} {model.units.length}. The real part is softer by that much."
        yield Finding("mesh", Verdict.UNCHECKED, f"{opening} {text}")
    elif has_collapsed and _NEAR_STRENGTH < usage <= 1:
        text = f"the largest stress is {usage:.0%} of the strength. In a part that is crushed, the"
        text += " mesh is refined for two states only, so that is rough. Leave more margin."
        yield Finding("mesh", Verdict.UNCHECKED, text)
    elif usage <= 1 < usage * (1 + (errors.stress or 0.0)):
        text = f"{errors.stress:.1%} in the largest stress, which is {usage:.1%} of the strength."
        yield Finding("mesh", Verdict.UNCHECKED, f"{opening} {text} Leave more margin.")
