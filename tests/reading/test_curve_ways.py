"""One synthetic curve, saved as test machines, spreadsheets and scripts would save it.

Each way in MATCHES reads right with no option but the specimen's size. Each in REFUSALS is
refused with the option's name, and reads right with it.
"""

import io

import numpy as np
import openpyxl
import pytest

import cprior_fem as cp


def law(stretch):
    return 0.2 * (stretch - stretch**-2.0) * (1 + 0.05 * (stretch - 1) ** 2)


PULLED, PRESSED = np.linspace(1, 3, 41), np.linspace(1, 0.4, 41)
SHORT, BOTH = np.linspace(1, 1.2, 41), np.linspace(0.5, 2.5, 41)
SIZE = {"length": 25, "area": 12}
COLUMNS = {
    "stretch": lambda s: s,
    "strain": lambda s: s - 1,
    "%": lambda s: 100 * (s - 1),
    "ln": np.log,
    "ln%": lambda s: 100 * np.log(s),
    "mm": lambda s: 25 * (s - 1),
    "in": lambda s: 25 * (s - 1) / 25.4,
    "at": lambda s: 130 + 25 * (s - 1),
    "MPa": law,
    "kPa": lambda s: 1e3 * law(s),
    "Pa": lambda s: 1e6 * law(s),
    "GPa": lambda s: 1e-3 * law(s),
    "psi": lambda s: law(s) / 0.00689475729,
    "kgf/cm2": lambda s: law(s) / 0.0980665,
    "dyn/cm2": lambda s: law(s) * 1e7,
    "true": lambda s: s * law(s),
    "pk2": lambda s: law(s) / s,
    "N": lambda s: 12 * law(s),
    "kN": lambda s: 12e-3 * law(s),
    "gf": lambda s: 12 * law(s) / 9.80665e-3,
    "lbf": lambda s: 12 * law(s) / 4.4482216,
    "t": lambda s: 0.1 * np.arange(len(s)),
    "n": lambda s: 1 + np.arange(len(s)),
}


def rows(names, stretch=PULLED):
    columns = [
        -COLUMNS[name[1:]](stretch) if name[0] == "-" else COLUMNS[name](stretch)
        for name in names.split()
    ]
    return np.column_stack(columns) + 0.0


def way(head, names, stretch=PULLED, *, sep=",", cell="{:.9g}", comma=False, end="\n", **more):
    """The file's bytes, the stretches that it covers, and the options that it needs."""
    marks = str.maketrans(".,", ",.") if comma else {}
    lines = [sep.join(cell.format(v).translate(marks) for v in r) for r in rows(names, stretch)]
    lines = [more.get("line", "{}").format(line) for line in lines]
    text = "\n".join([*filter(None, [head]), *lines, more.get("foot", "")]).replace("\n", end)
    return text.encode(more.get("encoding", "utf-8")), stretch, more.get("options", {})


def workbook(head, names, percent=False, cover=False, corner=(1, 1)):
    book = openpyxl.Workbook()
    sheet = book.create_sheet("Data") if cover else book.active
    book.active["A1"] = "Tested on Monday" if cover else None
    for r, cells in enumerate([*head, *rows(names).tolist()], corner[0]):
        for c, value in enumerate(cells, corner[1]):
            written = sheet.cell(r, c, value)
            written.number_format = "0.0%" if percent and c == corner[1] else "General"
    book.save(buffer := io.BytesIO())
    return buffer.getvalue(), PULLED, {}


