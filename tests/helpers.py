"""Paths and small problems that several test files use."""

import csv
import json
import re
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import cprior_fem as cp
from cprior_fem._problem.updates import as_designed

ROOT = Path(__file__).parents[1]
SQUARE = [[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]]


def shared(name):
    """A reference file or folder. Other people's lie beside the checkout, or not at all."""
    if (ours := ROOT / "tests/reference" / name).exists():
        return ours
    path = ROOT.parent / "shared" / name
    if not path.exists():
        pytest.skip(f"the reference data ../shared/{name} is not here")
    return path


def columns(path):
    """A CSV file as arrays under its headings, read without the package's own reader."""
    with Path(path).open(newline="") as file:
        rows = list(csv.DictReader(file))

    def column(name):
        cells = [row[name] for row in rows]
        try:
            return np.array(cells, dtype=float)
        except ValueError:
            return np.array(cells)

    return {name: column(name) for name in rows[0]}


def with_members(problem, members):
    return as_designed(problem, problem._model.made_of(members))


def summary(folder):
    return json.loads((Path(folder) / "summary.json").read_text())


def settings_in(message):
    """The words of the command that a refused export offers as its cure."""
    return [f"--set={each}" for each in re.findall(r"--set (\S+)", message)]


def kinds(result):
    return {each["kind"] for each in result.warnings}


def arch(force, rise=0.3, material=None, area=1.0, **options):
    """Two bars over a span of 2, pushed down at the crown, which is node 2."""
    lattice = cp.Lattice([[-1, 0], [0, rise], [1, 0]], [[1, 2], [2, 3]], area=area)
    loads = [cp.Force([2], [0, -force])]
    return cp.Problem(lattice, material or cp.Linear(1.0), [cp.Support([1, 3])], loads, **options)


def cantilever(material, force=(0.05, 0.01), size=0.25, **options):
    """A unit square of triangles, clamped on the left and loaded on each node at the right."""
    lattice = cp.Lattice.fill(SQUARE, size, area=1.0, pattern="squares")
    left, right = (cp.Box([x, -1], [x, 1]) for x in (-0.5, 0.5))
    return cp.Problem(lattice, material, [cp.Support(left)], [cp.Force(right, force)], **options)


def random_gradients(count, seed):
    """Principal stretches of about 0.5 to 2, volumes within 15%, and random axes on both sides."""
    random = np.random.default_rng(seed)
    logs = random.uniform(-0.6, 0.6, (count, 3))
    logs += random.uniform(-0.05, 0.05, (count, 1)) - logs.mean(axis=1, keepdims=True)
    left, right = (Rotation.random(count, rng=random).as_matrix() for _ in range(2))
    return left * np.exp(logs)[:, None] @ right


def mooney_rivlin(gradient, share):
    """P of c₁ (Ī₁ − 3) + c₂ (Ī₂ − 3) + K (J − 1)²/2, along a family that stiffens with `share`."""
    c1, c2, bulk = 0.1 * 4**share, 0.05 * 2**share, 2 * 3**share
    volume, inverse = np.linalg.det(gradient)[:, None, None], np.linalg.inv(gradient).mT
    metric = gradient.mT @ gradient
    first = np.trace(metric, axis1=1, axis2=2)[:, None, None]
    second = (first**2 - (metric**2).sum(axis=(1, 2), keepdims=True)) / 2
    return (
        2 * c1 * volume ** (-2 / 3) * (gradient - first / 3 * inverse)
        + 2
        * c2
        * volume ** (-4 / 3)
        * (first * gradient - gradient @ metric - 2 / 3 * second * inverse)
        + bulk * (volume - 1) * volume * inverse
    )


def frame(nodes, area, second_moment, modulus, supports, loads=(), members=None, **options):
    """The centre lines of a welded plane frame with this A and I. By default they form a chain."""
    chain = [[k, k + 1] for k in range(1, len(nodes))]
    lattice = cp.Lattice(nodes, chain if members is None else members, area=area)
    thickness = area / np.sqrt(12 * second_moment / area)
    material = cp.Linear(modulus) if np.isscalar(modulus) else modulus
    options = {"joints": "welded", "thickness": thickness, "as_built": False} | options
    return cp.Problem(lattice, material, supports, loads, **options)


def slender(nodes, supports, loads=(), **options):
    """With E I = 1, and so thin that it neither stretches nor shears."""
    return frame(nodes, 1e7, 1.0, 1.0, supports, loads, **options)


def critical_loads(result, kind):
    points = result.summary.get("critical_points", [])
    return [point["load_factor"] for point in points if point["kind"] == kind]


def space_frame(material, turn=None, orientation=None, **options):
    """Five welded members that branch in 3D, bent and twisted far. `turn` turns the whole."""
    turn = np.eye(3) if turn is None else turn
    nodes = np.array([[0, 0, 0], [10, 0, 0], [10, 8, 1], [16, -2, 5], [3, 9, -2], [15, 6, 4]])
    lattice = cp.Lattice(nodes @ turn.T, [[1, 2], [2, 3], [2, 4], [5, 3], [4, 6]], area=1)
    loads = [cp.Force([6], turn @ [1e-4, -2e-4, 3e-4]), cp.Moment([4], turn @ [1e-3, 0, 5e-4])]
    options = {"as_built": False, "orientation": orientation and turn @ orientation} | options
    return cp.Problem(lattice, material, [cp.Support([1, 5])], loads, joints="welded", **options)


def gent(stretch, shear, limit):
    return -shear * limit / 2 * (-(stretch**2 + 2 / stretch - 3) / limit).log1p()


def truss(material, dimension=2, **options):
    """A small one that is statically indeterminate, under a pull that is not along an axis."""
    if dimension == 2:
        nodes, held = [[0, 0], [0, 10], [12, 1], [11, 9]], [1, 2]
        members = [[1, 3], [2, 4], [1, 4], [2, 3], [3, 4], [1, 2]]
    else:
        nodes, held = [[0, 0, 0], [0, 10, 0], [0, 4, 9], [12, 1, 2], [11, 9, 5]], [1, 2, 3]
        members = [[a, b] for a in held for b in (4, 5)] + [[4, 5]]
    pull = cp.Force([len(nodes)], [0.4, 0.05, 0.02][:dimension])
    lattice = cp.Lattice(nodes, members, area=4.0)
    return cp.Problem(lattice, material, [cp.Support(held)], [pull], **options)


def taylor_rate(value, start, direction, first=1e-2):
    """The lowest order at which a torch function's remainder falls, as the step is halved twice."""
    import torch

    at = torch.tensor(start, dtype=torch.float64, requires_grad=True)
    (found := value(at)).backward()
    slope, steps = float(np.vdot(at.grad, direction)), first / 2 ** np.arange(3)
    with torch.no_grad():
        rests = [
            abs(value(at + step * torch.tensor(direction)).item() - found.item() - step * slope)
            for step in steps
        ]
    assert rests[0] < 0.5 * abs(first * slope)
    return np.log2(np.divide(rests[:-1], rests[1:])).min()
