"""The result files of compact loads."""

from pathlib import Path
from typing import Any

import numpy as np

from .._arrays import Array
from ..materials import voigt
from ..response import CloudSolution, DatasetRun, Response, RveMap
from ..storage import hdf5
from .contents import content, write_table
from .response_charts import draw_response, draw_rve_map

FORMAT_VERSION = 1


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
    return {
        "dataset": result.path.name,
        "route": result.route,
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
