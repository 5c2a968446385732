"""A problem's [design], checked against the rest of it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._core.arrays import finite
from .._core.errors import InputError, located
from .._design.catalogue import Catalogue
from .._design.criteria import Criteria
from .._design.space import DesignSpace
from .._model.model import Model
from .._objectives.clearance import Clearance
from .._objectives.limits import CREASING, Limits
from .._objectives.limits_at_rest import MassLimit
from .._objectives.strength import has_strength
from .._part.build import Build
from .._part.limits import area_bounds, misfits_of
from .._problem.options import Options, Scatter
from .lattice_cases import check_joined
from .solid_model import check_solid

_STOUTEST = 0.4  # a member's width over the median length


def prepared(
    model: Model, given: Mapping[str, Any]
) -> tuple[Model, Options, DesignSpace, Catalogue | None]:
    """The model is then ready for the variables."""
    with located("[design]"):
        as_given = Options.of(given, [each.name for each in model.parameters])
        model = model.with_variables(as_given.variables)
        options = _members_first(model, as_given)
        if options.max_mass:
            model.check_densities("max_mass")
        if model.as_built or model.part.max_islands:
            options = _of_real_materials(model, options)
        chosen = _within_widths(model, _around_catalogue(model, options))
        space = DesignSpace.of(model, chosen)
        catalogue = Catalogue.of(model, chosen, space)
    start = model.made_of(space.members(space.coordinates(model.members)))
    with located("[part]"):
        for misfit in misfits_of(start):
            raise InputError(misfit.message)
    if model.is_part:
        with located("[part]"):
            Build(start).check()
        check_joined(model)
    elif model.as_built:
        check_solid(start)
    return model, chosen, space, catalogue


def _members_first(model: Model, options: Options) -> Options:
    """A catalogue goes by the first variable."""
    names = options.variables or [model.parameters[0].name]
    order = sorted(names, key=lambda name: (name in model.members.shared) - (name == "material"))
    return replace(options, variable=order)


def criteria_of(
    model: Model,
    options: Options,
    scatter: Scatter | None = None,
    objective: Any = None,
    constraints: Sequence[Any] = (),
) -> Criteria:
    """The last two are a user's own torch functions."""
    strength = np.ones(len(model.members)) if options.strength and has_strength(model) else None
    if model.has_memory and (strength is not None or options.buckling):
        raise InputError(
            "under a law with memory, a strain does not tell the stress. Set strength=False and "
            "leave out `buckling`, and limit `state.stress` by a constraint of your own."
        )
    is_robust = scatter and scatter.robust
    if is_robust and (model.is_path_dependent or objective):
        raise InputError("`robust` takes a target, an elastic law and no `history`. Leave it out.")
    # Folded members give a shape many equilibria. A force curve may need them deeply buckled.
    is_shaped = model.as_built and model.element.bends and model.goals and model.figure.power
    least = -CREASING if is_shaped and options.stretch_limits is True else -np.inf
    limits = Limits(model, options.stretch_limits, options.buckling, strength, least=least)
    mass = [MassLimit(model, options.max_mass)] if options.max_mass else []
    clearance = Clearance(model) if model.as_built and not model.is_crushed else None
    # Where the work is required, any force that may be passed will be, so all steps are watched.
    steps = [(k, at) for k, case in enumerate(model.cases) for at in case.stops if at < 1]
    criteria = Criteria(model, limits if limits.any else None, clearance, mass, on_the_way=steps)
    if objective is None and not constraints:
        return criteria
    if options.tolerance and not model.goals:
        raise InputError("a `tolerance` is that of a target. Leave it out, or add one.")
    if options.restore or options.prune:
        raise InputError("`restore` and `prune` do not heed your own functions. Leave them out.")
    from .._design.own_functions import OwnFunctions

    tolerance = model.objective_at(options.tolerance) or np.inf
    own = OwnFunctions(model, options.variables, objective, constraints, tolerance)
    return replace(criteria, own=own)


def _of_real_materials(model: Model, options: Options) -> Options:
    """A part is made of few materials, and a catalogue chooses those by the first variable."""
    if not isinstance(options.catalogue, bool):
        return options
    variables = sorted(options.variables, key=lambda n: (n in model.members.shared, n == "area"))
    return replace(
        options,
        variable=variables,
        catalogue=options.catalogue or bool(model.library and variables[0] == "code"),
    )


def _around_catalogue(model: Model, options: Options) -> Options:
    """A list of values is its own range, unless `bounds` gives one."""
    first, bounds = options.variables[0], options.bounds_of(options.variables)
    has_range = first in (*bounds, "material") or (first == "code" and model.library)
    if isinstance(options.catalogue, bool) or has_range:
        return options
    values = finite("the catalogue", options.catalogue)
    if len(np.unique(values)) < 2:
        return options
    return replace(options, bounds=bounds | {first: [values.min(), values.max()]})


def _within_widths(model: Model, options: Options) -> Options:
    if "area" not in options.variables:
        return options
    bounds, (least, most) = options.bounds_of(options.variables), area_bounds(model)
    given, area = bounds.get("area"), model.members.area
    if model.as_built and not given and not most:
        most = max(min(4 * area.max(), _stoutest_area(model)), area.max(), 2 * (least or 0))
    if not (least or most):
        return options
    if given:
        low, high = max(given[0], least or 0), min(given[1], most or given[1])
    else:
        low, high = least or min(area.min(), most or 0) / 4, most or 4 * max(area.max(), least or 0)
    if not low < high:
        raise InputError("no area within `bounds` has a width that [part] allows. Widen one.")
    return replace(options, bounds=bounds | {"area": [low, high]})


def _stoutest_area(model: Model) -> float:
    """Any wider members would fill their cells, and beams would no longer stand for the part."""
    widest = _STOUTEST * float(np.median(model.graph.lengths))
    return area_bounds(replace(model, part=replace(model.part, max_width=widest)))[1] or np.inf
