"""Units that contradict each other, and what a curve remembers of its test."""

import meshio
import numpy as np
import pytest

import cprior_fem as cp

NODES, MEMBERS = "id,x,y\n1,0,0\n2,1,0\n", "id,node_i,node_j\n1,1,2\n"


@pytest.mark.parametrize(
    ("nodes", "members", "message"),
    [
        ("id,x (mm),y\n,(m),(m)\n1,0,0\n2,1,0\n", MEMBERS, "'x' in mm, and the line under it in m"),
        (NODES, "id,node_i,node_j,modulus (mPa)\n1,1,2,5\n", "Write MPa"),
    ],
)
def test_a_doubtful_unit_is_refused(nodes, members, message, tmp_path):
    (tmp_path / "n.csv").write_text(nodes)
    (tmp_path / "m.csv").write_text(members)
    (tmp_path / "p.toml").write_text(
        'lattice = { nodes = "n.csv", members = "m.csv", area = 1 }\n'
        'material = { law = "linear", modulus = 1 }\nsupport = [{ nodes = [1] }]\n'
    )
    with pytest.raises(cp.InputError, match=message):
        cp.Problem.read(tmp_path / "p.toml")


@pytest.mark.parametrize(("keep", "last"), [(False, 2.0), (True, 2.01)])
def test_a_rupture_is_known_whether_or_not_its_rows_are_kept(keep, last, tmp_path):
    (tmp_path / "a.csv").write_text("stretch,stress (MPa)\n1,0\n1.5,1\n2,2\n2.01,0.1\n")
    (curve,) = cp.read_curves(tmp_path / "a.csv", keep_rupture=keep)
    assert curve.has_ruptured and curve.stretch[-1] == last


def test_one_doubt_is_not_split_into_letters():
    assert cp.Curve("a", [1, 2], [0, 1], doubts="it slipped").doubts == ("it slipped",)


def test_inner_points_do_not_share_a_nodes_id(tmp_path):
    beam = cp.Lattice([[0, 0], [50, 0]], [[0, 1]], node_ids=[0, 1], area=4)
    conditions = [cp.Support([0])], [cp.Force([1], [0, 0.1])]
    cp.solve(cp.Problem(beam, cp.Linear(2000), *conditions, thickness=2, as_built=False)).save(
        tmp_path
    )
    assert np.sum(meshio.read(tmp_path / "result.vtu").point_data["id"] == 0) == 1
