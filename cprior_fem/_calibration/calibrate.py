"""The public `calibrate`: from a result and measurements of its part to what has been learnt."""

import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.stats
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from .._core.arrays import Floats
from .._core.errors import InputError, check_choice, check_each, listing
from .._core.parallel import among, communicator, one_thread
from .._core.progress import progress_bar
from .._io.files import PathLike
from .._jobs.lattices import checked, solution_for
from .._materials.laws import Classical
from .._model.calibration import Calibration, Comparison, Estimate
from .._model.findings import Finding, Verdict
from .._model.model import Model
from .._post.result import Result, result_of, solution_of
from .._problem.options import Options
from .._problem.problem import Problem, model_of, source_files_of
from .causes import Cause, by_batches, causes_of
from .estimation import FURTHEST, CauseFit, Fitting, aligned
from .measurements import MeasuredJoints, measured_forces_of, measured_joints_of
from .prediction import Predictor

KINDS = "stiffness", "free_strain", "width", "give"
_ALIKE = 0.95  # the correlation of two causes that cannot be told apart
_SYSTEMATIC = 4.0  # standard deviations, by which neighbouring joints may miss alike by chance
_NEGLIGIBLE = 3e-3  # of the motion: a misfit that the model's own mesh may leave
_RESTORED = 1.3  # times the design's own error: what a second print aims at
_AS_PRINTED = (
    "the moduli are now those as printed, and so are a second design's. Divide them by the "
    "stiffness factor to get those to order."
)


def calibrate(
    result: Result | PathLike,
    measured: PathLike | Mapping[str, Any],
    *,
    forces: PathLike | Mapping[str, Any] | None = None,
    causes: Sequence[str] = KINDS,
    progress: bool = False,
    comm: Any = None,
) -> Result:
    """Find why a real part differs from its result.

    It returns the solution of the problem with what was learnt, which `design` takes to a second
    print.

    Parameters
    ----------
    result
        The result that was built, or its folder.
    measured
        The loaded nodes' places in the problem's unit of length, as a table or a dict of the
        columns `id`, `x`, `y` and in 3D `z`. It has `load_factor`, `case` and `specimen` too if
        there are several.
    forces
        A table or a dict of the columns `travel` and `force`, if those were measured.
    causes
        Which of "stiffness", "free_strain", "width" and "give" to estimate. By default, all.
    progress
        Whether to show progress on standard error. Default False.
    comm
        The MPI ranks that share the work. By default, all of them.
    """
    check_each("causes", causes, str)
    for kind in causes or [""]:
        check_choice("a cause", kind, KINDS)
    with among(comm), one_thread(), progress_bar("calibrate", progress) as report:
        started = time.perf_counter()
        result = result if isinstance(result, Result) else Result.load(result)
        if solution_of(result).model.is_path_dependent:
            raise InputError(
                "calibration takes an elastic problem with no `history`. Leave it out."
            )
        problem = by_batches(result.problem)
        model = model_of(problem)
        measured_joints = measured_joints_of(measured, model)
        measured_forces = [] if forces is None else measured_forces_of(forces, model)
        predictor = Predictor(problem, measured_joints, measured_forces)
        joints = (drawn := predictor(np.zeros(0))).joints.values()
        motion, reaction = (
            max(float(np.linalg.norm(getattr(each, name), axis=1).max()) for each in joints)
            for name in ("displacement", "reaction")
        )
        if not motion:
            raise InputError("the model does not move under these loads, so nothing can be learnt.")
        predictor.causes = [e for e in causes_of(model, motion, reaction) if e.kind in causes]
        if not predictor.causes:
            raise InputError(f"this problem has no {listing(causes)} to fit. Allow other causes.")
        _check_plausible(measured, model, measured_joints, drawn.places, predictor.causes)
        fitting = Fitting(predictor, measured_joints, measured_forces, model.graph.size, motion)
        sizes, fits = np.zeros(len(predictor.causes)), []
        for number in range(3 if model.as_built else 1):
            if model.as_built:
                report(number / 4, f"solve {number + 1} of the solid")
                predictor.correct(sizes, is_refined=number == 1)
            fits.append(fitting.at(sizes))
            sizes = (fit := fitting.run(fits[-1])).sizes
        found = _calibration(
            model, predictor.causes, fitting, measured_joints, (fits[0], fit), motion
        )
        report(0.75, "solving with what was learnt")
        learnt, error = predictor.problem(sizes), solution_of(result).headline
        restore = _RESTORED ** max(error.figure.power, 1) * error.value if error else None
        if error and error.figure.power:  # no more is known than the measurements show
            restore = max(restore or 0.0, (found.noise / 2) ** error.figure.power)
        tolerance = learnt.design.get("tolerance")
        design = {**learnt.design, "restore": min(filter(None, (restore, tolerance)), default=None)}
        design |= _near_its_areas(learnt)
        inputs = [
            *source_files_of(result.problem),
            *(e for e in (measured, forces) if e and not isinstance(e, Mapping)),
        ]
        learnt = replace(learnt, design=design, _inputs=tuple(inputs))
        solution = solution_for(replace(learnt, scatter=None))
        work = replace(solution.work, seconds=communicator().bcast(time.perf_counter() - started))
    findings = [*_doubts(found, model), *solution.findings]
    notes = [*solution.notes, *[_AS_PRINTED] * isinstance(learnt.material, Classical)]
    solution = replace(solution, calibration=found, findings=findings, work=work, notes=notes)
    return checked(solution, result_of(learnt, solution, comm))


