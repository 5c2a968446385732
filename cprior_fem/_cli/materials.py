"""The commands `read`, `fit` and `eval`."""

import unicodedata
from argparse import Namespace
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from .._core.errors import InputError, check_choice, located
from .._core.parallel import on_root
from .._core.progress import log
from .._core.units import convert
from .._io.container import is_container
from .._io.files import check_replaceable, write_atomically
from .._io.reader_options import CurveOptions
from .._io.tables import csv_text, read_table
from .._materials.curve_reader import expand, read_curve, report_notes
from .printing import say, table


def _reading(arguments: Namespace) -> CurveOptions:
    names = {field.name for field in fields(CurveOptions)} - {"setting"}
    return CurveOptions(**{name: value for name, value in vars(arguments).items() if name in names})


def read(arguments: Namespace) -> None:
    curve = read_curve(arguments.file, _reading(arguments))
    for note in curve.notes:
        log.info(note)
    say(csv_text({"stretch": curve.stretch, "stress": curve.stress}), end="")


def fit(arguments: Namespace) -> None:
    paths = [path for pattern in arguments.files for path in expand(pattern)]
    curves = [read_curve(path, _reading(arguments)) for path in paths]
    report_notes(curves)
    settings = {}
    for name, _, value in (text.rpartition("=") for text in arguments.setting):
        with located("--setting"):
            check_choice("the material", name, (curve.name for curve in curves))
            settings[name] = convert(value, "dimensionless")
    out, plot = arguments.out, arguments.plot or Path(f"{arguments.out}.png")
    on_root(lambda: _check_replaceable(out, plot))

    from .._materials.fitting import fit_prior
    from .._materials.recipes import doubt
    from .._post.pictures import png
    from .._post.plots import fit_figure

    options = {name: getattr(arguments, name) for name in ("code_size", "seed", "recipe")}
    prior = fit_prior(
        [replace(c, setting=settings.get(c.name)) for c in curves], **options, progress=True
    )
    prior.save(out)
    on_root(lambda: write_atomically(plot, png(fit_figure(prior))))
    errors, codes = prior.errors, prior.codes
    rows = [
        (name, " ".join(f"{part:.6g}" for part in np.ravel(codes[name])), f"{errors[name]:.2%}")
        for name in sorted(codes, key=codes.__getitem__)
    ]
    say(table(("material", "code", "error"), rows))
    say(f"median error {np.median([*errors.values()]):.2%}, worst {max(errors.values()):.2%}")
    if reason := doubt(prior):
        log.warning(f"warning: {reason}")
    if arguments.leave_one_out:
        _leave_one_out(prior, arguments.seed)
    log.info(f"wrote {out}, and the picture {plot}")


def _check_replaceable(out: Path, plot: Path) -> None:
    """`--out tests/*.csv` with the name forgotten must not replace a measurement."""
    if plot.suffix.lower() != ".png" or plot == out:
        raise InputError(f"{plot}: the picture is a PNG. Give it a name of its own that ends so.")
    from .._post.pictures import is_our_picture

    check_replaceable(out, is_container, "a prior")
    check_replaceable(plot, is_our_picture, "a picture")


def _leave_one_out(prior: Any, seed: int) -> None:
    from .._materials.recipes import leave_one_out

    rows = [
        (
            each.name,
            *(
                "" if e is None else f"{e:.2%}"
                for e in (each.best_code, each.from_setting, each.linear)
            ),
        )
        for each in leave_one_out(prior, seed, progress=True)
    ]
    headings = "left out", "at its best code", "from its setting", "linear between neighbours"
    say("\n" + table(headings, rows))


def eval(arguments: Namespace) -> None:
    from .._materials.code_space import code_columns
    from .._materials.family import library_of
    from .._materials.prior import Prior

    prior = Prior.load(arguments.prior)
    names = code_columns(prior.code_size)
    rows = read_table(arguments.at, ["stretch"], [*names, "material"])
    stretch, codes = rows.numbers("stretch"), np.full((len(rows.lines), len(names)), np.nan)
    if all(name in rows for name in names):
        codes = np.column_stack([rows.numbers(name, blank=np.nan) for name in names])
    # macOS stores the accents of a file's name apart, and our CSVs put ' before a risky name.
    spellings = {
        unicodedata.normalize("NFC", mark + name): name
        for mark in ("'", "")
        for name in prior.names
    }
    for row in np.flatnonzero(np.isnan(codes).any(axis=1)).tolist():
        if "material" not in rows or not rows.columns["material"][row]:
            raise rows.error(row, f"has no {' and '.join(names)}, and no material. Give either.")
        with located(f"{arguments.at}: line {rows.lines[row]}"):
            name = unicodedata.normalize("NFC", rows.columns["material"][row])
            codes[row] = library_of(prior).checked(spellings.get(name, name))
    for row in np.flatnonzero((stretch <= 0) | (library_of(prior).space.reach(codes) > 1)).tolist():
        with located(f"{arguments.at}: line {rows.lines[row]}"):
            prior.evaluate(stretch[row], codes[row])
    values = prior.evaluate(stretch, codes[:, 0] if len(names) == 1 else codes)._asdict()
    say(csv_text({"stretch": stretch, **dict(zip(names, codes.T, strict=True)), **values}), end="")
