"""A folder of results. Only files that an earlier run wrote there are ever replaced."""

import json
import os
import shutil
import tempfile
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from .._base.errors import InputError, listing
from .._base.files import PathLike, write_atomically, writing

_LIST = ".cprior-files.json"
_LAST = "summary.json"


def _ours(folder: Path) -> set[str]:
    try:
        names = json.loads((folder / _LIST).read_bytes())["files"]
        return {n for n in names if (folder / n).resolve().is_relative_to(folder.resolve())}
    except (OSError, ValueError, KeyError, TypeError):
        return set()


def _record(folder: Path, names: Iterable[str]) -> None:
    write_atomically(folder / _LIST, json.dumps({"format": 1, "files": sorted(names)}).encode())


def check_free(folder: Path, names: Iterable[str], inputs: Iterable[PathLike] = ()) -> None:
    """Raise unless these files can be written with nothing lost. Worth asking before a long run."""
    with writing(folder):
        ours, needed = _ours(folder), {Path(path).resolve() for path in inputs}
        if read := sorted(n for n in {*names, *ours} if (folder / n).resolve() in needed):
            raise InputError(
                f"{folder}: the results would replace the problem's own {listing(read)}. "
                "Choose another folder."
            )
        if foreign := sorted(n for n in {*names} - ours if (folder / n).exists()):
            raise InputError(
                f"{folder}: already holds {listing(foreign)}, which no earlier run wrote there. "
                "Move that away, or choose another folder."
            )
        nearest = next(each for each in (folder, *folder.absolute().parents) if each.exists())
        tempfile.TemporaryFile(dir=nearest).close()


def write_all(folder: Path, files: Mapping[str, bytes], inputs: Iterable[PathLike] = ()) -> None:
    """Everything is on the disk before anything is replaced.

    summary.json goes first and comes back last, so a folder that has one is whole.
    """
    check_free(folder, files, inputs)
    before = _ours(folder)
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        staging = Path(tempfile.mkdtemp(prefix=".partial-", dir=folder))
        try:
            for number, content in enumerate(files.values()):
                with (staging / str(number)).open("wb") as file:
                    file.write(content)
                    file.flush()
                    os.fsync(file.fileno())
            _record(folder, before | {*files})
            for name in sorted(before & {_LAST}) + sorted(before - {*files}):
                (folder / name).unlink(missing_ok=True)
                if (folder / name).parent != folder:
                    with suppress(OSError):  # unless it still holds something
                        (folder / name).parent.rmdir()
            for number, name in sorted(enumerate(files), key=lambda pair: pair[1] == _LAST):
                (folder / name).parent.mkdir(exist_ok=True)
                (staging / str(number)).replace(folder / name)
            _record(folder, files)
        finally:
            shutil.rmtree(staging, ignore_errors=True)
