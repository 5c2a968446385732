"""Readings that cannot be true, and ordinary files that were refused. P = 0.3 (λ − λ⁻²) MPa."""

import logging

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cprior_fem as cp
from helpers import shared

FILES = shared("faults/files")
SPECIMEN = {"length": 50, "area": 10}


def stress_at(stretch):
    return 0.3 * (stretch - stretch**-2.0)


def read(path, **options):
    (curve,) = cp.read_curves(path, **SPECIMEN | options)
    return curve


def written(folder, heading, *columns, encoding="utf-8"):
    rows = [",".join(f"{each:.6g}" for each in row) for row in zip(*columns, strict=True)]
    (folder / "test.csv").write_text("\n".join([heading, *rows]), encoding)
    return folder / "test.csv"


@pytest.mark.parametrize(
    ("name", "options", "rows", "words"),
    [
        ("drive_output/test.csv", {}, 11, "as travel"),
        ("grip_separation.csv", {"length": 20}, 26, "as position"),
        ("force_spike/up.csv", {}, 40, "dropped line 14"),
        ("force_spike/down.csv", {}, 40, "dropped line 14"),
        ("load_at_zero_travel.csv", {}, 21, "took off the stress of 0.15"),
        ("formatted_to_column_z.xlsx", {}, 30, "as percent"),
        ("held_and_relaxing.csv", {}, 21, "a hold"),
        ("fraction_under_percent.csv", {"x_is": "strain"}, 21, "as strain"),
    ],
)
def test_it_reads_the_true_curve(name, options, rows, words):
    curve = read(FILES / name, **options)
    assert curve.stress == pytest.approx(stress_at(curve.stretch), abs=1e-4)
    assert len(curve.stretch) == rows and words in str(curve.notes) and not curve.has_ruptured


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("fraction_under_percent.csv", {}, "5000 mm long.*`x_is`"),
        ("fraction_under_percent.csv", {"length": None}, "5000 mm long.*`x_is`"),
        ("grip_separation.csv", {"length": 25}, "unloaded near 20.*`x_is`"),
        ("PureShear.csv", {}, "'pure shear' test"),
        ("row_past_the_last.xlsx", {}, "a row past 1,048,576"),
    ],
)
def test_it_is_refused_with_its_cause(name, options, words):
    with pytest.raises(cp.InputError, match=words):
        read(FILES / name, **options)


def test_a_row_of_totals_is_no_point(tmp_path):
    assert read(FILES / "total_row.csv").stretch[-1] == 2.5
    strain = np.linspace(0, 1, 9)
    columns = (np.append(each, each.sum()) for each in (strain, stress_at(1 + strain)))
    assert read(written(tmp_path, "Strain (-),Stress (MPa)", *columns)).stretch[-1] == 2


def test_a_column_that_has_only_a_unit_gives_way_to_one_that_is_named(tmp_path):
    travel = np.linspace(0, 50, 11)
    heading = "Valve (%),Oil pressure (kPa),Load (%),Extension (mm),Force (N)"
    others = (factor * travel for factor in (0.4, 7, 0.9))
    curve = read(written(tmp_path, heading, *others, travel, 10 * stress_at(1 + travel / 50)))
    assert (curve.stretch[-1], curve.stress[-1]) == pytest.approx((2, 0.525))


@given(st.integers(12, 37), st.integers(1, 2), st.sampled_from([40, -40, 0]), st.booleans())
def test_any_spike_or_dropout_is_dropped(tmp_path_factory, row, width, value, is_travel):
    travel = np.linspace(0, 100, 41)
    columns = np.array([travel, 10 * stress_at(1 + travel / 50)])
    columns[1 - is_travel, row : row + width] = value * (20 if is_travel else 1)
    curve = read(written(tmp_path_factory.mktemp("spike"), "Travel (mm),Force (N)", *columns))
    assert curve.stress == pytest.approx(stress_at(curve.stretch), abs=1e-4)
    assert len(curve.stretch) == 41 - width


@pytest.mark.parametrize(
    ("form", "scale"), [("0.0", 1), ('0.0" %"', 1), (r"0.0\%", 1), ("0.0%", 0.01), ("0_%", 1)]
)
def test_only_a_bare_percent_sign_in_a_number_format_multiplies(form, scale, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Strain (%)", "Stress (MPa)"])
    for percent in range(6):
        book.active.append([scale * percent, 10 * percent])
        book.active.cell(percent + 2, 1).number_format = form
    book.save(tmp_path / "c.xlsx")
    assert read(tmp_path / "c.xlsx").stretch[-1] == pytest.approx(1.05)


def test_reading_in_python_logs_its_doubts(caplog):
    with caplog.at_level(logging.WARNING, "cprior_fem"):
        curve = read(FILES / "curve_doubts/slack.csv")
    assert "slack" in caplog.text and len(curve.doubts) == 1
    assert not read(FILES / "curve_doubts/slack.csv", shift=0.3).doubts


@pytest.mark.parametrize(
    ("encoding", "heading"),
    [
        ("cp1252", "Déformation vraie (%),Contrainte vraie (N/mm²)"),
        ("cp1251", "Истинная деформация (%),Истинное напряжение (МПа)"),
        ("cp1251", "ИСТИННАЯ ДЕФОРМАЦИЯ (%),ИСТИННОЕ НАПРЯЖЕНИЕ (MPa)"),
        ("gbk", "真应变(%),真应力(MPa)"),
        ("big5", "真應變(%),真應力(MPa)"),
        ("cp932", "真ひずみ(%),真応力(MPa)"),
        ("cp949", "진변형률(%),진응력(MPa)"),
        ("utf-16-be", "True strain (%),True stress (MPa)"),
        ("utf-32", "真应变(%),真应力(MPa)"),
    ],
)
def test_an_encoding_is_read_right_or_asked_for(encoding, heading, tmp_path):
    """A garbled heading would lose the word "true"."""
    stretch = np.linspace(1, 3, 200)
    columns = 100 * np.log(stretch), stretch * stress_at(stretch)
    file = written(tmp_path, heading, *columns, encoding=encoding)
    try:
        curve = read(file)
    except cp.InputError as error:
        assert "`encoding`" in str(error)
        curve = read(file, encoding=encoding)
    assert curve.stress == pytest.approx(stress_at(stretch), abs=1e-4)
