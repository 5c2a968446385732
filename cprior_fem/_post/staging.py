"""Files that a library writes by itself. They replace only those that we wrote, unchanged."""

import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from .._core.errors import InputError
from .._core.parallel import on_root
from .._io.files import checksum_of, read_bytes, write_atomically, writing


def _record_of(path: Path) -> Path:
    return path.with_name(f".{path.name}.cprior")


def _checksum(path: Path) -> str:
    return " ".join(map(checksum_of, sorted(path.rglob("*")) if path.is_dir() else [path]))


def _check_ours(paths: Sequence[Path], record: Path) -> None:
    known = read_bytes(record).splitlines() if record.is_file() else []
    for path in (each for each in paths if each.exists()):
        if _checksum(path).encode() not in known:
            raise InputError(
                f"{path}: exists, and is not as cprior_fem wrote it. Choose another name, or move "
                "that away."
            )


@contextmanager
def staged(paths: Sequence[Path]) -> Iterator[Path]:
    """Gives a folder to write files or folders of these names in, which then take their places.

    A hidden file beside the first keeps their checksums.
    """
    record = _record_of(paths[0])

    def begin() -> Path:
        with writing(paths[0]):
            _check_ours(paths, record)
            record.parent.mkdir(parents=True, exist_ok=True)
            return Path(tempfile.mkdtemp(".partial", ".", record.parent))

    def finish() -> None:
        with writing(paths[0]):
            write_atomically(record, "\n".join(_checksum(folder / e.name) for e in paths).encode())
            for path in paths:
                if path.is_dir():
                    shutil.rmtree(path)
                (folder / path.name).replace(path)

    folder = on_root(begin)
    try:
        yield folder
        on_root(finish)
    finally:
        on_root(lambda: shutil.rmtree(folder, ignore_errors=True))
