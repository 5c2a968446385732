"""Changing a problem's inputs by about one part in 10⁷, which must not change how a design ends.

`pytest --perturb SEED` does that to each problem that is designed, and runs only the tests that
design something.
"""

from collections.abc import Mapping
from dataclasses import fields, replace

import numpy as np

import cprior_fem as cp

SIZE = 1e-7
_SIZES = "force", "value", "moment", "tension", "pull", "acceleration"


def perturbed(problem, seed):
    """Each material's stiffness, each load, each move, the heating and the areas."""
    random = np.random.default_rng(seed)

    def changed(value):
        if isinstance(value, Mapping):
            return {key: changed(each) for key, each in value.items()}
        factor = 1 + SIZE * random.standard_normal()
        return value * factor if np.isscalar(value) else np.multiply(value, factor)

    def driven(each):
        names = {*_SIZES, "move"} & {field.name for field in fields(each)}
        given = {name: getattr(each, name) for name in sorted(names)}
        return replace(each, **{k: changed(v) for k, v in given.items() if v is not None})

    def loaded(case):
        return replace(
            case, supports=[*map(driven, case.supports)], loads=[*map(driven, case.loads)]
        )

    if not isinstance(problem, cp.Problem):  # a solid
        return loaded(problem)
    material, changes = problem.material, {}
    if isinstance(material, Mapping):
        changes["material"] = {
            name: replace(each, stress_scale=changed(each.stress_scale))
            for name, each in material.items()
        }
    elif isinstance(material, cp.Linear | cp.NeoHookean):
        changes["material"] = type(material)(changed(material.modulus))
    elif isinstance(material, cp.Prior):
        changes["stress_scale"] = changed(problem.stress_scale)
    return replace(
        loaded(problem),
        lattice=problem.lattice.replace(area=changed(problem.lattice.area)),
        cases=[*map(loaded, problem.cases)],
        temperature_change=changed(problem.temperature_change),
        **changes,
    )


def perturb_designs(monkeypatch, seed):
    """For `design` of lattices and of solids, from Python and from the command."""
    from cprior_fem import solids
    from cprior_fem._jobs import lattices

    def wrapped(design):
        def perturbing(problem, *arguments, **options):
            is_problem = isinstance(problem, cp.Problem | solids.Problem)
            return design(
                perturbed(problem, seed) if is_problem else problem, *arguments, **options
            )

        return perturbing

    of_lattices = wrapped(lattices.design)
    monkeypatch.setattr(cp, "design", of_lattices)
    monkeypatch.setattr(lattices, "design", of_lattices)
    monkeypatch.setattr(solids, "design", wrapped(solids.design))
