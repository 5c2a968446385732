"""The package as it is shipped, and the promises that it keeps from release to release."""

import os
import subprocess
import sys
from pathlib import Path

from helpers import ROOT, summary

HERE = Path(__file__).parent


def python(code, **options):
    return subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, timeout=300, **options
    )


def test_importing_is_light_and_leaves_the_tape_alone():
    done = python("""
import sys, cprior_fem, cprior_fem._cli.main
assert not {"torch", "dolfinx", "numpy", "gmsh"} & {*sys.modules}
import pyadjoint
tape = pyadjoint.get_working_tape()
import cprior_fem.adjoint, cprior_fem.operators, cprior_fem.solids
[getattr(cprior_fem, name) for name in cprior_fem.__all__]
assert pyadjoint.get_working_tape() is tape and not pyadjoint.annotate_tape()
""")
    assert done.returncode == 0, done.stderr


def test_a_prior_is_fitted_without_the_solver(tmp_path):
    curves = [str(each) for each in sorted((ROOT / "demos/data/curves").glob("*.csv"))[:2]]
    program = f"""
import sys
sys.modules.update(dict.fromkeys(["dolfinx", "ufl", "basix", "petsc4py", "pyadjoint", "gmsh"]))
from cprior_fem._cli.main import main
sys.exit(main(["fit", *{curves}, "--out", "a.prior"]))
"""
    done = python(program, cwd=tmp_path)
    assert done.returncode == 0 and (tmp_path / "a.prior.png").exists(), done.stderr


def test_without_dolfinx_it_says_how_to_get_it(tmp_path):
    program = """
import sys
sys.modules["dolfinx"] = None
from cprior_fem._cli.main import main
print(main(["demo", "crack"]), main(["doctor"]))
"""
    done = python(program, cwd=tmp_path)
    assert done.stdout.endswith("2 2\n") and "Traceback" not in done.stderr
    assert "dolfinx is not installed" in done.stderr and "conda-forge" in done.stderr


def test_the_doctor_finds_the_stack_sound(cprior):
    done = cprior("doctor")
    assert done.status == 0 and "a heated square is exact" in done.out


def test_the_wheel_runs_outside_the_checkout(tmp_path, prior):
    site = tmp_path / "site"
    pip = [
        sys.executable,
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-build-isolation",
        "--no-index",
    ]
    subprocess.run([*pip, "--quiet", "--target", site, ROOT], check=True, timeout=300)
    done = python(
        "import cprior_fem._cli.main as m; print(m.__file__); exit(m.main(['demo', 'heart']))",
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(site)},
    )
    assert done.returncode == 0 and done.stdout.startswith(str(site))
    assert summary(tmp_path / "heart")["chamfer"] <= 2.1e-3
    assert (site / "cprior_fem/py.typed").exists() and (site / "bin/cprior").exists()
