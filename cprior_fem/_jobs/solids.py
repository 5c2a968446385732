"""The public `solve` and `design` of solids: thin faces on the same jobs as a lattice's."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._core.errors import InputError
from .._core.parallel import one_thread
from .._io.files import PathLike
from .._post.solid_result import SolidResult, solid_result_of
from .._problem.problem import model_of
from .._problem.solid import SolidProblem
from .._problem.writer import description_of_solid
from . import solving
from .design_driver import DesignDriver, DesignRequest
from .lattices import check_aims, checked

_OF_LATTICES = "catalogue", "max_materials", "buckling", "symmetry", "lock", "tie", "prune"


def solve(solid: SolidProblem) -> SolidResult:
    """Load the solid from rest. Raises `SolveError` if it cannot carry the full load.

    Parameters
    ----------
    solid
        The solid's `Problem`.
    """
    solution = solving.solve(model_of(solid))
    return checked(solution, solid_result_of(solid.prior, solution))


def design(
    solid: SolidProblem,
    target: Any = None,
    *,
    checkpoint: PathLike | None = None,
    resume: bool = False,
    progress: bool = False,
    **options: Any,
) -> SolidResult:
    """Choose each cell's code so that the loaded solid meets the target.

    Parameters
    ----------
    solid
        The solid's `Problem`.
    target
        As for a lattice's `design`. By default, the problem's own.
    checkpoint
        A file that keeps the progress. With it, Ctrl-C ends the run with the best design so far.
    resume
        Whether to go on from that file. Default False.
    progress
        Whether to show progress on standard error. Default False.
    **options
        The keys of [design], but for those that concern members.
    """
    if unfit := [name for name in _OF_LATTICES if name in options]:
        raise InputError(f"`{unfit[0]}` is for lattices only. Leave it out.")
    if "position" in np.ravel(options.get("variable", ())):
        raise InputError("the nodes of a solid stay where they are. Design its `code`.")
    model = model_of(solid := solid if target is None else replace(solid, target=target))
    check_aims(model)
    with one_thread():
        described = description_of_solid(solid, options) if checkpoint else {}
        request = DesignRequest(model, options, checkpoint=checkpoint, description=described)
        solution = DesignDriver(request).run(resume, progress)
    return checked(solution, solid_result_of(solid.prior, solution))
