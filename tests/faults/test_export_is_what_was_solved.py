"""Every export is the thing that was solved, and is written whole or not at all."""

import errno
import os
import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
import shapely
import trimesh

import cprior_fem as cp
from helpers import settings_in, shared, summary

HELD = [cp.Support([1])]


def needs(program):
    return pytest.mark.skipif(not shutil.which(program), reason=f"{program} is not on the PATH")


def three_materials():
    bar = cp.Lattice([[0, 0], [20, 0], [40, 0], [60, 0]], [[1, 2], [2, 3], [3, 4]], area=4)
    stock = {k: cp.Material(cp.Linear(e)) for k, e in (("soft", 10), ("mid", 300), ("hard", 3000))}
    return cp.solve(
        cp.Problem(bar, stock, HELD, [cp.Force([4], [0.1, 0])], code=[*stock], thickness=1)
    )


@pytest.mark.slow
def test_the_silicone_truss_is_refused_and_its_cure_leads_to_a_part(cprior, tmp_path):
    shared("data/curves/soft_robotics")
    file = shared("problems/silicone/problem.toml")
    assert cprior("design", file, "--out", "truss").status == 0
    refusal = cprior("export", "truss", "--to", "part.stl")
    assert refusal.status == 3 and not [*tmp_path.glob("part*")]
    assert cprior("design", file, "--out", "made", *settings_in(refusal.err)).status == 0
    assert summary("made")["shape_error_as_built"] < 1
    assert cprior("export", "made", "--to", "part.stl").status == 0


def test_members_that_cross_are_fused_before_the_part_is_judged(tmp_path):
    """Bars that cross with no node slide past each other, and in the part they cannot."""
    nodes = [[0, 0], [100, 0], [0, 30], [100, -30], [0, -30], [100, 30]]
    lattice = cp.Lattice(nodes, [[1, 2], [3, 4], [5, 6]], area=1)
    held = [cp.Support([1, 3, 4, 5, 6]), cp.Support([2], ["y"])]
    result = cp.solve(cp.Problem(lattice, cp.Linear(1e3), held, [cp.Force([2], [0.5, 0])]))
    with pytest.raises(cp.SolveError, match="from where the result says"):
        cp.export(result, tmp_path / "part.stl")


def test_a_slender_truss_passes_the_gate(tmp_path):
    lattice = cp.Lattice([[0, 0], [100, -100], [200, 0]], [[1, 2], [2, 3]], area=1)
    result = cp.solve(
        cp.Problem(lattice, cp.Linear(1e3), [cp.Support([1, 3])], [cp.Force([2], [0, -1])])
    )
    assert trimesh.load(*cp.export(result, tmp_path / "part.stl")).is_volume


@needs("prusa-slicer")
def test_the_slicer_fills_all_of_the_part(tmp_path):
    bar = cp.Lattice([[0, 0], [45, 0], [90, 0]], [[1, 2], [2, 3]], area=120)
    result = cp.solve(
        cp.Problem(bar, cp.Linear(3000), HELD, [cp.Force([3], [10, 0])], thickness=10)
    )
    cp.export(result, tmp_path / "p.3mf")
    command = ["prusa-slicer", "--datadir", "settings", "--export-gcode", "-o", "p.gcode", "p.3mf"]
    subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=200, check=True)
    used = re.search(r"filament used \[cm3\] = (.*)", (tmp_path / "p.gcode").read_text())[1]
    solid = trimesh.load(*cp.export(result, tmp_path / "p.stl"))
    assert float(used) == pytest.approx(solid.volume / 1000, rel=0.04)


def test_export_says_which_material_goes_in_which_extruder(tmp_path, caplog):
    cp.export(three_materials(), tmp_path / "p.3mf")
    assert "3 extruders: 1 for 'soft', 2 for 'mid', 3 for 'hard'" in caplog.text
    assert "100%" in caplog.text


def test_a_full_disk_leaves_none_of_the_files(tmp_path, monkeypatch):
    result, room, fsync = three_materials(), [None, None], os.fsync

    def filling_up(handle):
        if not room:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        room.pop()
        fsync(handle)

    monkeypatch.setattr(os, "fsync", filling_up)
    with pytest.raises(cp.InputError, match="No space left"):
        cp.export(result, tmp_path / "p.stl")
    assert not [*tmp_path.iterdir()]


