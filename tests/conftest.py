"""Fixtures that every test may use. Plain helpers are in helpers.py."""

import inspect
import os
import re
from dataclasses import dataclass

import hypothesis
import pytest

os.environ.setdefault("OMP_NUM_THREADS", "1")  # before any library reads it

import cprior_fem as cp
from cprior_fem._cli.main import main
from helpers import ROOT, mooney_rivlin, random_gradients, shared
from perturbing import perturb_designs

hypothesis.settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, database=None
)
hypothesis.settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--perturb", type=int, metavar="SEED", help="see tests/perturbing.py")


def pytest_collection_modifyitems(config, items):
    if config.getoption("perturb") is not None:
        items[:] = [e for e in items if re.search("design|demo", inspect.getsource(e.function))]


@pytest.fixture(scope="session", autouse=True)
def _perturbed(pytestconfig):
    with pytest.MonkeyPatch.context() as monkeypatch:
        if (seed := pytestconfig.getoption("perturb")) is not None:
            perturb_designs(monkeypatch, seed)
        yield


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    """The tests leave the user's cache alone, unless CPRIOR_CACHE offers one."""
    base = tmp_path_factory.getbasetemp()
    shared_by_workers = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    os.environ.setdefault("CPRIOR_CACHE", str(shared_by_workers / "cache"))


@pytest.fixture(scope="session")
def prior():
    """Fitted to the demos' five synthetic curves."""
    return cp.fit_prior(cp.read_curves(sorted((ROOT / "demos/data/curves").glob("*.csv"))))


@pytest.fixture(scope="session")
def silicones():
    """Fitted to the 13 measured silicones."""
    return cp.fit_prior(cp.read_curves(sorted(shared("data/curves/soft_robotics").glob("*.csv"))))


@pytest.fixture(scope="session")
def solid_prior():
    """Fitted to synthetic data from three compressible Mooney-Rivlin rubbers."""
    from cprior_fem import solids

    tests = {share: random_gradients(150, seed) for seed, share in enumerate((0, 0.5, 1))}
    return solids.fit_prior(
        solids.Deformations(f"share {share}", f, mooney_rivlin(f, share))
        for share, f in tests.items()
    )


@dataclass
class Run:
    status: int
    out: str
    err: str


@pytest.fixture
def cprior(capfd, tmp_path, monkeypatch):
    """Runs the command in this process, in an empty working folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        capfd.readouterr()
        status = main([str(argument) for argument in arguments])
        done = Run(status, *capfd.readouterr())
        assert "Traceback" not in done.err, done.err
        return done

    return run
