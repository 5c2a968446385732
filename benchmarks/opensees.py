"""OpenSeesPy's corotational truss on the grid: opensees.py N SYSTEM ALGORITHM TOLERANCE FILE.

It has a process and an environment of its own, since its C++ runtime breaks SciPy's import.
"""

import json
import sys
import time

import numpy as np
import openseespy.opensees as ops
from grid import FORCE, STEPS, grid


def solve(n: int, system: str, algorithm: str, tolerance: float) -> tuple[float, np.ndarray]:
    """Only the analysis is timed, and not the building of the model."""
    nodes, members, left, right = grid(n)
    ops.wipe()
    ops.model("basic", "-ndm", 2, "-ndf", 2)
    for tag, point in enumerate(nodes.tolist(), 1):
        ops.node(tag, *point)
    for tag in left.tolist():
        ops.fix(tag, 1, 1)
    ops.uniaxialMaterial("Elastic", 1, 1.0)
    for tag, ends in enumerate(members.tolist(), 1):
        ops.element("corotTruss", tag, *ends, 1.0, 1)
    ops.timeSeries("Linear", 1)
    ops.pattern("Plain", 1, 1)
    for tag in right.tolist():
        ops.load(tag, *FORCE)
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
    return seconds, np.array([ops.nodeDisp(tag + 1) for tag in range(len(nodes))])


if __name__ == "__main__":
    size, system, algorithm, tolerance, file = sys.argv[1:]
    runs = []
    while len(runs) < 5 and sum(seconds for seconds, _ in runs) < 5:
        runs.append(solve(int(size), system, algorithm, float(tolerance)))
    np.save(file, runs[0][1])
    print(json.dumps({"seconds": min(seconds for seconds, _ in runs)}))
