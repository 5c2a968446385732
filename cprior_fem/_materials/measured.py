"""The measured curves themselves as laws, to check a design without the network."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicHermiteSpline
from scipy.optimize import isotonic_regression

from .._core.arrays import Floats
from .curve import Curve, tested_sides
from .family import library_of
from .laws import ConstitutiveLaw, Response
from .library import Library
from .picnn import rubber
from .prior import PriorLaw

_BINS = 60


@dataclass(frozen=True)
class MeasuredLaw:
    """Each member follows the curve of the material whose code is nearest to its own."""

    library: Library
    scale: float

    @classmethod
    def like(cls, law: ConstitutiveLaw | None) -> "MeasuredLaw":
        """The curves that a prior's law was fitted to, in the same unit."""
        if isinstance(law, cls):
            return law
        assert isinstance(law, PriorLaw)
        return cls(library_of(law.prior), law.scale)

    def bind(self, parameters: Floats) -> Response:
        materials = self.library.space.nearest(parameters)
        laws = [(materials == n, _through(self.library.curves[n])) for n in np.unique(materials)]

        def respond(strain: Floats) -> tuple[Floats, Floats]:
            results = np.empty((2, len(strain)))
            for members, law in laws:
                results[:, members] = law(strain[members])
            return self.scale * results[0], self.scale * results[1]

        return respond

    def sensitivity(self, strain: Floats, parameters: Floats) -> Floats:
        return np.zeros_like(parameters)  # the law is constant between the materials


def _rising_points(curve: Curve) -> tuple[Floats, Floats]:
    """The origin, and means of the data, pooled until they rise strictly."""
    order = np.argsort(curve.stretch)
    bins = np.array_split(order, min(_BINS, len(order)))
    x, y = (np.array([v[rows].mean() for rows in bins]) for v in (curve.stretch - 1, curve.stress))
    pools = isotonic_regression(y).blocks
    x, y = (np.add.reduceat(values, pools[:-1]) / np.diff(pools) for values in (x, y))
    kept = (x * y > 0) & (np.diff(x, prepend=-np.inf) > 0) & (np.diff(y, prepend=-np.inf) > 0)
    return np.sort(np.append(x[kept], 0)), np.sort(np.append(y[kept], 0))


def _through(curve: Curve) -> Response:
    """A monotone cubic. It goes on straight in tension, and like rubber in compression."""
    x, y = _rising_points(curve)
    secants = np.diff(y) / np.diff(x)
    padded = np.concatenate([secants[:1], secants, secants[-1:]])
    spline = CubicHermiteSpline(x, y, 2 / (1 / padded[:-1] + 1 / padded[1:]))
    tension = tested_sides(curve)[1]

    def respond(strain: Floats) -> tuple[Floats, Floats]:
        inside = strain.clip(x[0], x[-1])
        stress, tangent = spline(inside), spline(inside, 1)
        (far, far_slope), (edge, edge_slope) = rubber(strain), rubber(inside)
        straight = (strain > inside) & tension
        beyond = np.where(straight, strain - inside, (far - edge) / edge_slope)
        return stress + tangent * beyond, tangent * np.where(straight, 1, far_slope / edge_slope)

    return respond
