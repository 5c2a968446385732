"""Loads, moves, drives and heating that each follow a history of their own."""

from dataclasses import replace

import numpy as np
import pytest

import cprior_fem as cp
from helpers import columns, taylor_rate

UP_AND_DOWN, LATE = [[0, 0], [10, 1], [30, 0.25]], [[0, 0], [20, 0], [40, 1]]
SECONDS = [10, 20, 30, 40]


def frame(first, second, factors=(1, 1), histories=(None, None), **options):
    """A portal frame with two drives, each at a factor of its size and with a history."""
    lattice = cp.Lattice([[0, 0], [0, 30], [40, 30], [40, 0]], [[1, 2], [2, 3], [3, 4]], area=6.0)
    supports, loads = [cp.Support([1])], []
    for kind, k, history in zip((first, second), factors, histories, strict=True):
        timed = {"history": history}
        if kind == "heating":
            options |= {"expansion": 1e-3, "temperature_change": 20 * k, "heating_history": history}
        elif kind in ("move", "turn", "lift"):
            move = {"move": {"x": 2 * k}, "turn": {"rz": 0.1 * k}, "lift": {"y": k}}[kind]
            supports.append(cp.Support([4], move=move, **timed))
        else:
            loads.append(
                {
                    "force": cp.Force([2], [2 * k, 0], **timed),
                    "other force": cp.Force([2, 3], [-k, -k], **timed),
                    "moment": cp.Moment([3], 20 * k, **timed),
                    "tendon": cp.Tendon([1, 3], pull=2 * k, **timed),
                    "obstacle": cp.Obstacle(circle=([20, 36.2], 5), move=[0, -2 * k], **timed),
                    "actuator": cp.Actuation([2], 1 - 0.03 * k, **timed),
                }[kind]
            )
    supports += [cp.Support([4])] * (len(supports) == 1)
    options = {"thickness": 3, "as_built": False, "steps": 2} | options
    return cp.Problem(lattice, cp.NeoHookean(500), supports, loads, **options)


PAIRS = [
    ("force", "other force"),
    ("move", "lift"),
    ("turn", "moment"),
    ("tendon", "obstacle"),
    ("heating", "actuator"),
    ("obstacle", "move"),
]


@pytest.mark.parametrize("as_built", [False, None])
@pytest.mark.parametrize("pair", PAIRS)
def test_an_elastic_part_is_where_the_present_sizes_would_put_it(pair, as_built):
    path = cp.solve(frame(*pair, histories=(UP_AND_DOWN, LATE), as_built=as_built)).path
    for seconds in SECONDS[2 * (as_built is None) :]:
        factors = [np.interp(seconds, *np.transpose(each)) for each in (UP_AND_DOWN, LATE)]
        wanted = cp.solve(frame(*pair, factors, as_built=as_built)).displacement
        (found,) = (each.displacement for each in path if np.isclose(each.time, seconds))
        assert found == pytest.approx(
            wanted, abs=(1e-3 if as_built is False else 1e-2) * abs(wanted).max()
        )


@pytest.mark.parametrize("pair", PAIRS)
def test_histories_are_saved_and_read_again(pair, tmp_path):
    result = cp.solve(frame(*pair, histories=(UP_AND_DOWN, LATE)))
    result.save(tmp_path)
    again = cp.solve(cp.Problem.read(tmp_path / "problem.toml"))
    assert again.displacement == pytest.approx(result.displacement, abs=1e-9)
    assert cp.Result.load(tmp_path).summary == result.summary


def test_the_path_has_each_drives_own_travel(tmp_path):
    result = cp.solve(frame("tendon", "move", histories=(UP_AND_DOWN, LATE)))
    result.save(tmp_path)
    path = columns(tmp_path / "path.csv")
    assert path["time"].tolist() == [*range(0, 41, 5)]
    for name, history in (("travel_tendon_1", UP_AND_DOWN), ("travel_2", LATE)):
        assert path[name] == pytest.approx(2 * np.interp(path["time"], *np.transpose(history)))
    assert result.summary["tendons"][0]["travel"] == pytest.approx(0.5)


def test_a_load_with_no_history_follows_the_problems():
    own = frame("force", "moment", histories=(UP_AND_DOWN, LATE))
    common = frame("force", "moment", histories=(None, LATE), history=UP_AND_DOWN)
    assert cp.solve(common).displacement == pytest.approx(cp.solve(own).displacement, abs=1e-8)


@pytest.mark.parametrize(
    ("pair", "drive", "size"),
    [
        (("force", "other force"), "load 1", 2.0),
        (("move", "lift"), "support 2", 2.0),
        (("tendon", "obstacle"), "tendon 1", 2.0),
        (("actuator", "heating"), "actuator 1", 0.97),
    ],
)
def test_a_drives_gradient_heeds_its_history(pair, drive, size):
    problem = frame(*pair, histories=(UP_AND_DOWN, LATE))

    def value(size):
        return (cp.torch.solve(problem, drives={drive: size}).displacement ** 2).sum()

    assert taylor_rate(value, size, np.array(1.0), 1e-3) > 1.9


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            {"loads": [cp.Force([2], [1, 0], history=[[1, 0], [2, 1]])]},
            r"load 1: a history is rows",
        ),
        ({"supports": [cp.Support([1, 4], history=LATE)]}, "support 1: .* that of its `move`"),
        ({"loads": [cp.Actuation([1], 0.9, history=e) for e in (LATE, None)]}, "another `history`"),
        ({"history": LATE, "control": "arc-length"}, "arc length follows no"),
    ],
)
def test_a_history_that_cannot_be_followed_is_refused(change, message):
    with pytest.raises(cp.InputError, match=message):
        replace(frame("force", "moment"), **change)
