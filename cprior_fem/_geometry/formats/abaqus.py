"""Abaqus and CalculiX .inp files."""

import re
from pathlib import Path

import numpy as np

from ..._base.errors import InputError, located
from ..raw import MAX_POINTS, RawMesh
from .decks import Deck, lines_of, real, whole

_INCLUDE = re.compile(r"\s*\*include\s*,\s*input\s*=(.*)", re.IGNORECASE)
_CORNERS = {r"T[23]D2H?": 2, r"B[23][13]H?": 2, r"CP[SE]3H?|S3R?|M3D3|STRI3": 3, r"C3D4H?": 4}
_GENERATORS = ("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY")


def read_inp(path: Path) -> RawMesh:
    reader = _Reader()
    lines: list[tuple[str, str]] = []
    for place, line in lines_of(path, _INCLUDE, []):
        line, before = line.strip(), lines[-1][1] if lines else ""
        if line.startswith("**"):
            continue
        if before.startswith("*") and before.endswith(",") and "=" in line and line[0] != "*":
            lines[-1] = lines[-1][0], before + line  # the keyword's options go on
        else:
            lines.append((place, line))
    for place, line in lines:
        with located(place):
            reader.take([cell.strip() for cell in line.rstrip(",").split(",")])
    return reader.mesh()


class _Reader:
    def __init__(self) -> None:
        self._deck, self._keyword = Deck(), ""
        self._options: dict[str, str] = {}
        self._sets: dict[str, dict[str, list[int]]] = {"NSET": {}, "ELSET": {}}
        self._spellings: dict[str, str] = {}
        self._sections: list[tuple[str, float]] = []
        self._instances = 0

    def take(self, cells: list[str]) -> None:
        if cells[0].startswith("*"):
            self._begin(cells)
        elif self._keyword == "NODE":
            self._set("NSET").append(self._deck.add_node(cells[0], cells[1:]))
        elif self._keyword == "ELEMENT":
            self._set("ELSET").append(self._deck.add_element(cells[0], cells[1:], self._corners))
            self._deck.beams += self._options["TYPE"].upper().startswith("B")
        elif self._keyword in self._sets:
            self._set(self._keyword).extend(self._listed(cells))
        elif self._keyword == "SOLIDSECTION" and cells[0]:
            self._sections.append((self._options.get("ELSET", "").upper(), real(cells[0])))
        elif self._keyword == "INSTANCE" and len(cells) <= 3:
            shift = [real(cell) for cell in [*cells, "", ""][:3]]
            self._deck.nodes = {n: list(np.add(x, shift)) for n, x in self._deck.nodes.items()}
        elif self._keyword in ("INSTANCE", "SYSTEM"):
            raise InputError("turned instances and local systems are not read. Write a flat file.")

    def _begin(self, cells: list[str]) -> None:
        self._keyword = cells[0][1:].upper().replace(" ", "")
        pairs = (cell.partition("=") for cell in cells[1:])
        self._options = {key.strip().upper(): value.strip(' "') for key, _, value in pairs}
        self._instances += self._keyword == "INSTANCE"
        curved = self._options.get("SYSTEM", "R").upper() != "R"
        indirect = self._keyword in ("NODE", "ELEMENT") and (curved or "INPUT" in self._options)
        if self._keyword in _GENERATORS or self._instances > 1 or indirect:
            raise InputError(
                f"{', '.join(cells)} is not read. Write a flat file of one part that lists every "
                "node and element."
            )
        if self._keyword == "ELEMENT":
            kind = self._options.get("TYPE", "").upper()
            self._corners = sum(n for form, n in _CORNERS.items() if re.fullmatch(form, kind))
            if not self._corners:
                raise InputError(f"elements of type '{kind}' are not read. Use T3D2 or T2D2.")

    def _set(self, kind: str) -> list[int]:
        name = self._options.get(kind, "")
        self._spellings.setdefault(name.upper(), name)
        return self._sets[kind].setdefault(name.upper(), [])

    def _listed(self, cells: list[str]) -> list[int]:
        if "GENERATE" in self._options:
            first, last, step = map(whole, [*cells, "1", "1"][:3])
            labels = range(first, last + 1, step or 1)[: MAX_POINTS + 1]
            if len(labels) > MAX_POINTS:
                raise InputError(f"the set has over {MAX_POINTS:,} entries. Shorten it.")
            return list(labels)
        known = self._sets[self._keyword]
        named = (known.get(cell.upper()) or [whole(cell)] for cell in cells if cell)
        return sorted({label for labels in named for label in labels})

    def mesh(self) -> RawMesh:
        deck, element_sets = self._deck, self._sets["ELSET"]
        for name, area in self._sections:
            deck.areas |= dict.fromkeys(element_sets.get(name, ()), area)
        groups = {
            name: [node for label in labels for node in deck.elements.get(label, ())]
            for name, labels in element_sets.items()
        }
        deck.groups = {
            self._spellings[n]: ids for n, ids in (groups | self._sets["NSET"]).items() if n
        }
        return deck.mesh()
