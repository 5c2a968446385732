"""Settings that the solver cannot yet combine. They are refused, so that none is left out."""

from .._core.errors import InputError
from .._model.model import Model

_MOST_FRICTION = 5


def check_contact(model: Model, asks_for_self_contact: bool) -> None:
    if not 0 <= model.friction <= _MOST_FRICTION:
        raise InputError(
            f"the friction is {model.friction:g}. Give one from 0 to {_MOST_FRICTION}."
        )
    key = "friction" if model.friction else "self_contact" if asks_for_self_contact else None
    if key and not (model.as_built and model.stepping.control == "load"):
        raise InputError(
            f"`{key}` acts in the solid of a part, under load control. Give the lattice a "
            "`thickness`, and leave out `as_built` and `control`."
        )


def check_memory(model: Model) -> None:
    if not model.is_path_dependent:
        return
    what = "a law with memory" if model.has_memory else "a `history`"
    if model.is_part or model.as_built or model.stepping.control != "load":
        raise InputError(
            f'{what} is solved only for a truss under load control. Set joints = "pinned", and '
            "leave out `as_built` and `control`."
        )
    if model.stepping.history and any(goal.follows_path for goal in model.goals.values()):
        raise InputError("with a `history`, a target is a shape at its end. Give such a one.")
    if model.stepping.history and model.material_set.each("swelling").any():
        raise InputError("with a `history`, unloading would undo a `free_strain`. Leave one out.")


def check_element(model: Model) -> None:
    if model.element.is_own and model.as_built:
        raise InputError("your own element is one of centre lines. Set as_built=False.")
