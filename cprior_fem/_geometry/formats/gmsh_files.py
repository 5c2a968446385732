"""Gmsh's files. A .geo is a script, so Gmsh sees it only when it does nothing but draw."""

import re
from pathlib import Path

from ..._core.errors import InputError, located
from ..._io.files import read_bytes
from ..._io.text_files import decode, plain_lines
from ..meshing import read_gmsh
from ..raw import RawMesh

_MOST_INCLUDES = 200
_MOST_SCRIPT_BYTES = 64 << 20
_TOKEN = re.compile(
    r"""(?P<comment>//[^\n]*|/\*.*?\*/)
    |Include\s*"(?P<included>[^"\n]*)"\s*;
    |(?P<output>(?:(?:Save|Print)\s*"[^"\n]*"|Exit|Draw|General\.\w+\s*=[-+.\w\s]*)\s*;)
    |(?P<meshing>Mesh\s+[0-3]\s*;)
    |(?P<text>"[^"\n]{0,500}"|'[^'\n]{0,500}')
    |(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?
    |(?P<word>[A-Za-z_][A-Za-z0-9_]*)
    |(?P<stray>/\*|[^\t-\r -~]|["'\\])
    |.""",
    re.VERBOSE | re.DOTALL,
)
# These run programs, touch files or wait. General and Solver options name programs and files,
# and StringToName could spell those.
_REFUSED = re.compile(
    r"\w*SystemCall|System|Merge\w*|Include|ShapeFromFile|ListFromFile|Save|Print|PrintF?|CreateDir"
    r"|RenameFile|DeleteFile|Onelab\w*|Plugin|ExternalProcess|CommandLine|Structured|Sleep|Exit"
    r"|Get(?:String)?Value|General|Solver|SetCurrentWindow|Draw|NewModel|SendToServer"
    r"|StringToName|S2N"
)


def read_msh(path: Path) -> RawMesh:
    content = plain_lines(read_bytes(path)).lstrip()
    if not content.startswith(b"$MeshFormat"):  # Gmsh would run any other text as a script
        raise InputError("does not start with $MeshFormat. Save it from Gmsh as .msh 2.2 or 4.1.")
    if b"$EndElements" not in content:
        raise InputError("has no whole list of elements. It may be cut off: save it again.")
    return read_gmsh(content, ".msh")


def read_geo(path: Path) -> RawMesh:
    # Gmsh tells a file's kind by its first bytes, so those are ours.
    return read_gmsh(f"/* geometry */ {screened(path, [])}\n".encode(), ".geo")


def screened(path: Path, included: list[Path]) -> str:
    """The script with its includes written in, and without comments or plain orders to save."""
    included.append(path)
    if len(included) > _MOST_INCLUDES:
        raise InputError(f"includes itself, or over {_MOST_INCLUDES} files. Put them in one.")
    script, pieces = decode(read_bytes(path, _MOST_SCRIPT_BYTES)), []
    printing, depth = False, 0  # a > after the brackets of a Printf names a file to write
    refines = "Refine" in script  # otherwise the meshing waits until its size has been checked
    for token in _TOKEN.finditer(script):
        piece, fault = token[0], None
        printing = (printing or piece in ("Printf", "Warning", "Error")) and piece != ";"
        depth = depth + (piece in ("(", "[")) - (piece in (")", "]")) if printing else 0
        if token["comment"] or token["output"] or (token["meshing"] and not refines):
            piece = " " + "\n" * piece.count("\n")
        elif token["included"] is not None and printing:
            fault = "an `Include` inside a Printf is refused. End the Printf first"
        elif token["included"] is not None:
            with located(inner := path.parent / token["included"]):
                piece = " " + screened(inner, included).replace("\n", " ") + " "
        elif token["stray"] or len(piece.encode()) > 1000:  # Gmsh cuts longer text short
            fault = f"has a stray {piece[:20]!r}, or text that is not closed. Correct it"
        elif (token["word"] and _REFUSED.fullmatch(piece)) or (
            printing and depth < 1 and piece == ">"
        ):
            fault = (
                f"`{piece}` can run programs or touch files, so it is refused. Remove it, or mesh "
                "the file in Gmsh yourself and give the .msh"
            )
        if fault:
            raise InputError(f"line {script.count('\n', 0, token.start()) + 1}: {fault}.")
        pieces.append(piece)
    if printing:
        raise InputError("ends inside a Printf. End that with a semicolon.")
    return "".join(pieces)
