"""state.safetensors: all that a solve or a design has found."""

import dataclasses
import hashlib
import json
import tomllib
from collections.abc import Mapping
from enum import Enum
from typing import Any

import numpy as np

from .._io.container import Stored
from .._model import built, calibration, findings, goal, mesh, solution, states
from .._model.model import Model
from .._model.solution import Solution

NAME, KIND, FORMAT = "state.safetensors", "state", 2

#: The format: each record's stored name, and the stored names of its fields in the order of the
#: class's own. So classes and fields may be renamed freely. A field with a default may be added
#: at the end. Any other change needs a higher `FORMAT`, and a step in migrations.py.
_RECORDS: dict[str, tuple[Any, str]] = {
    "solution": (
        Solution,
        "model status cases history work message design spread findings settings built notes "
        "calibration",
    ),
    "case": (solution.CaseSolution, "case trace findings score force_fit requirements solid"),
    "built": (solution.Built, "theory materials islands cases solves outdated"),
    "design": (
        solution.Design,
        "variables roughness tolerance entries before_catalogue after_catalogue drives removed "
        "changes objective constraints",
    ),
    "work": (solution.Work, "newton_iterations seconds"),
    "spread": (solution.Spread, "stiffness area shares adjoint monte_carlo failed position forces"),
    "statistics": (solution.Statistics, "errors"),
    "force_fit": (solution.ForceFit, "travel force wanted"),
    "finding": (findings.Finding, "kind verdict message members load_factor"),
    "figure": (goal.Figure, "name label power"),
    "score": (goal.Score, "figure value worst measured mesh"),
    "requirement": (goal.RequirementValue, "asked value unit excess load_factor"),
    "mesh": (mesh.Mesh, "points joints cells corners members sizes edges scales"),
    "trace": (states.PathRecord, "mesh frames critical_points stable"),
    "frame": (
        states.Frame,
        "load_factor stable exact motion displacement rotation reaction resultants extremes "
        "residual constraint_forces time",
    ),
    "critical_point": (states.CriticalPoint, "event load_factor members motion"),
    "solid": (
        built.SolidField,
        "points cells motion materials stretch stress bonds errors joints contact_pressure",
    ),
    "bonds": (built.Bonds, "members joints materials area normal shear"),
    "mesh_errors": (built.MeshErrors, "motion forces stress"),
    "calibration": (
        calibration.Calibration,
        "estimates confounded misfit_before misfit noise explained comparisons force_misfit",
    ),
    "estimate": (
        calibration.Estimate,
        "kind material measure value deviation interval effect significant determined",
    ),
    "comparison": (calibration.Comparison, "label ids measured before after outliers"),
}
#: The values of these are words that users read in summary.json, so they are stored as they are.
_CHOICES: dict[str, Any] = {
    "status": solution.Status,
    "verdict": findings.Verdict,
    "event": states.Event,
}
_NAMES = {kind: name for name, (kind, _) in _RECORDS.items()} | {v: k for k, v in _CHOICES.items()}


def digest_of(name: str, content: bytes) -> str:
    """Of one of the problem's files. Remarks, spacing and line ends do not count."""
    if name.endswith(".toml"):
        content = json.dumps(tomllib.loads(content.decode("utf-8-sig")), sort_keys=True).encode()
    elif not name.endswith(".prior"):
        content = b"\n".join(content.splitlines())
    return hashlib.sha256(content).hexdigest()


def archive_bytes(found: Solution, inputs: Mapping[str, bytes], sources: list[str]) -> bytes:
    """`inputs` are the files that hold the problem, and the state belongs to them alone.

    `sources` are the checksums of the user's own files, which export must not replace.
    """
    arrays: dict[str, Any] = {}
    cases = {id(each.case): k for own in (found.cases, found.judged) for k, each in enumerate(own)}
    is_shared = bool(found.built) and found.cases is found.judged

    def packed(value: Any) -> Any:
        if value is found.model or id(value) in cases:  # the problem's files hold those
            return {"of_problem": cases.get(id(value))}
        if isinstance(value, Enum):
            return {"choice": _NAMES[type(value)], "value": value.value}
        if dataclasses.is_dataclass(value):
            name, own = _NAMES[type(value)], dataclasses.fields(value)
            pairs = zip(_RECORDS[name][1].split(), own, strict=True)
            return {"record": name, "fields": {k: packed(getattr(value, e.name)) for k, e in pairs}}
        if isinstance(value, np.ndarray) and value.dtype.kind in "OU":
            return {"texts": value.tolist()}
        if isinstance(value, np.ndarray):
            value = np.ascontiguousarray(value)
            digest = hashlib.sha256(f"{value.dtype}{value.shape}".encode() + value.tobytes())
            arrays[name := digest.hexdigest()[:20]] = value  # many are alike, and are kept once
            return {"array": name}
        if isinstance(value, Mapping):
            return {"pairs": [[packed(key), packed(each)] for key, each in value.items()]}
        if isinstance(value, list | tuple):
            return {"list" if isinstance(value, list) else "tuple": [*map(packed, value)]}
        return value.item() if isinstance(value, np.generic) else value

    facts = {
        "inputs": {name: digest_of(name, content) for name, content in inputs.items()},
        "sources": sources,
        "solution": packed(dataclasses.replace(found, cases=[]) if is_shared else found),
    }
    return Stored(KIND, FORMAT, facts, arrays).to_bytes()


def unpacked(value: Any, stored: Stored, model: Model, record: Any) -> Any:
    """Arrays, lists and mappings are alike in every format. `record` makes all else."""

    def inner(value: Any) -> Any:
        match value:
            case {"of_problem": case}:
                return model if case is None else model.cases[case]
            case {"texts": texts}:
                return np.array(texts)
            case {"array": name}:
                return stored.arrays[name].copy()
            case {"pairs": pairs}:
                return {inner(key): inner(each) for key, each in pairs}
            case {"list": items} | {"tuple": items}:
                return (list if "list" in value else tuple)(map(inner, items))
            case dict():
                return record(value, {k: inner(v) for k, v in value.get("fields", {}).items()})
        return value

    return inner(value)


def solution_in(stored: Stored, model: Model) -> Solution:
    def record(value: Mapping[str, Any], fields: Mapping[str, Any]) -> Any:
        if "choice" in value:
            return _CHOICES[value["choice"]](value["value"])
        kind, names = _RECORDS[value["record"]]
        return kind(*(fields[name] for name in names.split() if name in fields))

    found = unpacked(stored.facts["solution"], stored, model, record)
    return dataclasses.replace(found, cases=found.cases or found.judged)
