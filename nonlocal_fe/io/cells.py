"""The result files of periodic cells and finite bodies."""

import dataclasses
import itertools
import math
from pathlib import Path
from typing import Any

import numpy as np

from ..fem import Solution
from ..homogenization import Homogenized
from ..homogenization.result import Curve
from ..materials import voigt
from .contents import View, content, views, write_table
from .pictures import draw_path


@views.register
def _cell_views(result: Homogenized) -> list[View]:
    return [View(result.fields, result.cell.medium)] if result.fields else []


@views.register
def _body_views(result: Solution) -> list[View]:
    return [View(result.fields, result.body.medium, "displacement")]


@content.register
def _body(result: Solution, folder: Path) -> dict[str, Any]:
    medium, fields = result.body.medium, result.fields
    means = {
        medium.names[p]: {"mean_stress": fields.phase_stress[0, p], "mean_gradient": fields.phase_strain[0, p]}
        for p in medium.solid
    }
    largest = np.linalg.norm(result.displacement, axis=1).max()
    return {"reactions": result.reactions, "largest_displacement": largest, "phases": means}


@content.register
def _cell(result: Homogenized, folder: Path) -> dict[str, Any]:
    medium, fields, path = result.cell.medium, result.fields, result.path
    phases: dict[str, dict[str, Any]] = {}
    for number, name in enumerate(medium.names):
        phases[name] = {"number": number, "fraction": result.fractions[number]}
        if fields is not None:
            phases[name]["mean_stress"] = dict(zip(fields.cases, fields.phase_stress[:, number], strict=True))
            if number in medium.solid:
                phases[name]["mean_gradient"] = dict(zip(fields.cases, fields.phase_strain[:, number], strict=True))
    return {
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
        "path": path and curve_content(path, folder),
        "error_estimate": result.error and dataclasses.asdict(result.error),
        "spacing": result.spacing,
    }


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


def curve_content(path: Curve, folder: Path) -> dict[str, Any]:
    """Write a load path as a table and a picture, and return its numbers."""
    entries = [f"{i + 1}{j + 1}" for i, j in np.ndindex(path.gradients.shape[1:])]
    columns = path.temperatures[:, None], *(array.reshape(len(array), -1) for array in (path.gradients, path.stresses))
    header = ["temperature", *(symbol + entry for symbol in "HP" for entry in entries)]
    write_table(folder / "path.csv", header, np.hstack(columns).tolist())
    draw_path(path, folder / "path.png")
    return dataclasses.asdict(path)
