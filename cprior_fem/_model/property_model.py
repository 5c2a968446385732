"""How the members' properties follow from the design variables and from the time.

UFL gives the residual's slope in a property. The property's slope in a variable is found here.
"""

from functools import cached_property

import numpy as np
import scipy.sparse

from .._core.arrays import Floats
from .loads.load_case import Loading
from .members import Members
from .model import Model
from .properties import POSITION, MemberProperties, Slopes, diagonal, identity

_SETTLED = 0.02  # the time by which a material has taken up its own free strain


def chord_slopes(model: Model) -> scipy.sparse.csr_array:
    """In the joints' positions."""
    graph = model.graph
    entries = (np.array([-1, 1]) / graph.lengths[:, None]).ravel(), graph.ends.ravel()
    along = scipy.sparse.csr_array((*entries, 2 * np.arange(len(graph.ends) + 1)))
    return scipy.sparse.kron(along, scipy.sparse.eye_array(graph.dimension), "csr")


class PropertyModel:
    """The properties of some members under one load case, at any time."""

    def __init__(self, model: Model, loading: Loading, members: Members) -> None:
        self._model, self.members = model, members
        self.loading = loading.driven(members.shared)
        self._shares = model.material_set.shares(members.parameters)
        swelling = model.material_set.each("swelling")
        #: Whether any property changes with the time.
        self.varies = bool(model.temperature_change or swelling.any() or loading.actuates)

    @cached_property
    def _steady(self) -> tuple[Floats, Floats, Floats, Floats]:
        model, members = self._model, self.members
        chord = np.zeros((len(members), model.graph.dimension))
        if POSITION in members.shared:
            chord = model.graph.spans(members.shared[POSITION]) / model.graph.lengths[:, None]
        density = self._shares @ np.nan_to_num(model.material_set.each("density"))
        shear_ratio = self._shares @ model.material_set.each("shear_ratio")
        return model.element.spans(model, members), chord, density, shear_ratio

    def _heating(self, time: float) -> tuple[float, float]:
        """The change of temperature, and its rate."""
        history, change = self._model.heating, self._model.temperature_change
        return change * history.at(time), change * history.rate(time)

    def _of_materials(self, time: float) -> Floats:
        """For each: the free strain, the logarithm of the modulus's factor, and their rates."""
        (heating, rate), material_set = self._heating(time), self._model.material_set
        found = np.array([each.heated(heating) for each in material_set.substances])
        found[:, 2:] *= rate
        left = max(1 - time / _SETTLED, 0.0)
        found[:, ::2] += np.outer(material_set.each("swelling"), [1 - left**2, 2 * left / _SETTLED])
        return found

    def _heated(self, time: float) -> tuple[Floats, ...]:
        strain, softening, straining, rate = (self._shares @ self._of_materials(time)).T
        heating, histories = self._heating(time), self.loading.strain_histories
        own, own_rate = (
            change * self.members.expansion + factors * self.loading.strains
            for change, factors in zip(
                heating, (histories.at(time), histories.rate(time)), strict=True
            )
        )
        stiffness = self.members.stiffness * np.exp(softening)
        return stiffness, strain + own, stiffness * rate, straining + own_rate

    def at(self, time: float) -> MemberProperties:
        members = self.members
        stiffness, strain = members.stiffness, np.zeros(len(members))
        if self.varies:
            stiffness, strain = self._heated(time)[:2]
        return MemberProperties(members.parameters, members.area, stiffness, strain, *self._steady)

    def rates(self, time: float) -> dict[str, Floats]:
        """The slopes in the time, of the properties that have one."""
        rates = self._heated(time)[2:] if self.varies else ()
        named = zip(("stiffness", "free_strain"), rates, strict=False)
        return {name: rate for name, rate in named if rate.any()}

    def slopes(self, variable: str, time: float) -> Slopes:
        model, members, ones = self._model, self.members, np.ones(len(self.members))
        if variable == POSITION:
            found = {"chord": chord_slopes(model)}
        elif variable in members.shared:
            drive = self.loading.drives.get(variable)
            strains = (
                self.loading.strain_histories.at(time) * ones * (drive.unit.strains if drive else 0)
            )
            return {"free_strain": scipy.sparse.csr_array(strains[:, None])} if any(strains) else {}
        elif variable == "free_strain":
            return {variable: diagonal(ones)}
        elif variable == "expansion":
            return {"free_strain": diagonal(self._heating(time)[0] * ones)}
        elif variable == "stiffness":
            found = {variable: diagonal(self.at(time).stiffness / members.stiffness)}
        elif variable == "area":
            found = {variable: identity(len(members))}
        else:
            found = self._in_parameters(variable, time)
        spans = model.element.span_slopes(model, members, variable)
        return found if spans is None else found | {"span": spans}

    def _in_parameters(self, variable: str, time: float) -> Slopes:
        members, material_set = self.members, self._model.material_set
        picked = identity(members.parameters.size)
        if variable in members.columns:
            picked = picked[:, members.columns.index(variable) :: len(members.columns)]
        found = {"parameters": picked}
        if material_set.names:
            strain, softening = self._of_materials(time).T[:2]
            rows = {
                "free_strain": strain,
                "stiffness": np.outer(self.at(time).stiffness, softening),
                "density": np.nan_to_num(material_set.each("density")),
                "shear_ratio": material_set.each("shear_ratio"),
            }
            shape = members.parameters.shape
            found |= {k: diagonal(np.broadcast_to(v, shape)) for k, v in rows.items() if v.any()}
        return found