@pytest.mark.parametrize("part", [None, cp.Part(holes=3), cp.Part(flush=True)], ids=str)
def test_an_svg_is_the_part_with_its_holes_and_its_flush_edge(part, tmp_path):
    import svgelements

    lattice = cp.Lattice.fill([[0, 0], [40, 0], [40, 20], [0, 20]], 20, area=6, pattern="squares")
    conditions = (
        [cp.Support(cp.Box([0, 0], [0, 20]))],
        [cp.Force(cp.Box([40, 0], [40, 20]), [1, 0])],
    )
    result = cp.solve(cp.Problem(lattice, cp.Linear(3000), *conditions, thickness=2, part=part))
    drawn = shapely.Polygon()
    for path in svgelements.SVG.parse(*cp.export(result, tmp_path / "p.svg"), ppi=25.4).elements():
        for ring in path.as_subpaths() if isinstance(path, svgelements.Path) else ():
            drawn ^= shapely.Polygon([tuple(each.end) for each in ring])
    solid = trimesh.load(*cp.export(result, tmp_path / "p.stl"))
    assert 2 * drawn.area == pytest.approx(solid.volume, rel=1e-3)


BEAM = cp.Lattice([[0, 0], [100, 0]], [[1, 2]], area=4)
PORTAL = cp.Lattice([[0, 0], [0, 20], [20, 20], [20, 0]], [[1, 2], [2, 3], [3, 4]], area=8)
CRANK = cp.Lattice(
    [[0, 0, 0], [30, 0, 0], [30, 12, 0], [30, 12, 5]], [[1, 2], [2, 3], [3, 4]], area=4
)
SWAY = [cp.Force([2], [0.1, 0])]
DECKS = {
    "force": (BEAM, HELD, [cp.Force([2], [0, -1e-3])]),
    "own weight": (BEAM, HELD, [cp.Weight([0, -1e-6])]),
    "moment": (BEAM, HELD, [cp.Moment([2], 0.01)]),
    "turned support": (BEAM, [cp.Support([1], ["x", "y"], {"rz": 1e-3})], []),
    "portal": (PORTAL, [cp.Support([1, 4])], SWAY),
    "portal on pivots": (PORTAL, [cp.Support([1, 4], ["x", "y"])], SWAY),
    "deep wall": (BEAM.replace(area=40), HELD, [cp.Force([2], [0, -1e-2])]),
    "torsion": (CRANK, HELD, [cp.Force([3], [0, 0, 1e-3]), cp.Force([2], [0, 0, -1e-3])]),
}


@needs("ccx")
@pytest.mark.parametrize("as_built", [None, False])
@pytest.mark.parametrize("name", DECKS)
def test_calculix_agrees_with_the_deck_or_it_is_refused(name, as_built, tmp_path):
    lattice, *conditions = DECKS[name]
    options = {"joints": "welded", "as_built": as_built, "steps": 1}
    options["thickness"] = 20 if name == "deep wall" else None
    result = cp.solve(cp.Problem(lattice, cp.Linear(3000), *conditions, **options))
    if (name, as_built) in (("torsion", False), ("deep wall", None)):
        with pytest.raises(cp.InputError, match="too stiff in torsion|too thick"):
            cp.export(result, tmp_path / "d.inp")
        return
    cp.export(result, tmp_path / "d.inp")
    subprocess.run(["ccx", "d"], cwd=tmp_path, capture_output=True, timeout=200, check=True)
    rows = [line.split() for line in (tmp_path / "d.dat").read_text().splitlines()]
    theirs = np.array([row for row in rows if len(row) == 4], float)[:, 1 : 1 + lattice.dimension]
    assert theirs == pytest.approx(result.displacement, abs=0.04 * np.abs(theirs).max())


def test_a_deck_of_beams_is_refused_for_a_result_with_joint_zones(tmp_path):
    problem = cp.Problem(PORTAL, cp.Linear(3000), [cp.Support([1, 4])], SWAY, thickness=2)
    with pytest.raises(cp.InputError, match="no joint zones"):
        cp.export(cp.solve(replace(problem, as_built=False, joint_zones=True)), tmp_path / "d.inp")
