"""From the rows of a test to its first loading curve. Every change leaves a note."""

import numpy as np

from .._core.arrays import Bools, Floats
from .._core.errors import InputError

_FEW_ROWS = 0.25
_OFFSET = 0.02  # of the range of stress: any less at stretch 1 is left as it is
_ALIKE, _UNLIKE = 1.3, 2.0  # ratios between specimens that are warned of, and refused

type Specimen = tuple[Floats, Floats]  # stretch, stress


def clean(
    columns: list[Specimen],
    notes: list[str],
    shift: float | None,
    keep_rupture: bool,
    keep_unloading: bool,
) -> Specimen:
    """One curve, in order of stretch, that passes through the origin."""
    specimens = []
    for stretch, stress in (run for pair in columns for run in _runs(*pair, notes)):
        if not keep_unloading:
            stretch, stress = _without_hold(stretch, stress, notes)
        loading = _first_loading(stretch)
        if not (keep_unloading or loading.all()):
            notes.append(f"dropped {np.sum(~loading)} rows of unloading; see `keep_unloading`")
            stretch, stress = stretch[loading], stress[loading]
        order = np.argsort(stretch, kind="stable")
        specimen = stretch[order], stress[order]
        rows = _rows_before_rupture(*specimen)
        if after := len(order) - rows:
            notes.append(
                f"{'kept' if keep_rupture else 'dropped'} {after} rows after a rupture at stretch "
                f"{specimen[0][rows - 1]:.4g}; see `keep_rupture`"
            )
        specimens.append(specimen if keep_rupture else (specimen[0][:rows], specimen[1][:rows]))
    kept, given = (sum(len(pair[0]) for pair in each) for each in (specimens, columns))
    if kept < _FEW_ROWS * given:
        notes.append(f"warning: only {kept} of {given} rows are a first loading. Check the curve")
    stretch, stress = _merge(specimens, notes)
    if not (keep_rupture or keep_unloading):
        _check_signs(stretch, stress)

    if shift:
        if not -1 < shift < stretch[-1] - 1:
            raise InputError(f"`shift` is {shift:g}, past the end of the test. Give a strain.")
        kept = (stretch - 1 - shift) * np.sign(shift) >= 0
        stretch, stress = stretch[kept] / (1 + shift), stress[kept]
        notes.append(f"took stretch {1 + shift:g} as the unloaded length")
    elif slack := _slack(stretch, stress):
        notes.append(
            f"warning: there is almost no stress up to a strain of {slack:.3g}, as if the "
            f"specimen were slack. To remove that, set `shift` to {slack:.3g}"
        )
    elif not keep_unloading:
        stress = _zeroed(stretch, stress, notes)
    if len(stretch) < 2:
        raise InputError("has fewer than two rows of loading. Check the export.")
    if stretch[0] > 1 or stretch[-1] < 1:
        notes.append("added the origin, zero stress at stretch 1")
    return _with_origin(stretch, stress)


def _zeroed(stretch: Floats, stress: Floats, notes: list[str]) -> Floats:
    """Without a load that is there before the specimen is stretched."""
    at_rest = np.abs(stretch - 1) <= 1e-3 * np.ptp(stretch)
    if not at_rest.any() or len(stress) < 4:
        return stress
    offset, noise = stress[at_rest].mean(), np.median(np.abs(np.diff(stress, 2)))
    share = abs(offset) / np.ptp(stress)
    if share < _OFFSET or abs(offset) < max(2 * noise, np.ptp(stress[at_rest])):
        return stress
    note = f"took off the stress of {offset:.3g} MPa that there is at stretch 1"
    doubt = f"warning: {note}. If that is a preload, give the strain that undoes it as `shift`"
    notes.append(doubt if share > 5 * _OFFSET else note)
    return stress - offset


