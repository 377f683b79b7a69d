"""The folder of results: result.json, the fields and the pictures."""

import csv
import dataclasses
import itertools
import math
from collections.abc import Mapping
from contextlib import ExitStack
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from .. import progress
from ..homogenization import Homogenized, LoadPath
from ..linalg import on_root, world
from ..materials import voigt
from ..mesh import Mesh
from ..mesh import write as write_msh
from ..storage import read_json, staged, write_json
from .field_files import write_vti, write_vtu
from .pictures import draw_fields, draw_path
from .sections import sections

FORMAT_VERSION = 1
_FILES = ("result.json", "fields.vtu", "fields.vti", "fields.png", "path.csv", "path.png")


def write(result: Homogenized, folder: str | PathLike[str], case: Mapping[str, Any] | None = None) -> None:
    """Write a result's files, all of them or none. This is collective.

    `case` is recorded in result.json; by default it is a description of the cell.
    """
    comm, fields = result.comm, result.fields
    progress.report("writing")
    with ExitStack() as stack:
        scratch = on_root(comm, lambda: stack.enter_context(staged(Path(folder), last=_FILES[0], replaces=_FILES)))
        if fields is not None:
            if isinstance(fields.domain, Mesh):
                on_root(comm, lambda: write_vtu(fields, scratch / "fields.vtu"))
            else:
                write_vti(fields, scratch / "fields.vti", comm)
            cuts = sections(fields, comm)
            on_root(comm, lambda: draw_fields(cuts, fields.cases, result.cell.medium, scratch / "fields.png"))

        def finish() -> None:
            if result.path is not None:
                _write_path(result.path, scratch / "path.csv")
                draw_path(result.path, scratch / "path.png")
            write_json(
                scratch / "result.json", {**summary(result), "case": case or describe(result.cell)}, FORMAT_VERSION
            )
            stack.close()

        on_root(comm, finish)


def write_mesh(mesh: Mesh, folder: Path, case: Mapping[str, Any]) -> None:
    """Write mesh.msh, and mesh.json with its counts and the case that made it. This is collective."""
    fractions = {name: mesh.volumes[cells].sum() / mesh.size.prod() for name, cells in mesh.groups.items()}
    content = {"elements": len(mesh.cells), "nodes": len(mesh.points), "fractions": fractions, "case": case}

    def store() -> None:
        with staged(folder, last="mesh.json") as scratch:
            write_msh(mesh, scratch / "mesh.msh")
            write_json(scratch / "mesh.json", content, FORMAT_VERSION)

    on_root(world(), store)


def read_result(folder: str | PathLike[str]) -> dict[str, Any]:
    """Return the content of a folder's result.json."""
    path = Path(folder)
    return read_json(path / "result.json" if path.is_dir() else path, FORMAT_VERSION)


def summary(result: Homogenized) -> dict[str, Any]:
    """Return the numbers of a result, by their keys in result.json."""
    medium, fields, path = result.cell.medium, result.fields, result.path
    phases: dict[str, dict[str, Any]] = {}
    for number, name in enumerate(medium.names):
        phases[name] = {"number": number, "fraction": result.fractions[number]}
        if fields is not None:
            phases[name]["mean_stress"] = dict(zip(fields.cases, fields.phase_stress[:, number], strict=True))
            if number in medium.solid:
                phases[name]["mean_gradient"] = dict(zip(fields.cases, fields.phase_strain[:, number], strict=True))
    content = {
        "stiffness": result.stiffness,
        "voigt_order": voigt.labels(medium.dim),
        "expansion": result.expansion,
        "eigenstrain": result.eigenstrain,
        "stress": result.stress,
        "gradient": None if path is None or path.stopped else path.gradients[-1],
        "tangent": result.tangent,
        "engineering_constants": result.engineering_constants,
        "voigt_mean": result.voigt_mean,
        "reuss_mean": result.reuss_mean,
        "reuss_is_bound": result.reuss_is_bound,
        "phases": phases,
        "onset": result.onset and onset_rows(result),
        "path": path and dataclasses.asdict(path),
        "error_estimate": result.error and dataclasses.asdict(result.error),
        "method": result.method,
        "engine": result.engine,
        "ranks": result.comm.size,
        "unknowns": result.unknowns,
        "spacing": result.spacing,
        "iterations": result.iterations,
        "timings": dict(result.timings),
    }
    return {key: value for key, value in content.items() if value is not None}


def onset_rows(result: Homogenized) -> list[dict[str, Any]]:
    """Return the largest stretch and jump in each phase and between each two that bonds join."""
    assert result.onset is not None
    names, rows = result.cell.medium.names, []
    for pair in itertools.combinations_with_replacement(range(len(names)), 2):
        values = {"largest_stretch": result.onset.stretch[pair], "largest_jump": result.onset.jump[pair]}
        if not all(map(math.isnan, values.values())):
            known = {key: None if math.isnan(value) else value for key, value in values.items()}
            rows.append({"phases": [names[phase] for phase in pair], **known})
    return rows


def describe(value: Any) -> Any:
    """Return what a cell was built from, in JSON's types. Large arrays and functions are only named."""
    if dataclasses.is_dataclass(value):
        given = {field.name: getattr(value, field.name) for field in dataclasses.fields(value) if field.init}
        return {
            "type": type(value).__name__,
            **{key: describe(item) for key, item in given.items() if item is not None},
        }
    if isinstance(value, Mapping):
        return {str(key): describe(item) for key, item in value.items()}
    if isinstance(value, np.ndarray):
        return value.tolist() if value.size <= 36 else f"array of shape {value.shape}"
    if isinstance(value, list | tuple | range):
        return [describe(item) for item in value]
    return f"function {getattr(value, '__name__', type(value).__name__)}" if callable(value) else value


def _write_path(path: LoadPath, file: Path) -> None:
    entries = [f"{i + 1}{j + 1}" for i, j in np.ndindex(path.gradients.shape[1:])]
    columns = path.temperatures[:, None], *(array.reshape(len(array), -1) for array in (path.gradients, path.stresses))
    with file.open("w", newline="") as stream:
        table = csv.writer(stream)
        table.writerow(["temperature", *(f"H{entry}" for entry in entries), *(f"P{entry}" for entry in entries)])
        table.writerows(np.hstack(columns).tolist())
