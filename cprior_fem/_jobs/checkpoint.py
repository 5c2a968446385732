"""Keeping the best design on disk, so that a run that was stopped or killed can go on."""

import json
import signal
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from .._core.arrays import Floats, finite
from .._core.errors import InputError, listing, located
from .._core.parallel import communicator, on_root
from .._core.progress import log
from .._core.signals import kept_handlers
from .._io.container import Stored, is_container, reading
from .._io.files import check_replaceable, read_bytes, write_atomically

KIND, FORMAT = "checkpoint", 2
_SECONDS_BETWEEN = 0.5
_OF_THE_CHOICE = "catalogue", "max_materials"
_MAY_CHANGE = "tolerance", "max_evaluations", "stage_limit", *_OF_THE_CHOICE
_AFRESH = "Leave out --resume to start afresh."


@contextmanager
def holding_signals(times: list[float]) -> Iterator[None]:
    """Inside, the first Ctrl-C or SIGTERM is only noted in `times`. A second is not held back."""
    listens = threading.current_thread() is threading.main_thread()
    before = {n: signal.getsignal(n) for n in (signal.SIGINT, signal.SIGTERM) if listens}

    def note(number: int, frame: Any) -> None:
        times.append(time.monotonic())
        # One key press can arrive twice: from the terminal, and passed on by a launcher.
        if times[-1] > times[0] + 1:
            raise KeyboardInterrupt

    with kept_handlers(before):
        for number in before:
            signal.signal(number, note)
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, signal.SIG_DFL if handler is None else handler)


@dataclass(frozen=True)
class Progress:
    """The search's best `variables`, and the `stage` that it has come to.

    Once real materials are chosen and the design is being corrected, `corrected` has its best
    variables, and `penalty` the weight that its limits have come to.
    """

    variables: Floats
    stage: float = 0.0
    corrected: Floats | None = None
    penalty: float | None = None


class Checkpointer:
    """Saves progress to `path`, if there is one, and passes on a request to stop.

    `problem` describes the problem by the tables of its file.
    """

    def __init__(self, path: Path | None, problem: Mapping[str, Any], history: list[Any]) -> None:
        self._path, self._history, self._due = path, history, 0.0
        self._problem = json.loads(json.dumps(problem))
        self._latest: Progress | None = None
        self._signals: list[float] = []
        self.interrupted = self._unsaved = False
        self.is_kept = path is not None
        if path:
            on_root(lambda: check_replaceable(path, _is_ours, "a checkpoint"))

    def listening(self) -> AbstractContextManager[None]:
        return holding_signals(self._signals) if self._path else nullcontext()

    def stop(self) -> None:
        """As a callback asks for."""
        self.interrupted = True

    def should_stop(self) -> bool:
        if not self.interrupted and any(communicator().allgather(bool(self._signals))):
            self.interrupted = True
            log.info("stopping, to keep the best design so far. A second Ctrl-C gives that up.")
        return self.interrupted

    def watch(self, variables: Floats, stage: float) -> bool:
        self._latest = Progress(variables, stage)
        if self.should_stop() or communicator().bcast(time.monotonic() >= self._due):
            self.save()
        return self.interrupted

    def keep_corrected(self, variables: Floats, penalty: float) -> None:
        self._latest = replace(
            self._latest or Progress(variables), corrected=variables, penalty=penalty
        )
        self.save()

    def save(self) -> None:
        if self._path and (latest := self._latest):
            path, arrays = (
                self._path,
                {"variables": latest.variables, "corrected": latest.corrected},
            )
            facts = {"problem": self._problem, "stage": latest.stage, "penalty": latest.penalty}
            given = {name: each for name, each in arrays.items() if each is not None}
            content = Stored(KIND, FORMAT, facts | {"history": self._history}, given).to_bytes()
            try:
                on_root(lambda: write_atomically(path, content))
            except InputError as error:  # there may be room again by the end
                if not self._unsaved:
                    log.warning(f"warning: the design goes on, but is not being kept. {error}")
                self._unsaved = True
            self._due = time.monotonic() + _SECONDS_BETWEEN

    def resumed(self, start: Floats, migrated: Callable[[Stored], Floats | None]) -> Progress:
        """`migrated` gives the variables of a checkpoint of format 1, if it is of this problem."""
        path = self._path
        if path is None:
            raise InputError("there is nothing to resume from. Give the `checkpoint` too.")
        if not on_root(path.exists):
            log.warning(f"warning: {path} does not exist, so the design starts from the beginning")
            return Progress(start)
        content = on_root(lambda: read_bytes(path))
        with located(path), reading(f"is not a whole checkpoint. {_AFRESH}"):
            stored = Stored.from_bytes(content, FORMAT)
            arrays = {name: finite(name, each) for name, each in stored.arrays.items()}
            facts, history = stored.facts, [dict(row) for row in stored.facts["history"]]
            progress = Progress(arrays["variables"], float(facts["stage"]))
            theirs = dict(facts["problem"]) if stored.format == FORMAT else None
        if theirs is None:
            variables, changed = migrated(stored), ""
        else:
            other = _differences(theirs, self._problem)
            keys = [key for key in other if key.removeprefix("design.") not in _MAY_CHANGE]
            variables, changed = None if keys else progress.variables, f" in {listing(keys)}"
            if not {f"design.{key}" for key in _OF_THE_CHOICE} & {*other}:
                progress = replace(
                    progress, corrected=arrays.get("corrected"), penalty=facts["penalty"]
                )
        if variables is None or variables.shape != start.shape:
            raise InputError(
                f"{path}: is of another problem, or of other settings{changed}. {_AFRESH}"
            )
        self._history += history
        log.info(f"resuming after {len(history)} evaluations")
        self._latest = replace(progress, variables=variables)
        return self._latest


def _differences(first: Mapping[str, Any], second: Mapping[str, Any]) -> list[str]:
    """The keys that differ, such as "design.bounds"."""
    found = []
    for key in sorted({*first, *second}):
        one, other = first.get(key, {}), second.get(key, {})
        if isinstance(one, dict) and isinstance(other, dict):
            found += [f"{key}.{inner}" for inner in _differences(one, other)]
        elif one != other:
            found.append(key)
    return found


def _is_ours(content: bytes) -> bool:
    """Other programs give their files this name too. One that is cut off in its header may go."""
    is_cut_off = content[8:10] in (b"", b"{", b'{"') and len(content) < int.from_bytes(
        content[:8], "little"
    )
    return is_cut_off or (is_container(content) and b'"codes":' not in content)
