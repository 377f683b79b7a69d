"""The result files of perturbators, closures and sweeps."""

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np

from ..gie import ClosureEstimate, Isolated, Sweep
from ..materials import voigt
from .cells import curve_content
from .contents import View, content, views, write_table
from .estimate_charts import draw_pairs, draw_profile, draw_sweep


@views.register
def _isolated_views(result: Isolated) -> list[View]:
    return [View(result.fields, result.cell.medium, "perturbator")] if result.fields else []


@content.register
def _isolated(result: Isolated, folder: Path) -> dict[str, Any]:
    one, pairs, size = result.perturbator, result.pairs, len(result.polarisation)
    one.save(folder / "perturbator.h5")
    if pairs:
        draw_pairs(pairs, folder / "pairs.png")
    free = {"thermal_polarisation": one.work[:size, -2], "eigenstrain_polarisation": one.work[:size, -1]}
    surfaces = {"distances": result.surface_distances, "polarisation": result.surface_polarisation}
    return {
        "voigt_order": voigt.labels(one.dim),
        "polarisation": result.polarisation,
        "concentration": result.concentration,
        **{name: values / one.volume for name, values in free.items() if values.any()},
        "volume": one.volume,
        "order": int(one.orders.max()),
        "surfaces": None if result.surface_distances is None else surfaces,
        "pairs": pairs and {key: getattr(pairs, key) for key in ("separations", "strain", "beyond", "polarisation")},
    }


@views.register
def _closure_views(result: ClosureEstimate) -> list[View]:
    return [View(one.fields, one.medium) for one in result.inclusions if one.fields]


@content.register
def _closure(result: ClosureEstimate, folder: Path) -> dict[str, Any]:
    path, profile = result.path, result.profile
    if profile:
        draw_profile(profile, folder / "profile.png")
    kinds = [
        {
            "phases": one.medium.names,
            "mean_gradient": dict(zip(result.cases, one.gradient, strict=True)),
            "mean_stress": dict(zip(result.cases, one.stress, strict=True)),
        }
        for one in result.inclusions
    ]
    return {
        "voigt_order": voigt.labels(result.source.dim),
        "estimate": result.closure,
        **{key: getattr(result, key) for key in ("stiffness", "expansion", "eigenstrain", "stress")},
        "gradient": None if path is None or path.stopped else path.gradients[-1],
        "inclusions": kinds or None,
        "path": path and curve_content(path, folder),
        "profile": profile and dataclasses.asdict(profile),
    }


@content.register
def _sweep(result: Sweep, folder: Path) -> dict[str, Any]:
    labels, upper = voigt.labels(result.random.dim), np.triu_indices(len(result.random.medium.moduli[0]))
    rows = [
        [name, value, *matrix[upper].tolist()]
        for name, matrices in {**result.stiffness, **result.bounds}.items()
        for value, matrix in zip(result.values.tolist(), matrices, strict=True)
        if np.isfinite(matrix).all()
    ]
    header = ["estimate", result.variable, *(f"L{labels[i]}{labels[j]}" for i, j in zip(*upper, strict=True))]
    write_table(folder / "sweep.csv", header, rows)
    draw_sweep(result, folder / "sweep.png")

    def listed(matrices: Any) -> list[Any]:
        return [matrix if np.isfinite(matrix).all() else None for matrix in matrices]

    return {
        "voigt_order": labels,
        f"{result.variable}s": result.values,
        "estimates": {name: listed(matrices) for name, matrices in result.stiffness.items()},
        "standard_error": None if result.standard_error is None else listed(result.standard_error),
        "bounds": dict(result.bounds),
        "failures": result.failures,
    }
