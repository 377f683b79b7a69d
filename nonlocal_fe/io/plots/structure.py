"""A picture of the microstructure."""

from pathlib import Path

import numpy as np

from ..._arrays import Array
from ...discretization import Cell
from ...mesh import MeshCell
from .figures import add_phase_legend, map_height, new_figure, phase_palette
from .sections import planes_of

_PIXELS = {1: 3000, 2: 600, 3: 400}
_MOST_EDGES_DRAWN = 30_000


def _cuts(cell: Cell, size: Array) -> list[Array]:
    """Return the phases on each plane through the middle. What is not meshed is −1."""
    cuts = []
    for axes in planes_of(cell.dim):
        counts = [_PIXELS[cell.dim] if axis in axes else 1 for axis in range(cell.dim)]
        ticks = [(np.arange(count) + 0.500001) / count * side for count, side in zip(counts, size, strict=True)]
        cuts.append(cell.phases_at(ticks).reshape([counts[axis] for axis in axes]))
    return cuts


def draw_structure(cell: Cell, path: Path) -> None:
    """Draw the phases: in 3D on three planes through the middle, and for a plane mesh with its elements."""
    size = np.array(cell.period)
    palette = phase_palette(cell.medium)
    corner = cell.periodicity.origin
    figure, grid = new_figure(1, len(planes_of(cell.dim)), height=1.5 if cell.dim == 1 else 1.2 * map_height(size))
    for axis, axes, phases in zip(grid[0], planes_of(cell.dim), _cuts(cell, size), strict=True):
        extent = [end for a in axes for end in (corner[a], corner[a] + size[a])]
        if cell.dim == 1:
            figure.set_figwidth(7.8)
            axis.imshow(palette[phases[None]], extent=(*extent, 0, 1), aspect="auto")
            axis.set(xlabel="x", yticks=[])
            continue
        axis.imshow(palette[phases.T], origin="lower", extent=extent)
        axis.set(xlabel="xyz"[axes[0]], ylabel="xyz"[axes[1]])
        axis.set_title(f"mid-{'xyz'[3 - sum(axes)]}" if cell.dim == 3 else "", fontsize=10)
        if isinstance(cell, MeshCell) and cell.dim == 2 and len(cell.mesh.cells) < _MOST_EDGES_DRAWN:
            axis.triplot(*cell.mesh.points.T, cell.mesh.cells, color="black", linewidth=0.2, alpha=0.5)
    add_phase_legend(figure, cell.medium)
    figure.savefig(path)
