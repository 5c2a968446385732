"""The commands that take a problem or a result."""

import math
import re
import runpy
import shlex
from argparse import Namespace
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._core.errors import InputError, SolveError, check_choice, counted, listing, located
from .._core.parallel import on_root
from .._core.progress import log
from .._core.units import convert
from .._io.files import check_replaceable, demos_folder, write_atomically
from .arguments import STUDIES
from .printing import FINISHED, say, table

if TYPE_CHECKING:
    from .._post.result import Result
    from .._problem.problem import Problem

CHECKPOINT = "checkpoint.safetensors"
_LAST_ATTEMPT = "last_attempt"


def _problem(arguments: Namespace) -> "Problem":
    from .._problem.document import parse_settings
    from .._problem.problem import Problem

    return Problem.read(arguments.problem, parse_settings(arguments.set))


def run_and_save(
    problem: "Problem",
    job: str,
    out: Path,
    resume: bool = False,
    progress: bool = True,
    replace: bool = False,
) -> tuple["Result", Path]:
    """Also where the load was not carried: the last equilibrium shows what went wrong.

    Gives the result and its folder. That lies inside `out` if a better design is there already.
    """
    from .._jobs import lattices
    from .._jobs.checkpoint import holding_signals
    from .._post import folder
    from .._post.saving import check_folder
    from .._problem.problem import source_files_of

    with ExitStack() as stack:

        def reserve() -> None:
            check_folder(problem, out)
            if job == "solve" and not replace:
                folder.check_design_kept(out, {})
            stack.enter_context(folder.reserved(out))

        on_root(reserve)
        try:
            with located(source_files_of(problem)[0]):
                if job == "solve":
                    result = lattices.solve(problem, progress=progress)
                else:
                    result = lattices.design(
                        problem, checkpoint=out / CHECKPOINT, resume=resume, progress=progress
                    )
        except SolveError as error:
            if error.result is None:
                raise
            result = error.result
        summary, place = result.summary, out
        if not replace and on_root(lambda: folder.holds_better(out, summary)):
            place = out / _LAST_ATTEMPT
            log.warning(f"note: {out} keeps its earlier design, which came further than this one.")
        try:
            with holding_signals([]):  # the run is over, so a request to stop is met by finishing
                result.save(place, replace=replace)
        except InputError as error:
            if job == "design" and on_root((out / CHECKPOINT).exists):
                raise InputError(f"{error} --resume goes on from {out / CHECKPOINT}.") from None
            raise
    return result, place


def tell(result: "Result", out: Path) -> int:
    from .._post.facts import headline, key_facts
    from .._post.result import solution_of

    solution, summary = solution_of(result), result.summary
    notes = [f"note: {note}" for note in summary.get("notes", ())]
    facts = table((), key_facts(solution))
    say("\n".join([headline(solution), facts, *notes, f"report: {out / 'report.html'}"]))
    return _status(summary)


def _status(summary: Mapping[str, Any]) -> int:
    for warning in summary["warnings"]:
        level = "error" if warning["verdict"] == "unsound" else "warning"
        log.warning(f"{level} ({warning['kind']}): {warning['message']}")
    if summary["status"] not in FINISHED:
        log.error(("" if summary["status"] == "interrupted" else "error: ") + summary["message"])
    return 0 if summary["status"] in FINISHED and summary["verdict"] != "unsound" else 3


def solve(arguments: Namespace) -> int:
    return tell(
        *run_and_save(_problem(arguments), "solve", arguments.out, replace=arguments.replace)
    )


def design(arguments: Namespace) -> int:
    problem, replace = _problem(arguments), arguments.replace
    return tell(*run_and_save(problem, "design", arguments.out, arguments.resume, replace=replace))


