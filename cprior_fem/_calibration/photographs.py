"""The public `measure`: a flat part's joints, from photographs at rest and under load."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .._core.arrays import Floats, Ints, extent, finite, number
from .._core.errors import InputError, case_number, listing
from .._core.parallel import on_root
from .._core.progress import log
from .._io.files import PathLike, write_atomically
from .._io.tables import csv_text
from .._post.pictures import escaped_label, png
from .._post.result import Result
from .._post.staging import staged
from .dots import Photograph, candidates, read_photograph
from .matching import Warp, bent_onto, pairs_of, poses, projective

_ENOUGH = 0.7  # of the joints: fewer matches are no measurement
_ABSURD = 0.04  # of the part's size: a print that is so far from its drawing was misread


@dataclass(frozen=True)
class _Seen:
    """The joints `rows` in one photograph, in its pixels and on the part."""

    photograph: Photograph
    rows: Ints
    pixels: Floats
    places: Floats
    corners: Floats


@dataclass(frozen=True)
class _Homography:
    """How pixels become lengths: by corner marks, by a scale, or else by the drawn lattice."""

    corners: Floats | None
    scale: float | None

    def split(self, marks: Floats) -> tuple[Floats, Floats]:
        """The joints' marks, and the four largest, anticlockwise."""
        if self.corners is None:
            return marks[:, :2], np.empty((0, 2))
        order = np.argsort(marks[:, 2])
        corners = marks[order[-4:], :2]
        arms = corners - corners.mean(axis=0)
        return marks[order[:-4], :2], corners[np.argsort(np.arctan2(arms[:, 1], arms[:, 0]))]

    def warps(self, corners: Floats, shrunk: float) -> list[Warp]:
        """The corner marks' rectangle may lie either way round."""
        if self.corners is None:
            return [lambda pixels: pixels * (self.scale or 1) * shrunk]
        box = self.corners * [[0, 0], [1, 0], [1, 1], [0, 1]]
        return [projective(corners, np.roll(box, turn, axis=0)) for turn in (0, 1)]


def _at_rest(photograph: Photograph, nodes: Floats, frame: _Homography) -> list[tuple[_Seen, Warp]]:
    """Each way of matching a symmetric part, with the map from pixels."""
    is_free, best = frame.corners is None and not frame.scale, 0
    for marks in candidates(photograph, len(nodes) + 4 * (frame.corners is not None)):
        (pixels, corners), found = frame.split(marks), []
        for places in poses(pixels, nodes, "projective") if len(pixels) > 3 else ():
            own, rows = pairs_of(places, nodes, 0.3)
            if (best := max(best, len(rows))) == len(rows) >= _ENOUGH * len(nodes):
                options = []
                for warp in frame.warps(corners, photograph.shrunk):
                    lay = projective(
                        warp(pixels[own]), nodes[rows], "projective" if is_free else "euclidean"
                    )
                    whole = _after(lay, warp)
                    seen = _Seen(photograph, rows, pixels[own], whole(pixels[own]), corners)
                    options.append((np.abs(seen.places - nodes[rows]).mean(), seen, whole))
                found.append(min(options, key=lambda each: each[0])[1:])
        if found:
            return found
    raise _too_few(photograph, best, len(nodes))


def _after(second: Warp, first: Warp) -> Warp:
    return lambda points: second(first(points))


def _too_few(photograph: Photograph, found: int, count: int) -> InputError:
    return InputError(
        f"{photograph.path}: only {found} of the {count} joints were found. Each needs a round "
        "mark that is darker or lighter than all else, and 4 or more pixels across. Check also "
        "which picture is the one at rest, and that any corner marks are in view."
    )


