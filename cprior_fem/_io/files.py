"""Reading within limits, and writing so that a file is whole or absent."""

import hashlib
import os
import re
import uuid
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from .._core.errors import InputError

type PathLike = str | os.PathLike[str]

MAX_FILE_BYTES = 1 << 30
SIGNATURE = "cprior_fem #00000000"  # in a remark of each exported file, until it is `signed`


def read_bytes(path: PathLike, limit: int = MAX_FILE_BYTES) -> bytes:
    try:
        with Path(path).open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            content = b"" if size > limit else file.read(size or limit + 1)  # a pipe has no size
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Check the path.") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be read ({reason}). Name a readable file.") from None
    if max(size, len(content)) > limit:
        raise InputError(f"{path}: is over the limit of {limit >> 20} MiB. Use a smaller file.")
    return content


@contextmanager
def writing(path: PathLike) -> Iterator[None]:
    """Turn a failure to write into a message."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror or error}). "
            "Choose a place that you may write to and that has room."
        ) from None


def write_atomically(path: PathLike, content: bytes) -> None:
    write_together({Path(path): content})


def write_together(files: Mapping[Path, bytes]) -> None:
    """All of the files or none. Each is whole on the disk before any takes its name."""
    partials = {path: path.parent / f".{uuid.uuid4().hex}.partial" for path in files}
    try:
        for path, partial in partials.items():
            with writing(path):
                path.parent.mkdir(parents=True, exist_ok=True)
                with partial.open("wb") as file:
                    file.write(files[path])
                    file.flush()
                    os.fsync(file.fileno())
        for path, partial in partials.items():
            with writing(path):
                partial.replace(path)
    finally:
        for partial in partials.values():
            with suppress(OSError):
                partial.unlink()


def check_replaceable(path: PathLike, is_ours: Callable[[bytes], bool], what: str) -> None:
    """Raise if a file is there, unless it is empty or `is_ours` knows its content."""
    with writing(path):
        if Path(path).is_dir():
            raise InputError(f"{path}: is a folder. Name a file.")
        if Path(path).is_file() and (content := read_bytes(path)) and not is_ours(content):
            raise InputError(
                f"{path}: exists, and is not {what} as cprior_fem wrote it. Choose another name, "
                "or move that file away."
            )


def checksum_of(path: PathLike) -> str:
    """Of a file's content. It is empty if the file cannot be read."""
    with suppress(OSError), Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]
    return ""


def signed(content: bytes) -> bytes:
    """With a checksum in its first `SIGNATURE`, which tells later whether it has been changed."""
    return content.replace(SIGNATURE.encode(), b"cprior_fem #%08x" % zlib.crc32(content), 1)


def is_signed(content: bytes) -> bool:
    found = re.search(rb"cprior_fem #[0-9a-f]{8}", content)
    return bool(found) and signed(content.replace(found[0], SIGNATURE.encode(), 1)) == content  # type: ignore[index]


def cache_folder() -> Path:
    if chosen := os.environ.get("CPRIOR_CACHE"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "cprior_fem"


def demos_folder() -> Path:
    """Inside the package when it is installed, and beside it in a checkout."""
    package = Path(__file__).parents[1]
    return package / "_demos" if (package / "_demos").is_dir() else package.parent / "demos"
