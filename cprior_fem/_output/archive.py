"""state.safetensors: all that a solve has found, as arrays and JSON. Reading it runs no code."""

import dataclasses
import hashlib
import json
from collections.abc import Mapping
from enum import Enum
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.numpy

from .._base.checksums import checksum, fingerprint, is_whole
from .._base.errors import InputError
from .._base.files import read_bytes
from .._model import built, calibration, findings, goal, mesh, solution, states
from .._model.model import Model
from .._model.solution import Solution

NAME = "state.safetensors"
#: The names of these classes and of their fields are part of the format.
FORMAT = 1
_KINDS = {
    name: getattr(module, name)
    for module, names in {
        built: "Bonds Built BuiltCase Joints",
        calibration: "Calibration Comparison Estimate",
        findings: "Finding",
        goal: "Figure Score Verdict",
        mesh: "Mesh",
        solution: "CaseSolution Design ForceFit Solution Spread Statistics Status Work",
        states: "CriticalPoint Event Frame Trace",
    }.items()
    for name in names.split()
}


def _lattice_of(model: Model) -> str:
    members = model.members
    return fingerprint(model.graph.nodes, model.cells, members.area, members.parameters)


def archive_bytes(found: Solution) -> bytes:
    arrays: dict[str, Any] = {}
    cases = {id(case): number for number, case in enumerate(each.case for each in found.cases)}

    def packed(value: Any) -> Any:
        if value is found.model or id(value) in cases:  # the problem's files hold those
            return {"of_problem": cases.get(id(value))}
        if isinstance(value, Enum):
            return {"kind": type(value).__name__, "name": value.name}
        if dataclasses.is_dataclass(value):
            fields = {e.name: packed(getattr(value, e.name)) for e in dataclasses.fields(value)}
            return {"kind": type(value).__name__, "fields": fields}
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
            return {type(value).__name__: [*map(packed, value)]}
        return value.item() if isinstance(value, np.generic) else value

    facts = {"format": FORMAT, "lattice": _lattice_of(found.model), "solution": packed(found)}
    text = json.dumps(facts | {"checksum": checksum(arrays, facts)}).encode()
    return safetensors.numpy.save(arrays | {"facts": np.frombuffer(text, np.uint8)})


def read_archive(path: Path, model: Model) -> Solution:
    def unpacked(value: Any) -> Any:
        match value:
            case {"of_problem": case}:
                return model if case is None else model.cases[case]
            case {"kind": kind, "name": name}:
                return _KINDS[kind][name]
            case {"kind": kind, "fields": fields}:
                return _KINDS[kind](**{name: unpacked(each) for name, each in fields.items()})
            case {"texts": texts}:
                return np.array(texts)
            case {"array": name}:
                return arrays[name].copy()
            case {"pairs": pairs}:
                return {unpacked(key): unpacked(each) for key, each in pairs}
            case {"list": items} | {"tuple": items}:
                return (list if "list" in value else tuple)(map(unpacked, items))
        return value

    content = read_bytes(path)
    try:
        arrays = safetensors.numpy.load(content)
        facts = json.loads(arrays.pop("facts").tobytes())
        if (version := facts["format"]) == FORMAT:
            if "checksum" not in facts or not is_whole(arrays, facts):
                raise ValueError
            if facts["lattice"] == _lattice_of(model):
                return unpacked(facts["solution"])
    except Exception:  # the parsers raise many kinds
        raise InputError(f"{path}: is damaged. Run the solve or design again.") from None
    if version != FORMAT:
        raise InputError(f"{path}: is a state of format {version}. Update cprior_fem.")
    raise InputError(f"{path}: the lattice beside it has been changed since. Solve that again.")
