"""The surface on which a solid touches itself."""

from dataclasses import dataclass

from ..._core.arrays import Ints


@dataclass(frozen=True, eq=False)
class ContactSurface:
    """Straight edges in 2D or flat triangles in 3D, between some of the mesh's points.

    `points` are rows of the mesh, and `facets` are rows of `points`. The facets push on each other
    once they are nearer than the `reach`, and ever harder as they close. `stiffness` is a force per
    length, and scales the force of each pair.
    """

    points: Ints
    facets: Ints
    reach: float
    stiffness: float
