"""From the rows of a synthetic test to its loading curve, and the commands that show it."""

import io

import numpy as np
import openpyxl
import pytest

import cprior_fem as cp
from helpers import ROOT

UP = np.linspace(1, 3, 101)


def law(stretch):
    return 0.2 * (stretch - stretch**-2.0)


def text(*columns, head="stretch,stress (MPa)"):
    return "\n".join([head, *(",".join(map(str, row)) for row in zip(*columns, strict=True)), ""])


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "curve.csv").write_text(content)
        curve = cp.read_curves(tmp_path / "curve.csv", **options)[0]
        return curve, "\n".join(curve.notes)

    return read


def check(curve, first=1.0, last=3.0, error=1e-9):
    assert (curve.stretch[0], curve.stretch[-1]) == pytest.approx((first, last), abs=error)
    assert curve.stress == pytest.approx(law(curve.stretch), abs=error)


def test_missing_origin_is_added_except_under_raw(read):
    curve, notes = read(text(UP[5:], law(UP[5:])))
    check(curve)
    assert "added the origin" in notes
    check(read(text(UP[5:], law(UP[5:])), raw=True)[0], first=UP[5])


@pytest.mark.parametrize("tail", [[0.0], [0.3, 0.1, 0.01], [0.001] * 60])
def test_rupture(read, tail):
    stretch = np.append(UP, 3 + 0.02 * np.arange(1, len(tail) + 1))
    content = text(stretch, np.append(law(UP), tail))
    curve, notes = read(content)
    check(curve)
    assert f"dropped {len(tail)} rows after a rupture at stretch 3" in notes
    assert len(read(content, keep_rupture=True)[0].stress) == len(stretch)


def test_slow_fall_is_kept(read):
    curve, notes = read(text(UP, (UP - 1) * np.exp(1 - UP) ** 2))
    assert len(curve.stress) == len(UP) and "rupture" not in notes


@pytest.mark.parametrize("path", [UP, np.linspace(1, 0.5, 60), UP[::20]])
def test_unloading(read, path):
    back = path[-2::-1]
    content = text(np.append(path, back), np.append(law(path), 0.7 * law(back)))
    curve, notes = read(content)
    check(curve, path.min(), path.max())
    assert f"dropped {len(back)} rows of unloading" in notes
    assert len(read(content, keep_unloading=True)[0].stress) == len(path) + len(back)


def test_cycles_of_rising_size_give_the_envelope(read):
    legs = [UP[:30], UP[28:0:-1], UP[:60], UP[58:0:-1], UP]
    stretch = np.concatenate(legs)
    is_new = stretch >= np.maximum.accumulate(stretch)
    check(read(text(stretch, np.where(is_new, 1, 0.6) * law(stretch)))[0])


def test_rows_in_no_order(read):
    stretch = np.random.default_rng(0).permutation(UP)
    curve, notes = read(text(stretch, law(stretch)))
    check(curve)
    assert len(curve.stress) == len(UP) and "sorted" in notes


def test_tension_and_then_compression(read):
    stretch = np.append(UP, np.linspace(1, 0.5, 30))
    check(read(text(stretch, law(stretch)))[0], first=0.5)


LOW, HIGH, GAP = 0.9 * law(UP), 1.1 * law(UP), [""] * 20
SPECIMENS = {
    "stacked": text(UP, LOW) + text(UP[:81], HIGH[:81], head=""),
    "titled": "Specimen 1\n" + text(UP, LOW) + "\nSpecimen 2\n" + text(UP[:81], HIGH[:81]),
    "no origins": text(UP[1:], LOW[1:]) + text(UP[1:81], HIGH[1:81]),
    "numbered": text(
        [1] * 101 + [2] * 81, [*UP, *UP[:81]], [*LOW, *HIGH[:81]], head="specimen,stretch,stress"
    ),
    "side by side": text(
        [*UP[:81], *GAP], [*LOW[:81], *GAP], UP, HIGH, head="λ 1,stress 1,λ 2,stress 2"
    ),
    "under names": "A,,B,\n"
    + text(UP, LOW, [*UP[:81], *GAP], [*HIGH[:81], *GAP], head="stretch,stress,stretch,stress"),
    "one stretch": text(UP[:81], LOW[:81], HIGH[:81], head="stretch,Stress A (MPa),Stress B (MPa)"),
}


@pytest.mark.parametrize("layout", SPECIMENS)
def test_specimens_are_averaged(read, layout):
    curve, notes = read(SPECIMENS[layout])
    check(curve, last=UP[80])
    assert "averaged 2 specimens" in notes


