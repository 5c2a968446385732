"""An Abaqus or CalculiX input deck, to check a design at small load in another program."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from .._base.arrays import Floats, Ints
from .._base.errors import InputError
from .._base.progress import log
from .._base.units import force_per_stress_area
from .._geometry.ids import Ids
from .._model.loads.base import Loading
from .._model.loads.stored_energy import StoredEnergy
from .._part.build import Build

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
    model, units = build.model, build.model.units
    if not welded and any(len(case.loading.twisted) for case in model.cases):
        raise InputError("pinned joints take no moment and no turn. Leave out `joints`.")
    for loading in (case.loading for case in model.cases):
        is_own = any(isinstance(load, StoredEnergy) for load in loading.loads)
        is_strained = loading.actuates or model.stock.each("swelling").any()
        if loading.restraints or is_strained or is_own or loading.springs is not None:
            raise InputError(
                "a deck is linear, and holds no tendon, obstacle, actuator, free strain, give, "
                "Energy or pressure in 3D. Export the part as .stl to check it in another program."
            )
    labels = _labels(build.lattice.node_ids, "node")
    lines = [
        f"** cprior_fem: {'welded beams' if welded else 'pinned trusses'}.",
        f"** The load factor is {load_factor:g}.",
        f"** Lengths are in {units.length} and forces in {units.force}.",
        "** Each law is its tangent at rest and the steps are linear: it holds at small strain.",
        *_model(build, labels, welded),
    ]
    for case in model.cases:
        lines += _step(build, case.loading, labels, load_factor, welded)
    return {to: "\n".join([*lines, ""]).encode()}


def _model(build: Build, labels: Ints, welded: bool) -> Iterator[str]:
    model, lattice = build.model, build.lattice
    nodes = np.pad(lattice.nodes, ((0, 0), (0, 3 - lattice.dimension)))
    members = _labels(lattice.member_ids, "member")
    moduli = model.initial_moduli * force_per_stress_area(model.units)
    sides, expansions = _sides(build), model.expansions
    moduli = moduli * lattice.area / sides.prod(axis=1) if welded else moduli
    depths = np.tile(np.eye(3)[build.normal], (len(members), 1))
    if not build.is_flat:
        depths = build.element.depths(lattice.spans(nodes), np.arange(len(members)))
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
        if model.temperature_change:
            yield from ("*EXPANSION", _row(expansions[row]))
        if welded:
            yield f"*BEAM SECTION, ELSET=M{label}, MATERIAL=M{label}, SECTION=RECT"
            yield from (_row(*sides[row]), _row(*depths[row]))
        else:
            yield from (
                f"*SOLID SECTION, ELSET=M{label}, MATERIAL=M{label}",
                _row(lattice.area[row]),
            )
    if model.temperature_change:
        yield from ("*INITIAL CONDITIONS, TYPE=TEMPERATURE", "NALL, 0.")


def _sides(build: Build) -> Floats:
    """Each member's depth and width. Programs differ on round sections, so those become squares.

    Such a square has the same radius of gyration, and its modulus makes up for its area.
    """
    section, area = build.element.section, build.lattice.area
    if build.is_round and not build.is_plate:
        return np.sqrt(12 * np.column_stack(section.gyration(area, section.size)))
    return np.column_stack([build.depths, build.widths]) / build.scale


def _step(
    build: Build, loading: Loading, labels: Ints, load_factor: float, welded: bool
) -> Iterator[str]:
    numbers = [("x", "y", "z", "rx", "ry", "rz").index(name) + 1 for name in build.model.freedoms]
    yield from ("*STEP", "*STATIC", "*BOUNDARY, OP=NEW")
    if build.lattice.dimension == 2:
        yield "JOINTS, 3, 3"
    for row, column in np.argwhere(loading.fixed):
        if welded or numbers[column] <= 3:
            move = load_factor * loading.moves[row, column]
            yield _row(labels[row], numbers[column], numbers[column], move)
    yield "*CLOAD, OP=NEW"
    loads = np.hstack([build.model.forces(loading), loading.moments])
    for row, column in np.argwhere(loads):
        yield _row(labels[row], numbers[column], load_factor * loads[row, column])
    if heating := build.model.temperature_change:
        yield from ("*TEMPERATURE", _row("NALL", float(load_factor * heating)))
    yield from ("*NODE PRINT, NSET=JOINTS", "U", "*END STEP")
