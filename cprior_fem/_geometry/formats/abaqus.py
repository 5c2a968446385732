"""Abaqus and CalculiX .inp files. Parts, instances and the assembly have their own names."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ..._core.errors import InputError, located
from ..raw import MAX_POINTS, RawMesh
from .decks import Deck, lines_of, real, warn_of_unread, whole
from .profiles import abaqus_area, profile_of

_INCLUDE = re.compile(r"\s*\*include\s*,\s*inp\w*\s*=(.*)", re.IGNORECASE)
_CORNERS = {r"T[23]D2H?": 2, r"B[23][13]H?": 2, r"CP[SE]3H?|S3R?|M3D3|STRI3": 3, r"C3D4H?": 4}
_GENERATORS = (
    "NGEN",
    "NFILL",
    "NCOPY",
    "NMAP",
    "ELGEN",
    "ELCOPY",
    "IMPORT",
    "SYMMETRICMODELGENERATION",
)
_SECTIONS = "SOLIDSECTION", "BEAMSECTION", "BEAMGENERALSECTION"
#: The parameters that are understood. Abaqus takes any start of one that is unambiguous.
_PARAMETERS = {
    "NODE": ("NSET", "SYSTEM"),
    "ELEMENT": ("TYPE", "ELSET"),
    "NSET": ("NSET", "ELSET", "GENERATE", "INSTANCE", "INTERNAL", "UNSORTED"),
    "ELSET": ("ELSET", "GENERATE", "INSTANCE", "INTERNAL", "UNSORTED"),
    "PART": ("NAME",),
    "INSTANCE": ("NAME", "PART"),
}
# Materials, loads, supports, steps and output: the problem file gives those.
_HARMLESS = re.compile(
    r"HEADING|PREPRINT|(END)?(ASSEMBLY|STEP)|SYSTEM|MATERIAL|\w*ELASTIC|PLASTIC|DENSITY|EXPANSION"
    r"|\w*DATA|DAMPING|CONDUCTIVITY|SPECIFICHEAT|AMPLITUDE|BOUNDARY|[CD]S?LOAD|TEMPERATURE|STATIC"
    r"|DYNAMIC|FREQUENCY|BUCKLE|INITIALCONDITIONS|RESTART|CONTROLS|\w*(OUTPUT|PRINT|FILE)|MONITOR"
    r"|SURFACE|ORIENTATION|TRANSFORM|NORMAL|(SHELL|MEMBRANE)SECTION|SECTIONCONTROLS|BULKVISCOSITY"
    r"|TRANSVERSESHEARSTIFFNESS|PHYSICALCONSTANTS|TIMEPOINTS"
)


@dataclass
class _SectionCard:
    """`first_axis` is None for that of a truss."""

    elements: str
    kind: str
    sizes: list[float]
    first_axis: list[float] | None


@dataclass
class _Scope:
    deck: Deck = field(default_factory=Deck)
    sets: dict[str, dict[str, list[int]]] = field(default_factory=lambda: {"NSET": {}, "ELSET": {}})
    sections: list[_SectionCard] = field(default_factory=list)

    def nodes_of(self, elements: list[int]) -> list[int]:
        return [node for label in elements for node in self.deck.elements.get(label, ())]

    def groups(self, mesh: "_Scope") -> dict[str, list[int]]:
        """A set of nodes goes before one of elements with its name."""
        return {n: mesh.nodes_of(rows) for n, rows in self.sets["ELSET"].items()} | self.sets[
            "NSET"
        ]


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
    warn_of_unread(path, reader.unread)
    return reader.mesh()


class _Reader:
    def __init__(self) -> None:
        self._scope = self._top = _Scope()
        self._keyword, self._row, self._shift = "", 0, np.zeros(3)
        self._options: dict[str, str] = {}
        self._parts: dict[str, _Scope] = {}
        self._instance: tuple[str, _Scope] | None = None
        self._spellings: dict[str, str] = {}
        self.unread: list[str] = []

    def take(self, cells: list[str]) -> None:
        deck, self._row = self._scope.deck, self._row + 1
        if cells[0].startswith("*"):
            self._begin(cells)
        elif self._keyword == "NODE":
            label = deck.add_node(cells[0], cells[1:])
            self._set("NSET").extend([] if self._is_beside_instance else [label])
        elif self._keyword == "ELEMENT":
            self._set("ELSET").append(deck.add_element(cells[0], cells[1:], self._corners))
            deck.beams += self._options["TYPE"].upper().startswith("B")
        elif self._keyword in ("NSET", "ELSET"):
            self._set(self._keyword).extend(self._listed(cells))
        elif self._keyword in _SECTIONS and self._row == 1 and cells[0]:
            names = self._options.get("ELSET", ""), self._options.get("SECTION", "GENERAL")
            axis = None if self._keyword == "SOLIDSECTION" else [0.0, 0.0, -1.0]
            section = _SectionCard(names[0].upper(), names[1].upper(), [*map(real, cells)], axis)
            self._scope.sections.append(section)
        elif self._keyword in _SECTIONS[1:] and self._row == 2 and self._scope.sections:
            self._scope.sections[-1].first_axis = [real(e) for e in [*cells, "", ""][:3]]
        elif self._keyword == "INSTANCE" and self._row == 1 and len(cells) <= 3:
            self._shift = np.array([real(cell) for cell in [*cells, "", ""][:3]])
        elif self._keyword == "SYSTEM" or (
            self._keyword == "INSTANCE" and any(map(real, cells[-1:]))
        ):
            raise InputError("turned instances and local systems are not read. Write a flat file.")

    @property
    def _is_beside_instance(self) -> bool:
        """The assembly's own nodes are reference points, and no part of the mesh."""
        return self._scope is self._top and self._instance is not None

    def _begin(self, cells: list[str]) -> None:
        self._keyword, self._row = cells[0][1:].upper().replace(" ", ""), 0
        keyword, known = self._keyword, _PARAMETERS.get(self._keyword, ())
        pairs = [cell.partition("=") for cell in cells[1:] if cell]
        given = {key.upper().replace(" ", ""): value.strip(' "') for key, _, value in pairs}
        names = (*known, "SECTION", "ELSET")
        self._options = {
            next((n for n in names if n.startswith(k)), k): v for k, v in given.items()
        }
        is_odd = known and (
            self._options.keys() - {*known} or self._options.get("SYSTEM", "R").upper() != "R"
        )
        is_second = keyword in ("INSTANCE", "ELEMENT") and self._is_beside_instance
        if keyword in _GENERATORS or is_odd or is_second:
            raise InputError(
                f"{', '.join(cells)} is not read. Write a flat file of one part that lists every "
                "node and element."
            )
        if keyword == "ELEMENT":
            kind = self._options.get("TYPE", "").upper()
            self._corners = sum(n for form, n in _CORNERS.items() if re.fullmatch(form, kind))
            if not self._corners:
                raise InputError(f"elements of type '{kind}' are not read. Use T3D2 or T2D2.")
        elif keyword == "NSET" and "ELSET" in self._options:
            elements = self._named("ELSET", self._options["ELSET"])
            self._set("NSET").extend(self._mesh_scope.nodes_of(elements))
        elif keyword in ("PART", "INSTANCE", "ENDPART", "ENDINSTANCE"):
            self._enter(keyword)
        elif not (known or keyword in _SECTIONS or _HARMLESS.fullmatch(keyword)):
            self.unread.append(cells[0])

    def _enter(self, keyword: str) -> None:
        name, self._scope = self._options.get("NAME", ""), self._top
        if keyword == "PART":
            self._scope = self._parts.setdefault(name.upper(), _Scope())
        elif keyword == "INSTANCE":
            part = self._options.get("PART", "").upper()
            if part and part not in self._parts:
                raise InputError(f"there is no part '{part}' above this instance. Add it.")
            self._scope = self._parts.get(part, self._top)
            self._instance = name, self._scope

    @property
    def _mesh_scope(self) -> _Scope:
        return self._instance[1] if self._instance and self._is_beside_instance else self._scope

    def _set(self, kind: str) -> list[int]:
        name = self._options.get(kind, "")
        self._spellings.setdefault(name.upper(), name)
        return self._scope.sets[kind].setdefault(name.upper(), [])

    def _named(self, kind: str, cell: str) -> list[int]:
        """A label, or the labels of a set. In the assembly, `P-1.` in front names an instance."""
        name, inner = cell.upper().strip('"'), "INSTANCE" in self._options
        if self._instance and name.startswith(prefix := f"{self._instance[0].upper()}."):
            name, inner = name.removeprefix(prefix), True
        for scope in [self._mesh_scope] * inner + [self._scope]:
            if name in scope.sets[kind]:
                return scope.sets[kind][name]
        return [] if self._is_beside_instance and not inner and whole(name) else [whole(name)]

    def _listed(self, cells: list[str]) -> list[int]:
        if "GENERATE" in self._options:
            first, last, step = map(whole, [*cells, "1", "1"][:3])
            labels = range(first, last + 1, step or 1)[: MAX_POINTS + 1]
            if len(labels) > MAX_POINTS:
                raise InputError(f"the set has over {MAX_POINTS:,} entries. Shorten it.")
            return list(labels) if self._named(self._keyword, cells[0]) else []
        return sorted({n for cell in cells if cell for n in self._named(self._keyword, cell)})

    def mesh(self) -> RawMesh:
        filled = [each for each in (self._top, *self._parts.values()) if each.deck.elements]
        if self._instance is None and len(filled) > 1:
            raise InputError("has several parts and no instance. Keep one, or add an assembly.")
        name, scope = self._instance or ("", filled[0] if filled else self._top)
        deck, groups = scope.deck, scope.groups(scope)
        for owner in (scope, self._top):
            for each in owner.sections:
                labels = owner.sets["ELSET"].get(each.elements, ())
                deck.areas |= dict.fromkeys(labels, abaqus_area(each.kind, each.sizes))
                if each.first_axis:
                    profile = profile_of(each.kind, each.sizes, each.first_axis)
                    deck.profiles |= dict.fromkeys(labels, profile)
        deck.nodes = {label: list(self._shift + place) for label, place in deck.nodes.items()}
        deck.groups = {
            f"{name}.{self._spellings[n]}": ids for n, ids in groups.items() if name and n
        }
        named = groups | self._top.groups(scope)
        deck.groups |= {self._spellings[n]: ids for n, ids in named.items() if n}
        return deck.mesh()