def _without_hold(stretch: Floats, stress: Floats, notes: list[str]) -> Specimen:
    """Without the rows in which the specimen is held at its furthest stretch, and relaxes."""
    peak = int(np.abs(stress).argmax())
    has_moved = np.abs(stretch[peak:] - stretch[peak]) > 3e-3 * np.ptp(stretch)
    end = peak + int(np.append(has_moved, True).argmax())
    shares, reach = stress[peak:end] / (stress[peak] or 1), np.abs(stretch - 1)
    is_furthest = reach[end:].max(initial=0) <= reach[peak:end].max()
    if len(shares) < 3 or not is_furthest or not 0.1 < shares[-1] < 0.98:
        return stretch, stress
    notes.append(
        f"dropped {end - peak - 1} rows of a hold at stretch {stretch[peak]:.4g}, in which the "
        f"stress relaxes by {1 - shares[-1]:.0%}; see `keep_unloading`"
    )
    return np.delete(stretch, slice(peak + 1, end)), np.delete(stress, slice(peak + 1, end))


def _check_signs(stretch: Floats, stress: Floats) -> None:
    strain, load = ((each / (np.abs(each).max() or 1)) for each in (stretch - 1, stress))
    wrong = (strain * load < 0) & (np.abs(strain) > 0.1) & (np.abs(load) > 0.1)
    for row in np.flatnonzero(wrong)[-1:]:
        raise InputError(
            f"gives a stress of {stress[row]:.3g} MPa at a stretch of {stretch[row]:.3g}, and no "
            "material pushes back against the sign of its strain. Check that the headings fit "
            "their columns, or set `x`, `y` and `test`."
        )


def _check_alike(stresses: Floats, notes: list[str]) -> None:
    sizes = np.abs(stresses).sum(axis=1)
    if sizes.max() > _UNLIKE * sizes.min():
        raise InputError(
            f"holds {len(sizes)} curves that are too unlike to be specimens of one material. Read "
            "each by itself, with the numbers of its columns as `x` and `y`, or in its own file."
        )
    if sizes.max() > _ALIKE * sizes.min():
        spread = sizes.max() / sizes.min() - 1
        notes.append(f"warning: the specimens that are averaged differ by {spread:.0%}")


def _with_origin(stretch: Floats, stress: Floats) -> Specimen:
    if stretch[0] <= 1 <= stretch[-1]:
        return stretch, stress
    place = int(np.searchsorted(stretch, 1.0))
    return np.insert(stretch, place, 1.0), np.insert(stress, place, 0.0)


def _runs(stretch: Floats, stress: Floats, notes: list[str]) -> list[Specimen]:
    """Split the rows where the stretch jumps back to the start."""
    steps, span = np.diff(stretch), np.ptp(stretch)
    turns = (steps[1:] * steps[:-1] < 0) & (np.abs(steps[1:]) > 0.1 * span)
    if turns.sum() > max(0.3 * len(turns), 2):
        notes.append("sorted the rows, which were in no order")
        order = np.argsort(stretch, kind="stable")
        return [(stretch[order], stress[order])]
    strain = np.abs(stretch - 1)
    restarts = (
        (strain[1:] < 0.3 * strain[:-1])
        & (np.abs(steps) > max(0.2 * span, 1.5 * float(np.median(np.abs(steps)))))
        & (np.append(np.diff(strain)[1:], 0) >= 0)
        & (np.append(steps[1:], 0) * np.sign(stretch[:-1] - 1) >= 0)
    )
    starts = [start for start in np.flatnonzero(restarts) + 1 if 2 <= start <= len(stretch) - 2]
    return list(zip(np.split(stretch, starts), np.split(stress, starts), strict=True))


