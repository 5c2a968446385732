"""Self-contact, friction and thin obstacles, against closed forms and an independent solve."""

from dataclasses import replace

import numpy as np
import pytest

import cprior_fem as cp
from helpers import ROOT, kinds

E, LENGTH = 2000.0, 60.0


def fork(force, gap=1.0, scale=1.0, **options):
    """Two cantilevers of 2 × 2 mm. The upper is shorter, and its tip is pushed onto the lower."""
    nodes = scale * np.array([[0, 0], [LENGTH + 10, 0], [0, gap + 2.1], [LENGTH, gap + 2.1]])
    lattice = cp.Lattice(nodes, [[1, 2], [3, 4]], area=4 * scale**2)
    conditions = [cp.Support([1, 3])], [cp.Force([4], [0, -force * scale**2])]
    return cp.Problem(lattice, cp.Linear(E), *conditions, thickness=2 * scale, **options)


def stiffness():
    """Of one cantilever at the point of contact. Its clamp holds the first 1.1 mm."""
    return 3 * E * 2**4 / 12 / (LENGTH - 1.1) ** 3


@pytest.mark.parametrize("scale", [1, 1e-2, 1e3])
def test_two_cantilevers_share_the_load_once_their_gap_has_closed(scale):
    result = cp.solve(fork(3 * stiffness(), scale=scale))
    assert result.verdict == "sound"
    assert result.displacement[3, 1] / scale == pytest.approx(-2, rel=0.025)
    assert result.reaction[0, 1] / scale**2 == pytest.approx(stiffness(), rel=0.04)


def test_nothing_passes_through_in_one_large_step():
    one, many = (cp.solve(fork(20 * stiffness(), steps=steps)) for steps in (1, 20))
    assert one.displacement == pytest.approx(many.displacement, abs=0.02)
    assert one.displacement[1, 1] < -8


def test_self_contact_changes_nothing_while_the_gap_is_open():
    on, off = (cp.solve(fork(0.8 * stiffness(), self_contact=each)) for each in (None, False))
    assert np.array_equal(on.displacement, off.displacement)


def test_without_self_contact_the_overlap_is_a_fault(tmp_path):
    result = cp.solve(fork(3 * stiffness(), self_contact=False))
    assert result.verdict == "unsound" and "contact" in kinds(result)
    result.save(tmp_path)
    assert cp.Result.load(tmp_path).problem.self_contact is False


@pytest.mark.slow
def test_struts_that_cross_in_space_share_the_load():
    nodes = [[-30, 0, 0], [4, 0, 0], [0, -30, 3.5], [0, 4, 3.5]]
    conditions = [cp.Support([1, 3])], [cp.Force([4], [0, 0, -1.2])]
    lattice = cp.Lattice(nodes, [[1, 2], [3, 4]], area=np.pi)
    result = cp.solve(
        cp.Problem(lattice, cp.Linear(E), *conditions, joints="welded", section="round")
    )
    free, k = 1.2 * 28.9**2 * (3 * 32.9 - 28.9) / 6 / (E * np.pi / 4), 3 * E * np.pi / 4 / 28.9**3
    assert result.reaction[0, 2] == pytest.approx(k * (free - 1.5) / 2, rel=0.08)


def test_arc_length_refuses_self_contact():
    with pytest.raises(cp.InputError, match="under load control"):
        cp.solve(replace(fork(1.0), control="arc-length", self_contact=True))


@pytest.mark.slow
def test_the_cushion_is_crushed_as_an_independent_solve_was():
    """plane_strain.csv is from 14,000 quadratic triangles, by a program that shares no code."""
    folder = ROOT / "tests" / "reference" / "parts" / "cushion"
    changes = {"material.poisson": 0.45, "target": None, "support.2.move.y": -31.5}
    problem = cp.Problem.read(folder / "problem.toml", changes | {"solve.steps": 28})
    result, top = cp.solve(problem), problem.lattice.nodes[:, 1] > 44
    travel, wanted = np.loadtxt(folder / "plane_strain.csv", delimiter=",", skiprows=1).T
    path = [(31.5 * each.load_factor, -each.reaction[top, 1].sum()) for each in result.path]
    found, plateau = np.interp(travel, *np.transpose(path)), (travel > 4) & (travel < 17)
    assert "contact" not in kinds(result) and result.path[-1].load_factor == 1
    assert found[plateau] == pytest.approx(wanted[plateau], rel=0.07)
    assert np.trapezoid(found, travel) == pytest.approx(np.trapezoid(wanted, travel), rel=0.07)


@pytest.mark.parametrize(("as_built", "error"), [(None, 0.04), (False, 0.015)])
@pytest.mark.parametrize("radius", [0.25, 0.03])
def test_a_thin_pin_bends_a_cantilever(radius, as_built, error):
    pin = cp.Obstacle(circle=([80, 1.25 + radius], radius), move=[0, -6.25])
    beam = cp.Lattice([[0, 0], [100, 0]], [[1, 2]], area=4)
    problem = cp.Problem(
        beam, cp.Linear(E), [cp.Support([1])], [pin], thickness=2, as_built=as_built
    )
    force = cp.solve(problem).summary["obstacles"][0]["force"]
    assert force == pytest.approx(3 * E * 2**4 / 12 * 6 / 80**3, rel=error)


