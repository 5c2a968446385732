"""The few things that may set a part apart from its model. Each is zero in the model as it is."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from .._core.arrays import Floats
from .._core.errors import InputError
from .._geometry.lattice import lattice_of
from .._materials.laws import Classical
from .._model.loads.load_case import MOVES
from .._model.model import OWN_LAW, Model
from .._model.part import Part
from .._part.build import Build
from .._part.materials import materials_of
from .._problem.materials import Material
from .._problem.options import Options
from .._problem.problem import Problem, model_of, profile_of
from .._problem.updates import with_cases

VARIABLES = "stiffness", "free_strain", "area", MOVES
ALL = "all"  # the one batch of a graded design


@dataclass(frozen=True)
class Cause(ABC):
    """`wide` is how large it may be, and `usual` its size while the data do not call for it."""

    kind: ClassVar[str]
    measure: ClassVar[str]
    lowest: ClassVar[float] = -np.inf
    material: str
    wide: float
    usual: float

    @abstractmethod
    def applied(self, problem: Problem, size: float) -> Problem: ...

    @abstractmethod
    def direction(
        self, model: Model, size: float, at: float, reaction: Floats
    ) -> dict[str, Floats]:
        """The slope of some `VARIABLES` in it, in a model that has it, at this load factor."""

    def value(self, size: float) -> float:
        return size

    def _share(self, model: Model) -> Floats:
        names = model.material_set.names
        return model.material_set.shares(model.members.parameters)[
            :, names.index(self.material) if names else 0
        ]

    def _with(self, problem: Problem, **changes: Any) -> Problem:
        material_set: Any = problem.material
        return replace(
            problem,
            material={
                **material_set,
                self.material: replace(material_set[self.material], **changes),
            },
        )


class Stiffness(Cause):
    kind, measure = "stiffness", "factor"

    def value(self, size: float) -> float:
        return float(np.exp(size))

    def applied(self, problem: Problem, size: float) -> Problem:
        law, factor = problem.material, self.value(size)
        if isinstance(law, Mapping):
            return self._with(problem, stress_scale=factor * law[self.material].stress_scale)
        if isinstance(law, Classical):
            material = type(law)(np.multiply(factor, law.modulus))
            return replace(problem, material=material, design=_for_moduli(problem, factor))
        return replace(problem, stress_scale=factor * problem.stress_scale)

    def direction(
        self, model: Model, size: float, at: float, reaction: Floats
    ) -> dict[str, Floats]:
        return {"stiffness": self._share(model) * model.members.stiffness}


def _for_moduli(problem: Problem, factor: float) -> dict[str, Any]:
    """The design's options, for a batch that gives this factor on every modulus."""
    options, design = Options.of(problem.design), dict(problem.design)
    bounds = options.bounds_of(variables := options.variables or ["modulus"])
    if "modulus" in bounds:
        design["bounds"] = bounds | {"modulus": [factor * each for each in bounds["modulus"]]}
    if variables[0] == "modulus" and not isinstance(options.catalogue, bool):
        design["catalogue"] = [factor * float(each) for each in options.catalogue]
    return design


class Heating(Cause):
    """A factor on the free strain that a change of temperature brings."""

    kind, measure, lowest = "free_strain", "factor", -0.95

    def value(self, size: float) -> float:
        return 1 + size

    def applied(self, problem: Problem, size: float) -> Problem:
        if not isinstance(problem.material, Mapping):
            return replace(problem, expansion=np.multiply(1 + size, problem.expansion))
        material_set = model_of(problem).material_set
        own = material_set.substances[material_set.names.index(self.material)]
        table = own.free_stretches
        if table is not None:
            table = (table - [0, 1]) * [1, 1 + size] + [problem.temperature, 1]
        return self._with(problem, expansion=(1 + size) * own.expansion, free_stretch=table)

    def direction(
        self, model: Model, size: float, at: float, reaction: Floats
    ) -> dict[str, Floats]:
        heating = at * model.temperature_change
        each = [one.heated(heating)[0] for one in model.material_set.substances]
        strains = (
            model.material_set.shares(model.members.parameters) @ each
            + heating * model.members.expansion
        )
        return {"free_strain": self._share(model) * strains / (1 + size)}


class Shrinkage(Cause):
    kind, measure, lowest = "free_strain", "offset", -0.5

    def applied(self, problem: Problem, size: float) -> Problem:
        material_set: Any = problem.material
        return self._with(problem, free_strain=size + material_set[self.material].free_strain)

    def direction(
        self, model: Model, size: float, at: float, reaction: Floats
    ) -> dict[str, Floats]:
        return {"free_strain": self._share(model)}


