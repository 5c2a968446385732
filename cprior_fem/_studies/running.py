"""Running a study. Each trial is kept as it ends, so a run that is stopped loses only one."""

import json
from contextlib import suppress
from pathlib import Path

from matplotlib.figure import Figure

from .. import __version__
from .._core.parallel import on_root, shared_out
from .._core.progress import log
from .._io.files import write_atomically
from .._io.tables import csv_text
from .._post.pictures import png
from . import methods, priors, robustness
from .common import TrialRow

FORMAT = 1
_STUDIES = {
    "priors-bar": priors.ON_THE_BAR,
    "priors-heart": priors.ON_THE_HEART,
    "continuation": methods.CONTINUATION,
    "siren": methods.SIREN,
    "mma": methods.MMA,
    "uniqueness": robustness.UNIQUENESS,
    "noise": robustness.NOISE,
}


def run_study(name: str, out: Path, quick: bool) -> str:
    """Writes NAME.csv and NAME.png, and gives the finding."""
    study, out = _STUDIES[name], out / "quick" if quick else out

    def trial(settings: TrialRow) -> TrialRow:
        label = "_".join([name, *(f"{key}-{value}" for key, value in settings.items())])
        file = out / "trials" / f"{label}.json"
        with suppress(OSError, ValueError, KeyError, TypeError):
            if (kept := json.loads(file.read_bytes()))["format"] == FORMAT:
                return dict(kept["trial"])
        log.info(f"running {label}")
        row = settings | study.run(**settings, quick=quick)
        write_atomically(
            file, json.dumps({"format": FORMAT, "version": __version__, "trial": row}).encode()
        )
        return row

    def conclude() -> str:
        figure = Figure((9, 5.4 if name == "siren" else 3.6), layout="constrained")
        finding = study.conclude(rows, figure)
        headings = [key for key, value in rows[0].items() if not isinstance(value, list)]
        table = csv_text({key: [row[key] for row in rows] for key in headings})
        write_atomically(out / f"{name}.csv", table.encode())
        write_atomically(out / f"{name}.png", png(figure))
        return finding

    rows = shared_out(trial, study.trials(quick))
    return on_root(conclude)
