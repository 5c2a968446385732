"""A calibration in the summary, and in words."""

from collections.abc import Iterator
from typing import Any

from .._core.errors import listing
from .._core.units import Units
from .._model.calibration import Calibration, Estimate


def summary_of_calibration(found: Calibration) -> dict[str, Any]:
    summary: dict[str, Any] = {}
    for each in found.estimates:
        entry = {
            each.measure: each.value,
            "deviation": each.deviation,
            "interval": [*each.interval],
        }
        entry |= {"effect": each.effect, "significant": each.is_significant}
        entry |= {"determined": each.is_determined}
        own = {**summary.get(each.kind, {}), each.material: entry}
        summary[each.kind] = own if each.material else entry
    forces = zip(("force_misfit_before", "force_misfit"), found.force_misfit or (), strict=False)
    return summary | {
        "ranking": [each.name for each in found.estimates],
        "confounded": [[*group] for group in found.confounded],
        "explained": found.is_explained,
        "misfit_before": found.misfit_before,
        "misfit": found.misfit_after,
        "noise": found.noise,
        **dict(forces),
        "outliers": sorted({node for each in found.comparisons for node in each.outliers}),
    }


def _words(each: Estimate, units: Units) -> str:
    unit = {"width": units.length, "give": f"{units.length}/{units.force}"}.get(each.kind, "")
    value = f"× {each.value:.3f}" if each.measure == "factor" else f"{each.value:+.3g}"
    if not each.is_determined:
        return f"not shown by these measurements, and taken as {value} {unit}".strip()
    effect = f"moves the joints by {each.effect:.2g} {units.length}"
    size = f"{value} ± {each.deviation:.2g} {unit}".strip()
    return f"{size}, {effect if each.is_significant else 'within the noise'}"


def facts_of_calibration(found: Calibration, units: Units) -> Iterator[tuple[str, str]]:
    before, after = found.misfit_before, found.misfit_after
    yield "misfit of the measured joints", f"{before:.3g} {units.length} before, {after:.3g} after"
    if forces := found.force_misfit:
        yield "misfit of the forces", f"{forces[0]:.3g} {units.force} before, {forces[1]:.3g} after"
    for each in found.estimates:
        yield each.name, _words(each, units)
    for group in found.confounded:
        weak = [e.name for e in found.estimates if e.name in group and not e.is_determined]
        held = f". The deviations take the {listing(weak)} as it stands above"
        yield "cannot be told apart", listing(group) + held * (0 < len(weak) < len(group))
    if outliers := summary_of_calibration(found)["outliers"]:
        yield "left out as wrong", f"node {listing(outliers)}"
