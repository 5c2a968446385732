"""The solve as a torch operation, and a user's own law."""

from dataclasses import replace

import numpy as np
import pytest
import torch

import cprior_fem as cp
from cprior_fem.torch import PriorModule, solve
from helpers import gent, truss

OUTPUTS = "displacement", "rotation", "stretch", "force", "reaction", "area", "length"


def leaf(values):
    return torch.tensor(np.array(values, dtype=float), requires_grad=True)


def source_files_of(problem, **law):
    lattice, random = problem.lattice, np.random.default_rng(0)
    count, shape = len(lattice.ends), lattice.nodes.shape
    named = {name: size * random.uniform(0.8, 1.2, count) for name, size in law.items()}
    named |= {"area": random.uniform(3, 5, count), "expansion": random.uniform(0, 1e-3, count)}
    named |= {"nodes": lattice.nodes + random.uniform(-0.3, 0.3, shape)}
    named |= {"forces": random.uniform(0, 0.03, shape), "moves": random.uniform(0, 0.2, shape)}
    return {name: leaf(each) for name, each in named.items()}


def passes_gradcheck(problem, named, **options):
    start = solve(problem, **named)

    def outputs(*values):
        state = solve(problem, start=start, **dict(zip(named, values, strict=True)))
        return tuple(each for name in OUTPUTS if (each := getattr(state, name)).numel())

    return torch.autograd.gradcheck(outputs, (*named.values(),), atol=2e-6, rtol=1e-4, **options)


@pytest.mark.parametrize("joints", ["pinned", "welded"])
def test_gradcheck_passes_for_every_input_and_output(joints):
    problem = truss(cp.Law(gent, shear=0.4, limit=2.0), joints=joints, temperature_change=20.0)
    assert passes_gradcheck(problem, source_files_of(problem, shear=0.4, limit=2.0))


def test_gradcheck_passes_with_a_prior_in_space(prior):
    problem = truss(prior, dimension=3, temperature_change=20.0)
    assert passes_gradcheck(problem, source_files_of(problem, code=0.4), fast_mode=True)


@pytest.mark.slow
def test_gradcheck_passes_for_moments_in_space():
    problem = truss(cp.NeoHookean(1.0), dimension=3, joints="welded", temperature_change=20.0)
    problem = replace(problem, supports=[cp.Support([1, 2, 3], ["x", "y", "z", "rx"])])
    named = source_files_of(problem, modulus=1.0)
    del named["nodes"]
    assert passes_gradcheck(problem, named, fast_mode=True)


@pytest.mark.parametrize("joints", ["pinned", "welded"])
def test_it_gives_what_solve_gives_for_the_same_problem(joints):
    problem = truss(cp.NeoHookean(1.0), joints=joints, temperature_change=20.0, as_built=False)
    named = {k: v.detach().numpy() for k, v in source_files_of(problem, modulus=1.0).items()}
    state, lattice = (
        solve(problem, **named),
        problem.lattice.replace(nodes=named["nodes"], area=named["area"]),
    )
    turn = ["rz"] * (joints == "welded")
    supports = [
        cp.Support([k], turn or None, dict(zip("xy", named["moves"][k - 1], strict=True)))
        for k in (1, 2)
    ]
    plain = cp.solve(
        replace(
            problem,
            lattice=lattice,
            material=cp.NeoHookean(named["modulus"]),
            supports=supports,
            loads=[cp.Force("all", named["forces"])],
            expansion=named["expansion"],
        )
    )
    for name in OUTPUTS[:5]:
        assert getattr(state, name).numpy() == pytest.approx(getattr(plain, name), abs=2e-5)
    assert state.length.numpy() == pytest.approx(lattice.lengths)


@pytest.mark.parametrize("options", [{}, {"joints": "welded"}, {"joint_zones": True}], ids=str)
def test_gradients_reach_the_priors_own_weights(prior, options):
    module = PriorModule(prior)
    problem = truss(cp.Law(module, code=np.linspace(-0.5, 0.7, 6)), **options)

    def functional():
        state = solve(problem)
        return sum(getattr(state, name).sin().sum() for name in OUTPUTS[:5])

    functional().backward()
    torch.manual_seed(0)
    ways = [torch.randn_like(each) for each in module.parameters()]
    slope = sum(
        (each.grad * way).sum() for each, way in zip(module.parameters(), ways, strict=True)
    )
    values = []
    for step in (1e-6, -2e-6):
        with torch.no_grad():
            for each, way in zip(module.parameters(), ways, strict=True):
                each += step * way
            values.append(functional())
    assert float(slope) == pytest.approx(float(values[0] - values[1]) / 2e-6, rel=2e-4)


