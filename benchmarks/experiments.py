"""Predictions beside measurements on real parts: ./run python benchmarks/experiments.py --out DIR

It needs the data in ../shared/data, and uses the public API alone. docs/validation.md says what is
fitted and what is blind.
"""

import argparse
import csv
import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from run import heading, row
from scipy.linalg import orthogonal_procrustes

import cprior_fem as cp

DATA = Path(__file__).parents[2] / "shared" / "data"
PURE = "LTNI", "HTNI"
MIXED = "HTNIteeth", "LTNIteeth", "HTNIpacman", "LTNIpacman"
AT_REST = 25  # °C, where the strips' tests start


def records(name: str, skip: int = 0, delimiter: str = ",") -> list[dict[str, str]]:
    lines = (DATA / "experiments" / name).read_text("utf-8-sig").splitlines()
    return list(csv.DictReader(lines[skip:], delimiter=delimiter))


def numbers(rows: list[dict[str, str]], *names: str) -> np.ndarray:
    return np.array([[float(each[name]) for name in names] for each in rows])


def write(path: Path, headings: str, rows: list) -> None:
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([headings.split(), *rows])


def laid_over(places: np.ndarray, onto: np.ndarray) -> np.ndarray:
    centred = places - places.mean(axis=0)
    return centred @ orthogonal_procrustes(centred, onto - onto.mean(axis=0))[0] + onto.mean(axis=0)


def error(first: np.ndarray, second: np.ndarray) -> float:
    """The root mean square over the nodes, after the best rigid fit."""
    return float(np.sqrt(((laid_over(first, second) - second) ** 2).sum(axis=1).mean()))


class Heated:
    """Lattices of two liquid crystal elastomers (Kotikian et al., 2024)."""

    def __init__(self) -> None:
        self.nodes = numbers(records("heated_lattices/nodes.csv"), "x_mm", "y_mm")
        self.members = records("heated_lattices/members.csv")
        self.ends = numbers(self.members, "i", "j").astype(int)
        self.measured: dict[tuple[str, int], np.ndarray] = {}
        for each in records("heated_lattices/measured_nodes.csv"):
            key = each["pattern"], int(each["T_C"])
            places = self.measured.setdefault(key, np.zeros((3, *self.nodes.shape)))
            places[int(each["specimen"]) - 1, int(each["node"])] = each["x_mm"], each["y_mm"]
        self.temperatures = sorted({heat for _, heat in self.measured})
        stretches = records("heated_lattices/strip_free_stretch_vs_T.csv")
        moduli = records("heated_lattices/strip_modulus_vs_T.csv", 1)[1:]
        self.stretches = {name: numbers(stretches, "temp [C]", f"AVG {name}") for name in PURE}
        self.moduli = {name: numbers(moduli, "Temp", f"{name}avg") for name in PURE}

    def problem(self, pattern: str, heat: int, stretches: dict[str, np.ndarray]) -> cp.Problem:
        """The bottom row is held. One more node, with stiff members, makes the top row a bar."""
        count = len(self.nodes)
        top = np.flatnonzero(self.nodes[:, 1] == self.nodes[:, 1].max())
        ends = np.vstack([self.ends, [[node, count] for node in top]])
        names = np.array([*(each[pattern] for each in self.members), *["bar"] * len(top)])
        names[np.isin(ends, top).all(axis=1)] = "bar"
        nodes = np.vstack([self.nodes, self.nodes[top].mean(axis=0) + np.array([0, 3])])
        materials = {
            name: cp.Material(cp.Linear(1), free_stretch=stretches[name], modulus=self.moduli[name])
            for name in PURE
        }
        return cp.Problem(
            cp.Lattice(nodes, ends, area=0.0625, node_ids=range(count + 1)),
            materials | {"bar": cp.Material(cp.Linear(1e3))},
            [cp.Support(cp.Box([0, 0], [12, 0]))],
            code=names,
            temperature=AT_REST,
            temperature_change=heat - AT_REST,
            snap=True,
        )

    def factor(self, name: str, heats: list[int]) -> float:
        """On the free strain in a lattice of this one material, from its three prints."""
        places = np.array([self.measured[name, heat] for heat in heats])
        step, specimen, node = np.indices(places.shape[:3])
        shares = (np.array(heats) - AT_REST) / (max(heats) - AT_REST)
        seen = {"id": node, "x": places[..., 0], "y": places[..., 1], "specimen": specimen}
        before = cp.solve(self.problem(name, max(heats), self.stretches))
        found = cp.calibrate(before, seen | {"load_factor": shares[step]}, causes=["free_strain"])
        return found.summary["calibration"]["free_strain"][name]["factor"]

    def learnt(self, heats: list[int]) -> dict[str, np.ndarray]:
        """The strips' tables, with one factor on each from these temperatures."""
        pairs = self.stretches.items()
        return {k: (v - [0, 1]) * [1, self.factor(k, heats)] + [0, 1] for k, v in pairs}

    def predicted(self, pattern: str, heat: int, stretches: dict[str, np.ndarray]) -> np.ndarray:
        if heat <= AT_REST:
            return self.nodes
        return self.nodes + cp.solve(self.problem(pattern, heat, stretches)).displacement[:-1]

    def median(self, places: dict, patterns: tuple[str, ...], heat: int) -> float:
        pairs = ((places[name, heat], e) for name in patterns for e in self.measured[name, heat])
        return float(np.median([error(*pair) for pair in pairs]))


