"""How each demo ends under ten seeded changes of its inputs by one part in 10⁷.

./run python benchmarks/spread.py [NAME...] makes the table of docs/gallery.md, in half an hour.
"""

import contextlib
import io
import json
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pytest
from run import heading, row

from cprior_fem._cli.arguments import DEMOS
from cprior_fem._cli.main import main
from cprior_fem._model.goal import FIGURES

sys.path.append(str(Path(__file__).parents[1] / "tests"))


def ending(name: str, seed: int) -> tuple[str, float]:
    """Its exit status and verdict, and its error."""
    from perturbing import perturb_designs

    quiet = contextlib.redirect_stdout(io.StringIO())
    with pytest.MonkeyPatch.context() as patch, tempfile.TemporaryDirectory() as out, quiet:
        perturb_designs(patch, seed)
        status = main(["demo", name, "--out", out])
        facts = json.loads(Path(out, "summary.json").read_text())
    error = next(facts[each.name] for each in FIGURES if each.name in facts)
    return f"{status}, {facts['verdict']}", error


if __name__ == "__main__":
    heading("demo", "status and verdict", "least error", "greatest")
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as fresh:  # which gives its memory back
        for name in sys.argv[1:] or DEMOS:
            ends, errors = zip(*fresh.map(ending, [name] * 10, range(10)), strict=True)
            row(name, " or ".join(sorted({*ends})), min(errors), max(errors))
