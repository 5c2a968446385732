"""The `cprior` command. Each subcommand imports what it needs only when it runs."""

import atexit
import gc
import logging
import os
import sys
import traceback
from collections.abc import Sequence
from importlib import import_module

from .._core.errors import CpriorError, SolveError
from .._core.parallel import fail_together
from .arguments import parser


def main(argv: Sequence[str] | None = None) -> int:
    arguments = parser().parse_args(argv)
    os.environ.setdefault("OMP_NUM_THREADS", "1")  # before any library reads it
    log, handler = logging.getLogger("cprior_fem"), logging.StreamHandler()
    level = log.level
    log.addHandler(handler)
    if argv is None:  # the process is ours, and looking for garbage among imports finds none
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
    log.setLevel(logging.INFO)
    try:
        module = import_module(f".{arguments.module}", __package__)
        status = getattr(module, arguments.command)(arguments) or 0
        sys.stdout.flush()
        return status
    except CpriorError as error:
        return _fail(f"error: {error}", 3 if isinstance(error, SolveError) else 2)
    except KeyboardInterrupt:
        return _fail("interrupted", 130)
    except MemoryError:
        return _fail("error: the memory ran out. Use a coarser lattice, or a larger machine.", 2)
    except BrokenPipeError:  # as under `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        return _fail(
            f"error: {error}. Check the path, its permissions and the room on the disk.", 2
        )
    except Exception:
        return _fail(f"{traceback.format_exc()}This is a fault in cprior_fem. Please report it.", 1)
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


def _fail(message: str, status: int) -> int:
    fail_together(lambda: print(message, file=sys.stderr), status)
    return status
