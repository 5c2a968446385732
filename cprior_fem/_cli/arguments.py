"""The commands and their options."""

import argparse
from pathlib import Path
from typing import Any

from .. import __version__
from .._core.keys import inputs_of
from .._io.reader_options import CurveOptions

DEMOS = (
    "bar", "airfoil", "crack", "circle", "heart", "cube", "spring", "strip", "cushion", "finger",
    "wing", "bellows", "steady", "latch", "pinch",
)  # fmt: skip
STUDIES = ("priors-bar", "priors-heart", "continuation", "siren", "mma", "uniqueness", "noise")


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        prog="cprior",
        description="From measured curves to a lattice that takes a given shape under load.",
        epilog="Exit status: 0 done; 2 bad input; 3 unsound, or stopped before the end.",
    )
    top.add_argument("--version", action="version", version=f"cprior_fem {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, module: str, purpose: str) -> Any:
        added = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        added.set_defaults(module=module)
        return added

    _materials(command)
    _problems(command)
    _calibration(command)
    export = command("export", "runs", "write a result as files to build from")
    export.add_argument("folder", type=Path, metavar="DIR")
    export.add_argument(
        "--to",
        type=Path,
        required=True,
        metavar="FILE",
        help=".stl, .3mf, .svg, .dxf, .xlsx, .inp or .pvd",
    )
    export.add_argument(
        "--thickness",
        metavar="MM",
        help="of a 2D lattice (default: the problem's, or square members)",
    )
    export.add_argument("--min-width", metavar="MM", help="the printer's smallest width")
    export.add_argument("--bed", metavar="XxY[xZ]", help="the printer's bed in mm, as 220x220")
    export.add_argument(
        "--joints", choices=("pinned", "welded"), help="in an .inp (default: the result's own)"
    )
    export.add_argument(
        "--load-factor", type=float, default=1.0, help="the share of the load in an .inp"
    )
    export.add_argument(
        "--form",
        choices=("part", "mould", "cut", "marks"),
        default="part",
        help="of a flat part: its mould as .stl or .3mf, its cut outline as .dxf or .svg, or its "
        "marks for photographs as .stl or .svg",
    )
    export.add_argument(
        "--slicer", choices=("prusa", "orca", "bambu"), default="prusa", help="that a .3mf is for"
    )
    export.add_argument(
        "--force", action="store_true", help="write a part that is unsound or misses its tolerance"
    )

    demo = command("demo", "runs", "run a bundled example, from curves to report")
    demo.add_argument("name", choices=DEMOS)
    demo.add_argument("--out", type=Path, metavar="DIR", help="default: ./NAME")
    study = command("study", "runs", "rerun the paper's studies; a stopped run goes on")
    study.add_argument(
        "names", nargs="*", metavar="NAME", help=f"default: all of {', '.join(STUDIES)}"
    )
    study.add_argument("--out", type=Path, default=Path("studies"), metavar="DIR")
    study.add_argument("--quick", action="store_true", help="few and short trials, as a test")
    command("doctor", "doctor", "check that the stack is installed and works")
    return top


def _calibration(command: Any) -> None:
    measure = command("measure", "calibration", "find a flat part's joints in two photographs")
    calibrate = command("calibrate", "calibration", "find why a real part differs from its result")
    for each in (measure, calibrate):
        each.add_argument("folder", type=Path, metavar="DIR", help="the result that was built")
    measure.add_argument("--rest", type=Path, required=True, metavar="PHOTO")
    measure.add_argument("--loaded", type=Path, required=True, metavar="PHOTO")
    measure.add_argument("--corners", metavar="WxH", help="the rectangle of four corner marks")
    measure.add_argument("--scale", metavar="LENGTH", help="of one pixel, seen square on")
    measure.add_argument("--case", help="that the part is loaded in")
    measure.add_argument("--load-factor", type=float, default=1.0, help="the share of the load")
    measure.add_argument("--out", type=Path, required=True, metavar="CSV")
    calibrate.add_argument(
        "--measured", type=Path, required=True, metavar="FILE", help="CSV of id,x,y[,z] under load"
    )
    calibrate.add_argument("--forces", type=Path, metavar="FILE", help="CSV of travel,force")
    calibrate.add_argument(
        "--causes", metavar="A,B", help="default: stiffness,free_strain,width,give"
    )
    _add_out(calibrate)


def _materials(command: Any) -> None:
    read = command("read", "materials", "print a measured curve as it is understood")
    read.add_argument("file", type=Path, metavar="FILE")
    read.add_argument("--raw", action="store_true", help="convert every row; drop and add none")
    fit = command("fit", "materials", "train a prior on one curve per file")
    fit.add_argument("files", nargs="+", metavar="FILE")
    fit.add_argument("--out", type=Path, required=True, metavar="PRIOR")
    fit.add_argument(
        "--plot", type=Path, metavar="PNG", help="the curves and fits (default: PRIOR.png)"
    )
    fit.add_argument("--code-size", type=int, default=1, metavar="N", help="numbers in a code")
    fit.add_argument("--recipe", choices=("default", "paper", "paper-b"), default="default")
    fit.add_argument("--seed", type=int, default=0)
    fit.add_argument(
        "--setting",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a material's process setting",
    )
    fit.add_argument("--leave-one-out", action="store_true", help="test on materials left out")
    for reading in (read, fit):
        _reading_options(reading.add_argument_group("to override what the reader guesses"))
    evaluate = command("eval", "materials", "print a prior's energy, stress and tangent")
    evaluate.add_argument("prior", type=Path, metavar="PRIOR")
    evaluate.add_argument(
        "--at",
        type=Path,
        required=True,
        metavar="TABLE",
        help="CSV of stretch, and code or material",
    )


def _reading_options(group: Any) -> None:
    for each in inputs_of(CurveOptions):
        kind: dict[str, Any] = {"action": "store_true"} if each.annotation is bool else {}
        kind |= {"type": float} if each.annotation == float | None else {}
        if each.name not in ("name", "setting"):
            group.add_argument(f"--{each.name.replace('_', '-')}", help=each.key.doc, **kind)


def _problems(command: Any) -> None:
    init = command("init", "runs", "write a commented problem that runs")
    init.add_argument(
        "path", type=Path, nargs="?", default=Path(), metavar="DIR", help="or a .toml file"
    )
    check = command("check", "runs", "validate and draw a problem before the long run")
    check.add_argument(
        "--out", type=Path, metavar="PNG", help="default: PROBLEM.png, in the working folder"
    )
    solve = command("solve", "runs", "find the equilibrium of the lattice as given")
    design = command("design", "runs", "choose each member's material to meet the target")
    design.add_argument("--resume", action="store_true", help="go on from the checkpoint in DIR")
    sweep = command("sweep", "batches", "run a problem over lists of settings, shared among ranks")
    sweep.add_argument(
        "--vary", action="append", default=[], metavar="KEY=A,B,C", help="every combination runs"
    )
    sweep.add_argument(
        "--resume", action="store_true", help="also go on within a design that was stopped"
    )
    sweep.add_argument("--seeds", type=int, metavar="N", help="vary design.seed from 0 to N - 1")
    sweep.add_argument(
        "--run", choices=("design", "solve"), help="default: design, if there is a target"
    )
    for each in (check, solve, design, sweep):
        each.add_argument("problem", type=Path, metavar="PROBLEM")
        each.add_argument(
            "--set",
            action="append",
            default=[],
            metavar="KEY=VALUE",
            help="override a key, as in solve.steps=20",
        )
    for each in (solve, design, sweep):
        _add_out(each)


def _add_out(command: Any) -> None:
    command.add_argument("--out", type=Path, required=True, metavar="DIR")
    command.add_argument(
        "--replace", action="store_true", help="let this run replace a finished design in DIR"
    )
