"""Keeping each member's elastic stretch within limits, by a penalty that sets in just inside."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse

from .._base.arrays import Floats
from .._model.members import Members
from .._model.model import Model
from .._model.readings import Inside, Observation, Residuals
from .._model.states import State

_MARGIN = 0.04  # of the allowed strain
_NEAR = 0.35  # members this close to a limit are in the linear model
_MOST_WATCHED = 400


@dataclass(frozen=True)
class Limits:
    """`stretch` is true for the tested range. `buckling` keeps each member under its Euler load."""

    model: Model
    stretch: bool | Sequence[float]
    buckling: bool = False

    @property
    def any(self) -> bool:
        return self.buckling or bool(self.model.library if self.stretch is True else self.stretch)

    def _allowed(self, members: Members, fibres: int) -> Floats:
        """The strains that each member's fibres may have: in compression, and in tension."""
        allowed, library = np.empty((2, len(members), fibres)), self.model.library
        allowed[0], allowed[1] = -np.inf, np.inf
        if not isinstance(self.stretch, bool):
            allowed[0], allowed[1] = self.stretch[0] - 1, self.stretch[1] - 1
        elif self.stretch and library:
            # A side with no data at all gets a warning, and no limit.
            tested = library.tested_at(members.parameters, untested=(1e-6, 1e3))
            allowed[:] = np.array(tested)[..., None] - 1
        if self.buckling:
            allowed[0, :, 0] = np.maximum(allowed[0, :, 0], -self._buckling_strain(members))
        return allowed

    def _buckling_strain(self, members: Members) -> Floats:
        """Where the stress is the Euler strain times the initial modulus."""
        euler = self.model.element.euler_strains(self.model.graph, members.area)
        respond, strain = self.model.law.bind(members.parameters), euler / (1 + 1.2 * euler)
        stress, tangent = respond(-strain)
        return (strain + (euler * respond(0 * strain)[1] + stress) / tangent).clip(0.1 * strain)

    def _limits(self, state: State, members: Members, strains: Floats) -> Floats:
        """For each fibre of each cell, on the side that it is on."""
        shorter, longer = self._allowed(members, strains.shape[1])[:, state.mesh.owners]
        return np.where(strains < 0, shorter, longer)

    def excess(self, state: State, strain: Floats) -> Floats:
        """How far each member's strain is past its limit, as a share of that."""
        fibres = self.model.element.fibres(strain)[0]
        usage = fibres / self._limits(state, state.members, fibres)
        return (state.mesh.by_member(usage.max(axis=1), np.maximum) - 1).clip(0)

    def observe(self, view: Inside) -> Observation:
        state, members = view.state, view.state.members
        fibres, slopes = self.model.element.fibres(view.strains())
        limits = self._limits(state, members, fibres)
        usage = (fibres / limits).ravel()
        near = np.flatnonzero(usage > 1 - _NEAR)
        most = max(_MOST_WATCHED, int(np.sum(usage > 1 - _MARGIN)))
        near = near[np.argsort(-usage[near], kind="stable")[:most]]
        watched = np.unravel_index(near, fibres.shape)
        reading = view.weighed_strains(watched[0], (slopes[watched].T / limits[watched]).T)
        by_variable = dict(reading.by_variable)
        for variable in view.variables if len(near) else ():  # the limits move too
            values = members.values(variable).reshape(len(members), -1)
            width, step = values.shape[1], 1e-7 * (np.abs(values).max() or 1)
            ahead, behind = (
                np.column_stack(
                    [
                        (
                            fibres
                            / self._limits(state, members.changed(variable, values + shift), fibres)
                        )[watched]
                        for shift in side * step * np.eye(width)
                    ]
                )
                for side in (1, -1)
            )
            columns = (state.mesh.owners[watched[0], None] * width + range(width)).ravel()
            layout = (
                (ahead - behind).ravel() / (2 * step),
                columns,
                width * np.arange(len(near) + 1),
            )
            by_variable[variable] += scipy.sparse.csr_array(layout, (len(near), values.size))
        reading = replace(reading, values=usage[near], by_variable=by_variable)
        return Observation(reading, _penalty, max(float(usage.max()) - 1, 0.0))


def _penalty(usage: Floats) -> Residuals:
    over = (usage - 1 + _MARGIN).clip(0)
    rows = np.arange(len(over) + 1)
    return over, scipy.sparse.csr_array((np.sign(over), rows[:-1], rows), (len(over), len(over)))
