"""An Abaqus or CalculiX input deck, to check a design at small load in another program."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from .._core.arrays import Floats, Ints
from .._core.errors import InputError
from .._core.units import force_per_stress_area
from .._model.loads.load_case import Loading
from .._model.solution import Solution
from .._part.build import Build
from .deck_text import deck, labels_of, row, step_end

_BEAMS_IN_A_MEMBER = 32  # CalculiX makes a brick of each, and is too stiff with fewer
_TWISTED = 0.05  # of the strain energy: CalculiX's beams are up to a third too stiff in torsion


def inp(
    build: Build, to: Path, solution: Solution, joints: str | None, load_factor: float
) -> dict[Path, bytes]:
    """Of the model that was solved, unless `joints` asks for another."""
    model = build.model
    is_solid = not joints and model.is_part and solution.judged[0].solid
    for loading in (case.loading for case in model.cases):
        is_own = loading.has_own_terms or model.element.is_own or model.is_path_dependent
        is_strained = loading.actuates or model.material_set.each("swelling").any()
        gives = loading.springs is not None and not is_solid
        if loading.gap_constraints or is_strained or is_own or gives:
            raise InputError(
                "a deck is linear, and holds no tendon, obstacle, actuator, free strain, give, "
                "history, pressure in 3D, or Energy or other term of your own. Export the part "
                "as .stl to check it in another program."
            )
    if is_solid:
        from .solid_deck import solid_decks

        return solid_decks(build, to, solution, load_factor)
    welded = joints == "welded" if joints else build.element.bends
    if not welded and any(len(case.loading.twisted) for case in model.cases):
        raise InputError("pinned joints take no moment and no turn. Leave out `joints`.")
    if build.element.zones and not joints:
        raise InputError(
            "a deck of beams has no joint zones, so it would not be what was solved. Export the "
            "part as .stl, or give --joints for a deck of its centre lines alone."
        )
    if welded and _share_of_torsion(build, solution) > _TWISTED:
        raise InputError(
            "the members are twisted, and CalculiX's beams are too stiff in torsion to check that. "
            "Solve the part as built, whose deck is of its solid, or export it as .stl."
        )
    labels, pieces = labels_of(build.lattice.node_ids, "node"), _BEAMS_IN_A_MEMBER if welded else 1
    ends, count = labels[build.lattice.ends], len(build.lengths)
    inner = labels.max() + 1 + np.arange(count * (pieces - 1)).reshape(count, -1)
    chains = np.column_stack([ends[:, 0], inner, ends[:, 1]])
    lines = [*_model(build, labels, chains)]
    for case in model.cases:
        lines += _step(build, case.loading, labels, chains, load_factor)
    return {to: deck(model, "welded beams" if welded else "pinned trusses", load_factor, lines)}


def _share_of_torsion(build: Build, solution: Solution) -> float:
    """In the strain energy, roughly, in the case where it is greatest."""
    model, section, shares = build.model, build.element.section, [0.0]
    area, shear = model.members.area, model.material_set.of("shear_ratio", model.members.parameters)
    compliance = model.graph.lengths / area / model.initial_moduli
    for found in (e.last.resultants for e in solution.cases if "torque" in e.last.resultants):
        twist = compliance @ (found["torque"] ** 2 / shear / section.torsion(area, section.size))
        bending = found["moment"] ** 2 / 3 / np.maximum(*section.gyration(area, section.size))
        shares.append(twist / (twist + compliance @ (found["force"] ** 2 + bending) or 1))
    return max(shares)


def _model(build: Build, labels: Ints, chains: Ints) -> Iterator[str]:
    """`chains` has the labels of the nodes along each member."""
    model, lattice, pieces = build.model, build.lattice, chains.shape[1] - 1
    nodes, welded = np.pad(lattice.nodes, ((0, 0), (0, 3 - lattice.dimension))), pieces > 1
    members = labels_of(lattice.member_ids, "member")
    moduli = model.initial_moduli * force_per_stress_area(model.units)
    moduli *= model.stress_factors(model.members, 1.0)
    sides, expansions = _sides(build), model.expansions
    moduli = moduli * lattice.area / sides.prod(axis=1) if welded else moduli
    depths = np.tile(np.eye(3)[build.normal], (len(members), 1))
    if not build.is_flat:
        depths = build.element.depths(lattice.spans(nodes), np.arange(len(members)))

    yield "*NODE, NSET=JOINTS"
    yield from (row(label, *point) for label, point in zip(labels, nodes, strict=True))
    yield from ["*NODE, NSET=INNER"] * welded
    for chain, (start, end) in zip(chains, nodes[lattice.ends], strict=True):
        yield from (row(chain[k], *(start + (end - start) * k / pieces)) for k in range(1, pieces))
    yield from ("*NSET, NSET=NALL", "JOINTS", *["INNER"] * welded)
    for place, (label, chain) in enumerate(zip(members, chains, strict=True)):
        yield f"*ELEMENT, TYPE={'B31' if welded else 'T3D2'}, ELSET=M{label}"
        yield from (row(label + k * members.max(), *chain[k : k + 2]) for k in range(pieces))
        yield from (f"*MATERIAL, NAME=M{label}", "*ELASTIC", row(moduli[place], 0.0))
        if model.temperature_change:
            yield from ("*EXPANSION", row(expansions[place]))
        if welded:
            yield f"*BEAM SECTION, ELSET=M{label}, MATERIAL=M{label}, SECTION=RECT"
            yield from (row(*sides[place]), row(*depths[place]))
        else:
            yield f"*SOLID SECTION, ELSET=M{label}, MATERIAL=M{label}"
            yield row(lattice.area[place])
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
    build: Build, loading: Loading, labels: Ints, chains: Ints, load_factor: float
) -> Iterator[str]:
    model, pieces, size = build.model, chains.shape[1] - 1, build.lattice.dimension
    numbers = [("x", "y", "z", "rx", "ry", "rz").index(name) + 1 for name in model.freedoms]
    yield from ("*STEP", "*STATIC", "*BOUNDARY, OP=NEW")
    if size == 2:
        yield "JOINTS, 3, 3"
    for joint, column in np.argwhere(loading.fixed):
        if pieces > 1 or numbers[column] <= 3:
            move = load_factor * loading.moves[joint, column]
            yield row(labels[joint], numbers[column], numbers[column], move)
    yield "*CLOAD, OP=NEW"
    # What is spread along a member is shared among its nodes, and not put on its ends alone.
    along, loads = model.forces_along(loading), np.hstack([model.forces(loading), loading.moments])
    np.add.at(loads[:, :size], build.lattice.ends, along[:, None] * (1 / pieces - 1) / 2)
    for joint, column in np.argwhere(loads):
        yield row(labels[joint], numbers[column], load_factor * loads[joint, column])
    for member, axis in np.argwhere(along):
        share = load_factor * along[member, axis] / pieces
        yield from (row(label, axis + 1, share) for label in chains[member, 1:-1])
    yield from step_end(model, load_factor)
