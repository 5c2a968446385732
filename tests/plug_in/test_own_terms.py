"""A contact pair and a load from outside the package, by public names alone."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
import scipy.sparse
import torch

import cprior_fem as cp
from cprior_fem import terms


@dataclass(frozen=True, eq=False)
class Stop(terms.GapConstraint):
    """The second node stays to the right of the first."""

    rows: tuple[int, int]

    def joints(self):
        return np.array(self.rows)

    def gaps(self, rest, places):
        slopes = scipy.sparse.csr_array([[-1.0, 0, 1, 0]])
        return terms.Gaps(slopes @ places.ravel(), slopes, lambda _: scipy.sparse.csr_array((4, 4)))


class Breeze(terms.Load):
    def virtual_work(self, symbols, element):
        size = symbols.cellwise("load_factor") * symbols.cellwise("breeze")
        return size * symbols.test[1] * symbols.dx

    def data(self, mesh):
        return {"breeze": float(self.values[0])}


def two_bars(force, **options):
    """Their free ends are 0.1 apart, and their stiffnesses are 10 and 30."""
    lattice = cp.Lattice([[0, 0], [10, 0], [10.1, 0], [20.1, 0]], [[1, 2], [3, 4]], area=[1, 3])
    held = [cp.Support([1, 4]), cp.Support([2, 3], ["y"])]
    loads = [cp.Force([2], [force, 0]), Stop((1, 2))]
    return cp.Problem(lattice, cp.Linear(100.0), held, loads, **options)


@pytest.mark.parametrize("force", [0.5, 3.0])
def test_a_contact_pair_closes_its_gap(force):
    shared = max(force - 1, 0) / 40
    motion = cp.solve(two_bars(force)).displacement[1:3, 0]
    assert motion == pytest.approx([min(force, 1) / 10 + shared, shared], abs=1e-5)


def test_a_contact_pair_opens_again():
    result = cp.solve(two_bars(3.0, history=[[0, 0], [1, 1], [2, 0.1]]))
    assert result.displacement[1:3, 0] == pytest.approx([0.03, 0], abs=1e-9)


def test_the_gradient_goes_through_the_contact():
    problem, area = two_bars(3.0), torch.tensor([1.0, 3.0], dtype=torch.float64, requires_grad=True)
    assert torch.autograd.gradcheck(lambda e: cp.torch.solve(problem, area=e).force, area)


def test_a_result_with_own_terms_is_saved_without_their_code(tmp_path):
    result = cp.solve(two_bars(3.0))
    result.save(tmp_path / "first")
    again = cp.Result.load(tmp_path / "first")
    again.save(tmp_path / "second")
    assert np.array_equal(again.force, result.force)
    assert any("hold no code" in note for note in again.summary["notes"])
    with pytest.raises(cp.InputError, match="never hold code"):
        cp.solve(again.problem)


@pytest.mark.parametrize("load", [Breeze(np.array([1e-4])), Stop((0, 1))], ids=["load", "contact"])
def test_what_the_solid_cannot_carry_over_is_an_error(load):
    lattice = cp.Lattice([[0, 0], [30, 0]], [[1, 2]], area=4.0)
    problem = cp.Problem(lattice, cp.Linear(100.0), [cp.Support([1])], [load], thickness=2.0)
    with pytest.raises(cp.InputError, match="acts on a solid"):
        cp.solve(problem)
    if isinstance(load, Breeze):
        tip = cp.solve(replace(problem, as_built=False)).displacement[1, 1]
        assert tip == pytest.approx(1e-4 * 30**4 / 8 / (100 * 2 * 2**3 / 12), rel=0.01)


def test_an_element_of_ones_own_is_not_saved_or_solved_as_built(tmp_path):
    class Mine(terms.Bar):
        pass

    with pytest.raises(cp.InputError, match="as_built=False"):
        two_bars(1.0, element=Mine, as_built=True)
    with pytest.raises(cp.InputError, match="subclass of Beam"):
        two_bars(1.0, element=Mine, joints="welded")
    cp.solve(replace(two_bars(1.0), loads=[cp.Force([2], [1, 0])], element=Mine)).save(tmp_path)
    with pytest.raises(cp.InputError, match="never hold code"):
        cp.solve(cp.Result.load(tmp_path).problem)


class Draught(Breeze):
    def virtual_work(self, symbols, element):
        size = symbols.cellwise("load_factor") * symbols.cellwise("breeze")
        return size * symbols.test[2] * symbols.dx

    def on_solid(self, solid):
        return [self]


def test_a_load_out_of_the_plane_of_a_flat_part_is_not_dropped():
    frame = cp.Lattice([[0, 0, 0], [50, 0, 0], [50, 30, 0]], [[1, 2], [2, 3]], area=4.0)
    loads = [Draught(np.array([1e-4]))]
    part = cp.Problem(frame, cp.Linear(2000.0), [cp.Support([1])], loads, thickness=2)
    known = cp.solve(replace(part, loads=[cp.LineLoad([0, 0, 1e-4])]))
    assert known.displacement[2, 2] > 0.05
    assert cp.solve(part).displacement == pytest.approx(known.displacement)
