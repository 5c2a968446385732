"""Whether a design has done what was asked of it, and if not, why."""

from dataclasses import replace

import numpy as np

from .._model.model import Model
from .._model.solution import Solution, Status
from .._problem.options import Options


def with_status(found: Solution, options: Options, ran_out: str = "") -> Solution:
    """`ran_out` says that the evaluations did, if they did."""
    if found.status is not Status.CONVERGED:
        return found
    why = (
        _unstable(found) or _over_tolerance(found, options, ran_out) or _past_limits(found, options)
    )
    return replace(found, status=Status.NOT_MET, message=why) if why else found


def _unstable(found: Solution) -> str | None:
    if not found.stable or (found.model.goals and found.headline is None):
        return "no design was found that stays stable under the full load. Lower the load."
    return None


def _over_tolerance(found: Solution, options: Options, ran_out: str) -> str | None:
    tolerance, design = options.tolerance, found.design
    if not tolerance or not found.headline or found.headline.value <= tolerance:
        return None
    reached = f"{found.headline.value:.4g}" + " as built" * bool(found.built)
    if ran_out:
        return (
            f"the design {ran_out}, at {reached} against the tolerance of {tolerance:.4g}. Raise "
            "max_evaluations, and --resume goes on."
        )
    opening = f"the best design reaches {reached}, over the tolerance of {tolerance:.4g}."
    blended = design.before_catalogue if design else None
    rounded = design.after_catalogue if design else None
    if blended is not None and rounded is not None and blended <= tolerance < rounded:
        return (
            f"{opening} The catalogue is the cause: values between its entries reach "
            f'{blended:.4g}. Allow more materials, add "area" to `variable`, or use more members.'
        )
    return (
        f"{opening} `cprior check` tells whether the load suits the materials. Wider bounds, more "
        "members or more evaluations may help."
    )


def _past_limits(found: Solution, options: Options) -> str | None:
    cure = "Widen the bounds, or ask for less."
    for each in (each for outcomes in found.outcomes for each in outcomes if not each.is_met):
        return (
            f"no design was found where '{each.asked}': it is {each.value:.4g} {each.unit}. {cure}"
        )
    if options.max_mass and (mass := found.model.masses.sum()) > options.max_mass:
        return f"the design weighs {mass:.4g} kg, over the {options.max_mass:.4g} allowed. {cure}"
    kinds = {each.kind for case in found.cases for each in case.findings}
    if options.strength and "strength" in kinds:
        return f"no design was found that stays within the strength of its materials. {cure}"
    return None


def changes_of(before: Model, after: Model) -> dict[str, float]:
    """How many members have another law, and the root mean square change of their areas."""
    old, new = before.members, after.members
    is_other = ~np.isclose(old.parameters, new.parameters, 1e-6, 0).all(axis=1)
    is_other |= ~np.isclose(old.expansion, new.expansion, 1e-6, 0)
    area = float(np.sqrt(np.mean((new.area / old.area - 1) ** 2)))
    return {"materials": int(is_other.sum()), "area": area}
