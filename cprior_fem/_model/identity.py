"""What tells one model from another."""

from dataclasses import replace
from typing import Any

from .._core.checksums import fingerprint
from .model import Model


def identity_of(model: Model, *further: Any) -> str:
    """A prior counts by its data and codes, as a fit on another machine differs in its digits."""
    library, cases = model.library, []
    for case in model.cases:
        loading, goal = case.loading, case.goal
        target = goal and (goal.key, goal.rows, goal.wanted, goal.picture(), goal.given_start)
        drives = loading.loads, loading.gap_constraints, loading.amounts, loading.strains
        held = loading.fixed, loading.moves, loading.springs
        cases.append((case.name, held, drives, target, case.requirements, case.weight))
    members = model.members
    if library:
        members = members.changed("parameters", members.parameters.round(4) + 0.0)
    return fingerprint(
        (model.graph.nodes, model.cells, model.graph.known_facets, model.element, members, cases),
        (model.units, model.stepping, model.part, model.as_built, model.is_part),
        (model.law_name, model.stress_scale, model.temperature_change),
        [
            replace(each, law=None, parameters=None, library=None)
            for each in model.material_set.substances
        ],
        [f"{each:.3g}" for each in model.material_set.moduli] if model.material_set.names else None,
        library and (library.codes.round(3) + 0.0, [(c.stretch, c.stress) for c in library.curves]),
        *further,
        *[model.friction] * bool(model.friction),
        *["no self-contact"] * (not model.self_contact),
    )
