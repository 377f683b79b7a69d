"""The result files of compact loads."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..._arrays import Array
from ...materials import voigt
from ...response import CloudSolution, DatasetRun, Response, RveMap, read_dataset
from ...response.responses import Answer
from ...storage import hdf5
from ..plots.responses import draw_dataset, draw_response, draw_rve_map
from ..tables import Summary, Table, matrix, numbers, radius_text, with_errors
from .contents import content, summary, write_table

FORMAT_VERSION = 1
_MOST_ROWS = 20


def _with_nulls(table: Array) -> Any:
    return np.where(np.isnan(table), np.array(None), table).tolist()


@content.register
def _response(result: Response, folder: Path) -> dict[str, Any]:
    draw_response(result, folder / "response.png")
    answers = {"": result.mean, "local/": result.local, "standard_error/": result.standard_error}
    with hdf5.creating(folder / "response.h5", "response", FORMAT_VERSION) as file:
        file["points"], file["force"] = result.pyramid.points, result.force
        for prefix, answer in answers.items():
            for name, values in answer.grids.named().items() if answer else ():
                file[prefix + name] = values.astype(np.float32)
    operator, resolved = result.operator, result.mean.probes.resolved_stress is not None
    return {
        "route": result.route,
        "probes": result.probes,
        **result.mean.probes.named(),
        "sites": result.sites if resolved else None,
        "standard_error": result.standard_error and result.standard_error.probes.named(),
        "realisations": result.realisations,
        "local": result.local.probes.named(),
        "rve_radius": dict(result.rve_radius),
        "tolerance": result.tolerance,
        "stiffness": result.stiffness,
        "voigt_order": voigt.labels(result.pyramid.dim),
        "gradient_moduli": operator and operator.gradient_moduli,
        "gradient_rve": operator and {"tolerance": 0.05, **operator.wavelengths()},
    }


@content.register
def _cloud(result: CloudSolution, folder: Path) -> dict[str, Any]:
    return {"probes": result.probes, "displacement": result.displacement, "stress": result.stress}


@content.register
def _dataset(result: DatasetRun, folder: Path) -> dict[str, Any]:
    draw_dataset(read_dataset(result.path), folder / "dataset.png")
    return {
        "dataset": result.path.name,
        "route": result.route,
        "stiffness": result.stiffness,
        "samples": result.samples,
        "left_out": dict(result.left_out),
    }


@content.register
def _map(result: RveMap, folder: Path) -> dict[str, Any]:
    tables, lengths = result.rve_radius, (result.inclusion_radii, result.horizons, result.load_radii)
    rows = [
        [
            *(values[k] for values, k in zip(lengths, place, strict=True)),
            *("not reached" if np.isnan(table[place]) else table[place] for table in tables.values()),
        ]
        for place in np.ndindex(*map(len, lengths))
    ]
    write_table(folder / "rve.csv", ["inclusion_radius", "horizon", "load_radius", *tables], rows)
    draw_rve_map(result, folder / "rve.png")
    return {
        **dict(zip(("inclusion_radii", "horizons", "load_radii"), lengths, strict=True)),
        "tolerance": result.tolerance,
        "rve_radius": {name: _with_nulls(table) for name, table in tables.items()},
        "gradient_rve": _with_nulls(result.gradient_rve),
    }


def _probe_table(result: Response, name: str, symbol: str) -> Table:
    def flat(answer: Answer) -> Array:
        values = getattr(answer.probes, name)
        return voigt.from_stress(values) if "stress" in name else values

    dim, means, local = result.pyramid.dim, flat(result.mean), flat(result.local)
    errors = flat(result.standard_error) if result.standard_error else 0 * means
    labels = [symbol + label for label in (voigt.labels(dim) if "stress" in name else "123"[:dim])]
    scale, plain = 1e4 * float(np.abs(getattr(result.mean.grids, name)).max()), name == "displacement"
    rows = {
        f"{k + 1}: {point.tolist()}": with_errors(means[k], errors[k], scale) + numbers(local[k], scale) * plain
        for k, point in enumerate(result.probes[:_MOST_ROWS])
    }
    title = f"{name.replace('_', ' ').capitalize()} at probe"
    return Table(title, labels + [f"local {label}" for label in labels] * plain, rows, detail="inclusion" in name)


@summary.register
def _response_summary(result: Response) -> Summary:
    symbols = {name: "σ" if "stress" in name else "u" for name in result.rve_radius if len(result.probes)}
    radii = {name.replace("_", " "): [radius_text(radius)] for name, radius in result.rve_radius.items()}
    return [
        f"Mean fields under a compact load, by the {result.route} route",
        *(_probe_table(result, name, symbol) for name, symbol in symbols.items()),
        *[f"The ± are standard errors, from {result.realisations} realisations."] * bool(result.standard_error),
        Table(f"RVE at {100 * result.tolerance:g}%", ["radius"], radii),
        replace(matrix("Stiffness", result.stiffness), detail=True),
    ]


@summary.register
def _cloud_summary(result: CloudSolution) -> Summary:
    rows = zip(result.probes[:_MOST_ROWS], result.displacement, strict=False)
    table = {f"{k + 1}: {point.tolist()}": numbers(moved) for k, (point, moved) in enumerate(rows)}
    return ["One cloud under a compact load", Table("Displacement at probe", "xyz"[: result.probes.shape[1]], table)]


@summary.register
def _dataset_summary(result: DatasetRun) -> Summary:
    return [
        f"A dataset of mean fields, by the {result.route} route",
        matrix("Stiffness", result.stiffness),
        f"{result.samples} samples in {result.path.name}, {len(result.left_out)} left out",
        *(f"Load {number} is left out: {why}" for number, why in list(result.left_out.items())[:5]),
    ]


@summary.register
def _map_summary(result: RveMap) -> Summary:
    found: Summary = ["The RVE of a compact load"]
    for name, radii in result.rve_radius.items():
        rows = {
            f"radius {result.inclusion_radii[i]}, horizon {result.horizons[j]}": list(map(radius_text, radii[i, j]))
            for i, j in np.ndindex(radii.shape[:2])
        }
        columns = [f"{radius:.4g}" for radius in result.load_radii]
        found.append(Table(f"RVE of {name.replace('_', ' ')} at load radius", columns, rows))
    return found
