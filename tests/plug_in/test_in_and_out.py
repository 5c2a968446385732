"""DOLFINx in and out, saved results, notebooks, and the user's process."""

import os
import shutil
import subprocess
import sys
from dataclasses import fields, replace

import numpy as np
import pytest
import ufl
from dolfinx import fem, io, mesh
from matplotlib.figure import Figure
from mpi4py import MPI
from petsc4py import PETSc
from threadpoolctl import threadpool_info, threadpool_limits

import cprior_fem as cp
from cprior_fem import fenicsx
from helpers import ROOT, truss


def test_a_mesh_with_tags_becomes_a_lattice():
    domain = mesh.create_rectangle(MPI.COMM_WORLD, [[0, 0], [30, 10]], [3, 1])
    left = mesh.locate_entities_boundary(domain, 1, lambda x: x[0] < 1e-9)
    values = 1 + np.isin(np.arange(13), left).astype(np.int32)
    tags = mesh.meshtags(domain, 1, np.arange(13, dtype=np.int32), values)
    lattice = fenicsx.lattice(domain, {1: 4.0, 2: 9.0}, tags, {2: "root"})
    assert len(lattice.ends) == 13 and lattice.dimension == 2
    assert {*lattice.select("root")} == {*lattice.select(cp.Box([0, 0], [0, 10]))}
    assert not lattice.nodes[lattice.ends[lattice.area == 9], 0].any()
    with pytest.raises(cp.InputError, match="tag 2 has no area"):
        fenicsx.lattice(domain, {1: 4.0}, tags)


def test_a_result_becomes_functions_and_those_a_lattice_again(tmp_path):
    problem = truss(cp.NeoHookean(1.0))
    result = cp.solve(replace(problem, lattice=problem.lattice.replace(area=np.arange(3, 9))))
    domain, found = fenicsx.functions(result)
    lattice = result.problem.lattice
    mean = result.displacement[lattice.ends, 0].mean(axis=1)
    total = fem.assemble_scalar(fem.form(found["displacement"][0] * found["force"] * ufl.dx))
    assert total == pytest.approx(mean * result.force @ lattice.lengths)
    again = fenicsx.lattice(domain, found["area"])
    assert all(
        np.array_equal(getattr(again, k), getattr(lattice, k)) for k in ("nodes", "ends", "area")
    )
    with io.XDMFFile(MPI.COMM_WORLD, fenicsx.write(result, tmp_path / "a.xdmf"), "r") as file:
        assert file.read_geometry_data() == pytest.approx(lattice.nodes)
    welded = cp.solve(replace(problem, joints="welded"))
    assert (
        b"displacement"
        in (fenicsx.write(welded, tmp_path / "b.bp") / "md.0").read_bytes()
        + (tmp_path / "b.bp/mmd.0").read_bytes()
    )


def pulled_bar(*loads):
    bar = cp.Lattice([[0, 0], [10, 0]], [[1, 2]], area=2.0)
    held = [cp.Support([1]), cp.Support([2], ["y"])]
    return cp.Problem(bar, cp.Linear(5.0), held, [cp.Force([2], [1, 0]), *loads])


def test_an_extra_energy_has_its_closed_form(tmp_path):
    spring = fenicsx.Energy(lambda u, x, share: 3 * (u[0] - share) ** 2 / 2, [2])
    assert cp.solve(pulled_bar(spring)).displacement[1, 0] == pytest.approx(4 / 4)
    bed = cp.solve(pulled_bar(fenicsx.Energy(lambda u, x, share: 0.4 * u[0] ** 2 / 2)))
    assert bed.displacement[1, 0] == pytest.approx(1 / (1 + 0.4 * 10 / 4))  # at one Gauss point
    bed.save(tmp_path)
    with pytest.raises(cp.InputError, match="never hold code"):
        cp.solve(cp.Result.load(tmp_path).problem)
    with pytest.raises(cp.InputError, match="force at rest"):
        cp.solve(pulled_bar(fenicsx.Energy(lambda u, x, share: u[0])))


