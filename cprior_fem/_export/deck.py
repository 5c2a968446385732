"""An Abaqus or CalculiX input deck, to check a design at small load in another program."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from .._base.arrays import Floats, Ints
from .._base.progress import log
from .._geometry.ids import Ids
from .._problem.conditions import Loading
from .._verdict.checks import initial_moduli
from .build import Build

_BEAMS_IN_A_MEMBER = 4


def _row(*values: object) -> str:
    # CalculiX reads only the first 20 characters of a number.
    return ", ".join(f"{v:.12e}" if isinstance(v, float) else str(v) for v in values)


def _labels(ids: Ids, kind: str) -> Ints:
    if ids.dtype.kind == "i" and 0 < ids.min() <= ids.max() < 10_000_000:
        return ids
    log.warning(f"warning: a deck needs small positive ids, so the {kind}s are numbered from 1")
    return np.arange(len(ids)) + 1


def inp(build: Build, to: Path, welded: bool, load_factor: float) -> dict[Path, bytes]:
    problem, units = build.problem, build.problem.units
    labels = _labels(build.lattice.node_ids, "node")
    lines = [
        f"** cprior_fem: {'welded beams' if welded else 'pinned trusses'}.",
        f"** The load factor is {load_factor:g}.",
        f"** Lengths are in {units.length} and forces in {units.force}.",
        "** Each law is its tangent at rest and the steps are linear: it holds at small strain.",
        *_model(build, labels, welded),
    ]
    for loading in problem._loadings:
        lines += _step(build, loading, labels, load_factor)
    return {to: "\n".join([*lines, ""]).encode()}


def _model(build: Build, labels: Ints, welded: bool) -> Iterator[str]:
    problem, lattice = build.problem, build.lattice
    nodes = np.pad(lattice.nodes, ((0, 0), (0, 3 - lattice.dimension)))
    members = _labels(lattice.member_ids, "member")
    moduli = initial_moduli(problem) * problem.units._force_per_stress_area()
    pieces = _BEAMS_IN_A_MEMBER if welded else 1
    inner = labels.max() + 1 + np.arange(len(members) * (pieces - 1)).reshape(len(members), -1)
    chains = np.column_stack([labels[lattice.ends[:, 0]], inner, labels[lattice.ends[:, 1]]])
    yield "*NODE, NSET=JOINTS"
    yield from (_row(label, *point) for label, point in zip(labels, nodes, strict=True))
    for chain, (start, end) in zip(chains if welded else (), nodes[lattice.ends], strict=False):
        yield from ["*NODE, NSET=INNER"] * int(chain[1] == inner[0, 0])
        yield from (_row(chain[k], *(start + (end - start) * k / pieces)) for k in range(1, pieces))
    yield from ("*NSET, NSET=NALL", "JOINTS", *["INNER"] * welded)
    for row, (label, chain) in enumerate(zip(members, chains, strict=True)):
        yield f"*ELEMENT, TYPE={'B31' if welded else 'T3D2'}, ELSET=M{label}"
        yield from (_row(label + k * members.max(), *chain[k : k + 2]) for k in range(pieces))
        yield from (f"*MATERIAL, NAME=M{label}", "*ELASTIC", _row(moduli[row], 0.0))
        if problem.temperature_change:
            yield from ("*EXPANSION", _row(problem._members.expansion[row]))
        if welded:
            yield f"*BEAM SECTION, ELSET=M{label}, MATERIAL=M{label}, SECTION=RECT"
            yield from _section(build, row, np.subtract(*nodes[lattice.ends[row]]))
        else:
            yield from (
                f"*SOLID SECTION, ELSET=M{label}, MATERIAL=M{label}",
                _row(lattice.area[row]),
            )
    if problem.temperature_change:
        yield from ("*INITIAL CONDITIONS, TYPE=TEMPERATURE", "NALL, 0.")


def _section(build: Build, row: int, axis: Floats) -> tuple[str, str]:
    """The sides of a rectangle with the member's area, and the direction of the first."""
    area = build.lattice.area[row]
    if build.is_flat:
        depth = build.thickness / build.scale
        return _row(depth, area / depth), _row(*np.eye(3)[build.normal])
    across = np.cross(axis, np.eye(3)[np.abs(axis).argmin()])
    return _row(np.sqrt(area), np.sqrt(area)), _row(*(across / np.linalg.norm(across)))


def _step(build: Build, loading: Loading, labels: Ints, load_factor: float) -> Iterator[str]:
    yield from ("*STEP", "*STATIC", "*BOUNDARY, OP=NEW")
    if build.lattice.dimension == 2:
        yield "JOINTS, 3, 3"
    for row, axis in np.argwhere(loading.fixed):
        yield _row(labels[row], axis + 1, axis + 1, load_factor * loading.moves[row, axis])
    yield "*CLOAD, OP=NEW"
    for row, axis in np.argwhere(loading.forces):
        yield _row(labels[row], axis + 1, load_factor * loading.forces[row, axis])
    if heating := build.problem.temperature_change:
        yield from ("*TEMPERATURE", _row("NALL", float(load_factor * heating)))
    yield from ("*NODE PRINT, NSET=JOINTS", "U", "*END STEP")
