"""The forward benchmark: n × n nodes, triangulated, clamped on the left and pulled on the right."""

import numpy as np

FORCE = 0.2, 0.03  # on each right-hand node, with EA = 1
STEPS = 10
SMALL = 1e-4  # of that force, where a linear solver gives the same answer
WIDTH, FRAME_FORCE = 0.02, (8.0, 1.0)  # of the welded frame, with EI = 1


def grid(n: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The nodes of a unit square, and the ids of the members' ends, the left and the right side."""
    ids = np.arange(1, n * n + 1).reshape(n, n)
    pairs = (ids[:-1], ids[1:]), (ids[:, :-1], ids[:, 1:]), (ids[:-1, :-1], ids[1:, 1:])
    members = np.vstack([np.column_stack([a.ravel(), b.ravel()]) for a, b in pairs])
    return np.indices((n, n)).reshape(2, -1).T / (n - 1), members, ids[0], ids[-1]


def areas(count: int, call: int) -> np.ndarray:
    return 1 + 0.01 * np.sin(np.arange(count) + call)


def frame(n: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """As `grid`, with unit squares and no diagonals, so that it carries shear by bending."""
    nodes, members, left, right = grid(n)
    return (n - 1) * nodes, members[: 2 * n * (n - 1)], left, right
