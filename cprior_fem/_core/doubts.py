"""What a reader had to leave out of a shape. A result that uses the shape is then unchecked."""

from collections.abc import Callable
from contextvars import ContextVar

from .progress import log

_noted: ContextVar[list[str]] = ContextVar("doubts")


def doubt(text: str) -> None:
    log.warning(f"warning: {text}")
    _noted.get([]).append(text.removesuffix(".") + ".")


def with_doubts[T](read: Callable[[], T]) -> tuple[T, tuple[str, ...]]:
    """What `read` gives, and the doubts that it has raised."""
    token = _noted.set([])
    try:
        return read(), tuple(dict.fromkeys(_noted.get()))
    finally:
        _noted.reset(token)
