"""The prior is a valid law for every code, fits real curves, and survives its file."""

import json
from dataclasses import replace

import numpy as np
import pytest
import safetensors.numpy
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.spatial import ConvexHull

import cprior_fem as cp
from cprior_fem._materials import fitting
from helpers import shared

STRETCH = np.linspace(1, 3, 25)
FAR = np.geomspace(1e-3, 1e3, 601)


def rubbers(*moduli, stretch=STRETCH):
    return [cp.Curve(f"E {e}", stretch, e * (stretch - stretch**-2) / 3) for e in moduli]


@pytest.fixture(scope="module")
def two_codes():
    files = sorted(shared("data/curves/soft_robotics").glob("*.csv"))
    return cp.fit_prior(cp.read_curves(files), code_size=2)


@pytest.fixture(scope="module")
def compressed():
    return cp.fit_prior(cp.read_curves(shared("data/curves/ecoflex_thinner") / "EF30*"))


@pytest.fixture(scope="module")
def papers():
    return cp.fit_prior(rubbers(1, 2), recipe="paper", epochs=150)


@pytest.fixture(params=["prior", "silicones", "two_codes", "compressed", "papers"], scope="module")
def any_prior(request):
    return request.getfixturevalue(request.param)


@given(st.data())
def test_every_code_gives_a_valid_law(any_prior, data):
    codes = list(any_prior.codes.values())
    first, second = (np.array(data.draw(st.sampled_from(codes))) for _ in range(2))
    code = first + data.draw(st.floats(0, 1)) * (second - first)
    rest, far = any_prior.evaluate(1.0, code), any_prior.evaluate(FAR, code)
    assert (rest.energy, rest.stress) == (0, 0)
    assert (far.tangent > 0).all() and (np.diff(far.stress) > 0).all()
    assert (far.energy[np.abs(FAR - 1) > 1e-9] > 0).all()
    crushed, squeezed = any_prior.evaluate([0.01, 0.1], code).stress
    assert crushed < 5 * squeezed < 0


@pytest.mark.parametrize("stretch", [0.2, 0.9, 1.00001, 1.5, 7.0])
def test_energy_stress_and_tangent_agree(any_prior, stretch):
    code, step = np.mean(list(any_prior.codes.values()), axis=0), 1e-6
    here, near = (any_prior.evaluate(stretch + s, code) for s in (0, np.array([-step, step])))
    work = quad(lambda s: float(any_prior.evaluate(s, code).stress), 1, stretch)[0]
    assert here.energy == pytest.approx(work, rel=1e-6)
    assert here.tangent == pytest.approx(np.diff(near.stress)[0] / (2 * step), rel=1e-5)


def test_the_silicones_are_fitted_closely(silicones):
    curves = cp.read_curves(shared("data/curves/soft_robotics") / "*.csv")
    errors = [
        np.linalg.norm(silicones.evaluate(c.stretch, c.name).stress - c.stress)
        / np.linalg.norm(c.stress)
        for c in curves
    ]
    assert len(errors) == 13 and np.median(errors) < 0.01 and max(errors) < 0.03
    assert errors == pytest.approx([silicones.errors[curve.name] for curve in curves])


def test_two_codes_fit_every_silicone_to_one_percent(two_codes):
    assert two_codes.code_size == 2 and max(two_codes.errors.values()) < 0.01


def test_a_design_with_two_codes_stays_among_the_materials(two_codes):
    problem = cp.Problem.read(shared("problems/silicone/problem.toml"))
    result = cp.design(
        replace(problem, material=two_codes, code=None), catalogue=False, tolerance=1
    )
    planes = ConvexHull(list(two_codes.codes.values())).equations
    codes = np.column_stack([result.members["code"], result.members["code_2"]])
    assert result.status == "converged" and np.ptp(codes, axis=0).min() > 0.5
    assert (codes @ planes[:, :2].T + planes[:, 2]).max() < 1e-9


def test_tension_only_data_is_rubber_in_compression(silicones):
    for name in silicones.names:
        modulus, stretch = silicones.evaluate(1.0, name).tangent, np.array([0.3, 0.7, 0.99])
        rubber = modulus * (stretch - stretch**-2) / 3
        assert silicones.evaluate(stretch, name).stress == pytest.approx(rubber)


