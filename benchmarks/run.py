"""Every benchmark, as the tables of docs/performance.md: ./run python benchmarks/run.py [TABLE...]

Each measurement has a process of its own, on one thread. OpenSeesPy is installed on first use
into an environment of its own in the cache, since its licence keeps it out of ours.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from cprior_fem._io.files import cache_folder

HERE = Path(__file__).parent
QUICK = "--quick" in sys.argv[1:]
SYSTEMS = "UmfPack", "SparseGeneral", "Mumps", "BandSPD", "ProfileSPD"  # SparseSYM crashes


def measured(*command: object) -> dict[str, Any]:
    done = subprocess.run(
        [str(part) for part in command],
        env=os.environ | {"OMP_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
        timeout=1800,
    )
    if done.returncode:
        sys.exit(f"{command} failed:\n{done.stderr}")
    return json.loads(next(line for line in done.stdout.splitlines() if line.startswith("{")))


def ours(*arguments: object, ranks: int = 1) -> dict[str, Any]:
    launcher = ("mpirun", "-n", ranks) if ranks > 1 else ()
    return measured(*launcher, sys.executable, HERE / "ours.py", *arguments)


def peer_python(package: str = "openseespy") -> Path:
    """torch-fem sees our own torch, so that both run on the same one."""
    home, shares = cache_folder() / package, ["--system-site-packages"] * (package == "torch-fem")
    if not (home / "ready").exists():
        subprocess.run([sys.executable, "-m", "venv", *shares, home], check=True)
        subprocess.run([home / "bin/pip", "install", "-q", package, "numpy"], check=True)
        (home / "ready").touch()
    return home / "bin/python"


def row(*cells: object) -> None:
    texts = (
        f"{c:.3g}" if isinstance(c, float) else f"{c:,}" if isinstance(c, int) else c for c in cells
    )
    print("| " + " | ".join(map(str, texts)) + " |", flush=True)


def heading(*names: str) -> None:
    print()
    row(*names)
    row(*["---"] * len(names))


def difference(first: Path, second: Path, most: float = 1e-8) -> float:
    """Relative to the largest displacement. A timing of a wrong answer is of no use."""
    a, b = np.load(first), np.load(second)
    if not (gap := float(np.abs(a - b).max() / np.abs(a).max())) < most:
        sys.exit(f"{first.name} and {second.name} differ by {gap:.1e}")
    return gap


def against_opensees(scratch: Path) -> None:
    heading("members", "ours (s)", "with the verdict", "with the prior", "OpenSeesPy", "its solver",
            "KrylovNewton", "speed-up", "difference", "GiB")  # fmt: skip
    systems, own, theirs = SYSTEMS, scratch / "ours.npy", scratch / "theirs.npy"
    for n in (12, 58) if QUICK else (12, 58, 183):
        prior, linear = (ours("forward", n, law, own) for law in ("prior", "linear"))
        peer = peer_python(), HERE / "opensees.py", n
        tolerance, times, gaps = 1e-10 * linear["largest_force"], {}, []  # as ours stops
        for system in systems:
            times[system] = measured(*peer, system, "Newton", tolerance, theirs)["seconds"]
            gaps.append(difference(own, theirs))
        best = min(times, key=times.__getitem__)
        krylov = measured(*peer, best, "KrylovNewton", tolerance, theirs)["seconds"]
        row(linear["members"], linear["seconds"], linear["whole"], prior["seconds"],
            times[best], best, krylov, times[best] / linear["seconds"], max(gaps),
            linear["gibibytes"])  # fmt: skip
        systems = tuple(s for s in systems if s in SYSTEMS[:3] or times[s] < 2 * times[best])


def welded(scratch: Path) -> None:
    """The peer gets the fewest beams that bring it as near to its own limit as we are."""
    own, theirs, limit = (scratch / f"{name}.npy" for name in ("ours", "theirs", "limit"))
    n, peer = 21 if QUICK else 71, (peer_python(), HERE / "opensees.py")
    found = ours("welded", n, own)
    measured(*peer, n, "Mumps", "KrylovNewton", 1e-5, limit, 16)
    heading("members", "code", "beams in a member", "seconds", "off the peer's 16 beams by")
    row(found["members"], "ours", "", found["seconds"], gap := difference(limit, own, 1))
    for splits in (2, 4, 6, 8):
        times = [
            measured(*peer, n, each, "Newton", 1e-5, theirs, splits) for each in SYSTEMS[::2][:2]
        ]
        row(
            "",
            "OpenSeesPy",
            splits,
            min(e["seconds"] for e in times),
            off := difference(limit, theirs, 1),
        )
        if off <= gap:
            break


def against_torch_fem(scratch: Path) -> None:
    heading("members", "ours (ms)", "torch-fem (ms)", "speed-up", "difference of the gradients")
    own, theirs = scratch / "ours.npy", scratch / "theirs.npy"
    seconds = ours("in_torch", 12, own)["seconds"]
    peer = measured(peer_python("torch-fem"), HERE / "torch_fem.py", 12, theirs)["seconds"]
    row(385, 1e3 * seconds, 1e3 * peer, peer / seconds, difference(own, theirs, 1e-2))


def in_3d(scratch: Path) -> None:
    heading("ranks", "members", "load steps (s)", "with the verdict (s)", "GiB in all")
    for n, ranks in ((11, 1),) if QUICK else ((11, 1), (23, 1), (49, 1), (49, 2)):
        row(ranks, *ours("cube", n, ranks=ranks).values())


def gradients(scratch: Path) -> None:
    heading("nodes a side", "law", "forward (s)", "gradient (s)", "share")
    for n in (12, 58) if QUICK else (12, 58, 183):
        for law in ("linear", "prior"):
            found = ours("gradient", n, law)
            row(n, law, found["forward"], found["seconds"], found["seconds"] / found["forward"])


def designs(scratch: Path) -> None:
    heading(
        "design", "members", "evaluations", "error", "status", "whole call (s)", "search (s)", "GiB"
    )
    runs = {name: ("design", name) for name in ("airfoil", "crack", "circle", "heart")}
    plain = json.dumps({"optimizer": "adam", "continuation": False})
    runs["heart, Adam without continuation"] = "design", "heart", plain
    for size in (0.02,) if QUICK else (0.02, 0.0059):
        runs[f"heart outline, size {size}"] = "outline", size
    for name, arguments in runs.items():
        row(name, *ours(*arguments).values())


def start_up(scratch: Path) -> None:
    heading("`cprior --help` (s)", "a small `cprior solve`, with its files (s)")
    row(*[*ours("start_up").values()][:2])


if __name__ == "__main__":
    tables = (
        against_opensees,
        welded,
        against_torch_fem,
        in_3d,
        gradients,
        designs,
        start_up,
    )
    wanted = {*sys.argv[1:]} - {"--quick"}
    with tempfile.TemporaryDirectory() as folder:
        for table in (each for each in tables if not wanted or each.__name__ in wanted):
            table(Path(folder))
