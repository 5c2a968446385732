"""Keeping the best design on disk, so that a run that was stopped or killed can go on."""

import hashlib
import json
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.numpy

from .._base.arrays import Floats, finite
from .._base.checksums import checksum, fingerprint, is_whole
from .._base.errors import InputError
from .._base.files import read_bytes, write_atomically
from .._base.parallel import communicator, on_root
from .._base.progress import log
from .._base.signals import kept_handlers
from .._model.identity import identity_of
from .._model.model import Model
from .._model.part import Part
from .._problem.options import Options

FORMAT = 1
_SECONDS_BETWEEN = 0.5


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


class Keeper:
    """Saves progress to `path`, if there is one, and passes on a request to stop."""

    def __init__(
        self, path: Path | None, model: Model, options: Options, history: list[Any]
    ) -> None:
        self._path, self._history, self._due = path, history, 0.0
        self._fingerprint = _fingerprint(model, options) if path else ""
        free = dict.fromkeys(("tolerance", "max_evaluations", "stage_limit", "max_materials"))
        settled = vars(options) | free | {"catalogue": None, "variable": options.variables}
        self._identity = identity_of(model, settled) if path else ""
        self._figure = model.figure.name
        self._latest: tuple[Floats, float] | None = None
        self._signals: list[float] = []
        self.interrupted = self._unsaved = False
        self.is_kept = path is not None
        if path:
            on_root(lambda: _check_replaceable(path))

    def also(self, *further: Any) -> None:
        """A checkpoint must agree in these too."""
        self._identity, self._fingerprint = fingerprint(self._identity, *further), ""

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
        self._latest = variables, stage
        if self.should_stop() or communicator().bcast(time.monotonic() >= self._due):
            self.save()
        return self.interrupted

    def save(self) -> None:
        if self._path and self._latest:
            path, (variables, stage) = self._path, self._latest
            facts = {"format": FORMAT, "problem": self._fingerprint, "stage": stage}
            facts |= {"identity": self._identity, "history": self._history}
            text = json.dumps(
                facts | {"checksum": checksum({"variables": variables}, facts)}
            ).encode()
            tensors: dict[str, Any] = {
                "variables": variables,
                "facts": np.frombuffer(text, np.uint8),
            }
            try:
                on_root(lambda: write_atomically(path, safetensors.numpy.save(tensors)))
            except InputError as error:  # there may be room again by the end
                if not self._unsaved:
                    log.warning(f"warning: the design goes on, but is not being kept. {error}")
                self._unsaved = True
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
            history = [dict(row) for row in facts["history"]]
            finite("the variables", variables)
            if version == FORMAT and not is_whole({"variables": variables}, facts):
                raise ValueError
        except Exception:  # the parsers raise many kinds
            raise InputError(f"{path}: is not a whole checkpoint. {cure}") from None
        if version != FORMAT:
            raise InputError(f"{path}: is a checkpoint of format {version}. Update cprior_fem.")
        # The first release knew a problem by less, and its checkpoints have only that to go by.
        is_same = (
            facts["identity"] == self._identity
            if "identity" in facts
            else problem == self._fingerprint
        )
        is_same &= all(self._figure in row for row in history)
        if not is_same or variables.shape != start.shape:
            raise InputError(f"{path}: is of another problem, or of other settings. {cure}")
        self._history += history
        log.info(f"resuming after {len(history)} evaluations")
        return variables, stage


def _check_replaceable(path: Path) -> None:
    """Other programs give their files this name too. One of ours, even cut off, may go."""
    try:
        with safetensors.safe_open(path, "numpy") as file:
            foreign = "facts" not in file.keys()  # noqa: SIM118
    except Exception:  # the parser raises many kinds
        return
    if foreign:
        raise InputError(
            f"{path}: is not a checkpoint of a design. Move it, or choose another folder."
        )


def _fingerprint(model: Model, options: Options) -> str:
    """As the first release took it, to single precision."""
    members, loadings = model.members, [case.loading for case in model.cases]
    arrays: list[Any] = [model.graph.nodes, model.graph.ends, members.area]
    arrays += [array for each in loadings for array in (each.fixed, each.moves, each.forces)]
    arrays += [wanted for goal in model.goals.values() for wanted in goal.wanted.values()]
    arrays += [curve.stress for curve in (model.library.curves if model.library else ())]
    arrays += [model.temperature_change, model.stress_scale, members.expansion]
    arrays += [] if model.library else [members.parameters]
    is_adam = options.optimizer == "adam"
    settings: list[Any] = [options.variables, options.bounds, options.field, is_adam]
    settings += [options.symmetry, model.law_name, vars(model.units)]
    is_new: Any = model.stock.names or members.shared or options.lock is not None or options.tie
    is_new = is_new or any(each.restraints or each.actuates for each in loadings)
    if model.element.variant != "Bar" or model.as_built or model.part != Part() or is_new:
        settings.append("none of that release's")
    digest = hashlib.sha256(json.dumps(settings, default=list).encode())
    for array in arrays:
        digest.update(np.asarray(array, "<f4").tobytes())
    return digest.hexdigest()
