"""From codes to process settings."""

from dataclasses import replace

import numpy as np
import openpyxl
import pytest

import cprior_fem as cp
from cprior_fem._materials.recipes import doubt, leave_one_out, settings_for
from helpers import cantilever, columns, shared


def labelled(prior, settings):
    curves = [replace(c, setting=s) for c, s in zip(prior._curves, settings, strict=True)]
    return cp.Prior(prior._weights, prior._codes, curves)


def graded(prior):
    problem = cantilever(prior)
    return replace(problem, code=np.linspace(*prior.code_range, len(problem.lattice.ends)))


def test_each_member_gets_a_setting_between_its_neighbours(prior, tmp_path):
    thinned = labelled(prior, [80, 50, 30, 10, 0])
    assert settings_for(thinned, prior._codes).tolist() == [80, 50, 30, 10, 0]
    result = cp.solve(graded(thinned))
    result.save(tmp_path)
    settings = columns(tmp_path / "members.csv")["setting"]
    assert settings[[0, -1]] == pytest.approx([80, 0], abs=1e-9) and (np.diff(settings) < 0).all()
    assert "recipe" not in [each["kind"] for each in result.warnings]
    book = openpyxl.load_workbook(*cp.export(tmp_path, tmp_path / "list.xlsx"))
    listed = {column[0]: column[1:] for column in book["members"].iter_cols(values_only=True)}
    assert listed["setting"] == pytest.approx(settings)


def test_a_code_that_is_not_monotone_in_the_setting_is_warned_of(prior):
    mixed = labelled(prior, [80, 30, 50, 10, 0])
    result = cp.solve(graded(mixed))
    (found,) = (each for each in result.warnings if each["kind"] == "recipe")
    assert "'material_2' (30) and 'material_3' (50)" in found["message"]
    assert {*result.members["setting"]} == {80, 30, 50, 10, 0}
    measured = cp.solve(replace(cantilever(mixed), code="material_2"))
    assert "recipe" not in [each["kind"] for each in measured.warnings]


def test_a_left_out_synthetic_mix_is_predicted_where_stiffness_is_exponential():
    stretch = np.linspace(0.5, 3, 40)
    curves = [
        cp.Curve(f"mix {s}", stretch, np.exp(-s / 30) * (stretch - stretch**-2), setting=s)
        for s in (0, 20, 60)
    ]
    (left,) = leave_one_out(cp.fit_prior(curves))
    assert left.linear == pytest.approx((2 + np.exp(-2)) / 3 / np.exp(-2 / 3) - 1)
    assert left.name == "mix 20" and left.best_code <= left.from_setting + 1e-3 < 0.03


def test_left_out_thinner_mixes_are_predicted_better_than_linearly():
    folder = shared("data/curves/ecoflex_thinner")
    shares = {"0": 0, "12_5": 12.5, "37_5": 37.5, "50": 50}
    curves = cp.read_curves([folder / f"EF10_{name}T_A1.csv" for name in shares])
    prior = cp.fit_prior(replace(curve, setting=shares[curve.name[5:-4]]) for curve in curves)
    assert doubt(prior) is None
    found = {each.name: each for each in leave_one_out(prior)}
    assert {*found} == {"EF10_12_5T_A1", "EF10_37_5T_A1"}
    assert all(each.from_setting < min(each.linear, 0.1) for each in found.values())
