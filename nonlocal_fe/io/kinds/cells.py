"""The result files of periodic cells and finite bodies."""

import dataclasses
import itertools
import math
from pathlib import Path
from typing import Any

import numpy as np

from ..._arrays import Array
from ...discretization import Fields
from ...fem import Solution
from ...homogenization import Homogenized
from ...homogenization.constants import negligible_stiffness
from ...homogenization.result import Curve
from ...materials import Medium, voigt
from ...microstructure import ImageCell
from ...microstructure.scan import lengths
from ..plots.paths import draw_path
from ..tables import Summary, Table, entries, moduli_table, numbers
from .contents import View, content, summary, views, write_table


@views.register
def _cell_views(result: Homogenized) -> list[View]:
    return [View(result.fields, result.cell.medium, origin=result.cell.periodicity.origin)] if result.fields else []


@views.register
def _body_views(result: Solution) -> list[View]:
    return [View(result.fields, result.body.medium, "displacement")]


@content.register
def _body(result: Solution, folder: Path) -> dict[str, Any]:
    medium = result.body.medium
    fields = result.fields
    means = {
        medium.names[p]: {"mean_stress": fields.phase_stress[0, p], "mean_gradient": fields.phase_strain[0, p]}
        for p in medium.solid
    }
    largest = np.linalg.norm(result.displacement, axis=1).max()
    return {"reactions": result.reactions, "largest_displacement": largest, "phases": means}


@content.register
def _cell(result: Homogenized, folder: Path) -> dict[str, Any]:
    medium = result.cell.medium
    fields = result.fields
    path = result.path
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
        "onset": result.onset and _onset_rows(result),
        "path": path and curve_content(path, folder),
        "error_estimate": result.error and dataclasses.asdict(result.error),
        "spacing": result.spacing,
        "voxel_size": result.cell.voxel_size if isinstance(result.cell, ImageCell) else None,
    }


def _onset_rows(result: Homogenized) -> list[dict[str, Any]]:
    """Return the largest stretch and jump in each phase and between each two that bonds join."""
    assert result.onset is not None
    names = result.cell.medium.names
    rows = []
    for pair in itertools.combinations_with_replacement(range(len(names)), 2):
        values = {"largest_stretch": result.onset.stretch[pair], "largest_jump": result.onset.jump[pair]}
        if not all(map(math.isnan, values.values())):
            known = {key: None if math.isnan(value) else value for key, value in values.items()}
            rows.append({"phases": [names[phase] for phase in pair], **known})
    return rows


def curve_content(path: Curve, folder: Path) -> dict[str, Any]:
    """Write a load path as a table and a picture, and return its numbers."""
    columns = path.temperatures[:, None], *(array.reshape(len(array), -1) for array in (path.gradients, path.stresses))
    header = ["temperature", *(symbol + entry for symbol in "HP" for entry in entries(path.gradients.shape[1:]))]
    write_table(folder / "path.csv", header, np.hstack(columns).tolist())
    draw_path(path, folder / "path.png")
    return dataclasses.asdict(path)


def free_strains(expansion: Array | None, eigenstrain: Array | None, dim: int) -> Summary:
    strains = {"expansion per degree": expansion, "eigenstrain": eigenstrain}
    rows = {name: numbers(row) for name, row in strains.items() if row is not None}
    return [Table("Free strain", voigt.labels(dim), rows)] if rows else []


def end_of_path(path: Curve | None, modulus: float) -> Summary:
    if path is None:
        return []
    ends = {
        "gradient": numbers(path.gradients[-1].ravel()),
        "stress": numbers(path.stresses[-1].ravel(), modulus * np.abs(path.gradients[-1]).max() * 100),
    }
    return [Table("Last converged step" if path.stopped else "End of the load", entries(path.stresses.shape[1:]), ends)]


def _phase_stresses(fields: Fields | None, medium: Medium) -> Summary:
    if fields is None:
        return []
    rows = {
        f"{name}, case {case}": numbers(stress, 1e5 * float(np.abs(stresses).max()), 4)
        for case, stresses in zip(fields.cases, voigt.from_stress(fields.phase_stress), strict=True)
        for name, stress in zip(medium.names, stresses, strict=True)
    }
    return [Table("Mean stress in", voigt.labels(medium.dim), rows, detail=True)]


def _constants(result: Homogenized) -> Table | str:
    values = result.engineering_constants
    if not values:
        return "The cell has no stiffness against some strain: its material does not hold together."
    if result.error is None:
        return Table("Constant", ["value"], {name: [f"{value:.5g}"] for name, value in values.items()})
    errors = result.error.constants
    rows = {
        name: [f"{value:.5g}", f"± {errors[name] if errors[name] > 1e-9 * abs(value) else 0:.2g}"]
        for name, value in values.items()
    }
    return Table("Constant", ["value", "error"], rows)


def _accuracy(result: Homogenized) -> str:
    if (error := result.error) is None:
        return f"The discretisation error at spacing {result.spacing:.3g} is not known; --estimate-error finds it."
    return (
        f"The ± are discretisation errors at spacing {result.spacing:.3g}, from a second solve at {error.spacing:.3g}. "
        f"The worst is that of {error.worst}, {float(f'{100 * error.relative:.2g}'):g}% of its value."
    )


@summary.register
def _cell_summary(result: Homogenized) -> Summary:
    dim = result.cell.dim
    noise = negligible_stiffness(result.cell.medium)
    errors = result.error.entries if result.error else None
    means = {"Voigt bound": result.voigt_mean, "stiffness": result.stiffness}
    means["Reuss bound" if result.reuss_is_bound else "Reuss mean (no bound here)"] = result.reuss_mean
    fractions = {name: [f"{part:.2%}"] for name, part in zip(result.cell.medium.names, result.fractions, strict=True)}
    found: Summary = [
        "Effective properties of a periodic cell",
        moduli_table(result.unknown, result.stiffness, errors, noise),
        _constants(result),
        _accuracy(result),
        Table(
            "Diagonal", voigt.labels(dim), {name: numbers(np.diag(mean), 1e9 * noise) for name, mean in means.items()}
        ),
        Table("As solved", ["fraction"], fractions),
        *free_strains(result.expansion, result.eigenstrain, dim),
        *end_of_path(result.path, float(np.diag(result.stiffness).min())),
    ]
    if isinstance(result.cell, ImageCell):
        found.append(f"The image has {lengths(result.cell.voxel_counts)} voxels of {lengths(result.cell.voxel_size)}.")
    if result.onset is not None:
        onset = {
            " | ".join(dict.fromkeys(row["phases"])): [
                "-" if row[key] is None else f"{row[key]:.4g}" for key in ("largest_stretch", "largest_jump")
            ]
            for row in _onset_rows(result)
        }
        found.append(Table("Largest", ["stretch", "jump"], onset))
    return found + _phase_stresses(result.fields, result.cell.medium)


@summary.register
def _body_summary(result: Solution) -> Summary:
    scale = 100 * float(np.abs(result.reactions).max(initial=0))
    rows = {f"fixed[{k}]": numbers(row, scale) for k, row in enumerate(result.reactions)}
    return [
        "Equilibrium of a finite body",
        *[Table("Reaction", "xyz"[: result.body.dim], rows)] * bool(rows),
        *_phase_stresses(result.fields, result.body.medium),
        f"Largest displacement: {np.linalg.norm(result.displacement, axis=1).max():.5g}",
    ]
