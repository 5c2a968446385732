"""The solid follows a curve in compression as well as in tension."""

import numpy as np
import pytest
import torch
from scipy.optimize import fsolve
from scipy.spatial.transform import Rotation

import cprior_fem as cp
from cprior_fem._materials.marlow import Bulk, Marlow, PlaneStress
from cprior_fem._materials.solid_law import CompressionTerm, PartLaw
from cprior_fem._problem.problem import model_of
from helpers import kinds

STRETCHES = np.array([0.55, 0.7, 0.9, 0.99, 1.01, 1.3, 2.5])


def mooney(stretch):
    """Mooney and Rivlin's uniaxial stress."""
    return 2 * (0.3 + 0.2 / stretch) * (stretch - stretch**-2)


def mooney_energy(stretch):
    return 0.3 * (stretch**2 + 2 / stretch) + 0.2 * (2 * stretch + stretch**-2)


def doubled_energy(stretch):
    """Neo-Hookean, with twice the stress in compression."""
    return torch.where(stretch < 1, 2.0, 1.0) * (stretch**2 + 2 / stretch - 3) / 2


def strip(material, stretch, **options):
    """It is so short and deep that it does not buckle."""
    lattice = cp.Lattice([[0, 0], [8, 0]], [[1, 2]], area=16.0)
    held = [cp.Support([1]), cp.Support([2], ["y", "rz"], {"x": 8 * (stretch - 1)})]
    return cp.Problem(lattice, material, held, thickness=4, **options)


def solid_law(energy, volume, poisson):
    model = model_of(strip(cp.Law(energy), 1.0))
    parameters = model.members.parameters
    base = Marlow(model.law, parameters, np.array([poisson]), volume)
    return model, PartLaw(base, CompressionTerm(model.law, parameters, np.array([0.5]), base))


def pulled(law, size, stretch):
    """With its sides free."""
    respond = law.bind(np.zeros((1, 1)))

    def stress(side):
        return respond(np.diag([stretch, *[side] * (size - 1)])[None] - np.eye(size))[0][0]

    (side,) = fsolve(lambda e: stress(e[0])[1, 1], stretch ** -law.base.poisson[0], xtol=1e-9)
    return stress(side)[0, 0]


@pytest.mark.parametrize(("volume", "size"), [(PlaneStress(), 2), (Bulk(), 3)])
@pytest.mark.parametrize("poisson", [0.3, 0.45, 0.495])
@pytest.mark.parametrize(("energy", "error"), [(mooney_energy, 0.01), (doubled_energy, 0.03)])
def test_a_uniaxial_test_gives_the_curve_back(volume, size, poisson, energy, error):
    model, law = solid_law(energy, volume, poisson)
    wanted = model.law.bind(model.members.parameters.repeat(len(STRETCHES), 0))(STRETCHES - 1)[0]
    assert [pulled(law, size, each) for each in STRETCHES] == pytest.approx(wanted, rel=error)


@pytest.mark.parametrize(("volume", "size"), [(PlaneStress(), 2), (Bulk(), 2), (Bulk(), 3)])
def test_the_term_is_objective_and_its_tangent_is_its_slope(volume, size):
    term, random = solid_law(mooney_energy, volume, 0.45)[1].compression, np.random.default_rng(0)
    strain, rows = 0.12 * random.standard_normal((30, size, size)), np.zeros(30, int)
    strain[0] = np.diag([-0.2, 0.1, 0.1][-size:])  # two stretches are alike
    stress, tangent = term.response(strain, rows)
    way = 1e-6 * random.standard_normal(strain.shape)
    change = (term.response(strain + way, rows)[0] - term.response(strain - way, rows)[0]) / 2
    assert np.einsum("nijkl,nkl->nij", tangent, way) == pytest.approx(change, abs=1e-10)
    assert tangent == pytest.approx(tangent.transpose(0, 3, 4, 1, 2), abs=1e-9)
    turn = Rotation.from_rotvec([0.3 * (size == 3), 0, 2]).as_matrix()[:size, :size]
    turned = term.response(turn @ (strain + np.eye(size)) - np.eye(size), rows)[0]
    assert turned == pytest.approx(turn @ stress, abs=1e-9)


def test_a_part_of_twice_the_stress_in_compression_takes_about_twice_the_force():
    def force(material, stretch):
        return cp.solve(strip(material, stretch, poisson=0.4)).reaction[1, 0]

    doubled, plain = cp.Law(doubled_energy), cp.NeoHookean(3.0)
    assert force(doubled, 0.93) / force(plain, 0.93) == pytest.approx(2, rel=0.1)
    assert force(doubled, 1.07) / force(plain, 1.07) == pytest.approx(1, rel=0.1)


def test_a_part_follows_the_tests_of_its_material_in_compression():
    stretch = np.linspace(0.5, 2.5, 81)
    prior = cp.fit_prior([cp.Curve("rubber", stretch, mooney(stretch))])
    fitted, exact = (cp.solve(strip(e, 0.88)) for e in (prior, cp.Law(mooney_energy)))
    assert fitted.reaction[1, 0] == pytest.approx(exact.reaction[1, 0], rel=0.02)
    assert "fit" not in kinds(fitted)
