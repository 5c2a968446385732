"""What Abaqus and Nastran input decks have in common."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ..._core.doubts import doubt
from ..._core.errors import InputError, listing, located
from ..._core.progress import log
from ..._io.files import read_bytes
from ..._io.text_files import decode
from ..profile import Profile
from ..raw import RawMesh

_MOST_INCLUDES = 200


def lines_of(path: Path, include: re.Pattern[str], seen: list[Path]) -> Iterator[tuple[str, str]]:
    """Each line with its place. `include` captures the name of a file to read in its stead.

    That name counts from the folder of the first file, as it does for a solver that is run there,
    or else from that of the file that names it.
    """
    seen.append(path)
    if len(seen) > _MOST_INCLUDES:
        raise InputError(f"includes itself, or over {_MOST_INCLUDES} files. Put them in one.")
    prefix = f"{path}: " if len(seen) > 1 else ""
    with located(path if prefix else ""):
        text = decode(read_bytes(path))
    for number, line in enumerate(text.splitlines(), 1):
        if found := include.match(line):
            first, own = (each.parent / found[1].strip(" \"'") for each in (seen[0], path))
            yield from lines_of(first if os.path.lexists(first) else own, include, seen)
        elif line.strip():
            yield f"{prefix}line {number}", line


def warn_of_unread(path: Path, names: list[str]) -> None:
    if names:
        doubt(
            f"{path}: {listing([*dict.fromkeys(names)])} is not read. If that moves, "
            "joins or removes nodes or members, the lattice here differs from the deck's."
        )


def whole(text: str) -> int:
    if not re.fullmatch(r"\+?[0-9]{1,17}", text):
        raise InputError(f"'{text}' is not an id. Give a whole number.")
    return int(text)


def real(text: str) -> float:
    """Also as Fortran writes it: 1.0D7 or 1.+7. Nothing at all is zero."""
    spelt = re.sub(r"(?<=[0-9.])([-+])", r"E\1", text.upper().replace("D", "E"))
    if spelt and not re.fullmatch(
        r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)(E[-+]?[0-9]{1,2}|E[-+]0[0-9]{2})?", spelt
    ):
        raise InputError(f"'{text}' is not a number. Correct it.")
    return float(spelt or 0)


@dataclass
class Deck:
    nodes: dict[int, list[float]] = field(default_factory=dict)
    elements: dict[int, list[int]] = field(default_factory=dict)
    areas: dict[int, float] = field(default_factory=dict)
    profiles: dict[int, Profile] = field(default_factory=dict)
    groups: dict[str, list[int]] = field(default_factory=dict)
    beams: int = 0

    def add_node(self, label: str, coordinates: list[str]) -> int:
        if whole(label) in self.nodes:
            raise InputError(f"node {label} is defined twice. Give each its own id.")
        self.nodes[whole(label)] = [real(text) for text in [*coordinates, "", "", ""][:3]]
        return whole(label)

    def add_element(self, label: str, nodes: list[str], count: int) -> int:
        if whole(label) in self.elements:
            raise InputError(f"element {label} is defined twice. Give each its own id.")
        self.elements[whole(label)] = [whole(text) for text in [*nodes, *[""] * count][:count]]
        return whole(label)

    def mesh(self) -> RawMesh:
        if not self.nodes or not self.elements:
            raise InputError(
                "has no nodes, or no truss, triangle or tetrahedron elements. Add them."
            )
        if self.beams:
            log.warning(
                f"warning: {self.beams} beam elements are pin-jointed, unless the problem is a part"
            )
        log.info("only the geometry and the sections are read: the problem file gives the rest")
        bars = [label for label, nodes in self.elements.items() if len(nodes) == 2]
        shaped = [
            np.array([n for n in self.elements.values() if len(n) == count], int).reshape(-1, count)
            for count in (2, 3, 4)
        ]
        raw = RawMesh(np.array(list(self.nodes)), np.array(list(self.nodes.values())), shaped[0])
        raw.member_ids = np.array(bars, int)
        raw.areas = np.array([self.areas.get(label, np.nan) for label in bars])
        raw.profiles = [*dict.fromkeys(self.profiles[e] for e in bars if e in self.profiles)]
        raw.groups = {name: np.unique(np.array(ids, int)) for name, ids in self.groups.items()}
        raw.add_cells(shaped[1:])
        return raw