def test_specimens_in_different_units_are_refused(read):
    with pytest.raises(cp.InputError, match="line 103"):
        read(text(UP, LOW) + text(UP, 1000 * HIGH, head="stretch,stress (kPa)"))


def test_slack_is_pointed_out_and_removed_only_on_request(read):
    content = text(UP, law(np.maximum(UP / 1.2, 1)))
    curve, notes = read(content)
    assert curve.stretch.tolist() == UP.tolist()
    assert float(notes.rpartition("set `shift` to ")[2]) == pytest.approx(0.2, abs=0.02)
    check(read(content, shift=0.2)[0], last=2.5)
    assert "slack" not in read(text(UP, law(UP)))[1]


@pytest.mark.parametrize("cell", ["nan", "inf", "", "n/a", "#DIV/0!", "about 1"])
@pytest.mark.parametrize("row", [0, 50])
@pytest.mark.parametrize("column", [0, 1])
def test_damaged_cell_is_named(read, cell, row, column):
    columns = [list(UP), list(law(UP))]
    columns[column][row] = cell
    with pytest.raises(
        cp.InputError, match=f"line {row + 2}, column '{('stret', 'stres')[column]}"
    ):
        read(text(*columns))


def test_sheet_must_be_chosen_among_several(tmp_path):
    book = openpyxl.Workbook()
    for title, scale in (("soft", 0.5), ("hard", 1)):
        sheet = book.create_sheet(title)
        for row in [("stretch", "stress"), *zip(UP, scale * law(UP), strict=True)]:
            sheet.append(row)
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(cp.InputError, match="sheets soft, hard. Choose with `sheet`"):
        cp.read_curves(tmp_path / "a.xlsx")
    check(cp.read_curves(tmp_path / "a.xlsx", sheet="hard")[0])


def numbers(run, header):
    assert run.status == 0 and run.out.startswith(f"{header}\n"), run.err
    return np.loadtxt(io.StringIO(run.out), delimiter=",", skiprows=1).T


def test_read_prints_the_curve_and_its_notes_apart(cprior, tmp_path):
    (tmp_path / "a.csv").write_text(text(10 * (UP[1:] - 1), 4 * law(UP[1:]), head="a,b"))
    refused = cprior("read", "a.csv")
    assert (refused.status, refused.out) == (2, "") and "a.csv" in refused.err
    options = "--x a --y 2 --x-is travel --y-is force --length 1cm --area 4"
    run = cprior("read", "a.csv", *options.split())
    assert numbers(run, "stretch,stress") == pytest.approx(np.array([UP, law(UP)]))
    assert "assumed mm" in run.err and "added the origin" in run.err


def test_fit_and_eval(cprior, prior, tmp_path):
    run = cprior("fit", ROOT / "demos/data/curves/*.csv", "--out", "a.prior")
    assert run.status == 0 and all(name in run.out for name in prior.names)
    assert (tmp_path / "a.prior.png").read_bytes().startswith(b"\x89PNG")
    (tmp_path / "at.csv").write_text("Material;Stretch;Code\nmaterial_2;1,5;\n;0,8;0,25\n")
    printed = numbers(
        cprior("eval", "a.prior", "--at", "at.csv"), "stretch,code,energy,stress,tangent"
    )
    codes = [float(prior.codes["material_2"]), 0.25]
    assert printed == pytest.approx(
        np.array([[1.5, 0.8], codes, *prior.evaluate([1.5, 0.8], codes)])
    )


@pytest.mark.parametrize(
    ("row", "cause"),
    [("0,0,", "stretch"), ("1,99,", "99"), ("1,,", "no code"), ("1,,materal_1", "Did you mean")],
)
def test_eval_names_the_line(cprior, prior, tmp_path, row, cause):
    prior.save(tmp_path / "a.prior")
    (tmp_path / "at.csv").write_text(f"stretch,code,material\n1,0,\n{row}\n")
    run = cprior("eval", "a.prior", "--at", "at.csv")
    assert run.status == 2 and "at.csv: line 3" in run.err and cause in run.err


def test_fit_does_not_replace_a_measurement(cprior, tmp_path):
    for name in "ab":
        (tmp_path / f"{name}.csv").write_text(text(UP, law(UP)))
    run = cprior("fit", "--out", "a.csv", "b.csv")
    assert run.status == 2 and "is not a prior" in run.err
    assert (tmp_path / "a.csv").read_text() == text(UP, law(UP))