def test_the_family_passes_through_a_material_that_it_has_not_seen():
    prior, (unseen,) = cp.fit_prior(rubbers(0.1, 1, 10)), rubbers(3)
    stresses = prior.evaluate(STRETCH, np.linspace(-1, 1, 2001)[:, None]).stress
    errors = np.linalg.norm(stresses - unseen.stress, axis=1) / np.linalg.norm(unseen.stress)
    assert errors.min() < 0.01
    assert (np.diff(stresses[:, 10]) > 0).all()


def test_fits_are_seeded_and_cached_by_content(monkeypatch, tmp_path):
    monkeypatch.setenv("CPRIOR_CACHE", str(tmp_path))
    monkeypatch.setattr(fitting.training, "_ITERATIONS", 3)
    curves = rubbers(1, 2)
    first = cp.fit_prior(curves)._to_bytes()
    assert cp.fit_prior(curves[::-1], cache=False)._to_bytes() == first
    assert cp.fit_prior(curves, seed=1)._to_bytes() != first
    monkeypatch.setattr(fitting.training, "train", lambda *_: 1 / 0)
    assert cp.fit_prior(rubbers(1, 2))._to_bytes() == first
    with pytest.raises(ZeroDivisionError):
        cp.fit_prior([curves[0], cp.Curve("E 2", STRETCH, curves[1].stress * 1.001)])


def test_a_single_curve_and_twins_are_fitted():
    (lone,) = rubbers(1)
    for curves in ([lone], [lone, cp.Curve("twin", lone.stretch, lone.stress)]):
        assert max(cp.fit_prior(curves).errors.values()) < 0.005


def test_prior_b_keeps_its_random_codes():
    for recipe, frozen in (("paper", False), ("paper-b", True)):
        short, long = (cp.fit_prior(rubbers(1, 2), recipe=recipe, epochs=n) for n in (5, 150))
        assert (short.codes == long.codes) == frozen


def test_the_file_holds_everything(any_prior, tmp_path):
    any_prior.save(tmp_path / "a.prior")
    loaded, name = cp.Prior.load(tmp_path / "a.prior"), any_prior.names[-1]
    assert (loaded.codes, loaded.tested) == (any_prior.codes, any_prior.tested)
    assert np.array_equal(loaded.evaluate(FAR, name), any_prior.evaluate(FAR, name))


def test_a_later_format_asks_for_an_update(tmp_path):
    header = {"cprior_fem": json.dumps({"format": 2})}
    safetensors.numpy.save_file({"x": np.ones(1)}, tmp_path / "a.prior", header)
    with pytest.raises(cp.InputError, match=r"a\.prior.*format 2.*Update"):
        cp.Prior.load(tmp_path / "a.prior")


@given(st.data())
def test_a_damaged_file_gives_a_prior_or_our_error(prior, data):
    content = bytearray(prior._to_bytes())
    place = data.draw(st.integers(0, 2500))
    content[place] = data.draw(st.integers(0, 255))
    try:
        assert len(cp.Prior._from_bytes(bytes(content)).names) == 5
    except cp.InputError as error:
        assert "prior" in str(error)


@pytest.mark.parametrize(
    ("stretch", "code", "words"),
    [
        (0.0, 0, "above 0"),
        (1, 1.5, "outside"),
        (1, "material1", "material_1"),
        (np.nan, 0, "finite"),
    ],
)
def test_meaningless_arguments_are_refused(prior, stretch, code, words):
    with pytest.raises(cp.InputError, match=words):
        prior.evaluate(stretch, code)


@pytest.mark.parametrize("noise", [0.005, 0.02])
def test_noise_does_not_set_the_initial_modulus(noise):
    random, clean = np.random.default_rng(1), rubbers(1, 3, 9, stretch=np.linspace(1, 3, 100))
    prior = cp.fit_prior(
        replace(c, stress=c.stress + noise * c.stress.max() * random.standard_normal(100))
        for c in clean
    )
    assert [prior.evaluate(1, c.name).tangent for c in clean] == pytest.approx([1, 3, 9], rel=0.25)
