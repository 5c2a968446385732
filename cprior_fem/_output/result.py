"""What a solve or a design hands back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from .. import __version__
from .._base.arrays import Floats
from .._base.errors import InputError, listing
from .._base.files import PathLike
from .._base.parallel import on_root
from .._materials.code_space import code_columns
from .._problem.model import Problem
from .._verdict.checks import Finding, Frame

FORMAT = 1
FIGURES = ("shape_error", "chamfer", "node_error", "force_error", "objective")
_MOST_IDS = 1000  # in one warning of the summary


def made_of(problem: Problem) -> dict[str, Any]:
    members = problem._members
    names = code_columns(members.parameters.shape[1]) if problem._prior else ["modulus"]
    columns: dict[str, Any] = {"area": members.area}
    columns |= dict(zip(names, members.parameters.T, strict=True))
    if problem.temperature_change or np.any(members.expansion):
        columns["expansion"] = members.expansion
    if prior := problem._prior:
        nearest = prior._space.nearest(members.parameters)
        if (prior._codes[nearest] == members.parameters).all():
            columns["material"] = np.array(prior.names)[nearest]
    return columns


@dataclass(frozen=True, eq=False)
class CaseResult:
    """One load case. Rows are in the user's order, and values in the problem's units."""

    load_factor: float
    displacement: Floats
    stretch: Floats
    stress: Floats
    force: Floats
    stable: bool
    _frames: Sequence[Frame] = field(repr=False)
    _findings: Sequence[Finding] = field(repr=False)
    _facts: Mapping[str, Any] = field(repr=False)


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """`problem` is the lattice as designed. `summary` holds what summary.json does."""

    problem: Problem
    status: str
    cases: Mapping[str, CaseResult]
    history: Sequence[Mapping[str, Any]]
    _facts: Mapping[str, Any]
    _findings: Sequence[Finding] = ()
    _columns: Mapping[str, Any] = field(default_factory=dict)  # more for members.csv

    def __repr__(self) -> str:
        figures = "".join(f", {k}={v:.4g}" for k, v in self._facts.items() if k in FIGURES)
        return f"Result(status={self.status!r}{figures}, warnings={len(self.warnings)})"

    @property
    def _only(self) -> CaseResult:
        if len(self.cases) > 1:
            raise InputError(
                f"there are several cases. Pick one of `cases`: {listing([*self.cases])}."
            )
        return next(iter(self.cases.values()))

    @property
    def displacement(self) -> Floats:
        return self._only.displacement

    @property
    def stretch(self) -> Floats:
        return self._only.stretch

    @property
    def stress(self) -> Floats:
        return self._only.stress

    @property
    def force(self) -> Floats:
        return self._only.force

    @property
    def stable(self) -> bool:
        return all(case.stable for case in self.cases.values())

    @property
    def members(self) -> dict[str, Any]:
        """What each member is made of, under the headings of members.csv."""
        return made_of(self.problem) | dict(self._columns)

    @property
    def warnings(self) -> list[dict[str, Any]]:
        """Each has a `kind` and a `message`, and may have `members`, `load_factor` and `case`."""
        found = [("", finding) for finding in self._findings]
        found += [(name, each) for name, case in self.cases.items() for each in case._findings]
        warnings = []
        for case, finding in found:
            prefix = f"in case '{case}', " if case else ""
            extras = {
                "members": self.problem.lattice.member_ids[finding.rows[:_MOST_IDS]].tolist(),
                "load_factor": finding.load_factor,
                "case": case,
            }
            warning = {"kind": finding.kind, "message": prefix + finding.message}
            warnings.append(warning | {key: value for key, value in extras.items() if value})
        return warnings

    @property
    def summary(self) -> dict[str, Any]:
        summary = {
            "format": FORMAT,
            "version": __version__,
            "status": self.status,
            "stable": self.stable,
            "warnings": self.warnings,
            **self._facts,
            "load_factor": min(case.load_factor for case in self.cases.values()),
            "residual": max(case._facts["residual"] for case in self.cases.values()),
            "units": vars(self.problem.units).copy(),
        }
        if not self.problem.cases:
            summary |= {
                key: value for key, value in self._only._facts.items() if key not in summary
            }
        else:
            summary["cases"] = {
                name: {"stable": case.stable, "load_factor": case.load_factor, **case._facts}
                for name, case in self.cases.items()
            }
        return summary

    def save(self, folder: PathLike) -> Path:
        """Write the tables, pictures and report. Gives the report's path."""
        from .saving import save

        on_root(lambda: save(self, Path(folder)))
        return Path(folder) / "report.html"
