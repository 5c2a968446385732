"""Laws with memory and load histories, against closed forms and Taylor rates."""

from dataclasses import replace

import numpy as np
import pyadjoint
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

import cprior_fem as cp
from cprior_fem import adjoint
from helpers import columns

CYCLE = [[0, 0], [10, 1], [20, 0]]
BAR = cp.Lattice([[0, 0], [10, 0]], [[1, 2]], area=2.0)


def plastic(strain, old, dt, modulus, limit, hardening):
    """Linear isotropic hardening. The variables are the plastic strain, and its sum."""
    trial = modulus * (strain - old[:, 0])
    flow = torch.relu(trial.abs() - limit - hardening * old[:, 1]) / (modulus + hardening)
    new = old + torch.stack([flow * trial.sign(), flow], dim=1)
    return modulus * (strain - new[:, 0]), new


def viscous(strain, old, dt, modulus, delay):
    """A spring beside a Maxwell arm that is as stiff, by the backward Euler rule."""
    new = (old[:, 0] + dt / delay * strain) / (1 + dt / delay)
    return modulus * (2 * strain - new), new


STEEL = cp.InelasticLaw(plastic, 2, modulus=1000.0, limit=2.0, hardening=100.0)
RESIN = cp.InelasticLaw(viscous, 1, modulus=1000.0, delay=4.0)


def pulled(law, force, history=CYCLE, **options):
    held = [cp.Support([1]), cp.Support([2], ["y"])]
    return cp.Problem(BAR, law, held, [cp.Force([2], [force, 0])], history=history, **options)


def fan(law, history):
    nodes = [[-8, 0], [1, 0], [9, 0], [0, -10], [6, -9]]
    lattice = cp.Lattice(nodes, [[1, 4], [2, 4], [3, 4], [4, 5], [3, 5], [2, 5]], area=1.0)
    loads = [cp.Force([4], [0.3, -5.6]), cp.Force([5], [0.2, -1])]
    return cp.Problem(lattice, law, [cp.Support([1, 2, 3])], loads, history=history, steps=4)


@settings(max_examples=8)
@given(st.lists(st.floats(0, 1), min_size=1, max_size=4), st.integers(1, 5))
def test_a_plastic_bar_remembers_its_largest_load(factors, steps):
    history = [[second, factor] for second, factor in enumerate([0, *factors])]
    result = cp.solve(pulled(STEEL, 7.0, history, steps=steps))
    strain = 3.5 * factors[-1] / 1000 + max(3.5 * max(factors) - 2, 0) / 100
    assert result.displacement[1, 0] == pytest.approx(10 * strain, abs=1e-9)


def test_a_viscous_bar_creeps_as_its_closed_form():
    result = cp.solve(pulled(RESIN, 6.0, [[0, 0], [1e-4, 1], [8, 1]], steps=200))
    creep = 3 / 1000 * (1 - np.exp(-8 / (2 * 4)) / 2)
    assert result.displacement[1, 0] == pytest.approx(10 * creep, rel=1e-3)
    assert result.path[-1].time == 8


def test_an_elastic_truss_comes_back_along_its_way():
    path = cp.solve(fan(cp.NeoHookean(20.0), CYCLE)).path
    assert [each.load_factor for each in path] == [0.25, 0.5, 0.75, 1, 0.75, 0.5, 0.25, 0]
    assert path[1].displacement == pytest.approx(path[5].displacement, abs=1e-9)
    assert np.abs(path[-1].displacement).max() < 1e-9


@pytest.mark.parametrize(("law", "name", "size"), [(STEEL, "limit", 2.0), (RESIN, "delay", 4.0)])
@pytest.mark.parametrize("is_area", [False, True])
def test_taylor_rates_through_a_cycle(law, name, size, is_area):
    name, size = ("area", 1.0) if is_area else (name, size)
    random = np.random.default_rng(0)
    control, way = (adjoint.Array(size * random.uniform(*e, 6)) for e in ((0.95, 1.05), (0, 0.3)))
    pyadjoint.continue_annotation()
    with pyadjoint.set_working_tape():
        peak, left = adjoint.trajectory(fan(law, CYCLE), [0.5, 1], **{name: control})
        value = adjoint.apply(lambda a, b: (30 * a).sin().sum() + (50 * b).exp().sum(), peak, left)
        reduced = pyadjoint.ReducedFunctional(value, pyadjoint.Control(control))
    pyadjoint.pause_annotation()
    assert np.abs(left.values).max() > 1e-3
    rates = pyadjoint.taylor_to_dict(reduced, control, way)
    assert min(rates["R1"]["Rate"]) > 1.9 and min(rates["R2"]["Rate"]) > 2.8
    assert float(reduced.tlm(way)) == pytest.approx(reduced.derivative()._ad_dot(way), rel=1e-8)


def test_gradcheck_passes_for_every_output_along_the_path():
    problem = replace(fan(STEEL, CYCLE), steps=2, temperature_change=1.0)

    def outputs(limit, nodes, expansion):
        path = cp.torch.solve(
            problem, limit=limit, nodes=nodes, expansion=expansion, path=True
        ).path
        return tuple(
            getattr(e, k) for e in path[1:] for k in ("displacement", "stress", "reaction")
        )

    values = np.linspace(1.9, 2.1, 6), problem.lattice.nodes, np.linspace(0, 1e-4, 6)
    inputs = [torch.tensor(each, requires_grad=True) for each in values]
    assert torch.autograd.gradcheck(outputs, inputs, eps=1e-7, atol=1e-4, fast_mode=True)


def test_the_shape_after_unloading_is_designed_and_saved(tmp_path):
    target = cp.Target(displacements=[[0.05, np.nan]], nodes=[2])
    result = cp.design(pulled(STEEL, 7.0), target, variable="area", tolerance=1e-6)
    assert result.members["area"] == pytest.approx([7 / 2.5], rel=1e-4)
    result.save(tmp_path)
    path = columns(tmp_path / "path.csv")
    assert path["time"][[0, 10, -1]] == pytest.approx([0, 10, 20]) and path["load_factor"][-1] == 0
    assert cp.Result.load(tmp_path).path[9].time == 10


def test_a_history_is_read_from_a_file(tmp_path):
    result = cp.solve(fan(cp.Linear(100.0), CYCLE))
    result.save(tmp_path)
    assert np.array_equal(cp.Problem.read(tmp_path / "problem.toml").history, CYCLE)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: pulled(STEEL, 1, [[0, 0], [0, 1]]), "rising seconds"),
        (lambda: pulled(STEEL, 1, [[1, 0], [2, 1]]), "start at"),
        (lambda: pulled(STEEL, 1, thickness=2.0), "only for a truss"),
        (lambda: pulled(cp.Linear(1.0), 1, control="arc-length"), "arc length follows no"),
        (lambda: pulled(cp.InelasticLaw(lambda strain, old, dt: strain, 1), 1), "must return"),
        (lambda: cp.InelasticLaw(plastic, 0), "internal variables"),
    ],
)
def test_what_cannot_be_solved_is_refused(make, message):
    with pytest.raises(cp.InputError, match=message):
        make()