def heated_lattices(out: Path) -> None:
    data = Heated()
    learnt = data.learnt([each for each in data.temperatures if each > AT_REST])
    places = {key: data.predicted(*key, learnt) for key in data.measured}
    rows = [(*key, n, *xy) for key, each in places.items() for n, xy in enumerate(each.tolist())]
    write(out / "heated_lattices.csv", "pattern T_C node x_mm y_mm", rows)
    shown = 60, 130
    blind = {(p, t): data.predicted(p, t, data.stretches) for p in MIXED for t in shown}
    heading("median node error (mm)", "60 °C", "130 °C")
    row("mixed patterns, from the strips alone", *(data.median(blind, MIXED, t) for t in shown))
    row("mixed patterns, after calibration", *(data.median(places, MIXED, t) for t in shown))
    apart = {t: data.learnt([t]) for t in shown}
    singly = {(p, t): data.predicted(p, t, apart[t]) for p in MIXED for t in shown}
    row(
        "the same, with factors for each temperature",
        *(data.median(singly, MIXED, t) for t in shown),
    )
    row("the two patterns that were fitted", *(data.median(places, PURE, t) for t in shown))
    prints = [[data.measured[name, heat] for name in MIXED] for heat in shown]
    scatter = ([error(e[k], e[k - 1]) for e in each for k in range(3)] for each in prints)
    row("one mixed print against another", *(float(np.median(each)) for each in scatter))
    for name in PURE:
        shares = (np.interp(shown, *learnt[name].T) - 1) / (
            np.interp(shown, *data.stretches[name].T) - 1
        )
        row(f"the factor on the free strain of {name}", *shares.tolist())

    figure = Figure((13, 6.4), layout="constrained")
    for line, heat in zip(figure.subplots(2, 6), shown, strict=True):
        for axes, name in zip(line, (*PURE, *MIXED), strict=True):
            for each in data.measured[name, heat]:
                axes.plot(
                    *laid_over(each, places[name, heat]).T, ".", color="tab:red", markersize=4
                )
            axes.plot(*places[name, heat][data.ends].transpose(2, 1, 0), "k", linewidth=0.6)
            kind = "fitted" if name in PURE else "blind"
            axes.set(
                title=f"{name}, {heat} °C\n{kind}", aspect="equal", ylim=(-2, 22), xlim=(-5, 17)
            )
    figure.supxlabel("Lines: predicted. Dots: three prints, as measured. Lengths are in mm.")
    figure.savefig(out / "heated_lattices.png", dpi=75)


def _loading_branch(name: str, *columns: str) -> np.ndarray:
    values = numbers(records(f"resin_lattices/{name}.txt", delimiter="\t"), *columns)
    return values[: values[:, 0].argmax() + 1]


