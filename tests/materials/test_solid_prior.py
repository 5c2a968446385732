"""The prior for solids, against Mooney-Rivlin's closed form and the laws of mechanics."""

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq
from scipy.spatial.transform import Rotation

import cprior_fem as cp
from cprior_fem import solids
from cprior_fem._materials import polyconvex
from helpers import mooney_rivlin, random_gradients, shared

seeds, codes = st.integers(0, 10**6), st.floats(-1, 1)


def error(stress, truth):
    return np.linalg.norm(stress - truth) / np.linalg.norm(truth)


def test_unseen_deformations_and_materials_are_predicted(solid_prior):
    unseen = random_gradients(200, seed=99)
    for share in (0, 0.5, 1):
        predicted = solid_prior.evaluate(unseen, f"share {share}").stress
        assert error(predicted, mooney_rivlin(unseen, share)) < 0.02
    between = (solid_prior._derivative(unseen, code, "F") for code in np.linspace(-1, 0, 81))
    assert min(error(stress, mooney_rivlin(unseen, 0.25)) for stress in between) < 0.02


def test_the_papers_three_inputs_fit_worse(solid_prior):
    three = solids.fit_prior(solid_prior._data, quadratic_inputs=False)
    assert 3 * max(solid_prior.errors.values()) < max(three.errors.values()) < 0.1


@given(codes)
def test_at_rest_it_is_free_of_stress_and_has_isotropic_moduli(solid_prior, code):
    energy, stress, moduli = solid_prior.evaluate(np.eye(3), code)
    lame, shear, eye = moduli[0, 0, 1, 1], moduli[0, 1, 0, 1], np.eye(3)
    hooke = lame * np.einsum("ij,kl->ijkl", eye, eye) + shear * (
        np.einsum("ik,jl->ijkl", eye, eye) + np.einsum("il,jk->ijkl", eye, eye)
    )
    assert abs(energy) < 1e-14 and np.abs(stress).max() < 1e-13
    assert shear > 0 and moduli == pytest.approx(hooke, abs=1e-11)


@given(seeds, codes)
def test_it_is_objective_and_isotropic(solid_prior, seed, code):
    (gradient,), (left, right) = random_gradients(1, seed), Rotation.random(2, rng=seed).as_matrix()
    plain, turned = (solid_prior.evaluate(f, code) for f in (gradient, left @ gradient @ right))
    assert turned.energy == pytest.approx(plain.energy)
    assert turned.stress == pytest.approx(left @ plain.stress @ right, abs=1e-10)


@pytest.mark.parametrize(
    "gradient",
    [np.eye(3), np.diag([1.5, 0.8, 0.8]), random_gradients(1, 3)[0], [[1.2, 0.3], [0, 1]]],
)
def test_its_derivatives_hold_also_at_equal_stretches(solid_prior, gradient):
    way = np.random.default_rng(0).standard_normal(np.shape(gradient))
    here, near = (solid_prior.evaluate(gradient + s * way, 0.3) for s in (0, 1e-6))
    back = solid_prior.evaluate(gradient - 1e-6 * way, 0.3)
    assert (near.energy - back.energy) / 2e-6 == pytest.approx(np.vdot(here.stress, way), abs=1e-7)
    change = np.tensordot(here.tangent, way)
    assert (near.stress - back.stress) / 2e-6 == pytest.approx(change, abs=1e-7)


@given(seeds)
def test_any_weights_give_an_energy_that_is_convex_and_rises_in_the_invariants(seed):
    random = np.random.default_rng(seed)
    shapes = polyconvex.weight_shapes(4, 5)
    weights = {name: torch.tensor(random.normal(0, 0.5, shape)) for name, shape in shapes.items()}
    weights["spread"] = weights["spread"].abs() + 0.1
    point, code = torch.tensor(random.uniform(0.2, 8, 5)), torch.tensor(random.uniform(-1, 1, 1))

    def energy(invariants):
        return polyconvex.energy(weights, code, invariants)

    curvatures = torch.linalg.eigvalsh(torch.autograd.functional.hessian(energy, point))
    assert curvatures[0] > -1e-10 * curvatures[-1]
    assert (torch.autograd.functional.jacobian(energy, point)[:4] > 0).all()


@given(seeds, codes)
def test_far_from_the_data_it_is_still_elliptic(solid_prior, seed, code):
    random = np.random.default_rng(seed)
    gradient = np.linalg.matrix_power(random_gradients(1, seed)[0], 5) * random.uniform(0.3, 2)
    wave = np.outer(*random.standard_normal((2, 3)))
    assert np.vdot(wave, np.tensordot(solid_prior.evaluate(gradient, code).tangent, wave)) > 0


def test_a_uniaxial_curve_with_a_bulk_modulus_is_reproduced():
    (curve,) = cp.read_curves(shared("data/curves/classic/treloar_1944_uniaxial.csv"))
    prior = solids.fit_prior([solids.Deformations.from_curve(curve, bulk_modulus=2000)])

    def pulled(stretch):
        def stress(across):
            return prior.evaluate(np.diag([stretch, across, across]), curve.name).stress

        return stress(brentq(lambda t: stress(t)[1, 1], *np.array([0.9, 1.1]) / stretch**0.5))[0, 0]

    assert error(np.array([*map(pulled, curve.stretch[::3])]), curve.stress[::3]) < 0.02
    moduli = prior.evaluate(np.eye(3), curve.name).tangent
    assert np.einsum("iijj", moduli) / 9 == pytest.approx(2000, rel=0.05)


def test_its_file_is_told_from_a_lattices(solid_prior, prior, tmp_path):
    solid_prior.save(tmp_path / "solid.prior")
    prior.save(tmp_path / "bar.prior")
    assert solids.SolidPrior.load(tmp_path / "solid.prior").errors == solid_prior.errors
    with pytest.raises(cp.InputError, match="is a prior for solids"):
        cp.Prior.load(tmp_path / "solid.prior")
    with pytest.raises(cp.InputError, match="is a prior for members"):
        solids.SolidPrior.load(tmp_path / "bar.prior")


@pytest.mark.parametrize(
    ("gradient", "stress", "words"),
    [
        (np.zeros((1, 3, 3)), np.zeros((1, 3, 3)), "not F − I"),
        (np.eye(2)[None], np.eye(2)[None], "3 × 3"),
        (np.eye(3)[None], np.zeros((2, 3, 3)), "stress for each"),
        (2 * np.eye(3)[None], np.eye(3)[None], "does not resist shear"),
    ],
)
def test_unusable_data_is_refused(gradient, stress, words):
    with pytest.raises(cp.InputError, match=f"'rubber'.*{words}"):
        solids.fit_prior([solids.Deformations("rubber", gradient, stress)])
