"""Which test a curve is from: tension, compression, or one that is not read."""

import re

import numpy as np

from .._core.arrays import Floats
from .._core.errors import InputError
from .headings import COMPRESSION, TENSION

_ABOUT_TEST = re.compile(
    r"test|type|mode\b|versuch|prüf|essai|ensa[yi]o|prova|испыт|试验|試験|시험"
)
_NOT_UNIAXIAL = re.compile(
    r"(?:equi-?|äqui)?bi-?a[xs]+ial|equibiax|planar|(?:pure|simple)[ ._-]?shear|\bbulge|zweiachsig"
    r"|plane[ ._-]?strain|volumetric[ _-]?test|confined[ _-]?compr|flexur"
    r"|(?:three|3|four|4)[ _-]?point[ _-]?bend|双轴|二軸"
)
_TWO_AXES = re.compile(r"\|([^|]{1,20}?)(?:11?|xx?)\b[^|]*\|\1(?:22?|yy?)\b")
_UNIAXIAL = re.compile(r"uni-?axial|einachsig|unconfined|单轴|一軸")


def refuse_other_tests(clues: list[str], headings: list[str]) -> None:
    """A member's law is uniaxial. The same rubber is up to several times as stiff in these."""
    lines = [clues[0], *clues[1].splitlines(), clues[2].replace("_", " ")]
    for line in map(str.lower, lines):
        if (found := _NOT_UNIAXIAL.search(line)) and not _UNIAXIAL.search(line):
            raise InputError(
                f"speaks of a '{found[0]}' test, and only uniaxial ones are read. Leave the file "
                "out. If it is uniaxial after all, set `test` to tension or compression."
            )
        if _UNIAXIAL.search(line) and not found:
            return
    given = [text for text in headings if not re.fullmatch(r"column \d+", text)]
    if len(_TWO_AXES.findall("|" + "|".join(given).lower())) > 1:
        raise InputError(
            "has stretches and stresses along two axes, as a biaxial test does. Only uniaxial ones "
            "are read. If it is one after all, set `test` to tension or compression."
        )


def stiffening(x: Floats, y: Floats) -> float:
    """The secant modulus at the peak over that at half its strain."""
    peak = int(np.abs(y).argmax())
    loading = x[: peak + 1] if abs(y[0]) < abs(y[peak]) / 2 else x
    half = int(np.abs(loading - x[peak] / 2).argmin())
    return float(np.abs(y[peak] * x[half] / (y[half] * x[peak])))


def signs(
    strain: Floats,
    stress: Floats,
    x_kind: str,
    clues: list[str],
    test: str | None,
    notes: list[str],
) -> tuple[float, float]:
    """The signs that make compression negative in both columns."""
    far = int(np.abs(stress).argmax())
    x_sign, y_sign = np.sign(strain[far]) or 1.0, np.sign(stress[far])
    two_sided = (
        all(
            min(-column.min(), column.max()) > 0.02 * np.abs(column).max()
            for column in (strain, stress)
        )
        and np.sign(stress[(x_sign * strain).argmin()]) == -y_sign
    )
    if x_kind == "stretch":
        flips = (1.0, x_sign * y_sign)
        if x_sign > 0 > y_sign and not two_sided and test != "tension":
            raise InputError(
                "the stress is negative at stretches above 1. If the sign is just the "
                "machine's habit, set `test` to tension."
            )
    elif two_sided and min(-strain.min(), strain.max()) > 0.1 * np.abs(strain).max():
        wanted = -1.0 if COMPRESSION.search(clues[0].lower()) and test != "tension" else 1.0
        flips = (wanted, wanted * x_sign * y_sign)
    else:
        if test is None and min(x_sign, y_sign) > 0:
            test = _named_test(strain, stress, x_kind, clues, notes)
        elif test is None and x_sign != y_sign and _says_tension(clues[1]):
            test = "tension"  # one of the machine's axes points the other way
        wanted = 1.0 if test == "tension" else -1.0
        flips = (wanted * x_sign, wanted * y_sign)
    if min(flips) < 0:
        notes.append("changed signs so that compression is negative; `test` overrides that")
    return flips


def _says_tension(preamble: str) -> bool:
    lines = [line for line in preamble.lower().splitlines() if _ABOUT_TEST.search(line)]
    return any(map(TENSION.search, lines)) and not COMPRESSION.search(preamble.lower())


def _named_test(
    strain: Floats, stress: Floats, x_kind: str, clues: list[str], notes: list[str]
) -> str:
    """The kind of a test whose columns are both positive, from the first clue that tells it."""
    could_be_pressed = strain.max() < 1 or x_kind == "true-strain"
    if not could_be_pressed and not COMPRESSION.search(clues[0].lower()):
        return "tension"
    # Rubber softens this early in tension, and stiffens in compression. Tissue and foam do not.
    rise = 1.0 if x_kind == "true-strain" else stiffening(strain, stress)
    for number, clue in enumerate(map(str.lower, clues)):
        pressed, pulled = COMPRESSION.search(clue), TENSION.search(clue)
        lines = [line for line in clue.splitlines() if COMPRESSION.search(line)]
        in_passing = number and not any(map(_ABOUT_TEST.search, lines))
        if pressed and pulled:
            doubt = f"speaks of both '{pressed[0]}' and '{pulled[0]}'"
        elif pressed and in_passing and rise < 0.98:
            doubt = f"speaks of '{pressed[0]}' but softens as rubber does in tension"
        elif pressed or pulled:
            return "compression" if pressed else "tension"
        else:
            continue
        break
    else:
        if not rise > 1.1:
            note = "took it as a test in tension; `test` can say compression"
            notes.append(f"warning: {note}, as it stiffens" if rise > 1.02 else note)
            return "tension"
        doubt = "stiffens as rubber does in compression"
    raise InputError(
        f"{doubt}, and its numbers are positive. Set `test` to tension or compression."
    )
