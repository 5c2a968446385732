"""Keeping each member's elastic stretch within limits, by a penalty that sets in just inside."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse

from .._core.arrays import Floats
from .._geometry.slopes import length_slopes
from .._model.members import Members
from .._model.model import Model
from .._model.properties import POSITION
from .._model.readings import MemberView, Observation
from .._model.states import State
from .requirements import MARGIN, penalty
from .strength import breaking_strains

CREASING = 0.35  # the compression at which the surface of a rubber folds in on itself
_NEAR = 0.35  # members this close to a limit are in the linear model
_MOST_WATCHED = 400


@dataclass(frozen=True)
class Limits:
    """`stretch` is true for the tested range. `buckling` keeps each member under its Euler load.

    `strength` is the share of its material's strength that each member may use, if that is held.
    `strains` is likewise its share of the limits on stretch, in compression and in tension.
    `least` is a further limit on compression, which keeps members from folding or giving way.
    """

    model: Model
    stretch: bool | Sequence[float]
    buckling: bool = False
    strength: Floats | None = None
    strains: Floats | float = 1.0
    least: Floats | float = -np.inf

    @property
    def any(self) -> bool:
        stretch = self.model.is_tested if self.stretch is True else self.stretch
        is_bounded = bool(stretch) or bool(np.isfinite(self.least).any())
        return self.buckling or is_bounded or self.strength is not None

    def stretch_range(self, members: Members) -> Floats:
        """The strains that the limits on stretch allow each member: a row for either sign."""
        allowed = np.full((2, len(members)), np.inf) * [[-1], [1]]
        if not isinstance(self.stretch, bool):
            allowed[0], allowed[1] = self.stretch[0] - 1, self.stretch[1] - 1
        elif self.stretch and self.model.is_tested:
            # A side with no data at all gets a warning, and no limit.
            allowed[:] = np.array(self.model.tested(members, (1e-6, 1e3))) - 1
        return allowed

    def _allowed(self, members: Members, fibres: int, longer: float) -> Floats:
        """The strains that each member's fibres may have: in compression, and in tension."""
        allowed = self.strains * self.stretch_range(members)
        allowed[0] = np.maximum(allowed[0], self.least)
        allowed = allowed[..., None].repeat(fibres, axis=2)
        if self.buckling:
            allowed[0, :, 0] = np.maximum(allowed[0, :, 0], -self._buckling_strain(members, longer))
        if self.strength is not None:
            least, most = breaking_strains(self.model, members, self.strength)[..., None]
            allowed[:] = np.maximum(allowed[0], least), np.minimum(allowed[1], most)
        return allowed

    def _buckling_strain(self, members: Members, longer: float) -> Floats:
        """Where the stress is the Euler strain times the initial modulus."""
        euler = self.model.element.euler_strains(self.model.graph_of(members), members.area)
        euler = euler / longer**2
        respond, strain = self.model.law.bind(members.parameters), euler / (1 + 1.2 * euler)
        stress, tangent = respond(-strain)
        return (strain + (euler * respond(0 * strain)[1] + stress) / tangent).clip(0.1 * strain)

    def _limits(
        self, state: State, members: Members, strains: Floats, longer: float = 1.0
    ) -> Floats:
        """For each fibre of each cell, on the side that it is on, were each member `longer`."""
        least, most = self._allowed(members, strains.shape[1], longer)[:, state.mesh.owners]
        return np.where(strains < 0, least, most)

    def excess(self, state: State, strain: Floats) -> Floats:
        """How far each member's strain is past its limit, as a share of that."""
        fibres = self.model.element.fibres(strain)[0]
        usage = fibres / self._limits(state, state.members, fibres)
        return (state.mesh.by_member(usage.max(axis=1), np.maximum) - 1).clip(0)

    def observe(self, view: MemberView) -> Observation:
        state, members = view.state, view.state.members
        fibres, slopes = self.model.element.fibres(view.strains())
        limits = self._limits(state, members, fibres)
        usage = (fibres / limits).ravel()
        near = np.flatnonzero(usage > 1 - _NEAR)
        most = max(_MOST_WATCHED, int(np.sum(usage > 1 - MARGIN)))
        near = near[np.argsort(-usage[near], kind="stable")[:most]]
        watched = np.unravel_index(near, fibres.shape)
        reading = view.weighed_strains(watched[0], (slopes[watched].T / limits[watched]).T)
        by_variable, owners = dict(reading.by_variable), state.mesh.owners[watched[0]]

        def usage_of(changed: Members, longer: float = 1.0) -> Floats:
            return (fibres / self._limits(state, changed, fibres, longer))[watched]

        for variable in view.variables if len(near) else ():  # the limits move too
            if variable == POSITION:
                graph = self.model.graph_of(members)
                rates = (usage_of(members, 1 + 1e-7) - usage[near]) / 1e-7 / graph.lengths[owners]
                by_variable[variable] += length_slopes(graph)[owners].multiply(rates[:, None])
            if variable in members.shared:
                continue
            values = members.values(variable).reshape(len(members), -1)
            width, step = values.shape[1], 1e-7 * (np.abs(values).max() or 1)
            shifted = (members.changed(variable, values + e) for e in step * np.eye(width))
            rates = (np.column_stack([*map(usage_of, shifted)]) - usage[near, None]) / step
            layout = (
                (owners[:, None] * width + range(width)).ravel(),
                width * np.arange(len(near) + 1),
            )
            shape = len(near), values.size
            by_variable[variable] += scipy.sparse.csr_array((rates.ravel(), *layout), shape)
        reading = replace(reading, values=usage[near], by_variable=by_variable)
        return Observation(reading, penalty, max(float(usage.max()) - 1, 0.0))