def test_petsc_options_last_for_one_call(capfd):
    before, problem = PETSc.Options().getAll(), truss(cp.NeoHookean(1.0))
    options = {"snes_monitor": None, "ksp_type": "cg", "pc_type": "jacobi", "ksp_rtol": 1e-12}
    own = cp.solve(problem, petsc_options=options)
    assert "SNES Function norm" in capfd.readouterr().out and PETSc.Options().getAll() == before
    assert own.displacement == pytest.approx(cp.solve(problem).displacement)
    assert not capfd.readouterr().out


def assert_alike(first, second):
    assert first.summary == second.summary and first.warnings == second.warnings
    np.testing.assert_equal(first.members, second.members)
    np.testing.assert_equal(first.history, second.history)
    for name, case in first.cases.items():
        other = second.cases[name]
        for a, b in zip([case, *case.path], [other, *other.path], strict=True):
            for field in (each.name for each in fields(a) if each.name != "path"):
                np.testing.assert_equal(getattr(a, field), getattr(b, field))


@pytest.mark.parametrize(
    "options", [{}, {"joints": "welded"}, {"as_built": True, "thickness": 2.0}], ids=str
)
def test_a_saved_design_comes_back_whole(prior, tmp_path, options, monkeypatch):
    target = cp.Target(displacements=[[np.nan, 0.5]], nodes=[4])
    lattice = truss(prior).lattice.replace(without=[3])
    problem = replace(
        truss(prior, scatter=cp.Scatter(area=0.02, samples=3), target=target, **options),
        lattice=lattice,
    )
    result = cp.design(problem, catalogue=True, tolerance=0.3)
    result.save(tmp_path / "a")
    monkeypatch.setattr("cprior_fem._solvers.newton.Newton.solve", None)
    again = cp.Result.load(tmp_path / "a")
    assert_alike(result, again)
    again.save(tmp_path / "b")
    for name in ("summary.json", "members.csv", "path.csv", "lattice.png"):
        assert (tmp_path / "a" / name).read_bytes() == (tmp_path / "b" / name).read_bytes()


def test_a_result_of_the_first_release_loads(tmp_path):
    old = cp.Result.load(ROOT / "tests/whole/stored/941f13d/result")
    now = cp.solve(old.problem)
    for name in ("displacement", "stretch", "force", "reaction"):
        assert getattr(old, name) == pytest.approx(getattr(now, name), abs=1e-8)
    assert (
        old.warnings == old.summary["warnings"] and len(old.history) == old.summary["evaluations"]
    )
    assert old.save(tmp_path).exists()


def test_a_damaged_or_changed_result_is_refused(tmp_path):
    cp.solve(truss(cp.Linear(1.0))).save(tmp_path / "a")
    shutil.copytree(tmp_path / "a", tmp_path / "b")
    state, nodes = tmp_path / "a/state.safetensors", tmp_path / "b/nodes.csv"
    state.write_bytes(state.read_bytes().replace(b"converged", b"conversed"))
    nodes.write_text(nodes.read_text().replace("12.0", "13.0"))
    for folder, message in (("a", "damaged"), ("b", "changed since"), ("c", "no whole result")):
        with pytest.raises(cp.InputError, match=message):
            cp.Result.load(tmp_path / folder)


@pytest.mark.parametrize("dimension", [2, 3])
def test_the_main_objects_draw_and_describe_themselves(prior, dimension):
    result = cp.solve(problem := truss(prior, dimension))
    for each in (problem.lattice, problem, result):
        ax = Figure().add_subplot(projection="3d" if dimension == 3 else None)
        assert each.plot(ax=ax) is ax and ax.get_xlim()[1] > 12
        assert len(repr(each)) < 200 and "0x" not in repr(each)
    assert len(prior.plot(Figure().add_subplot()).lines) == 10 and prior.names[0] in repr(prior)


def test_a_changed_copy_leaves_the_lattice_as_it_was():
    lattice = truss(cp.Linear(1.0)).lattice
    copy = lattice.replace(nodes=2 * lattice.nodes, area=1.0, without=[1, 4, 5])
    assert copy.node_ids.tolist() == [1, 2, 4] and copy.member_ids.tolist() == [2, 3, 6]
    assert copy.lengths == pytest.approx(2 * lattice.lengths[[1, 2, 5]]) and lattice.area[0] == 4
    with pytest.raises(cp.InputError):
        lattice.replace(nodes=0 * lattice.nodes)


