"""The commands that compare a result with its real part."""

from argparse import Namespace

from .._core.parallel import on_root
from .._core.units import convert
from .printing import say
from .runs import sides_of, tell


def calibrate(arguments: Namespace) -> int:
    from .._calibration.calibrate import KINDS
    from .._calibration.calibrate import calibrate as fit
    from .._post.folder import check_design_kept, check_free
    from .._post.result import Result
    from .._problem.problem import source_files_of

    before, out = Result.load(arguments.folder), arguments.out
    inputs = [
        *source_files_of(before.problem),
        *filter(None, (arguments.measured, arguments.forces)),
    ]
    on_root(lambda: check_free(out, ["problem.toml", "summary.json"], inputs))
    if not arguments.replace:
        on_root(lambda: check_design_kept(out, {}))
    causes = (
        [e.strip().replace("-", "_") for e in arguments.causes.split(",")]
        if arguments.causes
        else KINDS
    )
    result = fit(before, arguments.measured, forces=arguments.forces, causes=causes, progress=True)
    result.save(out, replace=arguments.replace)
    status = tell(result, out)
    if result.problem.target or result.problem.cases:
        say(f"For a second print: cprior design {out / 'problem.toml'} --out DIR")
    return status


def measure(arguments: Namespace) -> None:
    from .._calibration.photographs import measure as find
    from .._post.result import Result

    result = Result.load(arguments.folder)
    unit = result.problem.units.length
    found = find(
        result,
        arguments.rest,
        arguments.loaded,
        corners=sides_of(arguments.corners, unit),
        scale=arguments.scale and convert(arguments.scale, unit),
        case=arguments.case,
        load_factor=arguments.load_factor,
    )
    say("\n".join(map(str, found.save(arguments.out))))
