"""Gmsh's triangles and tetrahedra in a part, with no cell across the border of a region."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely
from scipy.sparse.csgraph import connected_components

from .._core.arrays import Floats, Ints
from .._core.errors import NoSolidError
from .boundary import adjacency
from .gmsh_session import gmsh_model, kept_apart
from .meshing import elements_of, nodes_of


@dataclass(frozen=True)
class Simplices:
    points: Floats
    cells: Ints
    regions: Ints  # for each cell


def _meshed(gmsh: Any, dimension: int, tags: Sequence[int]) -> Simplices:
    try:
        gmsh.model.mesh.generate(dimension)
    except Exception as error:  # Gmsh raises the bare class
        raise NoSolidError(f"Gmsh cannot mesh it ({error})") from None
    blocks = [elements_of(gmsh, 2 * dimension - 2, dimension + 1, tag)[1] for tag in tags]
    if not all(map(len, blocks)):
        raise NoSolidError("Gmsh cannot mesh it")
    (ids, points), regions = nodes_of(gmsh), np.arange(len(tags)).repeat([*map(len, blocks)])
    used, cells = np.unique(np.vstack(blocks), return_inverse=True)
    points = points[np.searchsorted(ids, used), :dimension]
    return Simplices(points, cells.reshape(-1, dimension + 1), regions)


@kept_apart
def triangles_in(polygons: np.ndarray, sizes: Floats) -> Simplices:
    """The polygons share their corners exactly. Each has its own size of cell."""
    options = {"MeshSizeExtendFromBoundary": 0, "MeshSizeFromPoints": 0, "Algorithm": 5}
    with gmsh_model(**options, RecombineAll=0, ElementOrder=1) as gmsh:
        geo, surfaces = gmsh.model.geo, []
        size_of: dict[tuple[int, int], float] = {}
        points: dict[tuple[float, ...], int] = {}
        lines: dict[tuple[int, int], int] = {}

        def loop(ring: shapely.LinearRing, size: float) -> int:
            for corner in (corner for corner in ring.coords if corner not in points):
                points[corner] = geo.addPoint(*corner, 0)
            tags = [points[corner] for corner in ring.coords]
            pairs = list(zip(tags, tags[1:], strict=False))
            for start, end in pairs:
                if (start, end) not in lines:
                    lines[start, end] = geo.addLine(start, end)
                    lines[end, start] = -lines[start, end]
                key = 1, abs(lines[start, end])
                size_of[key] = min(size, size_of.get(key, size))
            return int(geo.addCurveLoop([lines[pair] for pair in pairs]))

        for polygon, size in zip(polygons, sizes, strict=True):
            rings = [polygon.exterior, *polygon.interiors]
            surfaces.append(geo.addPlaneSurface([loop(ring, size) for ring in rings]))
            size_of[2, surfaces[-1]] = size
        geo.synchronize()
        gmsh.model.mesh.setSizeCallback(lambda dim, tag, *_: size_of.get((dim, tag), sizes.max()))
        return _meshed(gmsh, 2, surfaces)


@dataclass(frozen=True)
class Shapes:
    """Prisms, each a ring of corners and a span, and balls, each a centre and a radius.

    `sizes` of cells and `ranks` go with the prisms and then the balls. `cores` has the radius and
    the rank of a smaller ball inside each ball, or no rows.
    """

    rings: Floats
    spans: Floats
    bore: float
    balls: Floats
    sizes: Floats
    ranks: Ints
    cores: Sequence[tuple[Any, Any]]


@kept_apart
def tetrahedra_in(shapes: Shapes) -> Simplices:
    """A cell's region is the top rank of the shapes that it lies in."""
    options = {"MeshSizeExtendFromBoundary": 0, "MeshSizeFromPoints": 0, "MeshSizeFromCurvature": 0}
    with gmsh_model(**options, RecombineAll=0, ElementOrder=1, MinimumCurveNodes=2) as gmsh:
        model, occ = gmsh.model, gmsh.model.occ
        pairs = zip(shapes.rings, shapes.spans, strict=True)
        solids = [_prism(occ, ring, span, shapes.bore) for ring, span in pairs]
        solids += [(3, occ.addSphere(*ball)) for ball in shapes.balls]
        rank_of: dict[int, int] = {}
        size_of: dict[tuple[int, int], float] = {}
        cut = occ.fragment(solids, [])[1]
        for pieces, size, rank in zip(cut, shapes.sizes, shapes.ranks, strict=True):
            for piece in pieces:
                rank_of[piece[1]] = max(rank, rank_of.get(piece[1], rank))
                size_of[piece] = min(size, size_of.get(piece, size))
        cores = []
        for ball, (radius, rank) in zip(shapes.balls, shapes.cores, strict=False):
            cores.append(occ.addSphere(*ball[:3], radius))
            rank_of[cores[-1]], size_of[3, cores[-1]] = rank, radius
        occ.synchronize()
        for dimension, tag in [*model.getEntities(2), *model.getEntities(1)]:
            above = [
                size_of[dimension + 1, each] for each in model.getAdjacencies(dimension, tag)[0]
            ]
            size_of[dimension, tag] = min(above, default=shapes.sizes.max())
        bodies = _bodies(model, rank_of)
        hollows = dict(zip(cores, cut[len(shapes.rings) :], strict=False))
        tags = _merged(model, bodies, hollows)
        size_of |= {
            (3, t): max(size_of[3, p] for p in b) for t, b in zip(tags, bodies, strict=True)
        }
        model.mesh.setSizeCallback(lambda dim, tag, *_: size_of.get((dim, tag), shapes.sizes.max()))
        found = _meshed(gmsh, 3, tags)
    return replace(found, regions=np.array([rank_of[body[0]] for body in bodies])[found.regions])


