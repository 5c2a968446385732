"""Small results that several of these files look at."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import cprior_fem as cp
from helpers import SQUARE

PROBLEM = """format = 1
[lattice]
outline = "square.csv"
size = 10
pattern = "squares"
area = 4
[material]
law = "neo-hookean"
modulus = 1.0
[[support]]
nodes = { box = [[-1, -1], [1, 41]] }
[[load]]
nodes = { box = [[39, -1], [41, 41]] }
force = [2.0, 0.0]
[target]
outline = "target.csv"
[design]
bounds = [0.2, 5.0]
"""


@pytest.fixture
def problem_file(tmp_path):
    """A 40 mm square that is pulled into a slanted one. Its design takes under a second."""
    folder = tmp_path / "input"
    folder.mkdir()
    (folder / "square.csv").write_text("x,y\n0,0\n40,0\n40,40\n0,40\n")
    (folder / "target.csv").write_text("x,y\n0,0\n52,3\n57,38\n0,40\n")
    (folder / "problem.toml").write_text(PROBLEM)
    return folder / "problem.toml"


@pytest.fixture(scope="session")
def sheet():
    """A stretched 60 mm square of four moduli, mixed at random."""
    lattice = cp.Lattice.fill(60 * np.array(SQUARE), 10, area=4.0, pattern="triangles")
    moduli = np.random.default_rng(0).choice([1.0, 2.0, 3.0, 5.0], len(lattice.ends))
    left, right = (cp.Box([x, -99], [x, 99]) for x in (-30, 30))
    loads = [cp.Force(right, [0.3, 0.02])]
    return cp.solve(cp.Problem(lattice, cp.NeoHookean(moduli), [cp.Support(left)], loads))


@pytest.fixture(scope="session")
def upright(sheet):
    """The same sheet, drawn in the x-z plane of a 3D file."""
    flat = sheet.problem.lattice
    lattice = cp.Lattice(np.insert(flat.nodes, 1, 0, axis=1), flat.ends + 1, area=4.0)
    left, right = (cp.Box([x, 0, -99], [x, 0, 99]) for x in (-30, 30))
    loads = [cp.Force(right, [0.3, 0, 0.02])]
    return cp.solve(cp.Problem(lattice, sheet.problem.material, [cp.Support(left)], loads))


@pytest.fixture(scope="session")
def tower():
    """A braced 3D column of three moduli, in metres and pascals, pulled and bent."""
    nodes = np.array([*product(range(2), range(2), range(4))])
    steps = {(1, 0, 0), (0, 1, 0), (0, 0, 1), (1, 1, 0), (0, 1, 1), (1, 0, 1), (1, 1, 1)}
    members = [
        (i + 1, j + 1)
        for i, j in product(range(len(nodes)), repeat=2)
        if tuple(nodes[j] - nodes[i]) in steps
    ]
    lattice = cp.Lattice(0.02 * nodes, members, area=4e-6)
    moduli = np.random.default_rng(1).choice([1e6, 2e6, 4e6], len(members))
    foot, top = (cp.Box([-1, -1, z], [1, 1, z]) for z in (0, 0.06))
    loads = [cp.Force(top, [0.02, 0.01, 0.5])]
    units = cp.Units(length="m", stress="Pa")
    return cp.solve(cp.Problem(lattice, cp.Linear(moduli), [cp.Support(foot)], loads, units=units))


@pytest.fixture(scope="session")
def odd_names():
    return ["=SUM(A1)", "</script><b>x", "a b", "A/b", "硅胶 $x_1$"]


@pytest.fixture(scope="session")
def oddly_named(prior, odd_names):
    """Five bars side by side, with ids and materials that a careless writer would run."""
    curves = [replace(c, name=name) for c, name in zip(prior._curves, odd_names, strict=True)]
    renamed = cp.Prior(prior._weights, prior._codes, curves)
    ids = [f"@{n}<i>" for n in range(10)]
    lattice = cp.Lattice(
        [[x, 10 * row] for row in range(5) for x in (0, 50)],
        np.reshape(ids, (5, 2)),
        area=4.0,
        node_ids=ids,
        member_ids=[f"+m{n}</script>" for n in range(5)],
    )
    supports = [cp.Support(ids[::2]), cp.Support(ids[1::2], fix=["y"])]
    loads = [cp.Force(ids[1::2], [1.0, 0.0])]
    return cp.solve(cp.Problem(lattice, renamed, supports, loads, code=prior._codes[:, 0]))
