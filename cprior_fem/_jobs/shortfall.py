"""Whether a design has done what was asked of it, and if not, why."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._model.model import Model
from .._model.solution import Design, Solution, Status
from .._problem.options import Options


def with_status(found: Solution, options: Options, ran_out: str = "") -> Solution:
    """`ran_out` says that the evaluations did, if they did."""
    if found.status is not Status.CONVERGED:
        return found
    missed = ", and none ".join(_past_limits(found, options))
    limits = missed and f"no design was found {missed}. Widen the bounds, or ask for less."
    why = _unstable(found) or _over_tolerance(found, options, ran_out, limits) or limits
    return replace(found, status=Status.NOT_MET, message=why) if why else found


def _unstable(found: Solution) -> str | None:
    if not found.stable or (found.model.goals and found.headline is None):
        return "no design was found that stays stable under the full load. Lower the load."
    return None


def _over_tolerance(found: Solution, options: Options, ran_out: str, limits: str) -> str | None:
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
    if limits:
        return f"{opening} Also, {limits}"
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


def _past_limits(found: Solution, options: Options) -> Iterator[str]:
    for each in (each for outcomes in found.outcomes for each in outcomes if not each.is_met):
        yield f"where '{each.asked}': it is {each.value:.4g} {each.unit}"
    for place, value in enumerate(found.design.constraints if found.design else (), 1):
        if not value <= 0:
            yield f"that keeps constraint {place}: it is {value:.4g}"
    if options.max_mass and (mass := found.model.masses.sum()) > options.max_mass:
        yield f"that weighs at most {options.max_mass:.4g} kg: it weighs {mass:.4g}"
    kinds = {each.kind for case in found.cases for each in case.findings}
    if options.strength and "strength" in kinds:
        yield "that stays within the strength of its materials"


def notes_of(design: Design, options: Options, ran_out: str) -> Iterator[str]:
    if ran_out and not design.tolerance:
        yield f"the design {ran_out}, and may still improve. Raise max_evaluations."
    for name, size in design.sizes.items():
        low, high = options.bounds_of(design.variables)[name]
        if min(size - low, high - size) < 1e-9 * (high - low):
            yield f"{name} has ended on its bound of {size:g}. A wider one may do better."


def changes_of(before: Model, after: Model) -> dict[str, float]:
    """How many members have another law, and the root mean square change of their areas."""
    old, new = before.members, after.members
    is_other = ~np.isclose(old.parameters, new.parameters, 1e-6, 0).all(axis=1)
    is_other |= ~np.isclose(old.expansion, new.expansion, 1e-6, 0)
    area = float(np.sqrt(np.mean((new.area / old.area - 1) ** 2)))
    return {"materials": int(is_other.sum()), "area": area}
