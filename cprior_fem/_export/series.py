"""A ParaView series over the load steps."""

from pathlib import Path
from xml.sax.saxutils import quoteattr

import numpy as np

from .._base.parallel import one_thread
from .._base.progress import log
from .._fem.equilibrium import equilibria_of
from .._fem.stepping import load
from .._output.result import made_of
from .._output.saving import vtu
from .._verdict.checks import Frame
from .build import Build


def pvd(build: Build, to: Path) -> dict[Path, bytes]:
    """The result keeps only its last state, so every step is solved again, in full precision."""
    problem, files = build.problem, {}
    steps = [step / problem.steps for step in range(1, problem.steps + 1)]
    columns = made_of(problem)
    zero = np.zeros(len(problem.lattice.ends))
    for case, equilibrium in zip(problem._cases, equilibria_of(problem), strict=True):
        with one_thread():
            path = load(equilibrium, problem._members, steps)
        if path.failure:
            log.warning(f"warning: the series ends early, with {path.failure}")
        frames = [Frame(0.0, 0 * problem.lattice.nodes, 1 + zero, zero)]
        for at, state in sorted((path.frames | {path.last.load_factor: path.last}).items()):
            if at:
                inside = equilibrium.internals(state)
                frames.append(Frame(at, state.displacement, 1 + inside.strain, inside.force))
        index = to.with_stem(f"{to.stem}_{case.name}") if case.name else to
        lines = ['<?xml version="1.0"?>', '<VTKFile type="Collection" version="0.1"><Collection>']
        for number, frame in enumerate(frames):
            name = f"{index.stem}_{number:03}.vtu"
            files[to.with_name(name)] = vtu(problem, frame, columns)
            lines.append(f'<DataSet timestep="{frame.load_factor}" file={quoteattr(name)}/>')
        files[index] = "\n".join([*lines, "</Collection></VTKFile>\n"]).encode()
    return files
