"""What the user has set up in DOLFINx, Gmsh and PETSc is neither changed nor misread."""

import subprocess
import sys
import tomllib

import gmsh
import numpy as np
import pyadjoint
import pytest
import ufl
from dolfinx import fem, mesh
from dolfinx.io import gmsh as gmshio
from mpi4py import MPI

import cprior_fem as cp
from cprior_fem import adjoint, fenicsx, operators
from helpers import ROOT, arch, gent, shared


def slopes(make, constant):
    control = adjoint.array(constant)
    pyadjoint.continue_annotation()
    try:
        with pyadjoint.set_working_tape():
            value = make({constant: control})
            reduced = pyadjoint.ReducedFunctional(value, pyadjoint.Control(control))
    finally:
        pyadjoint.pause_annotation()
    return float(value), np.asarray(reduced.derivative())


def test_the_slope_in_a_constant_of_unlike_numbers_is_exact():
    domain = mesh.create_unit_square(MPI.COMM_WORLD, 2, 2)
    c, dx = fem.Constant(domain, np.array([3000.0, 0.49])), ufl.dx(domain)
    found = slopes(lambda given: adjoint.assemble(c[0] / (3 - 6 * c[1]) * dx, given), c)[1]
    assert found == pytest.approx([1 / 0.06, 5e6], rel=1e-12)

    space = fem.functionspace(domain, ("Lagrange", 1))
    u, v = fem.Function(space), ufl.TestFunction(space)
    bcs = [fem.dirichletbc(0.0, fem.locate_dofs_geometrical(space, lambda x: x[0] < 1e-9), space)]
    residual = c[0] / (1 - 2 * c[1]) * ufl.inner(ufl.grad(u), ufl.grad(v)) * dx - v * dx
    value, found = slopes(
        lambda given: adjoint.assemble(u * dx, {u: adjoint.solve_form(residual, u, bcs, given)}), c
    )
    assert found == pytest.approx([-value / 3000, -value / 0.01], rel=1e-9)


def test_the_slope_in_a_constant_inside_an_external_operator():
    domain = mesh.create_unit_interval(MPI.COMM_WORLD, 2)
    shear, dx = fem.Constant(domain, 0.4), ufl.dx(domain, metadata={"quadrature_degree": 2})
    stretch, law = 1.2 + ufl.SpatialCoordinate(domain)[0] / 9, cp.Law(gent, shear=1.0, limit=2.0)
    stress = operators.stress(law, domain, stretch, {"shear": shear}, degree=2)
    value, found = slopes(lambda given: adjoint.assemble(stress * dx, given), shear)
    assert found == pytest.approx(value / 0.4, rel=1e-10)


@pytest.fixture
def session():
    """The user's own, with a rectangle in it."""
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.model.occ.addRectangle(0, 0, 0, 40, 10)
    gmsh.model.occ.synchronize()
    yield
    gmsh.finalize()


def test_each_dimension_has_its_own_tags(session):
    for dimension, entity, tag in ((2, 1, 1), (1, 4, 1), (1, 2, 2)):
        gmsh.model.addPhysicalGroup(dimension, [entity], tag)
    gmsh.option.setNumber("Mesh.MeshSizeMin", 10)
    gmsh.model.mesh.generate(2)
    data = gmshio.model_to_mesh(gmsh.model, MPI.COMM_WORLD, 0, gdim=2)
    lattice = fenicsx.lattice(
        data.mesh, 4, [data.cell_tags, data.facet_tags], {1: "left", 2: "right"}
    )
    conditions = [cp.Support("left")], [cp.Force("right", [10, 0])]
    result = cp.solve(cp.Problem(lattice, cp.Linear(3000), *conditions))
    assert [len(lattice.select(name)) for name in ("left", "surfaces 1")] == [2, 14]
    assert np.abs(result.displacement).max() == pytest.approx(0.0272, abs=1e-4)


def test_the_users_size_callback_survives_a_solve_as_built(session):
    def count():
        gmsh.model.mesh.clear()
        gmsh.model.mesh.generate(2)
        return len(gmsh.model.mesh.getNodes()[0])

    gmsh.model.mesh.setSizeCallback(lambda *_: 0.5)
    before, bar = count(), cp.Lattice([[0, 0], [20, 0]], [[1, 2]], area=4)
    problem = cp.Problem(
        bar, cp.Linear(3000), [cp.Support([1])], [cp.Force([2], [1, 0])], thickness=2
    )
    assert cp.solve(problem).verdict == "sound" and count() == before > 1000