def check(arguments: Namespace) -> None:
    problem, out = _problem(arguments), arguments.out or Path(f"{arguments.problem.stem}.png")
    out = out if out.suffix.lower() == ".png" else out / "problem.png"
    from .._jobs.check import check as find_warnings
    from .._post.pictures import is_our_picture, png, problem_figure
    from .._problem.problem import model_of

    model = model_of(problem)

    def draw() -> None:
        with located("--out"):
            check_replaceable(out, is_our_picture, "a picture")
        write_atomically(out, png(problem_figure(model)))

    on_root(draw)
    lattice, units = problem.lattice, problem.units
    sides = " × ".join(f"{side:.4g}" for side in lattice.nodes.max(0) - lattice.nodes.min(0))
    rows = [
        (
            "lattice",
            f"{counted(len(lattice.nodes), 'node')}, {counted(len(lattice.ends), 'member')}, "
            f"{sides} {units.length}",
        )
    ]
    if names := model.library.names if model.library else model.material_set.names:
        rows.append(("materials", listing(names)))
    for case, loading in ((case, case.loading) for case in model.cases):
        forces = model.forces(loading)
        total = ", ".join(f"{part:.4g}" for part in forces.sum(axis=0).round(12) + 0)
        loaded = forces.any(axis=1).sum()
        held, moved = loading.holding.any(axis=1).sum(), loading.moves.any(axis=1).sum()
        size = sum(math.hypot(*force) for force in forces[forces.any(axis=1)])
        prefix = f"{case.name}: " if case.name else ""
        rows.append((f"{prefix}supports", counted(held, "node") + f", {moved} moved" * bool(moved)))
        if loaded:
            words = f"{size:.4g} {units.force} on {counted(loaded, 'node')}"
            words += f", with the resultant ({total})"
            rows.append((f"{prefix}loads, as forces", words))
        if names := [each.name for each in loading.gap_constraints if each.kind != "load"]:
            rows.append((f"{prefix}also", listing(names)))
        if actuated := len(loading.actuated):
            rows.append((f"{prefix}actuators", counted(actuated, "member")))
        if case.requirements:
            rows.append((f"{prefix}requirements", str(len(case.requirements))))
        if twisted := loading.moments.any(axis=1).sum():
            size = sum(math.hypot(*moment) for moment in loading.moments)
            words = f"{size:.4g} {units.force} {units.length} on {counted(twisted, 'node')}"
            rows.append((f"{prefix}moments", words))
    kind = "a part, as built" if model.as_built else "a study of a part's centre lines"
    rows.insert(0, ("solved as", kind if model.is_part else "a truss of ideal pins"))
    if problem.temperature_change:
        rows.append(("heating", f"{problem.temperature_change:g} degrees"))
    say(table((), [*rows, ("picture", out)]))
    with located(arguments.problem):
        warnings = find_warnings(problem)
    for warning in warnings:
        log.warning(f"warning: {warning}")
    if not warnings:
        say("No fault found.")


def init(arguments: Namespace) -> None:
    path = arguments.path if arguments.path.suffix == ".toml" else arguments.path / "problem.toml"
    data = demos_folder() / "data"
    files = {path: data / "starter" / "problem.toml"}
    files |= {path.parent / each.name: each for each in (data / "starter").glob("*.svg")}
    files |= {path.parent / "curves" / each.name: each for each in (data / "curves").glob("*.csv")}

    def write() -> None:
        taken = [
            to
            for to, source in files.items()
            if to.exists() and (to == path or to.read_bytes() != source.read_bytes())
        ]
        if taken:
            raise InputError(f"{listing(taken)}: exists already. Name a new folder.")
        for to, source in files.items():
            write_atomically(to, source.read_bytes())

    on_root(write)
    say(f"wrote {path}. Try: cprior design {shlex.quote(str(path))} --out result")


def sides_of(text: str | None, unit: str) -> list[float] | None:
    """As in 220x220."""
    return [convert(side, unit) for side in re.split("[x×,]", text.lower())] if text else None


def export(arguments: Namespace) -> None:
    from .._export.exporting import export as write

    def millimetres(text: str | None) -> float | None:
        return None if text is None else convert(text, "mm")

    files = write(
        arguments.folder,
        arguments.to,
        thickness=millimetres(arguments.thickness),
        min_width=millimetres(arguments.min_width),
        bed=sides_of(arguments.bed, "mm"),
        joints=arguments.joints,
        load_factor=arguments.load_factor,
        form=arguments.form,
        slicer=arguments.slicer,
        force=arguments.force,
        progress=True,
    )
    say("\n".join(map(str, files)))


def demo(arguments: Namespace) -> int:
    out = arguments.out or Path(arguments.name)
    if (file := demos_folder() / arguments.name / "problem.toml").exists():
        from .._problem.problem import Problem

        return tell(*run_and_save(Problem.read(file), "design", out))
    result = runpy.run_path(str(demos_folder() / f"{arguments.name}.py"))["main"](out)
    if arguments.name != "strip":
        return tell(result, out)
    say(f"shape error {result.summary['shape_error']:.4g} mm\npicture: {out / 'solid.png'}")
    return _status(result.summary)


def study(arguments: Namespace) -> None:
    for name in arguments.names:
        check_choice("a study", name, STUDIES)
    from .._studies.running import run_study

    for name in arguments.names or STUDIES:
        say(f"{name}: {run_study(name, arguments.out, arguments.quick)}")
    say(f"tables and figures: {arguments.out}")
