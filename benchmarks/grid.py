"""The forward benchmark: n × n nodes, triangulated, clamped on the left and pulled on the right."""

import numpy as np

FORCE = 0.2, 0.03  # on each right-hand node, with EA = 1
STEPS = 10


def grid(n: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The nodes of a unit square, and the ids of the members' ends, the left and the right side."""
    ids = np.arange(1, n * n + 1).reshape(n, n)
    pairs = (ids[:-1], ids[1:]), (ids[:, :-1], ids[:, 1:]), (ids[:-1, :-1], ids[1:, 1:])
    members = np.vstack([np.column_stack([a.ravel(), b.ravel()]) for a, b in pairs])
    return np.indices((n, n)).reshape(2, -1).T / (n - 1), members, ids[0], ids[-1]
