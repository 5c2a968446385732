"""Time this checkout against another, side by side: ./run python benchmarks/compare.py FOLDER

Each checkout runs its own benchmarks/ours.py and its own demos. The two take turns, and the best
of three turns counts. Make the other checkout with `git worktree add FOLDER COMMIT`.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

from run import heading, measured, row

TURNS = 3
DEMOS = "finger", "wing", "bellows", "steady", "spring"
#: The arguments of ours.py. FILE stands for a scratch file.
MEASUREMENTS = (
    "forward 12 linear FILE",
    "forward 58 prior FILE",
    "welded 21 FILE",
    "in_torch 12 FILE",
    "cube 11",
    "gradient 58 prior",
    "design airfoil",
    "design heart",
    "start_up",
)


def seconds(checkout: Path, name: str, scratch: Path) -> float:
    if name in DEMOS:
        command = [checkout / "run", "cprior", "demo", name, "--out", tempfile.mkdtemp(dir=scratch)]
        started = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True, timeout=1800)
        return time.perf_counter() - started
    arguments = [scratch / "found.npy" if word == "FILE" else word for word in name.split()]
    found = measured(checkout / "run", "python", checkout / "benchmarks/ours.py", *arguments)
    return found.get("job", found["seconds"])


if __name__ == "__main__":
    checkouts = Path(sys.argv[1]).resolve(), Path(__file__).resolve().parents[1]
    heading("benchmark", "the other (s)", "this one (s)", "ratio")
    with tempfile.TemporaryDirectory() as folder:
        for name in sys.argv[2:] or (*MEASUREMENTS, *DEMOS):
            turns = [[seconds(e, name, Path(folder)) for e in checkouts] for _ in range(TURNS)]
            other, own = map(min, zip(*turns, strict=True))
            row(name.removesuffix(" FILE"), other, own, own / other)
