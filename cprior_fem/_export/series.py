"""A ParaView series over the load steps."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from xml.sax.saxutils import quoteattr

import numpy as np

from .._core.parallel import one_thread
from .._core.progress import log
from .._io.files import SIGNATURE
from .._model.mesh import Mesh
from .._model.solution import Solution, made_of
from .._model.states import Frame
from .._part.build import Build
from .._post.saving import vtu
from .._solvers.equilibrium import equilibria_of
from .._solvers.frames import frame_of
from .._solvers.paths import resolved

_REMARK = f"<!-- {SIGNATURE} -->\n"


def _frames(solution: Solution) -> Iterator[tuple[Mesh, list[Frame]]]:
    """A lattice keeps most steps only roughly, so each is solved again in full precision."""
    model = solution.model
    if solution.cases is solution.judged and solution.built:
        yield from ((each.trace.mesh, [*each.trace.frames]) for each in solution.cases)
        return
    for equilibrium in equilibria_of(model):
        with one_thread():
            path = resolved(equilibrium, model.members, model.stepping.times)
        if path.failure:
            log.warning(f"warning: the series ends early, with {path.failure}")
        yield equilibrium.mesh, [frame_of(equilibrium, state) for state in path.visited]


def _at_rest(frame: Frame) -> Frame:
    resultants = {name: 0 * each + (name == "stretch") for name, each in frame.resultants.items()}
    ones, still = resultants["stretch"], 0 * frame.motion
    return replace(
        frame,
        load_factor=0.0,
        history_time=None,
        motion=still,
        resultants=resultants,
        extremes=(ones, ones),
    )


def pvd(build: Build, to: Path, solution: Solution) -> dict[Path, bytes]:
    model, files, columns = solution.model, {}, made_of(solution.model)
    for case, (mesh, loaded) in zip(model.cases, _frames(solution), strict=True):
        frames = [_at_rest(loaded[0]), *(each for each in loaded if each.time)]
        times = model.stepping.duration * np.array([frame.time for frame in frames])
        if (np.diff(times) <= 0).any():  # ParaView sorts by time, and here the load also falls
            times = np.linspace(0, 1, len(frames))
        index = to.with_stem(f"{to.stem}_{case.name}") if case.name else to
        lines = ['<?xml version="1.0"?>', '<VTKFile type="Collection" version="0.1"><Collection>']
        for number, frame in enumerate(frames):
            name = f"{index.stem}_{number:03}.vtu"
            files[to.with_name(name)] = vtu(model, mesh, frame, columns) + _REMARK.encode()
            lines.append(f'<DataSet timestep="{times[number]}" file={quoteattr(name)}/>')
        files[index] = "\n".join([*lines, "</Collection></VTKFile>", _REMARK]).encode()
    return files
