"""Before the long run: can these materials reach the target under this load?"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._adjoint.linearisation import Linearisation
from .._adjoint.path_tape import Tape
from .._core.errors import SolveError, located
from .._core.parallel import one_thread
from .._design.fields import make_field
from .._model.goal import Goal
from .._model.loads.load_case import Loading
from .._model.members import Members
from .._model.model import Model
from .._objectives.goals.force import ForceCurve
from .._objectives.goals.placing import Placing
from .._part.build import Build
from .._problem.loads import GivenLoad, Traction
from .._problem.problem import Problem, cases_of, for_design, model_of
from .._solvers.equilibrium import Equilibrium, equilibria_of
from .._solvers.paths import load
from .design_setup import prepared
from .lattice_cases import check_joined, fast_model_of

_LEEWAY = 1.1
_HEADROOM = 2.0


@dataclass(frozen=True)
class _Reach:
    """How far one case's matched nodes travel, in the same measure as its target asks."""

    equilibrium: Equilibrium
    goal: Placing

    def wanted(self) -> float:
        return self.goal.wanted_travel()

    def travel(self, members: Members, scale: float = 1.0) -> float:
        """Under a multiple of the load. Infinite where the lattice gives way."""
        equilibrium = self.equilibrium
        if scale != 1:
            loading = equilibrium.loading.scaled(scale)
            equilibrium = Equilibrium(equilibrium.model, loading, equilibrium.partition)
        path = load(equilibrium, members, [max(self.goal.wanted)], stop_if_unstable=True)
        if not path.sound:
            return np.inf
        return self.goal.travel(equilibrium.model.graph.nodes + path.last.displacement)

    def suited_scale(self, members: Members) -> float | None:
        """The multiple of the load under which these members travel as far as is wanted."""
        low, high = -20.0, 20.0  # in powers of two
        reached = False
        while high - low > 0.1:
            middle = float(
                np.clip(0, low + min(2, (high - low) / 2), high - min(2, (high - low) / 2))
            )
            travel = self.travel(members, 2**middle)
            low, high = (middle, high) if travel < self.wanted() else (low, middle)
            reached |= self.wanted() / _LEEWAY < travel < self.wanted() * _LEEWAY
        return 2 ** ((low + high) / 2) if reached else None


def check(problem: Problem) -> list[str]:
    """Warnings about the design that is asked for. Raises `SolveError` for a mechanism."""
    with one_thread():
        model, warnings = model_of(problem := for_design(problem)), []
        if model.is_part:
            with located("[part]"):
                Build(model).check()
            check_joined(model)
        equilibria, count = equilibria_of(model := fast_model_of(problem)), len(model.members)
        for equilibrium in equilibria:
            path = load(equilibrium, model.members, [1e-6], stop_if_unstable=True)
            if path.failure and not path.last.time:
                raise SolveError(str(path.failure))
        if not model.has_aims:
            return []
        model, options, space, _ = prepared(model, problem.design)
        make_field(model, options, space)
        if space.shared or model.is_path_dependent:  # softest and stiffest then bound nothing
            return []
        corners = [space.members(np.tile(share * space.spans, count)) for share in (0, 0.5, 1)]
        if "material" in space.variables:
            ends = np.eye(len(model.material_set.names))[
                np.argsort(model.material_set.moduli)[[0, -1]]
            ]
            for place, row in zip((0, 2), ends, strict=True):
                corners[place] = space.with_values(
                    corners[place], "material", np.tile(row, (count, 1))
                )
        if (library := model.library) and "code" in space.variables and library.space.size > 1:
            for place, row in zip((0, 2), library.soft_to_stiff[[0, -1]], strict=True):
                corners[place] = corners[place].changed("code", np.tile(library.codes[row], count))
        corners.sort(key=lambda each: float(each.area @ model.made_of(each).initial_moduli))
        for number, goal in model.goals.items():
            prefix = f"in case '{model.cases[number].name}', " if model.cases[number].name else ""
            if text := _under_moves(equilibria[number], goal, corners):
                warnings.append(prefix + text)
            if text or not isinstance(goal, Placing):
                continue
            case, probe, text = cases_of(problem)[number], _Reach(equilibria[number], goal), None
            if "expansion" in space.variables:
                text = _reach_by_heating(probe, corners)
            elif _is_by_force(model, model.cases[number].loading):
                text = _reach(probe, corners, case.loads)
            if text:
                warnings.append(
                    f"{prefix}the target is out of reach. It asks for a move of "
                    f"{probe.wanted():.3g} {problem.units.length}, and {text}"
                )
        return warnings


