"""The errors that users see. Each message names the place, the fault and the cure."""

import difflib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any


class CpriorError(Exception):
    """Base of every error that cprior_fem raises on purpose."""


class InputError(CpriorError, ValueError):
    """A file, option or argument cannot be used. The command exits with status 2."""


class NoSolidError(InputError):
    """The part cannot be solved as a solid. The message is the reason alone."""


class SolveError(CpriorError, RuntimeError):
    """No equilibrium was found, or a part is refused for export. The command exits with status 3.

    Attributes
    ----------
    load_factor
        The share of the load that was carried.
    result
        The last equilibrium, if the error comes from `solve` or `design`.
    """

    def __init__(self, message: str, load_factor: float = 0.0, result: Any = None) -> None:
        super().__init__(message)
        self.load_factor = load_factor
        self.result = result


class OutOfMemoryError(SolveError):
    """It says nothing about the lattice, so no search may take it for a design that gives way."""


class TooSlowError(SolveError):
    """A solve has used up the iterations that it was allowed."""


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place` in front of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(f"{place}"):  # also where there is no place
            raise
        raise InputError(f"{place}: {error}") from None


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or else lists them."""
    choices = list(known)
    nearest = difflib.get_close_matches(word, choices, n=1, cutoff=0.5)
    if nearest:
        return f"Did you mean '{nearest[0]}'?"
    return f"Choose from: {listing(choices, 20)}." if choices else "There are none."


def listing(items: Sequence[Any] | Any, most: int = 8) -> str:
    """The first few items, and how many more there are."""
    shown = ", ".join(str(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most} more"


def counted(count: Any, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def check_choice(name: str, value: object, choices: Iterable[str]) -> None:
    known = list(choices)
    if not isinstance(value, str) or value not in known:
        raise InputError(f"{name} cannot be {value!r}. {suggestion(str(value), known)}")


def case_number(case: str | None, names: Iterable[str]) -> int:
    known = list(names)
    if case is None and len(known) > 1:
        raise InputError(f"there are several cases. Give one as `case`: {listing(known)}.")
    check_choice("the case", known[0] if case is None else case, known)
    return 0 if case is None else known.index(case)


def check_type(name: str, value: object, *kinds: type) -> None:
    if not isinstance(value, kinds):
        wanted = " or ".join(dict.fromkeys(k.__name__ for k in kinds if k is not type(None)))
        raise InputError(f"{name} takes a {wanted}, and was given a {type(value).__name__}.")


def check_each(name: str, values: Any, *kinds: type) -> None:
    check_type(name, values, list, tuple)
    for value in values:
        check_type(f"each of {name}", value, *kinds)


class MissingStackError(CpriorError, ImportError):
    def __init__(self, module: str) -> None:
        super().__init__(
            f"{module} is not installed, and this step needs it. Get the stack with `conda install "
            "-c conda-forge fenics-dolfinx=0.11 mpich python-gmsh`, then `pip install "
            "dolfinx-external-operator==0.11.0`. In a checkout, `./run` builds it all."
        )
