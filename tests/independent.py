"""A flat part's STL files, solved as rubber by code that shares nothing with the package's solid.

Each file is cut at half its thickness, Gmsh meshes the regions, five times as finely at their
corners, and Newton's method runs on quadratic triangles that are assembled in NumPy. The rubber is
incompressible and in plane stress.
"""

import sys

import gmsh
import numpy as np
import scipy.sparse
import scipy.sparse.linalg
import shapely
import trimesh
from scipy.interpolate import CubicSpline
from scipy.spatial import KDTree

SHARES = np.full((3, 3), 1 / 6) + np.eye(3) / 2  # the quadrature points
VALUES = np.hstack([SHARES * (2 * SHARES - 1), 4 * SHARES * np.roll(SHARES, -1, axis=1)])


def cut(file):
    mesh = trimesh.load(file)
    top = mesh.triangles[mesh.face_normals[:, 2] > 0.9][..., :2]
    return shapely.union_all(shapely.polygons(top)), mesh.bounds[1, 2]


def meshed(regions, size, grid):
    """The points, the six nodes of each triangle, and its region."""
    lines = shapely.union_all(shapely.boundary(regions), grid_size=grid)
    faces = shapely.get_parts(shapely.polygonize([lines]))
    inside = np.array([shapely.contains(each, shapely.point_on_surface(faces)) for each in regions])
    slivers = shapely.is_empty(shapely.buffer(faces, -2 * grid))
    kept = inside.any(axis=0) | slivers
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        options = {"MeshSizeMax": size, "MeshSizeExtendFromBoundary": 0, "ElementOrder": 2}
        gmsh.option.setNumber("General.Terminal", 0)
        for name, value in options.items():
            gmsh.option.setNumber(f"Mesh.{name}", value)
        geo, points, sides = gmsh.model.geo, {}, {}

        def point(place):
            return points.get(place) or points.setdefault(place, geo.addPoint(*place, 0))

        def side(a, b):
            if (a, b) not in sides:
                sides[a, b] = geo.addLine(point(a), point(b))
                sides[b, a] = -sides[a, b]
            return sides[a, b]

        for face in faces[kept]:
            rings = [list(ring.coords) for ring in (face.exterior, *face.interiors)]
            geo.addPlaneSurface([geo.addCurveLoop([*map(side, r, r[1:])]) for r in rings])
        geo.synchronize()
        corners = KDTree([*points])
        gmsh.model.mesh.setSizeCallback(
            lambda _, __, x, y, *rest: min(size, size / 5 + 0.7 * corners.query([x, y])[0])
        )
        gmsh.model.mesh.generate(2)
        tags, places, _ = gmsh.model.mesh.getNodes()
        blocks = [gmsh.model.mesh.getElementsByType(9, k + 1)[1] for k in range(kept.sum())]
    finally:
        gmsh.finalize()
    used, cells = np.unique(np.concatenate(blocks), return_inverse=True)
    places = places.reshape(-1, 3)[np.argsort(tags)][np.searchsorted(np.sort(tags), used), :2]
    return (
        places,
        cells.reshape(-1, 6),
        inside.argmax(axis=0)[kept].repeat([len(b) // 6 for b in blocks]),
    )


def energy_slope(stress):
    """W′ against the root of I₁ − 3, from a function for the uniaxial stress."""
    stretch = 1 + np.geomspace(1e-4, 30, 400)
    root = np.sqrt(stretch**2 + 2 / stretch - 3)
    return CubicSpline(root, stress(stretch) / 2 / (stretch - stretch**-2))


def joint_motion(files, stresses, nodes, radii, held, forces, size):
    """Each joint's mean motion. `held` says which joints are clamped, and `forces` loads them."""
    regions, depths = zip(*map(cut, files), strict=True)
    points, cells, materials = meshed(regions, size, radii.min() / 200)
    print(f"{len(cells):,} triangles", file=sys.stderr)
    corners = np.concatenate([np.ones((len(cells), 3, 1)), points[cells[:, :3]]], axis=2)
    volumes, slopes = (
        np.abs(np.linalg.det(corners)) * depths[0] / 6,
        np.linalg.inv(corners)[:, 1:].mT,
    )
    own, ahead = SHARES[:, :, None], np.roll(SHARES, -1, axis=1)[:, :, None]
    on_sides = 4 * (own * np.roll(slopes, -1, axis=1)[:, None] + ahead * slopes[:, None])
    gradients = np.concatenate([(4 * own - 1) * slopes[:, None], on_sides], axis=2)
    operator = np.einsum("ik,cqnj->cqijnk", np.eye(2), gradients).reshape(len(cells), 3, 4, 12)
    dofs, means = (
        (2 * cells[..., None] + [0, 1]).reshape(-1, 12),
        np.zeros((len(nodes), len(points))),
    )
    places = VALUES @ points[cells]
    for joint, (node, radius) in enumerate(zip(nodes, radii, strict=True)):
        cell, point = np.nonzero(np.linalg.norm(places - node, axis=2) < radius)
        np.add.at(
            means[joint], cells[cell], volumes[cell, None] * VALUES[point] / volumes[cell].sum()
        )
    clamped = (np.linalg.norm(points[:, None] - nodes[held], axis=2) < 1.001 * radii[held]).any(
        axis=1
    )
    free, load = np.flatnonzero(~clamped.repeat(2)), (means.T @ forces).ravel()
    laws, swap = [*map(energy_slope, stresses)], np.fliplr(np.diag([1.0, -1, -1, 1]))

    def linearised(motion):
        f = np.einsum("cqan,cn->cqa", operator, motion[dofs]) + [1, 0, 0, 1]
        cofactor = f @ swap
        area = (f * cofactor).sum(axis=2, keepdims=True) / 2
        root = np.sqrt(((f**2).sum(axis=2, keepdims=True) + area**-2 - 3).clip(0) + 1e-8)
        first, second = np.empty((2, *root.shape))
        for number, law in enumerate(laws):
            mine = materials == number
            first[mine], second[mine] = law(root[mine]), law(root[mine], 1) / 2 / root[mine]
        normal, area = 2 * f - 2 * cofactor / area**3, area[..., None]
        curve = (
            2 * np.eye(4)
            - 2 * swap / area**3
            + 6 * cofactor[..., None] * cofactor[:, :, None] / area**4
        )
        moduli = (
            first[..., None] * curve + second[..., None] * normal[..., None] * normal[:, :, None]
        )
        inner = np.einsum("c,cqa,cqan->cn", volumes, first * normal, operator)
        blocks = volumes[:, None, None] * (operator.mT @ moduli @ operator).sum(axis=1)
        entries = blocks.ravel(), (dofs.repeat(12, axis=1).ravel(), np.tile(dofs, 12).ravel())
        return np.bincount(dofs.ravel(), inner.ravel()), scipy.sparse.csc_array(entries), area.min()

    motion, reached, step = np.zeros(points.size), 0.0, 0.03
    while reached < 1:
        trial, share = motion.copy(), min(reached + step, 1)
        for _ in range(12):
            inner, tangent, least = linearised(trial)
            if not least > 0.02:
                break
            options = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0}
            factor = scipy.sparse.linalg.splu(tangent[free][:, free], **options)
            trial[free] += (change := factor.solve((share * load - inner)[free]))
            if np.abs(change).max() < (1e-5 if share == 1 else 2e-3) * np.abs(trial).max():
                motion, reached, step = trial, share, 3 * step
                break
        step = step / 2 if reached == share else step / 3
        assert step > 1e-4, f"stuck at {reached}"
    return means @ motion.reshape(-1, 2)