RESULTS = "Results Table 1\n,Maximum Load,Tensile stress at Break\n,(N),(MPa)\n1,8.3,0.69\n\n"
MATCHES = {
    "clean": way("stretch,stress", "stretch MPa"),
    "stress first": way("stress,stretch", "MPa stretch"),
    "no header": way("", "stretch MPa", sep=" "),
    "no header, stress first": way("", "MPa stretch", BOTH, sep="\t"),
    "no header, decimal commas": way("", "stretch MPa", sep=" ", comma=True),
    "savetxt": way("# stretch stress_kPa", "stretch kPa", sep=" ", cell="{:.18e}"),
    "fortran": way("  STRAIN  STRESS(MPA)", "strain MPa", sep="", cell="{:16.8E}"),
    "semicolons": way("Dehnung [%];Spannung [N/mm²]", "% MPa", sep=";", comma=True),
    "tabs and commas": way("Strain\tStress (kPa)", "strain kPa", sep="\t", comma=True),
    "quoted commas": way('"Strain","Stress (kPa)"', "strain kPa", cell='"{:.8g}"', comma=True),
    "thousands": way("Strain,Stress (Pa)", "strain Pa", cell='"{:,.4f}"'),
    "german thousands": way(
        "Dehnung;Spannung Pa", "strain Pa", sep=";", cell="{:,.4f}", comma=True
    ),
    "bars": way("| strain | stress (psi) |\n|---|---|", "strain psi", sep=" | ", line="| {} |"),
    "trailing separator": way("Strain (%);Stress (GPa);", "% GPa", sep=";", line="{};"),
    "excel's hint": way("sep=;\nStrain (%);Stress (kPa)", "% kPa", sep=";", end="\r\n"),
    "old mac": way("Strain (%),Stress (kPa)", "% kPa", end="\r"),
    "empty lines": way("Strain (%),Stress (kPa)", "% kPa", end="\r\r\n"),
    "byte-order mark": way("stretch,stress (kPa)", "stretch kPa", encoding="utf-8-sig"),
    "utf-16": way("λ\tσ [kPa]", "stretch kPa", sep="\t", encoding="utf-16"),
    "utf-16, no mark": way("Strain\tStress [kPa]", "strain kPa", sep="\t", encoding="utf-16-le"),
    "french": way("Déformation (%);Contrainte (kPa)", "% kPa", sep=";", encoding="cp1252"),
    "spanish": way("Deformación unitaria;Tensión (kgf/cm²)", "strain kgf/cm2", sep=";"),
    "portuguese": way("Deformação (%);Tensão (kPa)", "% kPa", sep=";", encoding="cp1252"),
    "italian": way("Deformazione reale;Sforzo reale (MPa)", "ln true", sep=";"),
    "dutch": way("Rek (%);Spanning (kPa)", "% kPa", sep=";"),
    "russian": way("Деформация, %;Напряжение, кПа", "% kPa", sep=";", encoding="cp1251"),
    "chinese": way("应变（%）,应力（kPa）", "% kPa", encoding="gbk"),
    "japanese": way("ひずみ(％),応力(N/mm2)", "% MPa", encoding="shift_jis"),
    "korean": way("변형률(%),응력(kPa)", "% kPa", encoding="euc_kr"),
    "polish": way("Odkształcenie [%];Naprężenie [kPa]", "% kPa", sep=";", encoding="cp1250"),
    "german, true": way("Wahre Dehnung;Wahre Spannung in MPa", "ln true", sep=";"),
    "unit after a slash": way("strain/%,stress/kPa", "% kPa"),
    "unit after a dot": way("strain.percent,stress.kPa", "% kPa"),
    "camel case": way("StrainPercent,StressKPa", "% kPa"),
    "snake case": way("eng_strain_pct,eng_stress_psi", "% psi"),
    "unit first": way("% strain,kPa stress", "% kPa"),
    "angle brackets": way("Strain <%>,Stress <kPa>", "% kPa"),
    "rare unit": way("stretch,stress (dyn/cm2)", "stretch dyn/cm2"),
    "symbols": way("e [%],P [kPa]", "% kPa"),
    "percent signs": way("Strain,Stress (kPa)", "% kPa", sep="%,"),
    "unit row": way("Strain,Stress\n%,kPa", "% kPa"),
    "unit row of 1": way("Strain,Stress\n1,kPa", "strain kPa"),
    "unit row, rare": way("Strain,Stress\n-,dyn/cm2", "strain dyn/cm2"),
    "units alone": way("%,kPa", "% kPa"),
    "origin's three lines": way("Strain,Stress\n%,kPa\nbatch A,batch A", "% kPa"),
    "names on two lines": way("True,True\nStrain,Stress\n(mm/mm),(MPa)", "ln true"),
    "wrapped heading": way('"Strain\n(%)","Stress\n(kPa)"', "% kPa"),
    "blanks in headings": way("True strain [-]   True stress [MPa]", "ln true", sep="   "),
    "blanks and units": way("Time (s) Strain (%) Stress (kPa)", "t % kPa", sep=" "),
    "units in a remark": way("# strain in %, stress in kPa\neps,sigma", "% kPa", SHORT),
    "units in the preamble": way("Stress unit,kPa\nStretch,Stress", "stretch kPa", SHORT),
    "remark and no header": way("# stretch against stress in kPa", "stretch kPa", SHORT),
    "pandas": way(",stretch,stress", "n stretch MPa"),
    "R": way('"stretch" "stress"', "n stretch MPa", sep=" "),
    "R, with tabs": way("stretch\tstress", "n stretch MPa", sep="\t"),
    "time stamps": way("Clock,Strain (%),Stress (kPa)", "% kPa", line="2024-03-01 12:00:01,{}"),
    "specimen's name": way("Specimen,Strain (%),Stress (kPa)", "% kPa", line="Sample A,{}"),
    "preamble": way('Width,6\nGauge,1"\nDate,01.03.2024\n\nStrain (%),Stress (kPa)', "% kPa"),
    "sizes above": way("Width,Thickness\n6,2\nStrain (%),Stress (kPa)", "% kPa"),
    "results above": way(f"{RESULTS}Time,Strain,Stress\n(s),(%),(kPa)", "t % kPa", cell='"{:.8f}"'),
    "footer": way("Strain (%),Stress (kPa)", "% kPa", foot="\nMaximum,693\nEnd of test"),
    "a modulus too": way("Strain (%),Modulus (MPa),Stress (kPa)", "% pk2 kPa"),
    "two units": way("Strain (%),Strain (mm/mm),Stress (psi),Stress (MPa)", "% strain psi MPa"),
    "true": way("True strain,True stress (MPa)", "ln true"),
    "true, in percent": way("True strain (%),Cauchy stress (MPa)", "ln% true"),
    "true against stretch": way("Stretch,Cauchy stress (MPa)", "stretch true"),
    "true and nominal": way("Hencky strain,Nominal stress (MPa)", "ln MPa"),
    "first piola": way("Stretch ratio,1st Piola-Kirchhoff stress (kPa)", "stretch kPa"),
    "elongation": way("Elongation (%),Tensile strength (psi)", "% psi"),
    "force": way("Time,Extension,Load\n(s),(mm),(N)", "t mm N", options=SIZE),
    "force in pounds": way("Load (lbf),Crosshead (in)", "lbf in", options=SIZE),
    "force in grams": way("Force (g),Distance (mm)", "gf mm", options=SIZE),
    "german force": way("Standardweg;Standardkraft\nmm;kN", "mm kN", sep=";", options=SIZE),
    "force named, stress given": way("Dehnung;Standardkraft\n%;MPa", "% MPa", sep=";"),
    "pressed, negative": way("strain,stress", "strain MPa", PRESSED),
    "pressed, stress positive": way("stretch,stress", "stretch -MPa", PRESSED),
    "pressed, strain positive": way("strain,stress", "-strain MPa", PRESSED),
    "pressed, in headings": way(
        "Tensile tester 5\nCompressive strain (%),Compressive stress (kPa)", "-% -kPa", PRESSED
    ),
    "pressed, in the preamble": way(
        "Druckversuch\nWeg (mm),Kraft (N)", "-mm -N", PRESSED, options=SIZE
    ),
    "pressed, true": way("Compression test\nTrue strain,True stress (MPa)", "-ln -true", PRESSED),
    "both ways": way("strain,stress", "strain MPa", BOTH),
    "both ways, pressed is positive": way("Compressive strain,Stress", "-strain -MPa", BOTH),
    "incompressible": way("# incompressible rubber\nstrain,stress", "strain MPa", SHORT),
    "a printout": way(
        "Ausdruck vom 1.3.\nLuftdruck;990\nDehnung;Spannung", "strain MPa", SHORT, sep=";"
    ),
    "pressed, abbreviated": way("Comp. strain,Comp. stress", "-strain -MPa", PRESSED),
    "pressed, spanish": way("Ensayo de compresión\nDeformacion,Tension", "-strain -MPa", PRESSED),
    "pressed, both signs": way(
        "Extension,Load,Compressive extension,Compressive load\nmm,N,mm,N",
        "mm N -mm -N",
        PRESSED,
        options=SIZE,
    ),
    "percent as remark": way("% Model: a\n% strain   stress", "strain MPa", SHORT, sep="   "),
    "units among words": way("Strain (eng. %),Stress (in kPa)", "% kPa", SHORT),
    "unit spelt out": way("ΔL/L0,Stress in kilopascals", "strain kPa", SHORT),
    "merged cells": way("Engineering,,True,\nStrain,Stress,Strain,Stress", "strain MPa ln true"),
    "run together": way("stretch,stresstrue", "stretch true"),
    "falling order": way("stretch,stress", "stretch MPa", PULLED[::-1]),
    "workbook": workbook([["Strain (%)", "Stress (kPa)"]], "% kPa"),
    "workbook, percent cells": workbook([["Strain", "Stress (kPa)"]], "strain kPa", percent=True),
    "workbook, wrapped": workbook([["Strain\n(%)", "Stress\n(kPa)"]], "% kPa", corner=(4, 3)),
    "workbook, second sheet": workbook([["Strain", "Stress"], ["%", "psi"]], "% psi", cover=True),
    "workbook, notes beside": workbook(
        [["Run 4"], ["λ", "σ (kPa)", None, "Width", 6]], "stretch kPa"
    ),
}