def _is_by_force(model: Model, loading: Loading) -> bool:
    """Otherwise unlike members may take the lattice further than the softest do."""
    is_loaded = bool(loading.loads or loading.scaled(2).plus(loading, -1).amounts.any())
    is_strained = loading.actuates or (model.material_set.names and model.temperature_change)
    return is_loaded and not is_strained and all(each.is_forced for each in loading.gap_constraints)


def _under_moves(equilibrium: Equilibrium, goal: Goal, corners: list[Members]) -> str | None:
    """With supports that move, scaling every member changes the forces and not the shape."""
    if not equilibrium.loading.has_strokes:
        return None
    paths = [
        load(equilibrium, members, [*goal.wanted], stop_if_unstable=True) for members in corners
    ]
    if not any(path.sound for path in paths):
        reached = max(path.last.load_factor for path in paths)
        weld = "" if equilibrium.model.element.bends else ', set joints = "welded" to follow it'
        return (
            f"the lattice buckles or snaps at about {reached:.0%} of the supports' move, whether "
            f"it is soft or stiff, and a design may find no way round. Shorten the move{weld}, "
            "or set solve.snap = true."
        )
    if not isinstance(goal, ForceCurve):
        return None
    at, unit = (
        max(goal.wanted, key=lambda each: abs(goal.wanted[each][0])),
        equilibrium.model.units.force,
    )
    wanted, forces = abs(float(goal.wanted[at][0])), []
    for path in (paths[0], paths[-1]):
        view = Linearisation(equilibrium, path.stops[at], ()) if path.sound else None
        forces.append(abs(goal.gauge.read(view).values[0]) if view else np.nan)
    if not forces[-1]:
        return "the target is out of reach. Its obstacle never touches, or its tendon stays slack."
    for force, kind, misses in zip(
        forces, ("softest", "stiffest"), (np.greater, np.less), strict=True
    ):
        if misses(force / wanted, _LEEWAY if kind == "softest" else 1 / _LEEWAY):
            return (
                f"the target is out of reach. It asks for a force of {wanted:.3g} {unit}, and the "
                f"{kind} lattice takes {force:.3g}. Try {_rounded(wanted / force)} times the area."
            )
    return None


def _rounded(value: float) -> str:
    return f"{float(f'{value:.2g}'):g}"


def _reach(probe: _Reach, corners: list[Members], loads: Sequence[GivenLoad]) -> str | None:
    soft, middle, stiff = corners
    wanted, unit = probe.wanted(), probe.equilibrium.model.units.length
    if (travel := probe.travel(soft)) < wanted / _LEEWAY:
        fault = f"the softest lattice moves only {travel:.3g} {unit}"
    elif (travel := probe.travel(stiff)) > wanted * _LEEWAY:
        fault = "even the stiffest lattice " + (
            "gives way" if np.isinf(travel) else f"moves {travel:.3g} {unit}"
        )
    else:
        return None
    if (scale := probe.suited_scale(middle)) is None:
        return f"{fault}. No size of this load suits it: check where it acts."
    cure = f"Try {_rounded(scale)} times the load"
    if len(loads) == 1 and isinstance(loads[0], Traction):
        cure += f": traction = {_rounded(scale * loads[0].value)}"
    return f"{fault}. {cure}."


def _reach_by_heating(probe: _Reach, corners: list[Members]) -> str | None:
    """Unlike members bend a lattice much further than like ones stretch it, so corners say little.

    At small strain the motion is linear in the expansions. Its part along the way to the target
    is greatest with each member at the bound that helps.
    """
    equilibrium, model = probe.equilibrium, probe.equilibrium.model
    low, middle, high = sorted(corners, key=lambda each: each.expansion.sum())
    if (
        equilibrium.loading.loads
        or equilibrium.loading.moves.any()
        or equilibrium.loading.gap_constraints
    ):
        return None
    unheated = replace(middle, expansion=0 * middle.expansion)
    if (rest := equilibrium.at_rest(unheated)) is None:
        return None
    view = Linearisation(equilibrium, replace(rest, time=1.0, load_factor=1.0), ["expansion"])
    joints = view.displacements(np.arange(len(model.graph.nodes)))
    gains = Tape.of_steps([(view, [joints])]).vjp([probe.goal.way()])[0].ravel()
    best = replace(middle, expansion=np.where(gains > 0, high.expansion, low.expansion))
    if not (travel := probe.travel(best)) < probe.wanted() / _LEEWAY**3:
        return None
    fault = f"the best choice of expansions moves it about {travel:.3g} {model.units.length}"
    if not travel:
        return f"{fault}. Check the supports and the target's `nodes`."
    # The members must shape the lattice as well as move it, so they get room to spare.
    heating = _HEADROOM * model.temperature_change * probe.wanted() / travel
    return f"{fault}. Try temperature_change = {_rounded(heating)}, or wider bounds."
