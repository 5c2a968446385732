"""One closed solid for each material. Where members overlap, the stiffer material has the room."""

import numpy as np
import scipy.sparse
from manifold3d import CrossSection, JoinType, Manifold, OpType
from scipy.sparse.csgraph import connected_components

from .._base.arrays import Floats, Ints
from .._base.errors import InputError
from .._model.sections import Rectangle
from .build import Build

type Solid = tuple[Floats, Ints]  # points, and triangles that face outward

_SIDES = 12


def _hub_materials(build: Build) -> Ints:
    """The stiffest that meets at each joint."""
    materials = np.zeros(len(build.nodes), int)
    np.maximum.at(materials, build.lattice.ends, build.materials.of[:, None])
    return materials


def regions(build: Build) -> list[CrossSection]:
    """Each material's share of a 2D lattice."""
    starts, ends = np.moveaxis(build.nodes[build.lattice.ends], 1, 0)
    across = (ends - starts)[:, ::-1] * [-1, 1] * (build.widths / build.lengths / 2)[:, None]
    bars = np.stack([starts - across, ends - across, ends + across, starts + across], axis=1)
    angles = (np.arange(_SIDES) + 0.31) * 2 * np.pi / _SIDES
    hub_materials = _hub_materials(build)
    ring = np.column_stack([np.cos(angles), np.sin(angles)])
    hubs = build.nodes[:, None] + build.hub_radii[:, None, None] * ring
    hair, taken, shares = 2e-3 * build.widths.min(), CrossSection(), []
    # Single precision would open cracks between materials, so they overlap by as much.
    bite = 1.5 * float(np.spacing(np.abs(hubs).max(), dtype=np.float32))
    for material in reversed(range(len(build.materials.names))):
        own = CrossSection(
            [*bars[build.materials.of == material], *hubs[hub_materials == material]]
        )
        # Shrinking and regrowing removes slivers, and corners that touch, which no STL can hold.
        share = (own - taken.offset(-bite, JoinType.Miter)).offset(-hair, JoinType.Miter)
        shares.append(share.offset(hair, JoinType.Square).simplify(bite / 4))
        taken += own
    return shares[::-1]


def _struts(build: Build, seed: int) -> list[Manifold]:
    """Each is rolled at random about its axis, so that no two faces or edges coincide.

    One whose roll matters is rolled by a hair.
    """
    random, materials, section = np.random.default_rng(seed), build.materials, build.element.section
    nodes = np.pad(build.nodes, ((0, 0), (0, 3 - build.nodes.shape[1])))
    starts, ends = np.moveaxis(nodes[build.lattice.ends], 1, 0)
    if build.is_round:
        radius = np.sqrt(np.pi / 2 / _SIDES / np.sin(2 * np.pi / _SIDES))  # for the circle's area
        prism = Manifold.cylinder(1, radius, radius, _SIDES)
        prism -= prism.scale([section.size, section.size, 1]) if section.size else Manifold()
    else:
        prism = Manifold.cube().translate([-0.5, -0.5, 0])
    across = random.standard_normal(starts.shape)
    if build.is_flat:
        across = [0, 0, 1] + 1e-3 * across
    elif type(section) is Rectangle:
        across = build.element.depths(ends - starts, np.arange(len(starts))) + 1e-3 * across
    ball, hub_materials = Manifold.sphere(1, 12), _hub_materials(build)
    pieces: list[list[Manifold]] = [[] for _ in materials.names]
    for row, (start, end) in enumerate(zip(starts, ends, strict=True)):
        frame = _frame(end - start, across[row])[:, :2] * [build.widths[row], build.depths[row]]
        strut = prism.transform(np.column_stack([frame, end - start, start]))
        pieces[materials.of[row]].append(strut)
    for node, reach, material in zip(nodes, build.hub_radii, hub_materials, strict=True):
        frame = reach * _frame(*random.standard_normal((2, 3)))
        pieces[material].append(ball.transform(np.column_stack([frame, node])))
    taken, shares = Manifold(), []
    for own in (Manifold.batch_boolean(each, OpType.Add) for each in reversed(pieces)):
        shares.append((own - taken).as_original().simplify(2e-4 * build.widths.min()))
        taken += own
    return shares[::-1]


def _frame(axis: Floats, across: Floats) -> Floats:
    """Right-handed unit columns, the last along the axis."""
    first = np.cross(axis, across)
    frame = np.column_stack([first, np.cross(axis, first), axis])
    return frame / np.linalg.norm(frame, axis=0)


def solids(build: Build) -> list[Solid]:
    """Watertight also in an STL, which has single precision and knows corners only by place."""
    for attempt in range(3):
        if build.is_plate:
            shapes = [
                r.simplify(attempt * 1e-3 * build.widths.min()).extrude(build.thickness)
                for r in regions(build)
            ]
        else:
            shapes = _struts(build, attempt)
        meshes = [shape.to_mesh64() for shape in shapes]
        made = [
            _welded(np.array(m.vert_properties)[:, :3], np.array(m.tri_verts, int)) for m in meshes
        ]
        if all(_is_closed(triangles) for _, triangles in made):
            return [_without_specks(solid, 1e-3 * build.widths.min() ** 3) for solid in made]
    raise InputError(
        "the members are too thin for the single precision of a mesh file, at this distance from "
        "the origin. Centre the lattice or thicken it, or export .dxf or .xlsx."
    )


def _welded(points: Floats, triangles: Ints) -> Solid:
    points, places = np.unique(
        points.astype(np.float32) + np.float32(0), axis=0, return_inverse=True
    )
    triangles = places[triangles]
    return points.astype(float), triangles[(triangles != np.roll(triangles, 1, axis=1)).all(axis=1)]


def _without_specks(solid: Solid, least: float) -> Solid:
    """Cuts that nearly coincide leave shells of next to no volume, which slicers complain of."""
    points, triangles = solid
    links = np.ones(triangles.size), (triangles.ravel(), np.roll(triangles, 1, axis=1).ravel())
    labels = connected_components(scipy.sparse.coo_array(links, (len(points),) * 2))[1]
    shells, origins = labels[triangles[:, 0]], points[np.unique(labels, return_index=True)[1]]
    volumes = np.bincount(shells, np.linalg.det(points[triangles] - origins[shells, None])) / 6
    used, triangles = np.unique(triangles[np.abs(volumes[shells]) > least], return_inverse=True)
    return points[used], triangles.reshape(-1, 3)


def _is_closed(triangles: Ints) -> bool:
    """Every edge is run once in each direction."""
    starts, ends = triangles.ravel(), np.roll(triangles, -1, axis=1).ravel()
    forward, backward = np.sort(starts << 32 | ends), np.sort(ends << 32 | starts)
    return bool(np.array_equal(forward, backward) and np.diff(forward).all())


def volume(solid: Solid) -> float:
    points, triangles = solid
    return float(np.linalg.det((points - points[:1])[triangles]).sum() / 6)