def _first_loading(stretch: Floats) -> Bools:
    """The rows that go beyond all earlier rows, give or take noise."""
    noise = 0.01 * np.ptp(stretch)
    rise = np.maximum.accumulate(stretch) - stretch
    fall = stretch - np.minimum.accumulate(stretch)
    if min(rise.max(), fall.max()) <= noise:
        return np.ones(len(stretch), dtype=bool)
    # A test that has turned is cut at its peak exactly, or the unloading would blur the end.
    # So would rows that only come back to the start, or a little past it.
    away = int(np.argmax(np.abs(stretch - stretch[0]) > noise))
    if stretch[away] > stretch[0]:
        beyond = (rise == 0) | ((fall == 0) & (stretch < 1 - noise))
    else:
        beyond = (fall == 0) | ((rise == 0) & (stretch > 1 + noise))
    return beyond | (np.arange(len(stretch)) < away)


def _rows_before_rupture(stretch: Floats, stress: Floats) -> int:
    """A rupture is a sudden loss of stress at the end. A slow fall is the material's own."""
    peak = int(stress.argmax())
    after = len(stress) - 1 - peak
    if after == 0 or stretch[peak] <= 1 or stress[-1] > 0.8 * stress[peak]:
        return len(stress)
    lost = peak + int(np.argmax(stress[peak:] < 0.8 * stress[peak]))
    if lost > peak + 1 and stretch[lost] - stretch[peak] > 0.05 * (stretch[peak] - 1):
        soon = np.searchsorted(stretch, stretch + 0.02 * (stretch[peak] - 1), "right") - 1
        soon = np.maximum(soon, np.arange(1, len(stretch) + 1).clip(max=len(stretch) - 1))
        sudden = (stress - stress[soon] > 0.4 * stress[peak]) & (np.arange(len(stress)) >= peak)
        if not sudden.any() or stress[-1] > 0.3 * stress[peak]:
            return len(stress)
        peak = int(sudden.argmax())  # it breaks after a slow fall
    return peak + 1


def _merge(specimens: list[Specimen], notes: list[str]) -> Specimen:
    """The mean of the specimens, on each side of stretch 1, as far as all of them go."""
    if len(specimens) == 1:
        return specimens[0]
    parts = []
    for sign in (-1, 1):
        reach = [float(np.max(sign * (stretch - 1))) for stretch, _ in specimens]
        tested = [
            (specimen, far)
            for specimen, far in zip(specimens, reach, strict=True)
            if far > 0.05 * np.ptp(specimen[0])
        ]
        if not tested:
            continue
        grid = min(tested, key=lambda pair: pair[1])[0][0]
        grid = grid[sign * (grid - 1) >= 0]
        stresses = np.array([np.interp(grid, *_with_origin(*s)) for s, _ in tested])
        _check_alike(stresses, notes)
        parts.append((grid, stresses.mean(axis=0)))
        if len(tested) > 1:
            notes.append(f"averaged {len(tested)} specimens, as far as the shortest test goes")
    if not parts:
        raise InputError("has no run of rows that loads the specimen. Check the export.")
    stretch, stress = map(np.concatenate, zip(*parts, strict=True))
    return stretch, stress


def _slack(stretch: Floats, stress: Floats) -> float:
    """The strain at which the stress starts, if it is flat before and steep after. Else 0."""
    sign = 1.0 if stretch[-1] - 1 > 1 - stretch[0] else -1.0
    strain, load = sign * (stretch - 1), sign * stress
    order = np.argsort(strain)
    strain, load = strain[order], load[order]
    if strain[0] < -0.05 * strain[-1]:
        return 0.0
    if strain[0] > 0.03 * strain[-1] and abs(load[0]) < 0.05 * np.interp(
        2 * strain[0], strain, load
    ):
        return float(sign * strain[0])  # it has no rows before that
    for share in (0.002, 0.01, 0.03):
        end = int(np.argmax(load > share * load.max()))
        if end < 3 or strain[end] <= 0:
            continue
        slope = (np.interp(1.3 * strain[end], strain, load) - load[end]) / (0.3 * strain[end])
        start = strain[end] - load[end] / slope if slope > 0 else 0.0
        flat = load[strain <= 0.9 * start]
        if start > 0.005 * strain[-1] and len(flat) > 1 and abs(flat).mean() < 0.02 * slope * start:
            return float(sign * start)
    return 0.0