def _under_load(
    photograph: Photograph,
    sets: Sequence[Floats],
    rest: tuple[_Seen, Warp],
    expected: Floats,
    frame: _Homography,
) -> tuple[float, _Seen]:
    found, first = [], rest[0].photograph
    for marks in sets:
        pixels, corners = frame.split(marks)
        # With corners the camera may have moved or turned, so the view is first taken back.
        views = [
            projective(np.roll(corners, k, axis=0), rest[0].corners) for k in range(len(corners))
        ]
        for view in views or [lambda each: (each + 0.5) * _enlargement(first, photograph) - 0.5]:
            own, rows, doubt = bent_onto(places := rest[1](view(pixels)), expected)
            # A symmetric part also fits when it is turned, but then not where it is expected.
            gaps = np.linalg.norm(places[own] - expected[rows], axis=1) / extent(expected)
            doubt += float(np.sum(gaps**2)) / len(expected) * bool(views)
            found.append((doubt, _Seen(photograph, rows, pixels[own], places[own], corners)))
    if not found:
        raise _too_few(photograph, 0, len(expected))
    least = min(doubt for doubt, _ in found)
    return next(each for each in found if each[0] <= 1.05 * least + 1e-6)


def _enlargement(first: Photograph, second: Photograph) -> float:
    """What takes the second to the size of the first, if both show one whole view."""
    high, wide = np.divide(first.pixels.shape, second.pixels.shape)
    if abs(high / wide - 1) > 0.005:
        raise InputError(
            f"{second.path}: has other proportions than {first.path}, so one was cropped or "
            "turned. Give both as the camera saved them, or use corner marks."
        )
    return float(wide)


@dataclass(frozen=True)
class Measurement:
    """`columns` is the table that `calibrate` takes, with the part at rest as load factor 0."""

    columns: dict[str, Any]
    _seen: Sequence[_Seen] = field(repr=False)
    _result: Result = field(repr=False)

    def save(self, path: PathLike) -> list[Path]:
        """Write the table, and beside it a picture of what was found. Gives both paths."""
        files = [Path(path), Path(path).with_suffix(".png")]
        if files[0] == files[1] or {e.resolve() for e in files} & {
            e.photograph.path.resolve() for e in self._seen
        }:
            raise InputError(f"{files[1]}: would be replaced by the picture. Choose another name.")
        contents = csv_text(self.columns).encode(), png(self._figure())
        with staged(files) as folder:
            on_root(lambda: [*map(write_atomically, [folder / e.name for e in files], contents)])
        return files

    def _figure(self) -> Figure:
        figure, lattice = Figure((13, 6.5), layout="constrained"), self._result.problem.lattice
        for axes, seen in zip(figure.subplots(1, 2), self._seen, strict=True):
            pixels = np.full((len(lattice.nodes), 2), np.nan)
            pixels[seen.rows] = seen.pixels
            axes.imshow(seen.photograph.pixels, "gray", origin="lower")
            axes.plot(*pixels[lattice.ends].transpose(2, 1, 0), color="tab:cyan", linewidth=0.6)
            axes.plot(*seen.pixels.T, "o", color="tab:red", fillstyle="none", markersize=7)
            axes.plot(*seen.corners.T, "s", color="tab:orange", fillstyle="none", markersize=16)
            for row in seen.rows[: 200 * (len(seen.rows) <= 200)]:
                axes.annotate(
                    escaped_label(lattice.node_ids[row]),
                    pixels[row],
                    color="tab:red",
                    size=6,
                    xytext=(3, 3),
                    textcoords="offset points",
                )
            name = escaped_label(seen.photograph.path.name)
            axes.set_title(f"{name}: {len(seen.rows)} of {len(pixels)} joints")
            shown = np.vstack([seen.pixels, seen.corners])
            low, high = (
                e + 0.08 * s * np.ptp(shown, 0).max()
                for e, s in ((shown.min(0), -1), (shown.max(0), 1))
            )
            axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
            axes.set_axis_off()
        return figure


