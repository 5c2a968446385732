"""Whether an equilibrium can be trusted. A sound one gets no warning."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from .._base.arrays import Floats, Ints
from .._base.errors import listing
from .._fem.stepping import Path
from .._problem.model import Problem
from .crossing import crossing_members

_UNTESTED_STRAIN = 1e-3  # this far past a test is within its noise


@dataclass(frozen=True)
class Finding:
    """A warning. `rows` are the members that it is about, the worst first."""

    kind: str
    message: str
    rows: Ints = field(default_factory=lambda: np.empty(0, int))
    load_factor: float | None = None


@dataclass(frozen=True)
class Frame:
    """The lattice at one load factor, in the user's order and units."""

    load_factor: float
    displacement: Floats
    stretch: Floats
    force: Floats


def judge(problem: Problem, path: Path, frames: Sequence[Frame]) -> list[Finding]:
    """`problem` is made of the members that took the path."""
    return [
        *_instability(path),
        *_buckling(problem, frames),
        *_extrapolation(problem, frames),
        *_crossing(problem, frames[-1]),
    ]


def _named(problem: Problem, rows: Ints) -> str:
    ids = problem.lattice.member_ids[rows]
    return f"member {ids[0]} is" if len(ids) == 1 else f"{len(ids)} members ({listing(ids, 5)}) are"


def _worst_first(excess: Floats, limit: float) -> Ints:
    rows = np.flatnonzero(excess > limit)
    return rows[np.argsort(-excess[rows], kind="stable")]


def elastic_stretch(problem: Problem, frame: Frame) -> Floats:
    heating = frame.load_factor * problem.temperature_change
    return frame.stretch / (1 + heating * problem._members.expansion)


def initial_moduli(problem: Problem) -> Floats:
    parameters = problem._members.parameters
    return problem._law.bind(parameters)(np.zeros(len(parameters)))[1]


def _instability(path: Path) -> Iterator[Finding]:
    if path.unstable_from is not None:
        yield Finding(
            "unstable",
            f"the tangent is not positive definite from load factor {path.unstable_from:.5g}. "
            "The lattice would buckle as a whole there. Lower the load, or brace it.",
            load_factor=path.unstable_from,
        )
    for limit in path.snaps[:1] or [path.last.load_factor] * path.at_limit:
        yield Finding(
            "unstable",
            f"the lattice snaps through at load factor {limit:.6g}. Stay under that load, or "
            "stiffen it.",
            load_factor=limit,
        )


def _buckling(problem: Problem, frames: Sequence[Frame]) -> Iterator[Finding]:
    push = -np.stack([frame.force for frame in frames]).min(axis=0)
    if push.max() > 0:
        area, unit = problem._members.area, problem.units._force_per_stress_area()
        usage = push / (problem._euler_strains * area**2 * initial_moduli(problem) * unit)
        if len(rows := _worst_first(usage, 1.0)):
            yield Finding(
                "buckling",
                f"{_named(problem, rows)} pushed past the Euler load of a pinned {problem.section} "
                f"bar, by a factor of up to {usage.max():.3g}. Thicken them, or design with "
                "buckling = true.",
                rows,
            )


def _extrapolation(problem: Problem, frames: Sequence[Frame]) -> Iterator[Finding]:
    if problem._prior is None:
        return
    low, high = problem._prior._tested_at(problem._members.parameters)
    stretches = [elastic_stretch(problem, frame) for frame in frames]
    longest, shortest = np.max(stretches, axis=0), np.min(stretches, axis=0)
    for excess, stretch, limit, way, risk in (
        (longest / high - 1, longest, high, "stretched", "The material may tear there."),
        (1 - shortest / low, shortest, low, "compressed", "Add a test in compression."),
    ):
        if len(rows := _worst_first(excess, _UNTESTED_STRAIN)):
            yield Finding(
                "extrapolation",
                f"{_named(problem, rows)} {way} beyond the test data, the worst to stretch "
                f"{stretch[rows[0]]:.3g} against {limit[rows[0]]:.3g} tested. The law is assumed "
                f"and not measured. {risk}",
                rows,
            )


def _crossing(problem: Problem, frame: Frame) -> Iterator[Finding]:
    if len(rows := crossing_members(problem.lattice, frame.displacement, problem._members.area)):
        yield Finding(
            "crossing",
            f"{_named(problem, rows)} crossing each other under load. Real ones would collide. "
            "Lower the load, or narrow the bounds of the design.",
            rows,
        )
