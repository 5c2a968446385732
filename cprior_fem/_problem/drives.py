"""Tendons, obstacles and members that actuate, as users give them."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from .._core.arrays import Floats, Ints, number
from .._core.errors import InputError
from .._core.keys import Key, documented
from .._core.units import Units
from .._geometry.graph import Box, Graph, Selection
from .._geometry.outline import Outline
from .._geometry.surface import Surface
from .._model.elements.base import Element
from .._model.loads.obstacles import Form, HalfSpace, ObstacleContact, Polygon, Sphere
from .._model.loads.polyhedron import Polyhedron
from .._model.loads.tendon import TendonConstraint
from .._objectives.goals.placing import axes_of
from .loads import GivenLoad, ResolvedLoad, vectors_of

_TOUCHING = 1e-7  # of the lattice's size: an overlap at rest that is taken for round-off


@documented
@dataclass(frozen=True)
class Tendon(GivenLoad):
    """A cord that slides through joints without friction, and never pushes.

    It is drawn in at its first joint and tied to its last. Give its `tension` or its `pull`.
    """

    table = "tendon"

    through: Annotated[
        Selection | ArrayLike,
        Key(
            "Node ids in order, points near those nodes, or a box or group that holds one row of "
            "nodes.",
            kind="route",
        ),
    ]
    _: KW_ONLY
    tension: Annotated[float | None, Key("Its force.", "{force}", is_size=True)] = None
    pull: Annotated[float | None, Key("The length that is drawn in.", "{length}", is_size=True)] = (
        None
    )
    stiffness: Annotated[
        float | None,
        Key("With `pull`, its force over its strain. By default it does not stretch.", "{force}"),
    ] = None

    def _written(self, term: Any, graph: Graph) -> dict[str, Any]:
        return {"through": graph.node_ids[term[0].through]}

    def _term(self, graph: Graph, element: Element, units: Units) -> ResolvedLoad:
        if (self.tension is None) == (self.pull is None):
            raise InputError("give a tendon either its `tension` or its `pull`, one of the two.")
        rows, compliance = way_of(self, graph), 0.0
        if self.stiffness is not None:
            if self.pull is None or not number("the stiffness", self.stiffness) > 0:
                raise InputError("a `stiffness` is positive, and goes with a `pull`.")
            length = np.linalg.norm(np.diff(graph.nodes[rows], axis=0), axis=1).sum()
            compliance = float(length / self.stiffness)
        if self.pull is not None:
            return TendonConstraint(rows, compliance=compliance), number("the pull", self.pull)
        if (tension := number("the tension", self.tension)) < 0:
            raise InputError(
                f"the tension is {tension:g}, and a tendon never pushes. Give its size."
            )
        return TendonConstraint(rows, is_forced=True), tension


def way_of(tendon: Tendon, graph: Graph) -> Ints:
    through: Any = tendon.through
    if isinstance(through, str | Box):
        places = graph.nodes[rows := graph.rows(through)]
        along = places[:, np.ptp(places, axis=0).argmax()]
        if len(np.unique((along / graph.size).round(9))) < len(rows):
            raise InputError("`through` holds nodes side by side. Select one row, or list its ids.")
        rows = rows[np.argsort(along)]
    elif isinstance(through, list | tuple | np.ndarray) and any(np.ndim(each) for each in through):
        points = vectors_of("point", through, graph, len(through))
        gaps, rows = KDTree(graph.nodes).query(points)
        for point in points[gaps > np.median(graph.lengths) / 2][:1]:
            raise InputError(f"no node is near the point {point.tolist()}. Move it onto one.")
    else:  # a tendon may pass a joint twice
        rows = np.array([graph.rows([each])[0] for each in np.atleast_1d(through)], int)
    if len(rows) < 2 or not np.diff(rows).all():
        raise InputError("a tendon runs `through` two or more nodes, and none twice in a row.")
    return rows


@documented
@dataclass(frozen=True, kw_only=True)
class Obstacle(GivenLoad):
    """A rigid body. Give one of `plane`, `circle` and `outline`."""

    table = "obstacle"

    plane: Annotated[
        Sequence[Any] | None,
        Key(
            "A `point` on it, and the `normal` that points towards the lattice. They are a tuple "
            "in Python, and a table in a file.",
            kind="plane",
        ),
    ] = None
    circle: Annotated[
        Sequence[Any] | None,
        Key(
            "Its `center` and `radius`, likewise. In 3D it is a ball, or with an `axis` a "
            "cylinder.",
            kind="circle",
        ),
    ] = None
    outline: Annotated[
        Outline | Surface | ArrayLike | None,
        Key("A closed shape: a drawing in 2D, or a mesh such as an STL file in 3D.", kind="shape"),
    ] = None
    move: Annotated[
        ArrayLike | None,
        Key(
            "How far it travels, as a vector. A file may also give it by direction. By default it "
            "stands still.",
            "{length}",
            "travel",
            is_size=True,
        ),
    ] = None

    def _written(self, term: Any, graph: Graph) -> dict[str, Any]:
        if not isinstance(form := term[0].form, Polygon):
            return {}
        rings = [form.outline.points, *form.outline.holes]
        numbers = np.repeat(np.arange(len(rings)), [*map(len, rings)])
        return {"outline": axes_of(np.vstack(rings)) | {"ring": numbers}}

    def _term(self, graph: Graph, element: Element, units: Units) -> ResolvedLoad:
        form, move = self._form(graph), np.zeros(graph.dimension)
        move = move if self.move is None else vectors_of("move", self.move, graph).ravel()
        travel, mesh = float(np.linalg.norm(move)), element.mesh(graph)
        probes = ObstacleContact(form, move).probes(mesh) @ mesh.points
        gaps = form.distances(probes)[0]
        if (depth := -float(gaps.min())) > _TOUCHING * graph.size:
            near = graph.node_ids[KDTree(graph.nodes).query(probes[gaps.argmin()])[1]]
            turn = ", or reverse its normal, which points to the lattice" * bool(self.plane)
            raise InputError(
                f"at rest the lattice lies {depth:.4g} {units.length} inside it, near node {near}. "
                f"Move it back{turn}."
            )
        return ObstacleContact(form, move / (travel or 1), set_back=max(depth, 0.0)), travel

    def _form(self, graph: Graph) -> Form:
        if sum(each is not None for each in (self.plane, self.circle, self.outline)) != 1:
            raise InputError("give an obstacle exactly one of plane, circle and outline.")
        if self.outline is not None:
            if graph.dimension != 2 + isinstance(self.outline, Surface):
                shapes = "a drawing or an `Outline`", "a mesh or a `Surface`"
                raise InputError(
                    f"the lattice is {graph.dimension}D, so its `outline` must be "
                    f"{shapes[graph.dimension - 2]}."
                )
            if isinstance(self.outline, Surface):
                return Polyhedron(self.outline)
            return Polygon(
                self.outline if isinstance(self.outline, Outline) else Outline(self.outline)
            )
        given = self.circle if self.plane is None else self.plane
        most = 2 + (self.plane is None and graph.dimension == 3)
        if not isinstance(given, list | tuple) or not 2 <= len(given) <= most:
            raise InputError("a plane is (point, normal), and a circle is (center, radius).")
        point = vectors_of("point", given[0], graph).ravel()
        if self.plane is not None:
            return HalfSpace(point, _unit("normal", given[1], graph))
        if not (radius := number("the radius", given[1])) > 0:
            raise InputError(f"the radius is {radius:g}. Give a positive one.")
        return Sphere(point, radius, _unit("axis", given[2], graph) if given[2:] else 0 * point)


def _unit(name: str, given: ArrayLike, graph: Graph) -> Floats:
    vector = vectors_of(name, given, graph).ravel()
    if not vector.any():
        raise InputError(f"the {name} is zero. Give a direction.")
    return vector / np.linalg.norm(vector)


@documented
@dataclass(frozen=True)
class Actuation(GivenLoad):
    """Members that change their unloaded length, as a muscle does."""

    table = "actuator"

    members: Annotated[Selection, Key("The members that actuate.", kind="members")]
    free_stretch: Annotated[
        float,
        Key(
            "The stretch that they would take if nothing held them, such as 0.9.", "", is_size=True
        ),
    ]

    def _term(self, graph: Graph, element: Element, units: Units) -> ResolvedLoad:
        if not (stretch := number("the free stretch", self.free_stretch)) > 0:
            raise InputError(f"the free stretch is {stretch:g}. It is a length over that at rest.")
        strains = np.zeros(len(graph.ends))
        strains[graph.member_rows(self.members)] = stretch - 1
        return strains