def measure(
    result: Result | PathLike,
    rest: PathLike,
    loaded: PathLike,
    *,
    corners: Sequence[float] | None = None,
    scale: float | None = None,
    case: str | None = None,
    load_factor: float = 1.0,
) -> Measurement:
    """Find the marked joints of a flat part in two photographs, and undo the perspective.

    With neither `corners` nor `scale`, the part at rest is taken to be as drawn.

    Parameters
    ----------
    result
        The result that was built, or its folder.
    rest, loaded
        The files of the photographs, without the load and with it.
    corners
        The width and height of a rectangle of four larger marks in the part's plane, in the
        problem's unit of length. Only with these may the camera move between the photographs.
    scale
        In place of `corners`, the length of one pixel in a photograph taken square on.
    case
        The name of the load case, if there are several.
    load_factor
        The share of the full load that the part carries. Default 1.
    """
    result = result if isinstance(result, Result) else Result.load(result)
    lattice = result.problem.lattice
    if (
        lattice.dimension != 2
        or np.linalg.matrix_rank(lattice.nodes - lattice.nodes[0]) < 2
        or len(lattice.nodes) < 6
    ):
        raise InputError(
            "photographs serve a flat part in 2D, of six or more joints. Measure this one."
        )
    solved = [*result.cases.values()][case_number(case, result.cases)]
    sides = None if corners is None else finite("the corners", corners)
    if sides is not None and (sides.shape != (2,) or sides.min() <= 0 or scale is not None):
        raise InputError("give the `corners` as a width and a height, or else a `scale`.")
    if not 0 < number("the load factor", load_factor) <= 1 or not (
        scale is None or number("the scale", scale) > 0
    ):
        raise InputError("give a positive scale, and a load factor above 0 and at most 1.")
    frame = _Homography(sides, scale)
    motion = (
        solved.displacement
        if solved.displacement_as_built is None
        else solved.displacement_as_built
    )
    if load_factor < 1:
        nearest = min(solved.path, key=lambda each: abs(each.load_factor - load_factor))
        motion = nearest.displacement * load_factor / nearest.load_factor
    first = read_photograph(rest)
    # A camera that looks down only guesses which way is up. Without corners it has not moved.
    second = read_photograph(loaded, first.orientation if sides is None else None)
    sets = [*itertools.islice(candidates(second, len(motion) + 4 * (sides is not None)), 2)]
    matches = [
        (*_under_load(second, sets, way, lattice.nodes + motion, frame), way[0])
        for way in _at_rest(first, lattice.nodes, frame)
    ]
    least = min(each[0] for each in matches)
    _, moved, still = next(each for each in matches if each[0] <= 1.2 * least + 1e-4)
    if len(moved.rows) < _ENOUGH * len(motion):
        raise _too_few(second, len(moved.rows), len(motion))
    off = float(np.linalg.norm(still.places - lattice.nodes[still.rows], axis=1).mean())
    size, unit = np.ptp(lattice.nodes, axis=0).max(), result.problem.units.length
    doubt = (
        f"{rest}: at rest the joints are {off:.3g} {unit} off the drawing. Check the scale, or "
        "that the corner marks are the four largest round spots, and as far apart as is given."
    )
    if off > _ABSURD * size:
        raise InputError(doubt)
    if off > 0.01 * size:
        log.warning(f"warning: {doubt}")
    for seen in (still, moved):
        if len(lost := np.delete(lattice.node_ids, seen.rows)):
            log.warning(f"warning: {seen.photograph.path}: node {listing(lost)} was not found")
    orders = [np.argsort(each.rows) for each in (still, moved)]
    rows = np.concatenate([e.rows[order] for e, order in zip((still, moved), orders, strict=True)])
    x, y = np.vstack([e.places[order] for e, order in zip((still, moved), orders, strict=True)]).T
    factors = np.repeat([0.0, load_factor], [len(still.rows), len(moved.rows)])
    columns = {"id": lattice.node_ids[rows], "x": x, "y": y, "load_factor": factors}
    return Measurement(
        columns | ({"case": [case] * len(x)} if case else {}), (still, moved), result
    )
