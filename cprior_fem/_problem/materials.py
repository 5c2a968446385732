"""What a problem's members are made of: one law, a prior, or some named materials."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from numpy.typing import ArrayLike

from .._core.arrays import Floats, finite, number, per_member
from .._core.errors import InputError, check_choice, check_type, located
from .._core.keys import PYTHON_ONLY, Key, documented
from .._core.units import Units, factor
from .._materials.laws import Classical, ConstitutiveLaw, Linear
from .._materials.library import Library
from .._materials.material_set import MaterialSet, Substance
from .._model.parameters import Choice, Code, OwnParameter, Parameter, Positive

if TYPE_CHECKING:
    from .._materials.prior import Prior

# In kg/m³. Osmium is the heaviest solid, so any solid's density in g/cm³ lies under this range.
_DENSITIES = 23.0, 23_000.0


@documented
@dataclass(frozen=True, eq=False)
class Material:
    """One of several named materials: a law, with all that comes with it."""

    law: Annotated[Any, Key("A `Linear`, a `NeoHookean` or a `Prior`.", table=PYTHON_ONLY)]
    _: KW_ONLY
    code: Annotated[ArrayLike | str | None, Key("Which of a prior's laws it is.", kind="code")] = (
        None
    )
    expansion: Annotated[float, Key("Its thermal expansion.", "1/K")] = 0.0
    strength: Annotated[
        float | None, Key("The largest engineering stress that it may carry.", "{stress}")
    ] = None
    density: Annotated[float | None, Key("From 23 to 23,000.", "kg/m^3")] = None
    free_stretch: Annotated[
        ArrayLike | None,
        Key(
            "Its unloaded length against temperature, as rows or as a file of temperature and "
            "free_stretch.",
            kind="file",
        ),
    ] = None
    modulus: Annotated[
        ArrayLike | None,
        Key(
            "Its modulus against temperature, as rows or as a file of temperature and modulus. In "
            "a problem file it may also be the one modulus of a classical law.",
            "{stress}",
            "number or file",
        ),
    ] = None
    stress_scale: Annotated[float, Key("A factor on its stress.", "")] = 1.0
    free_strain: Annotated[
        float, Key("A strain that it takes with no load, as from shrinkage.", "")
    ] = 0.0
    poisson: Annotated[
        float | None, Key("Poisson's ratio. By default it is the problem's.", "")
    ] = None


@dataclass(frozen=True)
class ResolvedMaterial:
    """A law with each member's `values` for it, and the `parameters` that those are."""

    law: ConstitutiveLaw
    values: Floats
    parameters: Sequence[Parameter]
    material_set: MaterialSet = MaterialSet()
    library: Library | None = None
    prior: "Prior | None" = None
    columns: tuple[str, ...] = ()


def is_own(material: Any) -> bool:
    """Whether it is a user's `Law`. Asking does not load torch."""
    return hasattr(material, "energy") and hasattr(material, "parameters")


def codes_of(library: Library, code: ArrayLike | str | None, count: int) -> Floats:
    codes = library.checked(library.space.centre if code is None else code)
    columns = codes.reshape(-1, library.space.size).T
    return np.column_stack([per_member("code", column.squeeze(), count) for column in columns])


def of_one_law(law: Any, code: Any, scale: float, units: Units, count: int) -> ResolvedMaterial:
    if isinstance(law, Classical):
        if code is not None or scale != 1:
            raise InputError("`code` and `stress_scale` belong to a prior. Leave them out.")
        values = per_member("modulus", law.modulus, count)[:, None]
        material_set = MaterialSet([Substance(is_linear=isinstance(law, Linear))])
        return ResolvedMaterial(
            law._law, values, [Positive("modulus", units.stress, span=1e3)], material_set
        )
    from .._materials import own_law
    from .._materials.family import library_of
    from .._materials.prior import Prior, PriorLaw

    if isinstance(law, own_law.Law):
        if code is not None or scale != 1:
            raise InputError("`code` and `stress_scale` belong to a prior. Leave them out.")
        columns = [per_member(name, each, count) for name, each in law.parameters.items()]
        own = law._for_solver()
        values = np.column_stack(columns or [np.zeros(count)])
        own.check(values)
        return ResolvedMaterial(own, values, [*map(OwnParameter, own.names)], columns=own.names)
    if not isinstance(law, Prior):
        raise InputError("a lattice's material is a `Prior`, `NeoHookean`, `Linear` or `Law`.")
    library = library_of(law)
    scaled = PriorLaw(law, positive("stress_scale", scale) * factor("MPa", units.stress))
    return ResolvedMaterial(
        scaled, codes_of(library, code, count), [Code(library)], MaterialSet(), library, law
    )


def positive(name: str, value: Any) -> float:
    if not (size := number(name, value)) > 0:
        raise InputError(f"{name} is {size:g}. It must be positive.")
    return size