def _prism(occ: Any, ring: Floats, span: Floats, bore: float) -> tuple[int, int]:
    def polygon(corners: Floats) -> int:
        tags = [occ.addPoint(*corner) for corner in corners]
        pairs = zip(tags, np.roll(tags, -1), strict=True)
        return int(occ.addCurveLoop([occ.addLine(*pair) for pair in pairs]))

    holes = [bore * ring + (1 - bore) * ring.mean(axis=0)] if bore else []
    face = occ.addPlaneSurface([polygon(each) for each in (ring, *holes)])
    return 3, occ.extrude([(2, face)], *span)[1][1]


def _bodies(model: Any, rank_of: dict[int, int]) -> list[list[int]]:
    """The pieces of one rank that hang together."""
    sides = (model.getAdjacencies(2, tag)[0] for _, tag in model.getEntities(2))
    pairs = [pair for pair in sides if len(pair) == 2 and rank_of[pair[0]] == rank_of[pair[1]]]
    links = adjacency(max(rank_of) + 1, np.array(pairs, int).reshape(-1, 2))
    labels, pieces = connected_components(links)[1], np.array([*rank_of])
    return [pieces[labels[pieces] == label].tolist() for label in np.unique(labels[pieces])]


def _merged(model: Any, bodies: list[list[int]], hollows: dict[int, list[Any]]) -> list[int]:
    """A volume for each body, without the faces inside it, which would only make slivers.

    `hollows` has, for each core, the pieces of the ball around it.
    """
    skins = [model.getBoundary([(3, piece) for piece in body], True, False) for body in bodies]
    body_of = {piece: number for number, body in enumerate(bodies) for piece in body}
    for core, pieces in hollows.items():
        around = np.bincount([body_of[piece] for _, piece in pieces]).argmax()
        skins[around] += skins[body_of[core]]
    model.removeEntities(model.getEntities(3))
    model.removeEntities([*{*model.getEntities(2)} - {face for skin in skins for face in skin}])
    for dimension in (1, 0):
        entities = model.getEntities(dimension)
        model.removeEntities([each for each in entities if not len(model.getAdjacencies(*each)[0])])
    loops = [model.geo.addSurfaceLoop([tag for _, tag in skin]) for skin in skins]
    tags = [model.geo.addVolume([loop]) for loop in loops]
    model.geo.synchronize()
    return tags