class Width(Cause):
    kind, measure = "width", "offset"

    def applied(self, problem: Problem, size: float) -> Problem:
        model, part = model_of(problem), problem.part or Part()
        lattice = lattice_of(replace(model.graph, area=Build(model).widened(size)))
        return replace(
            problem,
            lattice=lattice,
            part=replace(part, width_offset=part.width_offset + size),
            joints=problem.joints if model.is_part else "pinned",  # a truss stays one
            thickness=profile_of(problem).thickness,
        )

    def direction(
        self, model: Model, size: float, at: float, reaction: Floats
    ) -> dict[str, Floats]:
        step = 1e-6 * self.wide
        return {"area": (Build(model).widened(step) - model.members.area) / step}


class Give(Cause):
    kind, measure, lowest = "give", "compliance", 0.0

    def applied(self, problem: Problem, size: float) -> Problem:
        def giving(case: Any) -> Any:
            return replace(case, supports=[replace(e, give=e.give + size) for e in case.supports])

        return (
            replace(problem, **with_cases(problem, giving)) if size > 1e-6 * self.wide else problem
        )

    def direction(
        self, model: Model, size: float, at: float, reaction: Floats
    ) -> dict[str, Floats]:
        return {MOVES: -reaction / at}


def causes_of(model: Model, motion: float, reaction: float) -> list[Cause]:
    """The sizes of the motion and of the supports' forces tell what a small give is."""
    names, build, found = model.material_set.names, Build(model), list[Cause]()
    used = [
        n
        for n, is_used in zip(names, model.members.parameters.any(axis=0), strict=False)
        if is_used
    ]
    strain = min(0.1, motion / model.graph.size)
    for name in used or [ALL]:
        found.append(cause := Stiffness(name, 0.5, 0.5))
        if Heating(name, 0, 0).direction(model, 0, 1, np.zeros(0))["free_strain"].any():
            found.append(Heating(name, 0.5, 0.5))
        elif names:
            found.append(Shrinkage(cause.material, strain, 3e-3 * strain))
    width = float(np.median(build.widths)) / build.scale
    found.append(Width("", min(0.25 * width, 0.3 * build.widths.min() / build.scale), 5e-3 * width))
    return found + [Give("", motion / reaction, 2e-3 * motion / reaction)] if reaction else found


def by_batches(problem: Problem) -> Problem:
    """With each material that export writes as a named one. A graded design stays as it is."""
    law, model = problem.material, model_of(problem)
    if model.law_name == OWN_LAW:
        raise InputError("a `Law` of your own cannot be calibrated. Fit it with `torch.solve`.")
    materials = materials_of(model)
    if isinstance(law, Mapping) or materials.rounded:
        return problem
    kinds = np.column_stack([materials.parameters, materials.expansion])
    material_set, names = {}, []
    for kind, parameters, expansion in zip(
        kinds, materials.parameters, materials.expansion, strict=True
    ):
        alike = np.flatnonzero((kinds == kind).all(axis=1))  # as an actuator is to its neighbours
        names.append(min((materials.names[each] for each in alike), key=len))
        own: dict[str, Any] = {"strength": problem.strength, "density": problem.density}
        if not isinstance(law, Classical):
            own |= {"code": parameters.tolist(), "stress_scale": problem.stress_scale}
        single: Any = type(law)(float(parameters[0])) if isinstance(law, Classical) else law
        material_set[names[-1]] = Material(single, expansion=float(expansion), **own)
    return replace(
        problem,
        material=material_set,
        code=np.array(names)[materials.of],
        design=_choosing_materials(problem, len(material_set)),
        poisson=model.material_set.substances[0].poisson,
        strength=None,
        density=None,
        expansion=0.0,
        stress_scale=1.0,
    )


def _choosing_materials(problem: Problem, count: int) -> dict[str, Any]:
    """The design's options, with a choice among the batches in place of the law's own variables."""
    options, own = Options.of(problem.design), ("code", "modulus", "expansion")
    given = options.variables or [model_of(problem).parameters[0].name]
    others = [name for name in given if name not in own]
    variables = ["material"] * (count > 1 and others != given) + others
    bounds = {name: pair for name, pair in options.bounds_of(given).items() if name in others}
    gone = ("catalogue", "max_materials") * (given[0] != "area") + ("field", "smoothness")
    design = {key: value for key, value in problem.design.items() if key not in gone}
    return design | {"variable": variables or ["area"], "bounds": bounds or None}
