"""Starting Gmsh. It is GPL, so it is imported here only, and only when used."""

import functools
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .._core.errors import CpriorError, InputError, MissingStackError


def _gmsh() -> Any:
    try:
        import gmsh
    except ImportError:
        raise MissingStackError("gmsh") from None
    return gmsh


@contextmanager
def gmsh_model(**options: float) -> Iterator[Any]:
    """A session with these options for the mesh. Use it in a function that is `kept_apart`."""
    (gmsh := _gmsh()).initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        for name, value in options.items():
            gmsh.option.setNumber(f"Mesh.{name}", value)
        yield gmsh
    except Exception as error:
        if type(error) is not Exception:  # Gmsh raises the bare class
            raise
        raise InputError(f"Gmsh cannot mesh or read it: {error}. Open it in Gmsh to see.") from None
    finally:
        gmsh.finalize()


def in_own_process(work: Callable[..., Any], *files: Path, seconds: float | None = None) -> None:
    """Call a function of this package with the names of some files, in their folder."""
    program = (
        f"import sys; sys.path.insert(0, sys.argv[1]); from {work.__module__} import "
        f"{work.__name__} as work; work(*sys.argv[2:])"
    )
    subprocess.run(
        [sys.executable, "-c", program, str(Path(__file__).parents[2]), *map(str, files)],
        cwd=files[0].parent,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        timeout=seconds,
        check=True,
    )


def kept_apart[**P, T](work: Callable[P, T]) -> Callable[P, T]:
    """While the user has a Gmsh session open, the function runs in another process.

    Gmsh has one set of options and one size callback in a process, and cannot list or restore
    either. So their session would change our mesh, and ours would break theirs.
    """

    @functools.wraps(work)
    def apart(*arguments: P.args, **keywords: P.kwargs) -> T:
        if not _gmsh().isInitialized():
            return work(*arguments, **keywords)
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder) / "call"
            file.write_bytes(pickle.dumps((apart, arguments, keywords)))
            try:
                in_own_process(_answer, file)
            except subprocess.SubprocessError:
                raise InputError("Gmsh crashed on this shape. Try another `size`.") from None
            found = pickle.loads(file.read_bytes())
        if isinstance(found, CpriorError):
            raise found
        return found

    return apart


def _answer(name: str) -> None:
    work, arguments, keywords = pickle.loads((file := Path(name)).read_bytes())
    try:
        found = work(*arguments, **keywords)
    except CpriorError as error:
        found = error
    file.write_bytes(pickle.dumps(found))
