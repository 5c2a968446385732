"""Whether an equilibrium can be trusted. A sound one gets no warning."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from .._base.arrays import Floats, Ints
from .._base.errors import listing
from .._fem.equilibrium import Equilibrium, State
from .._fem.stepping import Path
from .._problem.model import Problem
from .crossing import crossing_members

_UNTESTED_STRAIN = 1e-3  # this far past a test is within its noise
_TO_BLAME = 0.1  # of the worst member's share in an instability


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


def judge(
    problem: Problem, equilibrium: Equilibrium, path: Path, frames: Sequence[Frame]
) -> list[Finding]:
    """`problem` is made of the members that took the path."""
    return [
        *_instability(equilibrium, path),
        *_buckling(problem, frames),
        *_extrapolation(problem, frames),
        *_crossing(problem, frames),
    ]


def members_named(problem: Problem, rows: Ints) -> str:
    ids = problem.lattice.member_ids[rows]
    return f"member {ids[0]}" if len(ids) == 1 else f"{len(ids)} members ({listing(ids, 5)})"


def _named(problem: Problem, rows: Ints) -> str:
    return f"{members_named(problem, rows)} {'is' if len(rows) == 1 else 'are'}"


def worst_first(excess: Floats, limit: float) -> Ints:
    rows = np.flatnonzero(excess > limit)
    return rows[np.argsort(-excess[rows], kind="stable")]


def elastic_stretch(problem: Problem, frame: Frame) -> Floats:
    heating = frame.load_factor * problem.temperature_change
    return frame.stretch / (1 + heating * problem._members.expansion)


def initial_moduli(problem: Problem) -> Floats:
    parameters = problem._members.parameters
    return problem._law.bind(parameters)(np.zeros(len(parameters)))[1]


def _instability(equilibrium: Equilibrium, path: Path) -> Iterator[Finding]:
    def finding(event: str, cure: str, brink: State) -> Finding:
        shares, at = _blame(equilibrium, brink), brink.load_factor
        rows = worst_first(shares, _TO_BLAME * shares.max())
        cause = f", driven by {members_named(equilibrium.problem, rows)}" if len(rows) else ""
        return Finding("unstable", f"{event} load factor {at:.6g}{cause}. {cure}", rows, at)

    if path.first_unstable is not None:
        cure = "The lattice would buckle as a whole. Lower the load, or brace it there."
        yield finding("the tangent is not positive definite from", cure, path.first_unstable)
    if path.first_limit is not None:
        cure = "Stay under that load, or stiffen it there."
        yield finding("the lattice snaps through at", cure, path.first_limit)


def _blame(equilibrium: Equilibrium, brink: State) -> Floats:
    """The stiffness that each pushed member takes from the mode that gives way.

    That is −N/l times the square of how far its ends move around each other.
    """
    lattice, push = equilibrium.problem.lattice, (-equilibrium.internals(brink).force).clip(0)
    mode = equilibrium.softest_mode(brink.members, brink.displacement, brink.load_factor)
    spans, change = lattice._spans(lattice.nodes + brink.displacement), lattice._spans(mode)
    lengths = np.linalg.norm(spans, axis=1)
    return push / lengths * ((change**2).sum(1) - ((spans * change).sum(1) / lengths) ** 2).clip(0)


def _on_the_way(frames: Sequence[Frame], history: Floats) -> str:
    """Where a member's `history` peaks before the end, since the tables do not show that."""
    worst = frames[int(history.argmax())]
    return (
        ""
        if history[-1] == history.max()
        else f" on the way, at load factor {worst.load_factor:.3g}"
    )


def _buckling(problem: Problem, frames: Sequence[Frame]) -> Iterator[Finding]:
    pushes = -np.stack([frame.force for frame in frames])
    if pushes.max() > 0:
        area, unit = problem._members.area, problem.units._force_per_stress_area()
        euler = problem._euler_strains * area**2 * initial_moduli(problem) * unit
        usage = pushes.max(axis=0) / euler
        if len(rows := worst_first(usage, 1.0)):
            when = _on_the_way(frames, pushes[:, rows[0]])
            helps = not problem.design.get("buckling")
            yield Finding(
                "buckling",
                f"{_named(problem, rows)} pushed past the Euler load of a pinned {problem.section} "
                f"bar, by a factor of up to {usage.max():.3g}{when}. Thicken or shorten what "
                f"buckles{', or design with buckling = true' * helps}.",
                rows,
            )


def _extrapolation(problem: Problem, frames: Sequence[Frame]) -> Iterator[Finding]:
    if (prior := problem._prior) is None:
        return
    codes = problem._members.parameters
    low, high = prior._tested_at(codes)
    stretches = np.stack([elastic_stretch(problem, frame) for frame in frames])
    for excess, limit, way in ((stretches / high - 1, high, 1), (1 - stretches / low, low, -1)):
        if not len(rows := worst_first(excess.max(axis=0), _UNTESTED_STRAIN)):
            continue
        worst = rows[0]
        curve = prior._curves[prior._space.nearest(codes[[worst]])[0]]
        risk = "The law is assumed there, and the material may tear."
        if way < 0:
            risk = "The law is assumed there. Add a test that goes as far in compression."
        elif any("after a rupture" in note for note in curve.notes):
            risk = f"That is past the rupture of '{curve.name}'. Lower the load."
        yield Finding(
            "extrapolation",
            f"{_named(problem, rows)} {'stretched' if way > 0 else 'compressed'} beyond the test "
            f"data, the worst to stretch {stretches[excess[:, worst].argmax(), worst]:.4g} against "
            f"{limit[worst]:.4g} tested{_on_the_way(frames, excess[:, worst])}. {risk}",
            rows,
        )


def _crossing(problem: Problem, frames: Sequence[Frame]) -> Iterator[Finding]:
    path = [frame.displacement for frame in frames]
    if len(rows := crossing_members(problem.lattice, path, problem._members.area)):
        yield Finding(
            "crossing",
            f"{members_named(problem, rows)} pass through each other under load. Real ones would "
            "collide. Lower the load, or narrow the bounds of the design.",
            rows,
        )