def with_properties(substance: Substance, strength: Any, density: Any, poisson: Any) -> Substance:
    sizes = {"strength": strength, "density": density}
    given: dict[str, Any] = {k: positive(k, v) for k, v in sizes.items() if v is not None}
    if not _DENSITIES[0] <= given.get("density", _DENSITIES[0]) <= _DENSITIES[1]:
        beyond = "lighter" if given["density"] < _DENSITIES[0] else "heavier"
        raise InputError(
            f"a density of {given['density']:g} kg/m³ is {beyond} than any solid. Give its unit, "
            'as "1.2 g/cm^3" or "1.2e-9 t/mm^3".'
        )
    usual = 0.3 if substance.is_linear else 0.5
    if not -1 < (ratio := usual if poisson is None else number("poisson", poisson)) <= 0.5:
        raise InputError(f"Poisson's ratio is {ratio:g}. Give one over −1, and at most 0.5.")
    return replace(substance, poisson=ratio, **given)


def of_named(
    materials: Mapping[str, Material],
    names: Any,
    temperatures: tuple[float | None, float],
    poisson: float | None,
    units: Units,
    count: int,
) -> ResolvedMaterial:
    """`temperatures` are the one at rest, and its change. `poisson` serves those that lack one."""
    if not materials or not all(isinstance(name, str) and name.strip() for name in materials):
        raise InputError("name each material with some text, and give one or more.")
    substances, known = [], [*materials]
    for name, material in materials.items():
        with located(f"material '{name}'"):
            check_type("it", material, Material)
            own = replace(material, poisson=poisson) if material.poisson is None else material
            substances.append(_substance(name, own, temperatures, units))
    if names is None and len(known) > 1:
        raise InputError(f"say which material the members are of, as the name '{known[0]}'.")
    chosen = np.asarray(known[0] if names is None else names)
    if chosen.shape not in ((), (count,)):
        raise InputError(f"give one material's name, or {count}.")
    for name in np.unique(chosen).tolist():
        check_choice("a member's material", name, known)
    shares = np.broadcast_to(chosen, count)[:, None] == np.array(known)
    return ResolvedMaterial(
        material_set := MaterialSet(substances), 1.0 * shares, [Choice()], material_set
    )


def _substance(
    name: str, material: Material, temperatures: tuple[float | None, float], units: Units
) -> Substance:
    def scaled(scale: float) -> Substance:
        law, is_plain = material.law, isinstance(material.law, Classical)
        if isinstance(law, Classical):
            law = type(law)(scale * positive("the modulus", law.modulus))
        made = of_one_law(law, material.code, 1 if is_plain else scale, units, 1)
        if is_own(law):
            raise InputError("a `Law` of your own cannot be named. Make it the problem's material.")
        if made.library and len(made.library.names) > 1 and material.code is None:
            raise InputError("its prior holds several materials. Choose one with `code`.")
        own = made.material_set.substances[0]
        return replace(
            own, name=name, law=made.law, parameters=made.values[0], library=made.library
        )

    scale = positive("stress_scale", material.stress_scale)
    stretches, _ = _against_temperature("free_stretch", material.free_stretch, *temperatures)
    moduli, at_rest = _against_temperature("modulus", material.modulus, *temperatures)
    if moduli is not None:
        scale *= at_rest / MaterialSet([scaled(1.0)]).moduli[0]
    substance = replace(
        with_properties(scaled(scale), material.strength, material.density, material.poisson),
        expansion=number("the expansion", material.expansion),
        swelling=number("the free strain", material.free_strain),
        free_stretches=stretches,
        moduli=moduli,
    )
    if substance.heated(temperatures[1])[0] + substance.swelling <= -1:
        raise InputError("it would shrink to nothing. Keep its whole free strain above −1.")
    return substance


def _against_temperature(
    name: str, given: ArrayLike | None, start: float | None, change: float
) -> tuple[Floats | None, float]:
    """Rows of a change of temperature and of the value over that at rest, and the latter."""
    if given is None:
        return None, 1.0
    from scipy.interpolate import PchipInterpolator

    table = finite(f"the {name}", given)
    if table.ndim != 2 or table.shape[1] != 2 or len(table) < 2 or table[:, 1].min() <= 0:
        raise InputError(f"its {name} is two or more rows of a temperature and a positive value.")
    table = table[np.argsort(table[:, 0])]
    if not np.diff(table[:, 0]).all():
        raise InputError(f"its {name} has two rows for one temperature. Give their mean.")
    low, high = table[[0, -1], 0]
    if start is None:
        raise InputError(
            f"its {name} depends on the temperature. Give the one at rest, as "
            f"temperature = {low:g} under [material]."
        )
    slack = 1e-5 * (high - low)  # for figures that were rounded
    for end in (e for e in (start, start + change) if not low - slack <= e <= high + slack):
        raise InputError(
            f"its {name} is given from {low:g} to {high:g}, and the temperature is {end:g}. "
            "Extend the table, or change the temperature less."
        )
    at_rest = float(PchipInterpolator(*table.T)(start))
    return (table - [start, 0]) / [1, at_rest], at_rest