LONG = np.linspace(1.05, 3, 40)
REFUSALS = {
    "percent, unmarked": way("strain,stress", "% MPa", options={"x_is": "percent"}),
    "small percent, unmarked": way("strain,stress", "% MPa", SHORT, options={"x_is": "percent"}),
    "stretch named strain": way("strain,stress", "stretch MPa", options={"x_is": "stretch"}),
    "strain named stretch": way("stretch,stress", "strain MPa", LONG, options={"x_is": "strain"}),
    "small strain named stretch": way(
        "stretch,stress", "strain MPa", SHORT[1:], options={"x_is": "strain"}
    ),
    "percent named stretch": way("stretch,stress", "% MPa", LONG, options={"x_is": "percent"}),
    "stretch in percent": way("Stretch (%),Stress (MPa)", "% MPa", options={"x_is": "percent"}),
    "logarithm of stretch": way(
        "ln(λ),true stress", "ln true", LONG, options={"x_is": "true-strain"}
    ),
    "elongation, unmarked": way(
        "Elongation,Stress (MPa)", "strain MPa", options={"x_is": "strain"}
    ),
    "deformation, unmarked": way(
        "Deformation,Load (N)", "mm N", SHORT, options={"x_is": "travel", **SIZE}
    ),
    "crosshead not zeroed": way(
        "Position (mm),Load (N)", "at N", options={"x_is": "position", **SIZE}
    ),
    "no header, strain": way("", "strain MPa", options={"x_is": "strain", "x": 1}),
    "no header, three columns": way("", "t stretch MPa", options={"x": 2, "y": 3}),
    "pascals, unmarked": way("stretch,stress", "stretch Pa", options={"y_unit": "Pa"}),
    "kilopascals, unmarked": way("stretch,stress", "stretch kPa", options={"y_unit": "kPa"}),
    "millipascals": way("stretch,stress (mPa)", "stretch MPa", options={"y_unit": "MPa"}),
    "a multiplier": way("stretch,stress x 1000 (Pa)", "stretch kPa", options={"y_unit": "kPa"}),
    "a power of ten": way("stretch,stress (10^6 Pa)", "stretch MPa", options={"y_unit": "MPa"}),
    "strain times 100": way("strain (x100),stress", "% MPa", SHORT, options={"x_unit": "%"}),
    "a unit elsewhere": way(
        "Range [kPa],500\nstretch,stress", "stretch kPa", SHORT, options={"y_unit": "kPa"}
    ),
    "true strain, plain stress": way(
        "True strain,Stress (MPa)", "ln true", options={"y_is": "true-stress"}
    ),
    "true in the title": way(
        "True stress-strain curve\nStrain,Stress (MPa)",
        "ln true",
        options={"y_is": "true-stress", "x_is": "true-strain"},
    ),
    "second piola": way("stretch,PK2 stress (MPa),a,b", "stretch pk2 MPa t", options={"y": 3}),
    "both kinds of test": way(
        "Tension/Compression tester\nstrain,stress",
        "-strain -MPa",
        PRESSED,
        options={"test": "compression"},
    ),
    "pressed, unmarked": way(
        "strain,stress", "-strain -MPa", PRESSED, options={"test": "compression"}
    ),
    "moulded": way(
        "Compression moulded\nstrain,stress", "strain MPa", SHORT, options={"test": "tension"}
    ),
    "percent or remark": way("% strain,stress", "strain MPa", options={"x_is": "strain"}),
    "true or tensile": way(
        "eps_t,sigma_t",
        "ln true",
        options={"x": 1, "y": 2, "x_is": "true-strain", "y_is": "true-stress"},
    ),
    "pull counted negative": way("stretch,stress", "stretch -MPa", options={"test": "tension"}),
    "no size": way("Travel (mm),Force (N)", "mm N", options=SIZE),
    "two gauges": way(
        "Crosshead (mm),Extensometer (mm),Displacement (mm),Load (N)",
        "at t mm N",
        options={"x": 3, **SIZE},
    ),
    "odd separator": way("stretch:stress", "stretch MPa", sep=":", options={"separator": ":"}),
}


