"""One closed solid for each material. Where members overlap, the stiffer material has the room."""

from collections.abc import Callable

import numpy as np
import scipy.sparse
import shapely
from manifold3d import CrossSection, JoinType, Manifold, OpType
from scipy.sparse.csgraph import connected_components

from .._core.arrays import Floats, Ints
from .._core.errors import InputError
from .._part.build import Build
from .._part.plate import faces_of
from .._part.struts import frames, struts_of

type TriangleBody = tuple[Floats, Ints]  # points, and triangles that face outward

_RIM, _FLOOR = 4.0, 2.0  # of a mould, in mm


def section_of(region: shapely.Geometry) -> CrossSection:
    polygons = shapely.get_parts(shapely.orient_polygons(region))
    rings = [np.array(ring.coords)[:-1] for ring in shapely.get_rings(polygons)]
    return CrossSection(rings) if rings else CrossSection()


def regions(build: Build) -> list[CrossSection]:
    """Each material's share of a plate."""
    faces, hair, shares = faces_of(build), 2e-3 * build.widths.min(), []
    whole = section_of(faces.region())
    # Single precision would open cracks between materials, so they overlap by as much.
    bite = 1.5 * float(np.spacing(np.abs(whole.bounds()).max(), dtype=np.float32))
    for material in range(len(build.materials.names)):
        # Shrinking and regrowing parts corners that touch, which no STL can hold.
        share = section_of(faces.region(material)).offset(-hair, JoinType.Miter)
        shares.append(share.offset(hair + bite / 2, JoinType.Square).simplify(bite / 4))
    return shares


def _struts(build: Build, seed: int) -> list[Manifold]:
    struts, random = struts_of(build, seed), np.random.default_rng(seed)
    pieces: list[list[Manifold]] = [[] for _ in build.materials.names]
    for ring, span, material in zip(struts.rings, struts.spans, build.materials.of, strict=True):
        strut, middle = Manifold.hull_points(np.vstack([ring, ring + span])), ring.mean(axis=0)
        if struts.bore:
            inner = middle + struts.bore * (ring - middle)
            strut -= Manifold.hull_points(np.vstack([inner - span, inner + 2 * span]))
        pieces[material].append(strut)
    ball = Manifold.sphere(1, 16)
    turns = (
        frames(*random.standard_normal((2, len(build.nodes), 3))) * build.hub_radii[:, None, None]
    )
    for node, turn, material in zip(build.in_space, turns, build.hub_materials, strict=True):
        pieces[material].append(ball.transform(np.column_stack([turn, node])))
    taken, shares = Manifold(), []
    for own in (Manifold.batch_boolean(each, OpType.Add) for each in reversed(pieces)):
        shares.append((own - taken).as_original().simplify(2e-4 * build.widths.min()))
        taken += own
    return shares[::-1]


def solids(build: Build) -> list[TriangleBody]:
    if not build.is_plate:
        return _watertight(lambda attempt: _struts(build, attempt), build)
    shares, step = regions(build), 1e-3 * build.widths.min()
    return _watertight(
        lambda k: [r.simplify(k * step).extrude(build.thickness) for r in shares], build
    )


def mould(build: Build) -> TriangleBody:
    """An open tray. The whole part is its cavity, and a rim is left around that."""
    hair, region = 2e-3 * build.widths.min(), faces_of(build).region()
    cavity = section_of(region).offset(-hair, JoinType.Miter).offset(hair, JoinType.Square)
    block = section_of(shapely.envelope(region).buffer(_RIM, join_style="mitre"))
    tray = block.extrude(_FLOOR + build.thickness)

    def shapes(attempt: int) -> list[Manifold]:
        hollow = cavity.simplify(attempt * hair / 2).extrude(2 * build.thickness)
        return [tray - hollow.translate([0, 0, _FLOOR])]

    return _watertight(shapes, build)[0]


def _watertight(attempts: Callable[[int], list[Manifold]], build: Build) -> list[TriangleBody]:
    """Also in an STL, which has single precision and knows corners only by place."""
    for shapes in map(attempts, range(3)):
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


def _welded(points: Floats, triangles: Ints) -> TriangleBody:
    points, places = np.unique(
        points.astype(np.float32) + np.float32(0), axis=0, return_inverse=True
    )
    triangles = places[triangles]
    return points.astype(float), triangles[(triangles != np.roll(triangles, 1, axis=1)).all(axis=1)]


def _without_specks(solid: TriangleBody, least: float) -> TriangleBody:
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


def volume(solid: TriangleBody) -> float:
    points, triangles = solid
    return float(np.linalg.det((points - points[:1])[triangles]).sum() / 6)
