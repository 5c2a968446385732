"""Keeping the best design on disk, so that a run that was stopped or killed can go on."""

import dataclasses
import hashlib
import json
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.numpy

from .._base.arrays import Floats
from .._base.errors import InputError
from .._base.files import read_bytes, write_atomically
from .._base.parallel import communicator, on_root
from .._base.progress import log
from .._problem.model import Problem
from .._problem.options import Options

FORMAT = 1
_SECONDS_BETWEEN = 0.5


class Keeper:
    """Saves progress to `path`, if there is one, and passes on a request to stop."""

    def __init__(
        self, path: Path | None, problem: Problem, options: Options, history: list[Any]
    ) -> None:
        self._path, self._history, self._due = path, history, 0.0
        self._fingerprint = _fingerprint(problem, options) if path else ""
        self._latest: tuple[Floats, float] | None = None
        self._signalled = self.interrupted = False

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Inside, the first Ctrl-C or SIGTERM only asks to stop. A second is not held back."""
        listens = self._path and threading.current_thread() is threading.main_thread()
        before = {n: signal.getsignal(n) for n in (signal.SIGINT, signal.SIGTERM) if listens}
        first = np.inf

        def ask(number: int, frame: Any) -> None:
            nonlocal first
            # One key press can arrive twice: from the terminal, and passed on by a launcher.
            if time.monotonic() > first + 1:
                raise KeyboardInterrupt
            first, self._signalled = min(first, time.monotonic()), True

        for number in before:
            signal.signal(number, ask)
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler or signal.SIG_DFL)

    def should_stop(self) -> bool:
        self.interrupted = any(communicator().allgather(self._signalled))
        return self.interrupted

    def watch(self, variables: Floats, stage: float) -> bool:
        self._latest = variables, stage
        if self.should_stop() or communicator().bcast(time.monotonic() >= self._due):
            self.save()
        return self.interrupted

    def save(self) -> None:
        if self._path and self._latest:
            path, (variables, stage) = self._path, self._latest
            facts = {"format": FORMAT, "problem": self._fingerprint, "stage": stage}
            text = json.dumps(facts | {"history": self._history}).encode()
            tensors: dict[str, Any] = {
                "variables": variables,
                "facts": np.frombuffer(text, np.uint8),
            }
            on_root(lambda: write_atomically(path, safetensors.numpy.save(tensors)))
            self._due = time.monotonic() + _SECONDS_BETWEEN

    def resumed(self, start: Floats) -> tuple[Floats, float]:
        """The variables and the stage to go on from."""
        path = self._path
        if path is None:
            raise InputError("there is nothing to resume from. Give the `checkpoint` too.")
        if not on_root(path.exists):
            log.warning(f"warning: {path} does not exist, so the design starts from the beginning")
            return start, 0.0
        content, cure = on_root(lambda: read_bytes(path)), "Leave out --resume to start afresh."
        try:
            tensors = safetensors.numpy.load(content)
            facts = json.loads(tensors["facts"].tobytes())
            version, problem = facts["format"], facts["problem"]
            variables, stage = tensors["variables"], float(facts["stage"])
        except Exception:  # the parsers raise many kinds
            raise InputError(f"{path}: is not a whole checkpoint. {cure}") from None
        if version != FORMAT:
            raise InputError(f"{path}: is a checkpoint of format {version}. Update cprior_fem.")
        if problem != self._fingerprint or variables.shape != start.shape:
            raise InputError(f"{path}: is of another problem, or of other settings. {cure}")
        self._history += facts["history"]
        return variables, stage


def _fingerprint(problem: Problem, options: Options) -> str:
    """Of what gives the variables and the history their meaning, to single precision."""
    arrays: list[Any] = [problem.lattice.nodes, problem.lattice.ends, problem._members.area]
    arrays += [array for each in problem._loadings for array in dataclasses.astuple(each)]
    arrays += [cloud for goal in problem._goals if goal for cloud in goal.clouds.values()]
    arrays += [curve.stress for curve in (problem._prior._curves if problem._prior else ())]
    settings = [options.variables, options.bounds, options.field, options.optimizer == "adam"]
    digest = hashlib.sha256(json.dumps([*settings, options.symmetry], default=list).encode())
    for array in arrays:
        digest.update(np.asarray(array, "<f4").tobytes())
    return digest.hexdigest()