def test_the_module_is_the_prior(prior):
    module, codes = PriorModule(prior), np.linspace(-0.5, 0.7, 6)
    own, plain = cp.solve(truss(cp.Law(module, code=codes))), cp.solve(truss(prior, code=codes))
    assert own.displacement == pytest.approx(plain.displacement, abs=1e-8)
    assert module.prior().evaluate(1.7, 0.2) == prior.evaluate(1.7, 0.2)


def test_a_batch_is_its_members_and_a_warm_start_changes_nothing():
    problem = truss(cp.NeoHookean(1.0), joints="welded")
    moduli = leaf(np.random.default_rng(1).uniform(0.1, 2, (3, 6)))
    batch = solve(problem, modulus=moduli, area=5.0)
    batch.displacement.square().sum().backward()
    for row, modulus in enumerate(moduli):
        one = solve(problem, modulus=(own := leaf(modulus.tolist())), area=5.0, start=batch)
        one.displacement.square().sum().backward()
        assert torch.allclose(one.force, batch.force[row], rtol=1e-4, atol=1e-8)
        assert torch.allclose(own.grad, moduli.grad[row], rtol=1e-3, atol=1e-7)


@pytest.mark.parametrize("force", [1e-9, 0.5, 20.0])
def test_a_gent_bar_has_its_closed_form(force):
    bar = cp.Lattice([[0, 0], [10, 0]], [[1, 2]], area=2.0)
    held = [cp.Support([1]), cp.Support([2], ["y"])]
    law = cp.Law(gent, shear=0.4, limit=2.0)
    strain = (
        cp.solve(cp.Problem(bar, law, held, [cp.Force([2], [force, 0])])).displacement[1, 0] / 10
    )
    stretch = 1 + strain
    plain = strain * (stretch**2 + stretch + 1) / stretch**2
    assert 2 * 0.4 * plain / (1 - (stretch**2 + 2 / stretch - 3) / 2) == pytest.approx(
        force, rel=1e-8
    )


def test_gradcheck_passes_with_a_tendon_that_is_pulled():
    problem = truss(cp.NeoHookean(1.0))
    problem = replace(problem, loads=[cp.Tendon([2, 4], pull=1.0)])
    assert torch.autograd.gradcheck(
        lambda each: solve(problem, modulus=each).displacement, leaf(np.ones(6))
    )


def test_a_second_derivative_is_refused_and_not_zero():
    with pytest.raises(cp.InputError, match="create_graph"):
        torch.autograd.functional.hessian(
            lambda each: solve(truss(cp.Linear(1.0)), area=each).force[0], leaf(4.0)
        )


def test_a_law_needs_no_parameters(tmp_path):
    own = cp.solve(truss(cp.Law(lambda stretch: (stretch - 1) ** 2 / 2)))
    own.save(tmp_path)
    assert own.displacement == pytest.approx(cp.solve(truss(cp.Linear(1.0))).displacement)


