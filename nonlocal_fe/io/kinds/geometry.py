"""The files of statistics and of meshes, which come from no solve."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...mesh import Mesh
from ...mesh import write as write_msh
from ...microstructure import Packing, Particles
from ...microstructure.random import Statistics
from ..cases.centres import write_packing
from ..plots.studies import draw_statistics
from ..tables import Summary, Table


def statistics_content(
    found: Statistics, particles: Particles | None, packing: Packing | None, folder: Path
) -> Mapping[str, Any]:
    """Draw statistics beside what their description predicts, store a packing of theirs, and return their numbers."""
    draw_statistics(found, particles, folder / "statistics.png")
    if packing is not None:
        write_packing(packing, folder / "packing.csv")
    return dataclasses.asdict(found) | ({} if packing is None else {"size": packing.size})


def statistics_summary(found: Statistics) -> Summary:
    return ["Statistics of the particles", f"Fraction {found.fraction:.4g}, mean radius {found.radius:.4g}"]


def _fractions(mesh: Mesh) -> dict[str, float]:
    return {name: mesh.volumes[cells].sum() / mesh.periodicity.volume for name, cells in mesh.groups.items()}


def mesh_content(mesh: Mesh, folder: Path) -> Mapping[str, Any]:
    write_msh(mesh, folder / "mesh.msh")
    return {"elements": len(mesh.cells), "nodes": len(mesh.points), "fractions": _fractions(mesh)}


def mesh_summary(mesh: Mesh) -> Summary:
    rows = {
        name: [
            f"{len(cells):,}",
            f"{fraction:.2%}",
            *(f"{h:.3g}" for h in np.percentile(mesh.sizes[cells], [0, 50, 100])),
        ]
        for (name, cells), fraction in zip(mesh.groups.items(), _fractions(mesh).values(), strict=True)
        if len(cells)
    }
    return [
        "A periodic mesh",
        Table("Group", ["elements", "fraction", "least size", "median", "greatest"], rows),
        f"{len(mesh.cells):,} elements and {len(mesh.points):,} nodes in mesh.msh",
    ]
