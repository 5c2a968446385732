"""Whether an equilibrium can be trusted. A sound one gets no warning."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from .._base.arrays import Floats, Ints
from .._base.errors import listing
from .._fem.stepping import Path
from .._problem.conditions import Loading
from .._problem.model import Problem
from .crossing import crossing_members
from .modes import blame, turning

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


def judge(problem: Problem, path: Path, frames: Sequence[Frame]) -> list[Finding]:
    """`problem` is made of the members that took the path."""
    return [
        *_instability(problem, path, frames),
        *_buckling(problem, frames),
        *_extrapolation(problem, frames),
        *_crossing(problem, frames),
    ]


def _members(problem: Problem, rows: Ints) -> str:
    ids = problem.lattice.member_ids[rows]
    return f"member {ids[0]}" if len(ids) == 1 else f"{len(ids)} members ({listing(ids, 5)})"


def _named(problem: Problem, rows: Ints) -> str:
    return f"{_members(problem, rows)} {'is' if len(rows) == 1 else 'are'}"


def _worst_first(excess: Floats, limit: float) -> Ints:
    rows = np.flatnonzero(excess > limit)
    return rows[np.argsort(-excess[rows], kind="stable")]


def elastic_stretch(problem: Problem, frame: Frame) -> Floats:
    heating = frame.load_factor * problem.temperature_change
    return frame.stretch / (1 + heating * problem._members.expansion)


def initial_moduli(problem: Problem) -> Floats:
    parameters = problem._members.parameters
    return problem._law.bind(parameters)(np.zeros(len(parameters)))[1]


def _instability(problem: Problem, path: Path, frames: Sequence[Frame]) -> Iterator[Finding]:
    def finding(event: str, cure: str, at: float, shares: Floats) -> Finding:
        rows = _worst_first(shares, _TO_BLAME * shares.max())
        cause = f", driven by {_members(problem, rows)}" if len(rows) else ""
        return Finding("unstable", f"{event} load factor {at:.6g}{cause}. {cure}", rows, at)

    snapping = "the lattice snaps through at", "Stay under that load, or stiffen it there."
    if (onset := path.unstable_from) is not None:
        yield finding(
            "the tangent is not positive definite from",
            "The lattice would buckle as a whole. Lower the load, or brace it there.",
            onset,
            _blame(problem, next((f for f in frames if f.load_factor >= onset), frames[-1])),
        )
    if path.snaps:  # the state at the brink is not kept, but the members that flipped show it
        limit, rest = path.snaps[0], 0 * problem.lattice.nodes
        before = [rest, *(f.displacement for f in frames if f.load_factor <= limit)][-1]
        after = next((f for f in frames if f.load_factor > limit), frames[-1]).displacement
        turns = turning(problem.lattice, before, after - before) / problem.lattice.lengths**2
        yield finding(*snapping, limit, turns)
    elif path.at_limit:
        yield finding(*snapping, path.last.load_factor, _blame(problem, frames[-1]))


def _blame(problem: Problem, frame: Frame) -> Floats:
    members, stretch = problem._members, elastic_stretch(problem, frame)
    tangent = problem._law.bind(members.parameters)(stretch - 1)[1]
    rigidity = tangent * members.area * problem.units._force_per_stress_area()
    stiffness = rigidity / problem.lattice.lengths * (stretch / frame.stretch) ** 2
    fixed = _loading_of(problem, frame).fixed
    return blame(problem.lattice, fixed, frame.displacement, frame.force, stiffness)


def _loading_of(problem: Problem, frame: Frame) -> Loading:
    """The case that this is an equilibrium of. Of several, the one that holds the least."""
    lattice = problem.lattice
    spans, inner = lattice._spans(lattice.nodes + frame.displacement), 0 * lattice.nodes
    pulls = spans * (frame.force / np.linalg.norm(spans, axis=1))[:, None]
    np.add.at(inner, lattice.ends, np.stack([-pulls, pulls], axis=1))

    def mismatch(loading: Loading) -> tuple[bool, bool, int]:
        at, fixed = frame.load_factor, loading.fixed
        moved = not np.allclose(frame.displacement[fixed], at * loading.moves[fixed], atol=0)
        unbalanced = np.abs(inner - at * loading.forces)[~fixed] > 1e-2 * np.abs(frame.force).max()
        return moved, bool(unbalanced.any()), int(fixed.sum())

    return min(problem._loadings, key=mismatch)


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
        if len(rows := _worst_first(usage, 1.0)):
            when = _on_the_way(frames, pushes[:, rows[0]])
            # That option limits only the states that are compared with the target.
            helps = not when and not problem.design.get("buckling")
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
        if not len(rows := _worst_first(excess.max(axis=0), _UNTESTED_STRAIN)):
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
            f"{_members(problem, rows)} pass through each other under load. Real ones would "
            "collide. Lower the load, or narrow the bounds of the design.",
            rows,
        )
