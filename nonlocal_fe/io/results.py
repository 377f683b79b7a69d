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
from ..fem import Solution
from ..homogenization import Estimate, Homogenized, LoadPath, RveStudy
from ..linalg import on_root, world
from ..materials import voigt
from ..mesh import Mesh
from ..mesh import write as write_msh
from ..microstructure import Packing, Particles
from ..microstructure.random import Statistics
from ..storage import describe, read_json, staged, write_json
from .field_files import write_vti, write_vtu
from .pictures import draw_fields, draw_path
from .sections import sections
from .studies import estimate_content, rve_content, statistics_content

FORMAT_VERSION = 1
_FILES = ("result.json", "fields.vtu", "fields.vti", "fields.png", "path.csv", "path.png", "rve.png")
Result = Homogenized | Solution | Estimate | RveStudy


def write(result: Result, folder: str | PathLike[str], case: Mapping[str, Any] | None = None) -> None:
    """Write a result's files, all of them or none. This is collective.

    `case` is recorded in result.json; by default it is a description of what was solved.
    """
    comm, subject, fields = result.comm, _subject(result), getattr(result, "fields", None)
    progress.report("writing")
    with ExitStack() as stack:
        scratch = on_root(comm, lambda: stack.enter_context(staged(Path(folder), last=_FILES[0], replaces=_FILES)))
        if fields is not None:
            if isinstance(fields.domain, Mesh):
                on_root(comm, lambda: write_vtu(fields, scratch / "fields.vtu"))
            else:
                write_vti(fields, scratch / "fields.vti", comm)
            cuts, moved = sections(fields, comm), "displacement" if isinstance(result, Solution) else "fluctuation"
            on_root(comm, lambda: draw_fields(cuts, fields.cases, subject.medium, scratch / "fields.png", moved))

        def finish() -> None:
            work = {key: getattr(result, key) for key in ("engine", "unknowns", "iterations")}
            work |= {
                "method": getattr(result, "method", "galerkin"),
                "ranks": comm.size,
                "timings": dict(result.timings),
            }
            content = {**_content(result, scratch), **work, "case": case or describe(subject)}
            write_json(scratch / "result.json", content, FORMAT_VERSION)
            stack.close()

        on_root(comm, finish)


def _subject(result: Result) -> Any:
    return next(getattr(result, name) for name in ("cell", "body", "random", "source") if hasattr(result, name))


def _content(result: Result, folder: Path) -> dict[str, Any]:
    """Write the files that only this kind of result has, and return its numbers."""
    if isinstance(result, Estimate):
        return estimate_content(result)
    if isinstance(result, RveStudy):
        return rve_content(result, folder)
    if isinstance(result, Solution):
        medium, fields = result.body.medium, result.fields
        means = {
            medium.names[p]: {"mean_stress": fields.phase_stress[0, p], "mean_gradient": fields.phase_strain[0, p]}
            for p in medium.solid
        }
        largest = np.linalg.norm(result.displacement, axis=1).max()
        return {"reactions": result.reactions, "largest_displacement": largest, "phases": means}
    if result.path is not None:
        _write_path(result.path, folder / "path.csv")
        draw_path(result.path, folder / "path.png")
    return _summary(result)


def write_statistics(
    found: Statistics,
    folder: Path,
    case: Mapping[str, Any],
    particles: Particles | None = None,
    packing: Packing | None = None,
) -> None:
    """Write statistics.json and statistics.png, and packing.csv if there is one. This is collective."""

    def store() -> None:
        with staged(folder, last="statistics.json", replaces=["packing.csv"]) as scratch:
            content = statistics_content(found, scratch, particles, packing)
            write_json(scratch / "statistics.json", {**content, "case": case}, FORMAT_VERSION)

    on_root(world(), store)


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


def _summary(result: Homogenized) -> dict[str, Any]:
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
        "spacing": result.spacing,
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


def _write_path(path: LoadPath, file: Path) -> None:
    entries = [f"{i + 1}{j + 1}" for i, j in np.ndindex(path.gradients.shape[1:])]
    columns = path.temperatures[:, None], *(array.reshape(len(array), -1) for array in (path.gradients, path.stresses))
    with file.open("w", newline="") as stream:
        table = csv.writer(stream)
        table.writerow(["temperature", *(f"H{entry}" for entry in entries), *(f"P{entry}" for entry in entries)])
        table.writerows(np.hstack(columns).tolist())
