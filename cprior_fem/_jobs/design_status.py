"""Whether a design has done what was asked of it, and if not, why."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._core.arrays import Floats
from .._design.evaluator import Evaluator, Outcome
from .._model.findings import Finding, Verdict, worst_first
from .._model.model import Model
from .._model.solution import Design, Solution, Status
from .._part.materials import materials_of
from .._problem.options import Options


def with_status(found: Solution, options: Options, ran_out: str = "") -> Solution:
    """`ran_out` says that the evaluations did, if they did."""
    found = replace(found, findings=[*found.findings, *_past_stretch_limits(found, options)])
    if found.status is not Status.CONVERGED:
        return found
    missed = ", and none ".join(_past_limits(found, options))
    limits = missed and f"no design was found {missed}. Widen the bounds, or ask for less."
    why = _unstable(found) or _over_tolerance(found, options, ran_out, limits) or limits
    if why:
        return replace(found, status=Status.NOT_MET, message=why)
    is_met = options.tolerance and not (found.design and found.design.objective is not None)
    return replace(found, status=Status.OUT_OF_EVALUATIONS) if ran_out and not is_met else found


def _past_stretch_limits(found: Solution, options: Options) -> Iterator[Finding]:
    """Those that were set. The verdict speaks for the tested range."""
    if isinstance(options.stretch_limits, bool):
        return
    extremes = np.array([frame.extremes for each in found.judged for frame in each.trace.frames])
    usage = ((extremes - 1) / (np.array(options.stretch_limits)[:, None] - 1)).max(axis=(0, 1))
    if len(rows := worst_first(usage, 1.0)):
        message = (
            f"the strain of {found.model.named(rows)} is up to {usage.max() - 1:.1%} past the "
            "limits that were set, and no design within them was found. Lower the load, or widen "
            "them."
        )
        yield Finding("limit", Verdict.UNSOUND, message, rows)


def _unstable(found: Solution) -> str | None:
    if not found.stable or (found.model.goals and found.headline is None):
        return "no design was found that stays stable under the full load. Lower the load."
    return None


def miss_in_words(found: Solution) -> str:
    """The error of the case that misses by most, with all that counts in it."""
    number, bound = max(found.error_bounds().items(), key=lambda pair: pair[1])
    name, score = found.model.cases[number].name, found.judged[number].score
    assert score
    parts = (
        [f"{score.measured:.4g} on the measured curves"]
        if (score.measured or 0) > score.value
        else []
    )
    parts += [f"the mesh's error of {score.mesh:.2g}"] * bool(score.mesh)
    words = f"{bound:.4g}" + " as built" * bool(found.built) + f" in case '{name}'" * bool(name)
    return words + f" (counting {' and '.join(parts)})" * bool(parts)


def _over_tolerance(found: Solution, options: Options, ran_out: str, limits: str) -> str | None:
    tolerance, design = options.tolerance, found.design
    if not tolerance or not found.misses(tolerance):
        return None
    reached = miss_in_words(found)
    if ran_out:
        return (
            f"the design {ran_out}, at {reached} against the tolerance of {tolerance:.4g}. Raise "
            "max_evaluations, and --resume goes on."
        )
    opening = f"the best design reaches {reached}, over the tolerance of {tolerance:.4g}."
    if limits:
        return f"{opening} Also, {limits}"
    scores = [each.score for each in found.judged if each.score]
    if any(each.mesh > tolerance for each in scores):
        return f"{opening} The mesh's error alone is more than that. Widen the tolerance."
    if any(each.value <= tolerance < (each.measured or 0) for each in scores):
        return (
            f"{opening} The fit of the curves is the cause. Look at it, and fit only the part of "
            "each test that the design uses."
        )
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
    for each in (each for case in found.judged for each in case.requirements if not each.is_met):
        yield f"where '{each.asked}': it is {each.value:.4g} {each.unit}"
    for place, value in enumerate(found.design.constraints if found.design else (), 1):
        if not value <= 0:
            yield f"that keeps constraint {place}: it is {value:.4g}"
    if options.max_mass and (mass := found.model.masses.sum()) > options.max_mass:
        yield f"that weighs at most {options.max_mass:.4g} kg: it weighs {mass:.4g}"
    kinds = {each.kind for each in found.all_findings}
    if options.strength and "strength" in kinds:
        yield "that stays within the strength of its materials"
    if "limit" in kinds:
        yield "that stays within the `stretch_limits`"


def notes_of(design: Design, options: Options, ran_out: str) -> Iterator[str]:
    if ran_out and (not design.tolerance or design.objective is not None):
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


def further_materials(model: Model, design: Design) -> Iterator[Finding]:
    """A catalogue fixes one variable, and another may still make each member a material."""
    if others := {"modulus", "code", "expansion"} & {*design.variables[1:]}:
        count, listed = len(materials_of(model).names), len(np.unique(design.entries))
        yield Finding(
            "graded",
            Verdict.UNCHECKED,
            f"the catalogue fixes only the {design.variables[0]}, in {listed} values. With the "
            f"{' and '.join(sorted(others))} free as well, export writes {count} materials. Leave "
            "that out of `variable` to get those of the catalogue alone.",
        )


def unreached(
    evaluator: Evaluator, outcome: Outcome, distance: float, gaps: Floats
) -> Iterator[Finding]:
    """Of a design with this `distance`. `gaps` are from where loading takes its members."""
    if evaluator.criteria.has_own_objective:
        return
    if not outcome.trial or outcome.trial.distance > 1.05 * distance:
        criteria, rows = evaluator.criteria, worst_first(gaps, 0.5 * gaps.max())
        message = (
            f"a design with a {criteria.model.figure.label} of {criteria.error(distance):.3g} was "
            "found, but loading from rest does not reach its shape, least of all at "
            f"{evaluator.model.named(rows)}. This result is the best that loading does reach."
        )
        yield Finding("unreached", Verdict.SOUND, message, rows)