def test_a_saved_law_holds_no_code_and_says_so(tmp_path):
    result = cp.solve(truss(cp.Law(gent, shear=np.linspace(0.3, 0.5, 6), limit=2.0)))
    result.save(tmp_path)
    again = cp.Result.load(tmp_path)
    assert any("leave out the energy" in note for note in again.summary["notes"])
    assert not any(b"log1p" in each.read_bytes() for each in tmp_path.iterdir())
    assert np.array_equal(again.force, result.force) and again.members["limit"][0] == 2
    with pytest.raises(cp.InputError, match="never hold code"):
        cp.solve(again.problem)
    whole = replace(again.problem, material=cp.Law(gent, **again.problem.material.parameters))
    assert cp.solve(whole).force == pytest.approx(result.force)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: truss(cp.Law(lambda stretch: stretch**2)), "must be 0"),
        (lambda: truss(cp.Law(lambda stretch: -((stretch - 1) ** 2))), "must be positive"),
        (lambda: truss(cp.Law(lambda stretch: stretch.sum())), "one value for each"),
        (lambda: truss(cp.Law(gent, shear=1.0)), "limit"),
        (lambda: truss(cp.Law(gent, shear=[1, 2], limit=1.0)), "shape"),
        (lambda: cp.Law(gent, area=1.0), "Rename"),
        (lambda: cp.Law(gent, shear=leaf(1.0)), "torch.solve"),
        (lambda: solve(truss(cp.Linear(1.0)), modulos=1.0), "modulus"),
        (lambda: solve(truss(cp.Linear(1.0)), modulus=torch.ones(4)), "shape"),
        (lambda: solve(truss(cp.Linear(1.0)), forces=torch.ones(2)), "shape"),
        (lambda: solve(truss(cp.Linear(1.0)), area=-1.0), "positive"),
        (
            lambda: solve(truss(cp.Linear(1.0)), area=np.ones((2, 6)), modulus=np.ones((3, 6))),
            "batches",
        ),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(cp.InputError, match=message):
        make()


def test_gradcheck_passes_for_drives_stresses_and_moments():
    problem = truss(cp.NeoHookean(1.0), joints="welded")
    problem = replace(problem, loads=[*problem.loads, cp.Tendon([2, 4], pull=1.0)])

    def outputs(pull, force, area):
        state = solve(problem, area=area, drives={"tendon 1": pull, "load 1": force})
        return state.stress, state.moment, state.displacement

    inputs = leaf(0.8), leaf(0.05), leaf(np.linspace(3, 5, 6))
    assert torch.autograd.gradcheck(outputs, inputs, atol=2e-6, rtol=1e-4)


def test_the_root_of_a_cantilever_has_the_force_times_its_arm():
    beam = cp.Lattice([[0, 0], [40, 0]], [[1, 2]], area=4.0)
    conditions = [cp.Support([1])], [cp.Force([2], [0, 1.0])]
    problem = cp.Problem(beam, cp.Linear(1e6), *conditions, joints="welded", as_built=False)
    state = solve(problem, drives={"load 1": (force := leaf([0.5, 2.0]))})
    state.moment.sum().backward()
    assert state.moment.detach().ravel() == pytest.approx([20, 80], rel=1e-3)
    assert force.grad == pytest.approx([40, 40], rel=1e-3)


def test_the_path_has_the_problems_steps():
    problem = truss(cp.NeoHookean(1.0), steps=4)
    path = solve(problem, area=(area := leaf(4.0)), path=True).path
    half = replace(problem, loads=[replace(e, force=np.divide(e.force, 2)) for e in problem.loads])
    end = solve(replace(half, supports=problem.supports), area=(other := leaf(4.0)))
    assert len(path) == 4 and torch.allclose(path[1].displacement, end.displacement, atol=1e-8)
    (path[1].force.sum() + end.force.sum()).backward()
    assert float(area.grad) == pytest.approx(float(other.grad), rel=1e-6)


def test_a_batch_survives_a_sample_that_snaps():
    arch = cp.Lattice([[-10, 0], [0, 2], [10, 0]], [[1, 2], [2, 3]], area=1.0)
    problem = cp.Problem(arch, cp.Linear(1.0), [cp.Support([1, 3])], [cp.Force([2], [0, -0.1])])
    moduli = leaf([[100.0], [1.0], [200.0]])
    batch = solve(problem, modulus=moduli)
    assert batch.converged.tolist() == [True, False, True] and batch.force[1].isnan().all()
    batch.displacement[batch.converged].square().sum().backward()
    assert (moduli.grad != 0).ravel().tolist() == [True, False, True]
    assert solve(problem, modulus=moduli.detach() + 99, start=batch).converged.all()
    with pytest.raises(cp.SolveError):
        solve(problem, modulus=torch.ones(2, 1))


def test_a_request_for_the_solid_is_refused_and_not_ignored():
    with pytest.raises(cp.InputError, match="asks for its solid"):
        solve(truss(cp.Linear(1.0), thickness=2.0, as_built=True))
