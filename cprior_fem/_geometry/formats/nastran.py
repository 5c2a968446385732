"""Nastran bulk data, in small, large and free fields."""

import re
from collections.abc import Iterator
from pathlib import Path

from ..._core.errors import InputError, located
from ..profile import Profile
from ..raw import RawMesh
from .decks import Deck, lines_of, real, warn_of_unread, whole
from .profiles import nastran_area, profile_of

_INCLUDE = re.compile(r"include\s+(.*)", re.IGNORECASE)
_CORNERS = {"CROD": 2, "CTUBE": 2, "CBAR": 2, "CBEAM": 2, "CTRIA3": 3, "CTETRA": 4}
_UNREAD = re.compile(r"C(?!ORD|ONM|MASS)[A-Z]\w*|RB(E|AR)\w*|RROD|RSPLINE|RTRPLT|BEGIN.*|=.*")
# Materials, loads, supports, masses and settings: the problem file gives those.
_HARMLESS = re.compile(
    r"|MAT\w+|PSHELL|PSOLID|PCOMP|PMASS|CONM\d|CMASS\d|CORD\w+|SPC\w*|FORCE\d?|MOMENT\d?|\w?LOAD\w*"
    r"|GRAV|TEMP\w*|PARAM|MDLPRM|EIG\w+|NLPARM|NLPCI|TABLE\w+|D(ES|V|RESP|CON|OPT|EQ|SCR|LINK|TAB)\w*"
    r"|SUPORT1?|ASET1?|SET\d|FREQ\d?|TSTEP\w*|GRDSET|GRID|BAROR|BEAMOR"
)
_PROPERTIES = "PROD", "PBAR", "PBEAM", "PTUBE", "PBARL", "PBEAML"


def _section(name: str, fields: list[str]) -> tuple[float, Profile | None]:
    """The area that a property card gives, and its profile unless it is only a rod's area."""
    if name == "PTUBE":
        kind, sizes = "TUBE2", [real(fields[2]) / 2, real(fields[3]) or real(fields[2]) / 2]
    elif name.endswith("L"):
        kind, sizes = fields[3], [*map(real, filter(_is_real, fields[8:12]))]
    else:
        return real(fields[2]), None if name == "PROD" else Profile(name)
    return nastran_area(kind, sizes), profile_of(kind, sizes)


def _is_real(text: str) -> bool:
    return bool(text) and not text[0].isalpha()


def read_bulk(path: Path) -> RawMesh:
    deck, sections, unread, cards = Deck(), {}, [], list(_cards(path))
    usual = {f"C{name[:-2]}": f[1] for _, name, f in cards if name in ("BAROR", "BEAMOR")}
    properties = {}
    for place, name, fields in cards:
        with located(place):
            fields += [""] * 16
            if name in ("GRID", "GRDSET") and real(fields[1]):
                raise InputError("local coordinate systems are not read. Write grids in system 0.")
            if name == "GRID":
                deck.add_node(fields[0], fields[2:5])
            elif name == "CONROD":
                deck.areas[deck.add_element(fields[0], fields[1:], 2)] = real(fields[4])
            elif name in _CORNERS and not (name == "CTETRA" and fields[6]):
                # An older form of CROD holds a second rod.
                for at in (0, 4) if name in ("CROD", "CTUBE") and fields[4] else (0,):
                    label = deck.add_element(fields[at], fields[at + 2 :], _CORNERS[name])
                    properties[label] = whole(fields[at + 1] or usual.get(name) or fields[at])
                if name in ("CBAR", "CBEAM"):
                    deck.beams += 1
                    unread += [f"an offset or pin flag of a {name}"] * any(map(real, fields[8:16]))
            elif name in _PROPERTIES:
                sections[whole(fields[0])] = _section(name, fields)
            elif _UNREAD.fullmatch(name):
                raise InputError(f"{name} is not read. Use CROD, or first-order CTRIA3 or CTETRA.")
            elif not _HARMLESS.fullmatch(name):
                unread.append(name)
    warn_of_unread(path, unread)
    given = {label: sections[key] for label, key in properties.items() if key in sections}
    deck.areas |= {label: area for label, (area, _) in given.items()}
    deck.profiles = {label: profile for label, (_, profile) in given.items() if profile}
    return deck.mesh()


def _cards(path: Path) -> Iterator[tuple[str, str, list[str]]]:
    """The place, name and fields of each card, with its continuation lines."""
    lines = [(at, line.partition("$")[0].upper()) for at, line in lines_of(path, _INCLUDE, [])]
    starts = [n + 1 for n, (_, line) in enumerate(lines) if re.match(r"\s*BEGIN\s+BULK", line)]
    card: tuple[str, str, list[str]] = "", "", []
    starts = starts or [n + 1 for n, (_, line) in enumerate(lines) if line.strip() == "CEND"]
    for place, line in lines[starts[0] if starts else 0 :]:
        if line.lstrip().startswith("ENDDATA"):
            break
        if not line.strip():
            continue
        line = line.expandtabs(8)
        head = line.split(",")[0].strip() if "," in line else line[:8].strip()
        width = 16 if "*" in head else 8
        cells = (
            line.split(",")[1:]
            if "," in line
            else [line[at : at + width] for at in range(8, 72, width)]
        )
        fields = [cell.strip() for cell in [*cells, *[""] * 8]][: 64 // width]
        if head[:1] in ("", "+", "*"):
            card[2].extend(fields)
            continue
        if " " in head.rstrip("* ") and head.split()[0] in ("GRID", "CONROD", *_CORNERS):
            raise InputError(f"{place}: the fields are not 8 wide. Line them up, or use commas.")
        yield card
        card = place, head.rstrip("* "), fields
    yield card
