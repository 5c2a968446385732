"""A folder of results. Only files that an earlier run wrote there are ever replaced."""

import fcntl
import json
import os
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from .._core.errors import InputError, listing
from .._io.files import PathLike, write_atomically, writing

_LIST = ".cprior-files.json"
_LAST = "summary.json"
_KINDS = {_LAST: "the result of a solve or design", "sweep.csv": "a sweep"}
_RUNNING = ".cprior-running"
_STAGING = ".cprior-partial-"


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
    names = [*names]
    with writing(folder):
        ours, needed = _ours(folder), {Path(path).resolve() for path in inputs}
        for mark, kind in _KINDS.items():
            if mark in ours and mark not in {*names} and _KINDS.keys() & {*names}:
                raise InputError(
                    f"{folder}: holds {kind}, which this would replace. Choose another folder."
                )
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
        if not nearest.is_dir():
            raise InputError(f"{nearest}: is a file, and results need a folder. Choose another.")
        tempfile.TemporaryFile(dir=nearest).close()


@contextmanager
def _alone_in(folder: Path) -> Iterator[None]:
    """Two runs take turns. Staging folders found meanwhile are those of runs that were killed."""
    folder.mkdir(parents=True, exist_ok=True)
    handle = os.open(folder, os.O_RDONLY)
    try:
        with suppress(OSError):  # some network file systems have no locks
            fcntl.flock(handle, fcntl.LOCK_EX)
            for stale in folder.glob(f"{_STAGING}*"):
                shutil.rmtree(stale, ignore_errors=True)
        yield
    finally:
        os.close(handle)


def write_all(
    folder: Path, files: Mapping[str, bytes], inputs: Iterable[PathLike] = (), replace: bool = False
) -> None:
    """Everything is on the disk before anything is replaced.

    summary.json goes first and comes back last, so a folder that has one is whole. A finished
    design gives way only to one that has come as far, unless `replace` is true.
    """

    def checked() -> Mapping[str, bytes]:
        if not replace:
            check_design_kept(folder, json.loads(files[_LAST]) if _LAST in files else {})
        return files

    write_in_turn(folder, checked, inputs)


def _standing(summary: Mapping[str, Any]) -> int:
    """2 for a design that met its target, 1 for one that ran to its end without, and else 0."""
    ranks = {"converged": 2, "out of evaluations": 2, "target not met": 1}
    return ranks.get(summary.get("status", ""), 0) if "variables" in summary else 0


def holds_better(folder: Path, summary: Mapping[str, Any]) -> bool:
    """Whether the folder has a finished design, and the result with this summary falls short."""
    with suppress(OSError, ValueError, TypeError, AttributeError):
        return _standing(json.loads((folder / _LAST).read_bytes())) > _standing(summary)
    return False


def check_design_kept(folder: Path, summary: Mapping[str, Any]) -> None:
    if holds_better(folder, summary):
        raise InputError(
            f"{folder}: holds a finished design, which this would replace. Choose another folder, "
            "or give --replace (in Python, replace=True)."
        )


@contextmanager
def reserved(folder: Path) -> Iterator[None]:
    """For the whole of one run. A second run into the same folder is refused meanwhile."""
    made = [each for each in (folder, *folder.absolute().parents) if not each.exists()]
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        lock = (folder / _RUNNING).open("a")
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                f"{folder}: another run is writing there. Wait for it, or choose another folder."
            ) from None
        except OSError:  # some network file systems have no locks
            pass
        try:
            yield
        finally:
            (folder / _RUNNING).unlink(missing_ok=True)
            for each in made:
                with suppress(OSError):  # unless the run has written something
                    each.rmdir()


def clear(folder: Path) -> None:
    """Remove the files that a run wrote there."""
    if _ours(folder):
        write_all(folder, {}, replace=True)
        (folder / _LIST).unlink()


def write_in_turn(
    folder: Path, make: Callable[[], Mapping[str, bytes]], inputs: Iterable[PathLike] = ()
) -> None:
    """As `write_all`, with files that are made while no other run writes."""
    with writing(folder), _alone_in(folder):
        files = make()
        check_free(folder, files, inputs)
        before, staging = _ours(folder), Path(tempfile.mkdtemp(prefix=_STAGING, dir=folder))
        try:
            for number, content in enumerate(files.values()):
                with (staging / str(number)).open("wb") as file:
                    file.write(content)
                    file.flush()
                    os.fsync(file.fileno())
            _record(folder, before | {*files})
            for name in sorted(before & {_LAST}) + sorted(before - {*files}):
                (folder / name).unlink(missing_ok=True)
                for parent in Path(name).parents[:-1]:
                    with suppress(OSError):  # unless it still holds something
                        (folder / parent).rmdir()
            for number, name in sorted(enumerate(files), key=lambda pair: pair[1] == _LAST):
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                (staging / str(number)).replace(folder / name)
            _record(folder, files)
        finally:
            shutil.rmtree(staging, ignore_errors=True)