def test_a_cavity_in_a_filled_block_inflates():
    """The members' forces times their lengths add up to 3 p V."""
    corners = np.array([[x, y, z] for x in (-1, 1) for y in (-1, 1) for z in (-1, 1)], float)
    faces = np.array(
        [[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]]
    )
    box = np.vstack([faces[:, [0, 1, 2]], faces[:, [0, 2, 3]]])
    block = cp.Surface(np.vstack([15 * corners, 7 * corners]), np.vstack([box, 8 + box[:, ::-1]]))
    lattice = cp.Lattice.fill(block, 12, area=4)
    fixes = {0: None, 4: ["y", "z"], 2: ["z"]}
    held = [
        cp.Support(cp.Box(15 * corners[k] - 1, 15 * corners[k] + 1), e) for k, e in fixes.items()
    ]
    result = cp.solve(
        cp.Problem(lattice, cp.Linear(E), held, [cp.Pressure(0.01, inside=[0, 0, 0])])
    )
    assert result.force @ lattice.lengths == pytest.approx(3 * 0.01 * 14**3, rel=1e-3)


WEIGHT, GIVE = 5.0, 2.0  # N on each end of the block, and mm/N of the spring that drags it


def block(travel, friction=0.4, floor=(0, 0)):
    """It is pressed on a floor, and dragged by a spring."""
    lattice = cp.Lattice([[0, 0], [20, 0]], [[1, 2]], area=16.0)
    springs = [cp.Support([1], ["y"], {"x": travel}, GIVE), cp.Support([2], ["y"], give=GIVE)]
    loads = [cp.Force([1, 2], [0, -WEIGHT]), cp.Obstacle(plane=([0, -2.2], [0, 1]), move=floor)]
    return cp.Problem(lattice, cp.Linear(2000.0), springs, loads, thickness=4, friction=friction)


@pytest.mark.parametrize("travel", [2.0, 6.0, 10.0, 30.0])
def test_a_block_sticks_and_then_slips(travel):
    result = cp.solve(block(travel))
    drag = min(travel / GIVE, 0.4 * 2 * WEIGHT)
    assert result.reaction[0, 0] == pytest.approx(drag, rel=0.015)
    assert result.displacement[0, 0] == pytest.approx(travel - GIVE * drag, abs=0.015 * travel)
    assert result.summary["obstacles"][0]["resultant"][0] == pytest.approx(drag, rel=0.015)


def test_a_floor_that_moves_carries_the_block_until_it_slips():
    result = cp.solve(block(0.0, floor=(-20, 0)))
    forces = [each.reaction[0, 0] for each in result.path]
    assert forces[-1] == pytest.approx(0.4 * 2 * WEIGHT, rel=0.015) and np.diff(forces).min() > 0


def test_members_that_slide_on_each_other_carry_coulombs_force():
    smooth, rough = (cp.solve(fork(3 * stiffness(), friction=each)) for each in (0, 0.3))
    drag = abs(rough.reaction[0, 0] - smooth.reaction[0, 0])
    assert drag == pytest.approx(0.3 * rough.reaction[0, 1], rel=0.03)


@pytest.mark.parametrize(
    ("change", "message"),
    [({"control": "arc-length"}, "follows no"), ({"friction": -1}, "from 0 to")],
)
def test_friction_is_never_ignored(change, message):
    with pytest.raises(cp.InputError, match=message):
        cp.solve(replace(block(1.0), **change))


@pytest.mark.parametrize(("ratio", "peak", "trough"), [(6, 714, -340), (10, 743, -369)])
def test_qius_cosine_beam_snaps_at_the_published_forces(ratio, peak, trough):
    """Half of the beam. Its middle slides without turning, which holds the second mode."""
    x, rise = np.linspace(0, 200, 25), float(ratio)
    nodes = np.column_stack([x, rise / 2 * (1 - np.cos(np.pi * x / 200))])
    lattice = cp.Lattice(nodes, [[k, k + 1] for k in range(1, 25)], area=1.0)
    forces, unit = [], E / 12 * rise / 400**3
    for travel in (0.16, 0.4, 2.0):  # the short strokes resolve the sharp peak
        held = [cp.Support([1]), cp.Support([25], ["x", "rz"], {"y": -travel * rise})]
        problem = cp.Problem(lattice, cp.Linear(E), held, thickness=1, as_built=False, steps=40)
        problem = replace(problem, snap=True)
        forces += [-2 * each.reaction[24, 1] / unit for each in cp.solve(problem).path]
    assert [max(forces), min(forces)] == pytest.approx([peak, trough], rel=0.01)