def resin_lattices(out: Path) -> None:
    """Welded lattices of a resin (Weeger et al.). Its one test stands for both signs of strain."""
    strain, stress = _loading_branch("msla_He3_test_cycle_r05_s9", "Strain", "Stress")[5::10].T
    both = np.concatenate([1 - strain[::-1], 1 + strain]), np.concatenate([-stress[::-1], stress])
    prior = cp.fit_prior([cp.Curve("resin", *both)])
    tests = {  # the struts' diameter, the slack, and the slope of the authors' first load step
        "BCC, 0.9 mm": ("BCC", "msla_bcc_d09_test_r0375_e45", 0.9, 0.0, 13.2),
        "BCC, 1.2 mm": ("BCC", "msla_bcc_test_r0375_L3", 1.2, 0.04, 35.8),
        "octahedra, 0.8 mm": ("Octah", "msla_octah_d08_test_r0375_e45", 0.8, 0.2, 13.0),
    }
    heading(
        "lattice",
        "slope, measured (N/mm)",
        "ours",
        "the authors'",
        "travel (mm)",
        "force, measured (N)",
        "ours",
    )
    figure, rows = Figure((12, 3.8), layout="constrained"), []
    for axes, (name, (cell, test, diameter, slack, theirs)) in zip(
        figure.subplots(1, 3), tests.items(), strict=True
    ):
        ends = numbers(
            records(f"resin_lattices/{cell}_3x3x3_L10_members.csv"),
            *(a + k for k in "01" for a in "xyz"),
        )
        nodes, members = np.unique(ends.reshape(-1, 3), axis=0, return_inverse=True)
        lattice = cp.Lattice(nodes, members.reshape(-1, 2) + 1, area=np.pi * diameter**2 / 4)
        bottom, top = (cp.Box([0, 0, z], [30, 30, z]) for z in (0, 30))
        held = [cp.Support(bottom), cp.Support(top, ["x", "y", "rx", "ry", "rz"], {"z": -4.0})]
        try:
            result = cp.solve(
                cp.Problem(
                    lattice,
                    prior,
                    held,
                    joints="welded",
                    as_built=False,
                    section="round",
                    poisson=0.35,
                    steps=16,
                )
            )
        except cp.SolveError as failure:
            print(f"{name}: {failure}", file=sys.stderr)
            result = failure.result
        on_top = nodes[:, 2] == 30
        ours = np.array(
            [[0, 0], *([4 * e.load_factor, -e.reaction[on_top, 2].sum()] for e in result.path)]
        )
        measured = _loading_branch(test, "Weg", "Kraft") - [slack, 0]
        slopes = (
            float(np.ptp(np.interp([0.25, 0.7], *each.T))) / 0.45 for each in (measured, ours)
        )
        row(name, *slopes, theirs, ours[-1, 0], np.interp(ours[-1, 0], *measured.T), ours[-1, 1])
        rows += [(name, *point) for point in ours.tolist()]
        axes.plot(*measured.T, color="tab:red", label="measured")
        axes.plot(*ours.T, "k", label="ours, blind")
        axes.plot(
            [0, 0.7], [0, 0.7 * theirs], "--", color="tab:blue", label="the authors' first step"
        )
        axes.set(title=name, xlabel="travel (mm)", ylabel="force (N)")
    axes.legend(frameon=False)
    write(out / "resin_lattices.csv", "lattice travel_mm force_N", rows)
    figure.savefig(out / "resin_lattices.png", dpi=80)


def silicone_cantilever(out: Path) -> None:
    """A bar of Dragon Skin 10 (Soft Robotics Lab, ETH Zürich), with another lab's curve."""
    curve = cp.read_curves(DATA / "curves/soft_robotics/Dragon Skin 10 MEDIUM.csv")
    laws = {"blind": cp.fit_prior(curve), "with the authors' fitted modulus": cp.NeoHookean(0.264)}
    lattice = cp.Lattice([[-100, 15], [0, 15], [0, 30]], [[1, 2], [2, 3]], area=900)

    def drop(law: object, force: float) -> float:
        """Of the marker, 9 mm over the axis. A stiff arm takes the force at the upper edge."""
        materials = {
            "silicone": cp.Material(law, density=1070),
            "arm": cp.Material(cp.Linear(100), density=25),
        }
        loads = [cp.Gravity([0, -9.81]), cp.Force([3], [0, -force])]
        problem = cp.Problem(
            lattice,
            materials,
            [cp.Support([1])],
            loads,
            code=[*materials],
            joints="welded",
            as_built=False,
            thickness=30,
        )
        return float(-cp.solve(problem).displacement[1:, 1] @ [0.4, 0.6])

    marks = [e for e in records("silicone_cantilever/markers.csv") if e["marker"] == "tip_left"]
    forces, starts, ends = numbers(marks, "tip_force_N", "Z_nominal", "z_end").T
    heading("tip force (N)", "drop, measured (mm)", *laws)
    rows = [
        (
            force,
            float((starts - ends)[forces == force].mean()),
            *(drop(law, force) for law in laws.values()),
        )
        for force in np.unique(forces).tolist()
    ]
    for each in rows:
        row(*each)
    modulus = float(laws["blind"].evaluate(1, curve[0].name).tangent)
    print(f"\nthe curve's modulus at rest: {modulus:.3g} MPa")
    write(out / "silicone_cantilever.csv", "force_N measured_mm blind_mm fitted_modulus_mm", rows)
    figure = Figure((6, 4), layout="constrained")
    axes, table = figure.subplots(), np.array(rows)
    axes.plot(forces, starts - ends, "o", color="tab:red", label="measured")
    for column, name in enumerate(laws, 2):
        axes.plot(table[:, 0], table[:, column], ["k", "--"][column - 2], label=name)
    axes.set(xlabel="force on the tip (N)", ylabel="drop of the marker (mm)", ylim=0)
    axes.legend(frameon=False)
    figure.savefig(out / "silicone_cantilever.png", dpi=80)


if __name__ == "__main__":
    sets = {each.__name__: each for each in (heated_lattices, resin_lattices, silicone_cantilever)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--only", choices=sets)
    arguments = parser.parse_args()
    if not (DATA / "experiments").exists():
        sys.exit(f"{DATA} is not here, and the measurements come from it.")
    arguments.out.mkdir(parents=True, exist_ok=True)
    for name in [arguments.only] if arguments.only else sets:
        sets[name](arguments.out)
