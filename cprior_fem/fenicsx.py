"""DOLFINx in and out: meshes, Functions, files and an energy in UFL. See docs/how-to/plug-in.md."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from ._core.errors import InputError, case_number, check_choice, check_type
from ._core.parallel import among
from ._fem.dolfinx_exchange import Fields, graph_from, write_steps
from ._geometry.lattice import Lattice, lattice_of
from ._io.files import PathLike
from ._model.solution import CaseSolution
from ._model.states import Frame
from ._post.result import Result, ranks_of, solution_of
from ._post.staging import staged
from ._post.tables import state_columns, with_numbered_materials
from ._problem.loads import Energy

__all__ = ["Energy", "functions", "lattice", "write"]


def lattice(
    mesh: Any, area: Any, tags: Any = None, names: Mapping[int, str] | None = None
) -> Lattice:
    """A lattice of the edges of a DOLFINx mesh.

    Each node's id is its number in the mesh's input, plus 1.

    Parameters
    ----------
    mesh
        The mesh, in the problem's unit of length.
    area
        In length^2: a number, one for each member, a DG0 Function, or a dict by the tags of the
        edges.
    tags
        One `MeshTags` or several. Each value becomes a group of nodes. Where several dimensions use
        one value, that is the group of the lowest, and the others are named as "surfaces 1".
    names
        The groups' names by value. By default a group is named by its value as text.
    """
    return lattice_of(graph_from(mesh, area, tags, names or {}))


def _fields(result: Result, case: str | None) -> tuple[Fields, CaseSolution]:
    check_type("the result", result, Result)
    solved = solution_of(result).cases[case_number(case, result.cases)]
    with among(ranks_of(result)):
        fields = Fields(solved.trace.mesh)
    _fill(fields, result, solved.last)
    return fields, solved


def _fill(fields: Fields, result: Result, frame: Frame) -> None:
    columns = result.members | state_columns(solution_of(result).model, frame)
    fields.fill(frame.motion, with_numbered_materials(columns))


def functions(result: Result, case: str | None = None) -> tuple[Any, dict[str, Any]]:
    """The mesh at rest, and Functions on it: the `displacement`, and each column of members.csv.

    Parameters
    ----------
    result
        A result of `solve` or `design`.
    case
        The name of the load case, if there are several.
    """
    fields = _fields(result, case)[0]
    return fields.mesh, fields.functions


def write(result: Result, to: PathLike, case: str | None = None) -> Path:
    """Write a result's `functions` to a file, with the load factor as the time.

    Parameters
    ----------
    result
        A result of `solve` or `design`.
    to
        An .xdmf file, which gets an .h5 beside it, or VTX's .bp. Only files that were written in
        this way are replaced.
    case
        The name of the load case, if there are several.
    """
    path, (fields, solved) = Path(to), _fields(result, case)
    check_choice(f"{path}: the extension", path.suffix.lower(), (".xdmf", ".bp"))

    def steps() -> Iterator[float]:
        for frame in (each for each in solved.trace.frames if each.exact):
            _fill(fields, result, frame)
            yield frame.time * solution_of(result).model.stepping.duration

    beside = [path.with_suffix(".h5")] * (path.suffix.lower() == ".xdmf")
    with among(ranks_of(result)), staged([path, *beside]) as folder:
        try:
            write_steps(folder / path.name, fields.mesh, fields.functions, steps())
        except RuntimeError as error:
            raise InputError(
                f"{path}: cannot be written ({error}). Choose another place."
            ) from None
        fields.mesh.comm.Barrier()
    return path
