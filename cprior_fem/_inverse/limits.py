"""Keeping each member's elastic stretch within limits, by a penalty that sets in just inside."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse

from .._base.arrays import Floats
from .._fem.equilibrium import State
from .._problem.model import Members, Problem
from .._problem.options import Options
from .measures import Observation, View
from .objectives import Residuals

_MARGIN = 0.04  # of the allowed strain
_NEAR = 0.35  # members this close to a limit are in the linear model
_MOST_WATCHED = 400


@dataclass(frozen=True)
class Limits:
    problem: Problem
    options: Options

    @property
    def any(self) -> bool:
        given = self.options.stretch_limits
        return self.options.buckling or (
            bool(self.problem._prior) if given is True else bool(given)
        )

    def _allowed(self, members: Members) -> tuple[Floats, Floats]:
        """The largest strain in compression, and in tension."""
        given, prior = self.options.stretch_limits, self.problem._prior
        shorter, longer = np.full((2, len(members.area)), np.inf)
        if not isinstance(given, bool):
            shorter[:], longer[:] = 1 - given[0], given[1] - 1
        elif given and prior:
            # A side with no data at all gets a warning, and no limit.
            low, high = prior._tested_at(members.parameters, untested=(1e-6, 1e3))
            shorter, longer = 1 - low, high - 1
        if self.options.buckling:
            euler = self.problem._euler_strains * members.area
            shorter = np.minimum(shorter, self._buckling_strain(members, euler))
        return shorter, longer

    def _buckling_strain(self, members: Members, euler: Floats) -> Floats:
        """Where the stress is the Euler strain times the initial modulus."""
        respond, strain = self.problem._law.bind(members.parameters), euler / (1 + 1.2 * euler)
        stress, tangent = respond(-strain)
        return (strain + (euler * respond(0 * strain)[1] + stress) / tangent).clip(0.1 * strain)

    def excess(self, state: State) -> Floats:
        """How far each member's strain is past its limit, as a share of that."""
        lattice = self.problem.lattice
        lengths = np.linalg.norm(lattice._spans(lattice.nodes + state.displacement), axis=1)
        usage = self._usage(state.members, lengths / lattice.lengths, state.load_factor)[0]
        return (usage - 1).clip(0)

    def _usage(
        self, members: Members, stretch: Floats, load_factor: float
    ) -> tuple[Floats, Floats]:
        """The strain over its limit, and the slope of that in the total stretch."""
        thermal = 1 + load_factor * self.problem.temperature_change * members.expansion
        shorter, longer = self._allowed(members)
        limit = np.where(stretch < thermal, -shorter, longer)
        return (stretch / thermal - 1) / limit, 1 / thermal / limit

    def observe(self, view: View) -> Observation:
        members, load_factor = view.state.members, view.state.load_factor
        stretch = view.lengths / view.lattice.lengths
        usage, slope = self._usage(members, stretch, load_factor)
        watched = np.flatnonzero(usage > 1 - _NEAR)
        most = max(_MOST_WATCHED, int(np.sum(usage > 1 - _MARGIN)))
        watched = watched[np.argsort(-usage[watched], kind="stable")[:most]]
        by_variable = {}
        for variable in view.block.variables if len(watched) else ():
            values = members.values(variable).reshape(len(usage), -1)
            width, step = values.shape[1], 1e-7 * (np.abs(values).max() or 1)
            changes = [
                np.subtract(
                    *(
                        self._usage(members.changed(variable, values + s), stretch, load_factor)[0]
                        for s in (shift, -shift)
                    )
                )
                for shift in step * np.eye(width)
            ]
            entries = np.column_stack(changes)[watched].ravel() / (2 * step)
            columns = (watched[:, None] * width + range(width)).ravel()
            layout = entries, columns, width * np.arange(len(watched) + 1)
            by_variable[variable] = scipy.sparse.csr_array(layout, (len(watched), values.size))
        per_span = (slope / view.lengths / view.lattice.lengths)[watched, None] * view.spans[
            watched
        ]
        excess = max(float(usage.max()) - 1, 0.0)
        return Observation(
            usage[watched], view.by_spans(watched, per_span), _penalty, by_variable, excess
        )


def _penalty(usage: Floats) -> Residuals:
    over = (usage - 1 + _MARGIN).clip(0)
    rows = np.arange(len(over) + 1)
    return over, scipy.sparse.csr_array((np.sign(over), rows[:-1], rows), (len(over), len(over)))
