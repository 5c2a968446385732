"""Our solve on your own pyadjoint tape.

Nothing here changes the working tape or turns annotation on. Each function records itself only
while you annotate. docs/how-to/plug-in.md has an example.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import torch

from ._adjoint.block import record
from ._adjoint.linearisation import Linearisation
from ._adjoint.outputs import displacement, outputs_of
from ._adjoint.path_tape import PathBlock
from ._adjoint.tape import pyadjoint
from ._adjoint.taped_array import Array
from ._adjoint.taped_forms import AssembleBlock, FormSolveBlock, assign, values_in
from ._adjoint.torch_block import TorchBlock
from ._core.arrays import Floats, finite
from ._core.errors import InputError, check_type
from ._core.parallel import agree, among, one_thread
from ._jobs.parametric_solve import ParametricSolve, checked_drives
from ._model.identity import identity_of
from ._model.readings import DeferredReading, Reading
from ._problem import solid
from ._problem.problem import Problem, model_of

__all__ = ["Array", "apply", "array", "assemble", "solve", "solve_form", "state", "trajectory"]


class _Outputs(NamedTuple):
    displacement: Array
    rotation: Array
    stretch: Array
    force: Array
    reaction: Array


def solve(
    problem: Problem | solid.SolidProblem,
    *,
    drives: Mapping[str, Array] | None = None,
    case: str | None = None,
    comm: Any = None,
    **variables: Array,
) -> Array:
    """The displacement of each node at the end of the loading, in the problem's unit of length.

    Parameters
    ----------
    problem
        A lattice's or a solid's. A part is solved as beams with joint zones.
    drives
        An `Array` of one number for the size of some drives, by names such as "tendon 1".
    case
        The name of the load case, if there are several.
    comm
        The MPI ranks that share the solve. By default, all of them.
    **variables
        The law's parameters, `expansion` or `area`, as an `Array` with a value for each member.
        Also `nodes`, `forces` or `moves`, with a row for each node. A solid takes a `code`.
    """
    return trajectory(problem, [1.0], drives=drives, case=case, comm=comm, **variables)[0]


def trajectory(
    problem: Problem | solid.SolidProblem,
    load_factors: Sequence[float],
    *,
    drives: Mapping[str, Array] | None = None,
    case: str | None = None,
    comm: Any = None,
    **variables: Array,
) -> list[Array]:
    """A displacement for each of some load factors.

    Parameters
    ----------
    load_factors
        Each is above 0 and at most 1. With a `history`, they are shares of its duration.
    problem, drives, case, comm, **variables
        As for `solve`.
    """
    factors = finite("each load factor", load_factors)
    if factors.ndim != 1 or not len(factors) or not all(0 < factor <= 1 for factor in factors):
        raise InputError("give one or more load factors, each above 0 and at most 1.")

    def read(step: Linearisation) -> list[Reading]:
        return [DeferredReading(step.state.displacement, partial(displacement, step))]

    times, places = np.unique(factors, return_inverse=True)
    with among(comm), one_thread():
        found = _solved(problem, case, times.tolist(), read, variables | {**checked_drives(drives)})
    return [found[place] for place in places]


def state(
    problem: Problem,
    *,
    drives: Mapping[str, Array] | None = None,
    case: str | None = None,
    comm: Any = None,
    **variables: Array,
) -> _Outputs:
    """A named tuple of the `displacement`, `rotation`, `stretch`, `force` and `reaction`.

    Parameters
    ----------
    problem, drives, case, comm, **variables
        As for `solve`, but only for a lattice.
    """
    check_type("the problem", problem, Problem)
    with among(comm), one_thread():
        found = _solved(problem, case, [1.0], outputs_of, variables | {**checked_drives(drives)})
    return _Outputs(*found[: len(_Outputs._fields)])


def _solved(
    problem: Problem | solid.SolidProblem,
    case: str | None,
    wanted: list[float],
    read: Callable[[Linearisation], Sequence[Reading]],
    variables: Mapping[str, Array],
) -> list[Array]:
    check_type("the problem", problem, Problem, solid.SolidProblem)
    given: dict[str, Floats] = {name: np.asarray(each) for name, each in variables.items()}
    agree(lambda: identity_of(model_of(problem), case, wanted, given))
    parametric = ParametricSolve(problem, case, [*variables])
    for (name, value), shape in zip(variables.items(), parametric.shapes, strict=True):
        if not isinstance(value, Array) or value.values.shape not in (shape, (*shape, 1)):
            sizes = " × ".join(map(str, shape or [1]))
            raise InputError(f"`{name}` must be an Array of {sizes} values.")

    def from_rest(values: Sequence[Floats], is_strict: bool = False) -> list[Linearisation]:
        changes = [*map(np.subtract, values, parametric.offsets)]
        return parametric.solved(parametric.members(changes, is_strict), wanted)

    block = PathBlock(from_rest([*given.values()], is_strict=True), from_rest, read)
    _record(block, [*variables.values()], found := [*map(Array, block.tape.values)])
    return found


def array(holder: Any) -> Array:
    """An `Array` to be a control.

    Parameters
    ----------
    holder
        A DOLFINx `Function` or `Constant`, whose values are copied.
    """
    return Array(values_in(holder))


def _checked(controls: Mapping[Any, Array]) -> list[Any]:
    check_type("the controls", controls, Mapping)
    for holder, values in controls.items():
        size = values_in(holder).size
        if not isinstance(values, Array) or values.values.size != size:
            raise InputError(f"a control must be an Array of {size} values. Use `adjoint.array`.")
    return [*controls]


def solve_form(
    residual: Any,
    u: Any,
    bcs: Sequence[Any] = (),
    controls: Mapping[Any, Array] | None = None,
    *,
    petsc_options: Mapping[str, Any] | None = None,
) -> Array:
    """Solve your own UFL form, and return the solution as an `Array`.

    Parameters
    ----------
    residual
        A UFL form with a test function and no trial function.
    u
        The Function to solve for. Newton's method starts from its values, and leaves the solution.
    bcs
        DOLFINx's Dirichlet conditions. By default there are none.
    controls
        An `Array` for some Functions and Constants of the form or of the `bcs`, which take those
        values. By default there are none.
    petsc_options
        Options for SNES and its linear solver. By default the solve is direct.
    """
    controls = controls or {}
    for holder in _checked(controls):
        assign(holder, controls[holder].values)
    with one_thread():
        block = FormSolveBlock(residual, u, bcs, [*controls], dict(petsc_options or {}))
    _record(block, [*controls.values()], [solution := Array(block.solution)])
    return solution


def assemble(functional: Any, controls: Mapping[Any, Array]) -> Any:
    """Assemble a scalar UFL form, and return it as an `AdjFloat`.

    Parameters
    ----------
    functional
        A UFL form with no test or trial function.
    controls
        An `Array` for some of its Functions and Constants, such as {u: solution}.
    """
    block = AssembleBlock(functional, _checked(controls))
    value = pyadjoint.AdjFloat(block.recompute_values([*map(np.asarray, controls.values())])[0])
    _record(block, [*controls.values()], [value])
    return value


def apply(function: Callable[..., torch.Tensor], *arguments: Any) -> Any:
    """Record a torch function as one step on the tape.

    Parameters
    ----------
    function
        A torch function or module that returns one tensor. A single number comes back as an
        `AdjFloat`, which can be a `ReducedFunctional`, and anything else as an `Array`.
    *arguments
        `Array`s and `AdjFloat`s.
    """
    block = TorchBlock(function)
    (value,) = block.recompute_values([*map(np.asarray, arguments)])
    output = Array(value) if value.ndim else pyadjoint.AdjFloat(value.item())
    _record(block, arguments, [output])
    return output


def _record(block: pyadjoint.Block, inputs: Sequence[Any], outputs: Sequence[Any]) -> None:
    if pyadjoint.annotate_tape():
        if pyadjoint.get_working_tape() is None:
            raise InputError("there is no tape. Work inside `with pyadjoint.set_working_tape():`.")
        record(block, inputs, outputs)
