"""Random targets that can be met exactly: how many are met to 1% of the motion, and how fast.

Each is the shape that a hidden design takes. Run as `python benchmarks/targets.py [FIRST_SEED]`.
"""

import itertools
import sys
import time
from dataclasses import replace

import numpy as np

import cprior_fem as cp

KINDS = "bending", "hole", "moved", "heating", "compression", "rotation", "3D"
CHOICES = "graded", "two", "three"
TARGETS = "outline", "displacements", "points"


def _rectangle(width: float, height: float) -> list[list[float]]:
    return [[0, 0], [width, 0], [width, height], [0, height]]


def _tower() -> cp.Lattice:
    nodes = 20.0 * np.array([*itertools.product(range(2), range(2), range(5))])
    pairs = itertools.combinations(range(len(nodes)), 2)
    members = [(a + 1, b + 1) for a, b in pairs if np.linalg.norm(nodes[a] - nodes[b]) < 29]
    return cp.Lattice(nodes, members, area=25)


def problem_of(kind: str, joints: str) -> cp.Problem:
    width, height = {"bending": (100, 30), "rotation": (120, 20)}.get(kind, (60, 60))
    hole = [[30 + 13 * np.cos(a), 30 + 13 * np.sin(a)] for a in np.arange(8) * np.pi / 4]
    shape = cp.Outline(_rectangle(width, height), [hole] * (kind == "hole"))
    lattice = _tower() if kind == "3D" else cp.Lattice.fill(shape, 13, area=16)
    left, right = (cp.Box([x, 0], [x, height]) for x in (0, width))
    held, loads, more = [cp.Support(left)], [], {}
    if kind == "3D":
        held = [cp.Support(cp.Box([0, 0, 0], [20, 20, 0]))]
        loads = [cp.Force(cp.Box([0, 0, 80], [20, 20, 80]), [0.3, 0.1, 2])]
    elif kind == "moved":
        held.append(cp.Support(right, move={"x": 15, "y": 5}))
    elif kind == "heating":
        more = {"temperature_change": 100, "expansion": 1e-3}
    else:
        force = {"bending": [0, -0.25], "hole": [4, 0], "compression": [-1.5, 0]}
        loads = [cp.Force(right, force.get(kind, [0.3, -0.4]))]
    return cp.Problem(
        lattice, cp.NeoHookean(2.0), held, loads, joints=joints, as_built=False, **more
    )


def _hidden(
    problem: cp.Problem, choice: str, low: float, high: float, random: np.random.Generator
) -> tuple:
    lattice = problem.lattice
    middles = lattice.nodes[lattice.ends].mean(axis=1)
    waves = np.sin(
        middles @ random.normal(0, 0.06, (lattice.dimension, 3)) + random.uniform(0, 7, 3)
    )
    field = waves.sum(axis=1) + random.normal(0, 0.5, len(middles))
    shares, count = field.argsort().argsort() / len(field), CHOICES.index(choice) + 1
    levels = np.linspace(0, 1, count)
    shares = shares if choice == "graded" else levels[(shares * count).astype(int)]
    spread = (lambda s: low * (high / low) ** s) if low else (lambda s: high * s)
    return spread(shares), False if choice == "graded" else spread(levels).tolist()


def target_of(seed: int) -> tuple[str, cp.Problem]:
    """Every 42 seeds go through each kind, both joints and each choice of materials."""
    kind, joints = KINDS[seed % 7], ("pinned", "welded")[seed % 2]
    choice, random = CHOICES[seed // 14 % 3], np.random.default_rng(seed)
    problem, is_heated = problem_of(kind, joints), kind == "heating"
    bounds = (0, 2e-3) if is_heated else (1, 5)
    while True:
        values, catalogue = _hidden(problem, choice, *bounds, random)
        changes = {"expansion": values} if is_heated else {"material": cp.NeoHookean(values)}
        try:
            if (truth := cp.solve(replace(problem, **changes))).stable:
                break
        except cp.SolveError:
            continue
    lattice, how = problem.lattice, TARGETS[seed // 2 % 3]
    graph, places = lattice._graph, lattice.nodes + truth.displacement
    rows = np.arange(len(places)) if kind == "3D" else np.unique(graph.facets)
    nodes, tolerance = (
        lattice.node_ids[rows],
        0.01 * np.sqrt((truth.displacement[rows] ** 2).sum(1).mean()),
    )
    if how == "outline" and kind != "3D":
        target = cp.Target(outline=_outline(places, graph.facets))
    elif how == "points":
        target, tolerance = cp.Target(points=places[rows], nodes=nodes), tolerance**2
    else:
        target = cp.Target(displacements=truth.displacement[rows], nodes=nodes)
    design = {"variable": "expansion" if is_heated else "modulus", "bounds": bounds}
    design |= {"catalogue": catalogue, "tolerance": float(tolerance)}
    return f"{kind} {joints} {choice} {how}", replace(problem, target=target, design=design)


def _outline(places: np.ndarray, sides: np.ndarray) -> cp.Outline:
    following, rings = dict(sides.tolist()), []
    while following:
        ring = [next(iter(following))]
        while (node := following.pop(ring[-1])) != ring[0]:
            ring.append(node)
        rings.append(places[ring])
    rings.sort(key=lambda each: -np.ptp(each, axis=0).prod())
    return cp.Outline(rings[0], rings[1:])


def main(first: int, count: int = 84) -> None:
    rows = []
    for seed in range(first, first + count):
        (name, problem), started = target_of(seed), time.perf_counter()
        try:
            result = cp.design(problem)
        except cp.SolveError as failure:
            result = failure.result
        keys = "shape_error", "node_error", "chamfer"
        error = next((result.summary[key] for key in keys if key in result.summary), np.inf)
        rows.append((result.status == "converged", len(result.history)))
        share, seconds = error / problem.design["tolerance"], time.perf_counter() - started
        print(
            f"{seed:3} {name:42} {share:5.2f} of the tolerance {rows[-1][1]:4} {seconds:5.1f} s",
            flush=True,
        )
    met, evaluations = np.transpose(rows)
    print(
        f"met {met.sum()} of {len(met)}; evaluations: mean {evaluations.mean():.1f}, "
        f"most {evaluations.max()}"
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:] or [0]))
