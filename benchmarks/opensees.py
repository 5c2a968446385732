"""OpenSeesPy's corotational elements: opensees.py N SYSTEM ALGORITHM TOLERANCE FILE [SPLITS].

With SPLITS it is the welded frame, with so many beams in each member. Else it is the truss. It has
a process and an environment of its own, since its C++ runtime breaks SciPy's import.
"""

import json
import sys
import time

import numpy as np
import openseespy.opensees as ops
from grid import FORCE, FRAME_FORCE, STEPS, WIDTH, frame, grid


def _beams(nodes: np.ndarray, members: np.ndarray, splits: int) -> None:
    ops.geomTransf("Corotational", 1)
    count, tag = len(nodes), 0
    for first, second in members.tolist():
        chain = [first, *range(count + 1, count + splits), second]
        for node, point in zip(
            chain[1:-1], np.linspace(*nodes[[first - 1, second - 1]], splits + 1)[1:], strict=False
        ):
            ops.node(node, *point.tolist())
        count += splits - 1
        for ends in zip(chain, chain[1:], strict=False):
            ops.element("elasticBeamColumn", tag := tag + 1, *ends, 12 / WIDTH**2, 1.0, 1.0, 1)


def solve(
    n: int, system: str, algorithm: str, tolerance: float, splits: int = 0
) -> tuple[float, np.ndarray]:
    """Only the analysis is timed, and not the building of the model."""
    nodes, members, left, right = (frame if splits else grid)(n)
    force = (*FRAME_FORCE, 0.0) if splits else FORCE
    ops.wipe()
    ops.model("basic", "-ndm", 2, "-ndf", len(force))
    for tag, point in enumerate(nodes.tolist(), 1):
        ops.node(tag, *point)
    for tag in left.tolist():
        ops.fix(tag, *[1] * len(force))
    if splits:
        _beams(nodes, members, splits)
    else:
        ops.uniaxialMaterial("Elastic", 1, 1.0)
        for tag, ends in enumerate(members.tolist(), 1):
            ops.element("corotTruss", tag, *ends, 1.0, 1)
    ops.timeSeries("Linear", 1)
    ops.pattern("Plain", 1, 1)
    for tag in right.tolist():
        ops.load(tag, *force)
    ops.constraints("Plain")
    ops.numberer("RCM")
    ops.system(system)
    ops.test("NormUnbalance", tolerance, 50, 0, 0)  # the largest entry, as ours is
    ops.algorithm(algorithm)
    ops.integrator("LoadControl", 1 / STEPS)
    ops.analysis("Static")
    started = time.perf_counter()
    if ops.analyze(STEPS):
        sys.exit("OpenSees did not converge")
    seconds = time.perf_counter() - started
    return seconds, np.array([ops.nodeDisp(tag + 1)[:2] for tag in range(len(nodes))])


if __name__ == "__main__":
    size, system, algorithm, tolerance, file, *splits = sys.argv[1:]
    runs = []
    while len(runs) < (30 if int(size) < 20 else 5) and sum(seconds for seconds, _ in runs) < 5:
        runs.append(solve(int(size), system, algorithm, float(tolerance), *map(int, splits)))
    np.save(file, runs[0][1])
    print(json.dumps({"seconds": min(seconds for seconds, _ in runs)}))
