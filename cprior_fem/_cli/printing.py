"""What a command prints on standard output, once however many ranks there are."""

from collections.abc import Sequence

from .._core.parallel import is_root


def say(text: str, end: str = "\n") -> None:
    if is_root():
        print(text, end=end, flush=True)


def table(headings: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    """Plain aligned columns, which stay whole at any width of terminal."""
    lines = [[str(cell) for cell in row] for row in ([headings] if headings else []) + [*rows]]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


#: The statuses of a run that has come to its end with nothing missed.
FINISHED = "converged", "out of evaluations"