def check(path, stretch, options):
    curve = cp.read_curves(path, raw=True, **options)[0]
    assert curve.stretch == pytest.approx(stretch, rel=1e-6)
    assert curve.stress == pytest.approx(law(stretch), rel=1e-5, abs=1e-8)
    cleaned = cp.read_curves(path, **options)[0]
    assert cleaned.stretch == pytest.approx(np.union1d(stretch.round(9), [1]), rel=1e-6)
    assert cleaned.stress == pytest.approx(law(cleaned.stretch), rel=1e-5, abs=1e-7)


@pytest.mark.parametrize("name", MATCHES)
def test_matches(tmp_path, name):
    content, stretch, options = MATCHES[name]
    (path := tmp_path / "curve.dat").write_bytes(content)
    check(path, stretch, options)


@pytest.mark.parametrize("name", REFUSALS)
def test_refusal_names_the_option_that_settles_it(tmp_path, name):
    content, stretch, options = REFUSALS[name]
    (path := tmp_path / "curve.dat").write_bytes(content)
    with pytest.raises(cp.InputError, match=rf"curve\.dat: .*`{next(iter(options))}`"):
        cp.read_curves(path, **(SIZE if len(options) > 2 else {}))
    check(path, stretch, options)


@pytest.mark.parametrize(
    ("saved", "note", "options"),
    [
        (way("stretch,stress", "stretch kPa", SHORT[:21]), "assumed MPa", {"y_unit": "kPa"}),
        (way("strain,stress", "% MPa", SHORT[:11]), "as a fraction", {"x_is": "percent"}),
        (way("strain,stress", "-strain -MPa", PRESSED[:6]), "in tension", {"test": "compression"}),
    ],
    ids=["unit", "percent", "sign"],
)
def test_what_no_reader_could_tell_is_stated_with_its_option(tmp_path, saved, note, options):
    (path := tmp_path / "curve.csv").write_bytes(saved[0])
    stated = [each for each in cp.read_curves(path)[0].notes if note in each]
    assert len(stated) == 1 and f"`{next(iter(options))}`" in stated[0]
    check(path, saved[1], options)
