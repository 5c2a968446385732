"""Finding round marks in a photograph, whatever its blur, noise and light."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage

from .._core.arrays import Floats
from .._core.errors import InputError
from .._io.files import PathLike

_MOST_PIXELS = 3000  # along a side; a larger picture is scaled down
_LEAST_AREA = 7  # pixels
_ROUNDNESS = 0.955  # an area over that of the ellipse with its moments; a triangle has 0.83
_LEAST_ASPECT = 0.6


@dataclass(frozen=True)
class Photograph:
    """`pixels` has its first row at the bottom. It is `shrunk` by some factor.

    `orientation` is the EXIF tag that it was turned upright by.
    """

    path: Path
    pixels: Floats
    shrunk: float
    orientation: int


def read_photograph(path: PathLike, orientation: int | None = None) -> Photograph:
    """`orientation` takes the place of the file's own."""
    from PIL import ExifTags, Image, ImageOps

    try:
        with warnings.catch_warnings(action="ignore"), Image.open(path) as file:
            file.load()
            own = file.getexif().get(tag := ExifTags.Base.Orientation, 1)
            image = _grey(file)
            image.getexif()[tag] = orientation or own
            width = (image := ImageOps.exif_transpose(image)).width
            image.thumbnail((_MOST_PIXELS, _MOST_PIXELS))
            pixels = np.nan_to_num(np.array(image, float)[::-1])
    except FileNotFoundError:
        raise InputError(f"{path}: does not exist. Check the path.") from None
    except Image.DecompressionBombError:
        raise InputError(
            f"{path}: is too large, with over {2e-6 * (Image.MAX_IMAGE_PIXELS or 0):.0f} "
            f"megapixels. Scale it down: {_MOST_PIXELS} pixels along a side are enough."
        ) from None
    except Exception:  # the decoders raise many kinds
        raise InputError(f"{path}: is not a whole picture. Give a PNG, JPEG or TIFF.") from None
    return Photograph(Path(path), pixels - min(pixels.min(), 0), width / image.width, own)


def _grey(image: Any) -> Any:
    """What is transparent becomes white behind dark marks, and black behind light ones."""
    from PIL import Image, ImageStat

    if not image.has_transparency_data:
        return image.convert("F" if image.mode.startswith(("I", "F")) else "L")
    grey, alpha = image.convert("RGBA").convert("LA").split()
    behind = 255 * (ImageStat.Stat(grey, alpha).median[0] < 128)
    return Image.composite(grey, Image.new("L", grey.size, behind), alpha)


def _evened(pixels: Floats) -> Floats:
    """Over the brightness of the lightest things nearby, which takes out uneven light."""
    smooth, reach = ndimage.gaussian_filter(pixels, 1.0), max(pixels.shape) // 8 + 1
    light = ndimage.uniform_filter(ndimage.maximum_filter(smooth, reach), reach)
    return smooth / light.clip(1e-9 * (light.max() or 1))


def _round_regions(darkness: Floats, level: float) -> Floats:
    """Rows of x, y and area."""
    from skimage.measure import regionprops_table

    labels = ndimage.label(darkness > level)[0]
    areas = np.bincount(labels.ravel())
    labels[((areas < _LEAST_AREA) | (areas > darkness.size / 100))[labels]] = 0
    if not labels.any() or np.count_nonzero(areas >= _LEAST_AREA) > 20_000:
        return np.empty((0, 3))
    keys = "centroid_weighted", "area", "axis_major_length", "axis_minor_length"
    y, x, area, long, short = regionprops_table(labels, darkness - level, keys).values()
    is_round = (4 * area > _ROUNDNESS * np.pi * long * short) & (short > _LEAST_ASPECT * long)
    return np.column_stack([x, y, area])[is_round]


def candidates(photograph: Photograph, count: int) -> Iterator[Floats]:
    """Sets of about so many marks, as rows of x, y and area: dark ones, and then light ones."""
    even = _evened(photograph.pixels)
    for darkness in (-even, even):
        low, high = np.median(darkness), np.partition(darkness.ravel(), -30)[-30]
        found = [_round_regions(darkness, e) for e in low + (high - low) * np.linspace(0.3, 0.9, 7)]
        found = [_alike(each, count) for each in found if len(each) >= 0.6 * count]
        yield from sorted(found, key=lambda each: abs(len(each) - count))[:2]


def _alike(marks: Floats, count: int) -> Floats:
    """Without specks."""
    largest = np.sort(marks[:, 2])[-count:]
    return marks[marks[:, 2] > 0.3 * np.median(largest)]
