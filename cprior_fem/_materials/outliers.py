"""Rows of a test that cannot be true: a spike or a dropout of a sensor, or a row of totals."""

import numpy as np
from scipy.ndimage import median_filter

from .._core.arrays import Bools, Floats

_LEAST_ROWS = 8
_WIDEST = 3  # rows in one spike
_MOST_WILD = 0.05  # of the rows: any more are noise, or cycles


def _spikes(values: Floats) -> Bools:
    """Rows far outside the interval between their neighbours, after which the curve goes on."""
    steps, wild = np.abs(np.diff(values)), np.zeros(len(values), bool)
    step = float(np.median(steps))
    least = max(3 * step, 0.05 * np.ptp(median_filter(values, 2 * _WIDEST + 1, mode="nearest")))
    for width in range(1, _WIDEST + 1):
        rows = np.lib.stride_tricks.sliding_window_view(values, width + 2)
        before, inner, after = rows[:, 0], rows[:, 1:-1], rows[:, -1]
        above = inner.min(axis=1) - np.maximum(before, after)
        below = np.minimum(before, after) - inner.max(axis=1)
        excess, gap = np.maximum(above, below), np.abs(after - before)
        goes_on = np.abs(after) > 0.5 * np.abs(before) - step
        for start in np.flatnonzero((excess > np.maximum(least * width, gap)) & goes_on):
            wild[start + 1 : start + 1 + width] |= not wild[[start, start + 1 + width]].any()
    return wild


def _ends_wildly(x: Floats, y: Floats) -> bool:
    """Whether the last row holds the sums of the others, or its stress leaps up."""
    if len(x) > 4 and all(np.isclose(each[-1], each[:-1].sum(), 1e-3, 0) for each in (x, y)):
        return True
    across, up = np.abs(np.diff(x[-5:])), np.abs(np.diff(y[-5:]))
    is_leap = abs(y[-1]) > 1.5 * np.abs(y[:-1]).max() and up[-1] > 20 * up[:-1].max(initial=0)
    return len(x) >= _LEAST_ROWS and is_leap and across[-1] <= 2 * across[:-1].max()


def wild_rows(x: Floats, y: Floats) -> Bools:
    """In the order of the file."""
    wild = _spikes(x) | _spikes(y) if len(x) >= _LEAST_ROWS else np.zeros(len(x), bool)
    wild &= wild.sum() <= max(_MOST_WILD * len(x), _WIDEST)
    wild[-1] = _ends_wildly(x[~wild], y[~wild])
    return wild
