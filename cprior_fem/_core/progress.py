"""Progress on standard error: a bar on a terminal, plain lines elsewhere."""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from .parallel import is_root

log = logging.getLogger("cprior_fem")
log.addFilter(lambda record: is_root())  # every rank has the same to say

type Report = Callable[[float, str], None]  # the share done, and a few words


def silent(share: float, text: str) -> None:
    """The report that goes nowhere."""


@contextmanager
def progress_bar(title: str, shown: bool) -> Iterator[Report]:
    if not (shown and is_root()):
        yield silent
    elif sys.stderr.isatty():
        from rich import console, progress

        with progress.Progress(
            progress.TextColumn(title),
            progress.BarColumn(),
            progress.TimeElapsedColumn(),
            progress.TextColumn("{task.description}", markup=False),
            console=console.Console(stderr=True),
            transient=True,
        ) as bar:
            task = bar.add_task("", total=1.0)
            yield lambda share, text: bar.update(task, completed=share, description=text)
    else:
        due = 0.0

        def line(share: float, text: str) -> None:
            nonlocal due
            if time.monotonic() >= due:
                due = time.monotonic() + 2.0
                print(f"{title} {share:4.0%}  {text}", file=sys.stderr, flush=True)

        yield line