def test_the_notebook_runs(tmp_path):
    import nbclient
    import nbformat

    notebook = nbformat.read(ROOT / "demos/notebook.ipynb", 4)
    nbclient.execute(notebook, cwd=str(tmp_path), timeout=300)
    outputs = [each.get("data", {}) for cell in notebook.cells for each in cell.get("outputs", ())]
    assert sum("image/png" in each for each in outputs) == 2
    assert "status='converged'" in outputs[-1]["text/plain"]


def test_a_call_runs_on_one_thread_and_gives_the_others_back(monkeypatch):
    def threads():
        return {pool["num_threads"] for pool in threadpool_info()}

    def energy(stretch):
        inside.update(threads())
        return (stretch - 1) ** 2

    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    inside = set()
    problem = truss(cp.Law(energy))
    cp.solve(problem)  # loads every library, so that the limit of two reaches them all
    with threadpool_limits(2):
        before = threads()
        inside.clear()
        cp.solve(problem)
        assert inside == {1} and threads() == before and 2 in before


FIRST_USE = """
import torch, threadpoolctl
from cprior_fem._core.parallel import one_thread
with one_thread():
    torch.ones(100_000).exp()
    print({pool["num_threads"] for pool in threadpoolctl.threadpool_info()})
"""


def test_the_first_use_of_torch_does_not_undo_the_limit_on_threads(monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    said = subprocess.check_output([sys.executable, "-c", FIRST_USE], text=True, timeout=120)
    assert said.strip() == "{1}"


PROCESS = """
import ctypes, logging, os, random, signal, sys, warnings
import numpy, torch, threadpoolctl, scipy.linalg, matplotlib, meshio

def handler(number):
    action = ctypes.create_string_buffer(256)
    ctypes.CDLL(None).sigaction(number, None, action)
    return action.raw[:8]

def seen():
    return dict(
        **{f"signal {n}": (handler(n), signal.getsignal(n)) for n in range(1, 32)},
        hook=sys.excepthook,
        threads=(torch.get_num_threads(), os.environ.get("OMP_NUM_THREADS")), folder=os.getcwd(),
        dtype=torch.get_default_dtype(), seeds=(torch.get_rng_state().tolist(), random.getstate()),
        numpy=(numpy.geterr(), numpy.random.get_state()[1].tolist()), log=logging.root.handlers[:],
        style=dict(dict.items(matplotlib.rcParams)))

signal.signal(signal.SIGPIPE, print)
before = seen()
import cprior_fem as cp
from cprior_fem import adjoint, fenicsx, operators
lattice = cp.Lattice.fill([[0, 0], [30, 0], [30, 10], [0, 10]], 10, area=4, pattern="gmsh")
held, tip = [cp.Support(cp.Box([0, 0], [0, 10]))], cp.Box([30, 0], [30, 0])
target = cp.Target(displacements=[[1, 0]], nodes=tip)
problem = cp.Problem(lattice, cp.Linear(1.0), held, [cp.Force(tip, [0.1, 0])], target=target)
cp.design(problem, checkpoint="kept").save("out")
cp.torch.solve(problem, area=torch.ones(1, requires_grad=True)).force.sum().backward()
after = seen()
assert before == after, [name for name in before if before[name] != after[name]]
"""


@pytest.mark.parametrize("launcher", [[], ["mpirun", "-n", "2"]], ids=["alone", "two ranks"])
def test_no_call_changes_the_users_process(tmp_path, launcher):
    plain = {name: value for name, value in os.environ.items() if name != "OMP_NUM_THREADS"}
    command = [*launcher, sys.executable, "-c", PROCESS]
    done = subprocess.run(
        command, cwd=tmp_path, env=plain, capture_output=True, text=True, timeout=240
    )
    assert done.returncode == 0, done.stderr