@pytest.mark.parametrize(("name", "value"), [("MeshSizeFactor", 0.25), ("SubdivisionAlgorithm", 3)])
def test_the_users_options_do_not_change_our_fill(name, value, session):
    gmsh.option.setNumber(f"Mesh.{name}", value)
    assert len(cp.Lattice.fill([[0, 0], [40, 0], [40, 40], [0, 40]], 10, area=1).ends) == 71
    assert gmsh.option.getNumber(f"Mesh.{name}") == value


@pytest.mark.parametrize(
    ("name", "taken"), [("model.xdmf", "model.h5"), ("model.bp", "model.bp/md.0")]
)
def test_the_users_own_files_are_not_written_over(name, taken, tmp_path):
    result, mine = cp.solve(arch(1e-3)), tmp_path / taken
    for _ in range(2):
        assert fenicsx.write(result, tmp_path / name).exists()
    mine.write_bytes(b"the user's own data")
    with pytest.raises(cp.InputError, match="exists"):
        fenicsx.write(result, tmp_path / name)
    assert mine.read_bytes() == b"the user's own data"


SHORT_OF_MEMORY = """
import resource, sys
import numpy as np
import cprior_fem as cp
from cprior_fem._solvers import factor, multigrid

side, room = int(sys.argv[1]), int(sys.argv[2]) << 20
grid = np.indices((side,) * 3).reshape(3, -1).T
ids = lambda places: places @ [side * side, side, 1] + 1
steps = np.indices((2,) * 3).reshape(3, -1).T[1:]
starts = [(grid[(grid + step < side).all(1)], step) for step in steps]
ends = np.vstack([np.column_stack([ids(own), ids(own + step)]) for own, step in starts])
held, top = (ids(grid[grid[:, 2] == z]) for z in (0, side - 1))
conditions = [cp.Support(held)], [cp.Force(top, [0, 0, 1])]
problem = cp.Problem(cp.Lattice(10.0 * grid, ends, area=4), cp.Linear(3000), *conditions, steps=1)
owner, name = (multigrid.Multigrid, "_iterate") if side > 20 else (factor.Factor, "_factorise")
plain = getattr(owner, name)

def short(*arguments):
    limits = resource.getrlimit(resource.RLIMIT_AS)
    used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (used + room, limits[1]))
    try:
        return plain(*arguments)
    finally:
        resource.setrlimit(resource.RLIMIT_AS, limits)

setattr(owner, name, short)
try:
    cp.solve(problem)
except cp.SolveError as error:
    print(error)
"""


def output_of(program, *arguments):
    command = [sys.executable, "-c", program, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=200).stdout


@pytest.mark.skipif(sys.platform != "linux", reason="it limits the memory as only Linux can")
@pytest.mark.parametrize(("side", "mebibytes"), [(16, 15), (24, 8)], ids=["cholmod", "gamg"])
def test_a_solver_that_runs_out_of_memory_says_how_to_make_the_job_smaller(side, mebibytes):
    assert "ran out of memory. Use fewer members" in output_of(SHORT_OF_MEMORY, side, mebibytes)


def test_a_misspelt_petsc_option_is_named(caplog):
    cp.solve(arch(1e-3), petsc_options={"snes_rtoll": 1e-2, "snes_max_it": 30})
    assert "snes_rtoll" in caplog.text and "snes_max_it" not in caplog.text
    with pytest.raises(cp.InputError, match="luu"):
        cp.solve(arch(1e-3), petsc_options={"pc_type": "luu"})


def test_a_curve_is_read_without_the_calls_that_windows_lacks():
    """Windows is only imitated here."""
    program = (
        "import signal, sys, numpy, scipy; del signal.SIGKILL, signal.SIGSTOP; "
        "sys.modules['fcntl'] = None; import cprior_fem as cp; "
        "print(len(cp.read_curves(sys.argv[1])))"
    )
    assert output_of(program, shared("faults/files/curve_doubts/slack.csv")) == "1\n"


def test_scripts_keep_their_line_ends_and_the_stack_has_lower_bounds():
    assert "* text=auto eol=lf" in (ROOT / ".gitattributes").read_text().splitlines()
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    needed = project["dependencies"] + project["optional-dependencies"]["solve"]
    bounded = {each.partition(">=")[0] for each in needed if ">=" in each}
    assert {"numpy", "pyadjoint-ad", "dolfinx-external-operator"} <= bounded
