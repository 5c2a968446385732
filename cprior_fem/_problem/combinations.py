"""Settings that the solver cannot yet combine. They are refused, so that none is left out."""

from .._core.errors import InputError
from .._model.model import Model

_MOST_FRICTION = 5


def check_contact(model: Model, asks_for_self_contact: bool) -> None:
    if not 0 <= model.friction <= _MOST_FRICTION:
        raise InputError(
            f"the friction is {model.friction:g}. Give one from 0 to {_MOST_FRICTION}."
        )
    if asks_for_self_contact and not ((model.is_part or model.as_built) and model.touches_itself):
        raise InputError(
            "`self_contact` acts in a part, under load control. Give the lattice a `thickness`, "
            "and leave out `control`."
        )


def check_memory(model: Model) -> None:
    if not model.is_path_dependent:
        return
    if model.has_memory and (model.is_part or model.as_built or model.friction):
        raise InputError(
            'a law with memory is solved only for a truss with no friction. Set joints = "pinned", '
            "and leave out `as_built` and `friction`."
        )
    if model.stepping.control != "load":
        raise InputError(
            "arc length follows no `history`, friction or law with memory. Leave out `control`."
        )
    if model.stepping.has_history and any({*goal.wanted} != {1.0} for goal in model.goals.values()):
        raise InputError("with a `history`, a target is a shape or a force at its end. Give one.")


def check_element(model: Model) -> None:
    if model.element.is_own and model.as_built:
        raise InputError("your own element is one of centre lines. Set as_built=False.")
