"""From a problem's joints and section to its element."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._core.arrays import Floats, finite, number
from .._core.errors import InputError, check_choice, listing
from .._geometry.graph import Graph
from .._geometry.profile import Profile
from .._model.elements.bar import Bar
from .._model.elements.beam import Beam
from .._model.elements.line import Line
from .._model.loads.stored_energy import not_stored
from .._model.sections import Rectangle, Round, Section, Square, Tube

JOINTS = "pinned", "welded"
_SECTIONS = "square", "round", "tube", "rectangle"


def profile_in_file(graph: Graph) -> Profile:
    """The one section that all of its file's beams have. It is a square if the file gives none."""
    profiles = {*graph.profiles} or {Profile("square")}
    if {each.name for each in profiles} == {"square"}:
        return Profile("square")
    if {each.name for each in profiles} == {"square", "rectangle"}:
        profiles = {replace(each, name="rectangle") for each in profiles}
    first, is_flat = next(iter(profiles)), graph.dimension == 2
    if len(profiles) > 1 or first.name not in _SECTIONS or (first.thickness and not is_flat):
        names = listing(sorted({each.name for each in profiles}))
        raise InputError(
            f"the sections in the lattice's file ({names}) are not all of one shape that is read: "
            "square, round, tubes of one bore, or in 2D rectangles of one thickness. Give a "
            "`section` or a `thickness` for all members, which then keep only their areas."
        )
    return first


def section_of(name: str, thickness: float | None, bore: float | None) -> Section:
    check_choice("the section", name, _SECTIONS)
    if thickness is not None and name in ("round", "tube"):
        raise InputError(f"a `thickness` makes the section a rectangle, not {name}. Leave one out.")
    if (bore is None) == (name == "tube"):
        raise InputError('section = "tube" and its `bore` go together. Give both, or neither.')
    if bore is not None:
        if not 0 < (share := number("bore", bore)) < 1:
            raise InputError(
                f"the bore is {share:g}. Give the inner diameter over the outer, such as 0.8."
            )
        return Tube(share)
    if thickness is not None:
        if not (depth := number("thickness", thickness)) > 0:
            raise InputError(f"the thickness is {depth:g}. Give a positive one.")
        return Rectangle(depth)
    if name == "rectangle":
        raise InputError("a rectangle needs a `thickness`. Its width is then area / thickness.")
    return Round() if name == "round" else Square()


def _orientation(graph: Graph, section: Section, given: Any) -> Floats | None:
    is_rectangle = type(section) is Rectangle
    if given is not None and not (is_rectangle and graph.dimension == 3):
        raise InputError("only a 3D lattice with a `thickness` has an `orientation`. Leave it out.")
    if graph.dimension == 2:
        return None
    if given is None and len(flat := graph.flat_axes) == 1:
        given = np.eye(3)[flat[0]]
    if given is None:
        if is_rectangle:
            raise InputError(
                "a rectangle in 3D needs an `orientation`: the direction of its thickness, such "
                "as [0, 0, 1]."
            )
        return None
    vectors = finite("the orientation", given)
    if vectors.shape not in ((3,), (len(graph.ends), 3)):
        raise InputError("the orientation is three numbers, or a row of three for each member.")
    vectors = np.broadcast_to(vectors, (len(graph.ends), 3))
    across = np.linalg.norm(np.cross(vectors, graph.spans(graph.nodes)), axis=1) / graph.lengths
    if len(along := graph.member_ids[across <= 1e-3 * np.linalg.norm(vectors, axis=1)]):
        raise InputError(
            f"member {listing(along)} lies along its orientation, which then gives it no "
            "thickness. Give it its own, in the columns orientation_x, _y and _z."
        )
    return vectors


def element_of(graph: Graph, is_welded: bool, section: Section, orientation: Any, own: Any) -> Line:
    """`own` is a user's class of element, or None."""
    kind: Any = Beam if is_welded else Bar
    if own is not_stored:
        kind = type("NotStored", (kind,), {"strain": not_stored, "__module__": "own"})
    elif own is not None:
        if not (isinstance(own, type) and issubclass(own, kind)):
            joints = "welded" if is_welded else "pinned"
            raise InputError(f"with {joints} joints, `element` is a subclass of {kind.__name__}.")
        kind = own
    return kind(section, _orientation(graph, section, orientation))