def _check_plausible(
    measured: Any,
    model: Model,
    measured_joints: Sequence[MeasuredJoints],
    expected: Sequence[Floats],
    causes: Sequence[Cause],
) -> None:
    where = "the measurements" if isinstance(measured, Mapping) else measured
    loaded = [
        (e, places) for e, places in zip(measured_joints, expected, strict=True) if e.load_factor
    ]
    size = model.graph.dimension
    numbers = sum(each.places.size - size * (size + 1) // 2 for each, _ in loaded)
    if numbers < 3 + sum(each.usual == each.wide for each in causes):
        raise InputError(f"{where}: too few joints to tell causes from noise. Measure more.")
    for each, places in loaded:
        ratio = _spread(each.places) / _spread(places)
        if not 0.4 < ratio < 2.5:
            raise InputError(
                f"{where}: at {each.label}, the joints are {ratio:.3g} times as far apart as in "
                f"the model. Give their places, not their displacements, in {model.units.length}."
            )
    rests = [(each.places, model.graph.nodes[each.rows], places) for each, places in loaded]
    gaps = np.array(
        [
            [np.abs(aligned(e, rest, np.ones(len(e))) - rest).max() for e in (seen, places)]
            for seen, rest, places in rests
        ]
    )
    if gaps[:, 0].max() < 1e-3 * gaps[:, 1].max():
        raise InputError(f"{where}: these are the joints' places at rest. Give those under load.")


def _spread(places: Floats) -> float:
    """It goes by medians, since a marker that was lost may be written anywhere."""
    return float(np.median(np.linalg.norm(places - np.median(places, axis=0), axis=1)))


def _near_its_areas(problem: Problem) -> dict[str, Any]:
    """The default bounds would give the areas as much room again as the first design had."""
    options, area = Options.of(problem.design), problem.lattice.area
    bounds = options.bounds_of(options.variables or ["any"])
    if (
        "area" not in options.variables
        or "area" in bounds
        or options.catalogue
        and options.variables[0] == "area"
    ):
        return {}
    return {"bounds": bounds | {"area": [area.min() / 2, 2 * area.max()]}}


def _likeness(
    model: Model, measured_joints: Sequence[MeasuredJoints], fit: CauseFit
) -> tuple[float, float]:
    """The correlation between the misses of neighbouring joints, and what chance makes of it."""
    firsts, seconds = [], []
    for each, misses, kept in zip(measured_joints, fit.misses, fit.kept, strict=True):
        nodes = model.graph.nodes[each.rows[kept]]
        near = KDTree(nodes).query(nodes, min(4, len(nodes)))[1]
        pairs = np.unique(
            np.sort(np.column_stack([near[:, :1].repeat(near.shape[1] - 1), near[:, 1:].ravel()])),
            axis=0,
        )
        firsts.append(misses[kept][pairs[:, 0]])
        seconds.append(misses[kept][pairs[:, 1]])
    first, second = np.vstack(firsts), np.vstack(seconds)
    sizes = np.linalg.norm(first) * np.linalg.norm(second)
    return float(np.vdot(first, second) / (sizes or 1)), first.size**-0.5


def _calibration(
    model: Model,
    causes: Sequence[Cause],
    fitting: Fitting,
    measured_joints: Sequence[MeasuredJoints],
    fits: tuple[CauseFit, CauseFit],
    motion: float,
) -> Calibration:
    (before, fit), estimates = fits, []
    (likeness, chance), misfit = _likeness(model, measured_joints, fit), fit.misfit(fit.kept)
    is_systematic = likeness > _SYSTEMATIC * chance
    # Misses that go together carry less news than as many that do not.
    spread = ((1 + 3 * likeness) / (1 - min(likeness, 0.99))) ** 0.5 if is_systematic else 1.0
    priors, reach = fitting.priors(fit), float(scipy.stats.t.ppf(0.975, fit.freedom))
    deviations = np.minimum(
        spread * np.diag(fit.estimate(priors, fitting.lowest)[1]) ** 0.5, fitting.wide
    )
    loose = fit.estimate(fitting.wide, fitting.lowest)[1]
    for place, (cause, size) in enumerate(zip(causes, fit.sizes.tolist(), strict=True)):
        deviation = float(deviations[place])
        if priors[place] < cause.wide:  # how large it could be, and not what was assumed of it
            tried = np.where(np.arange(len(causes)) == place, fitting.wide, priors)
            deviation = spread * float(fit.estimate(tried, fitting.lowest)[1][place, place] ** 0.5)
        ends = max(size - reach * deviation, cause.lowest), size + reach * deviation
        estimates.append(
            Estimate(
                cause.kind,
                cause.material,
                cause.measure,
                cause.value(size),
                (cause.value(size + deviation) - cause.value(size - deviation)) / 2,
                (cause.value(ends[0]), cause.value(ends[1])),
                float(abs(size) * fit.effects[place]),
                bool(abs(size) > reach * deviation),
                bool(deviation < 0.45 * cause.wide),
            )
        )
    alike = np.abs(loose) > _ALIKE * np.sqrt(np.outer(np.diag(loose), np.diag(loose)))
    labels = connected_components(alike)[1]
    groups = [[estimates[k].name for k in np.flatnonzero(labels == e)] for e in np.unique(labels)]
    wrong = 1 - float(np.concatenate(fit.kept).mean())
    forces = [
        float(np.sqrt(np.mean((fitting.forces - e.prediction.forces) ** 2)))
        for e in fits
        if len(fitting.forces)
    ]
    is_off = bool(forces and forces[1] > 0.05 * np.abs(fitting.forces).max())
    is_absurd = bool((np.abs(fit.sizes) > 0.99 * FURTHEST * fitting.wide).any())
    ids = [model.graph.node_ids[each.rows] for each in measured_joints]
    return Calibration(
        sorted(estimates, key=lambda each: (not each.is_significant, -each.effect)),
        [group for group in groups if len(group) > 1],
        before.misfit(fit.kept),
        misfit,
        fit.noise,
        not (
            is_off or is_absurd or wrong > 0.15 or (is_systematic and misfit > _NEGLIGIBLE * motion)
        ),
        [
            Comparison(
                e.label,
                ids[k].tolist(),
                fit.laid[k],
                before.prediction.places[k],
                fit.prediction.places[k],
                ids[k][~fit.kept[k]].tolist(),
            )
            for k, e in enumerate(measured_joints)
        ],
        (forces[0], forces[1]) if forces else None,
    )


def _doubts(found: Calibration, model: Model) -> Iterator[Finding]:
    if not found.is_explained:
        yield Finding(
            "unexplained",
            Verdict.UNCHECKED,
            f"none of the causes explains all that was measured. A misfit of "
            f"{found.misfit_after:.3g} {model.units.length} is left that is not noise, or a cause "
            "is absurdly large. Trust the estimates less. Check the units, the load and the "
            "supports, and look for a broken member or a part that has left its plane.",
        )
