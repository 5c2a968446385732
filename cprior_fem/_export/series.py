"""A ParaView series over the load steps."""

from pathlib import Path
from xml.sax.saxutils import quoteattr

import numpy as np

from .._base.parallel import one_thread
from .._base.progress import log
from .._fem.equilibrium import equilibria_of
from .._fem.paths import resolved
from .._fem.tracing import frame_of
from .._model.solution import made_of
from .._model.states import State
from .._output.saving import vtu
from .._part.build import Build


def pvd(build: Build, to: Path) -> dict[Path, bytes]:
    """A result keeps most steps only roughly, so each is solved again in full precision."""
    model, files, count = build.model, {}, build.model.stepping.steps
    steps, columns = [step / count for step in range(1, count + 1)], made_of(model)
    for case, equilibrium in zip(model.cases, equilibria_of(model), strict=True):
        with one_thread():
            path = resolved(equilibrium, model.members, steps)
        if path.failure:
            log.warning(f"warning: the series ends early, with {path.failure}")
        zero = np.zeros(equilibrium.mesh.shape)
        states = [State(equilibrium.mesh, model.members, 0.0, zero, zero, True)]
        states += [state for state in path.visited if state.load_factor]
        frames = [frame_of(equilibrium, state) for state in states]
        times = np.array([frame.load_factor for frame in frames])
        if (np.diff(times) <= 0).any():  # ParaView sorts by time, and here the load also falls
            times = np.linspace(0, 1, len(frames))
        index = to.with_stem(f"{to.stem}_{case.name}") if case.name else to
        lines = ['<?xml version="1.0"?>', '<VTKFile type="Collection" version="0.1"><Collection>']
        for number, frame in enumerate(frames):
            name = f"{index.stem}_{number:03}.vtu"
            files[to.with_name(name)] = vtu(model, equilibrium.mesh, frame, columns)
            lines.append(f'<DataSet timestep="{times[number]}" file={quoteattr(name)}/>')
        files[index] = "\n".join([*lines, "</Collection></VTKFile>\n"]).encode()
    return files
