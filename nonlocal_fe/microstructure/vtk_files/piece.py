"""A piece of a VTK data set, whichever file it came from."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ..._arrays import Array

SURFACE_TYPES = {"verts": 2, "lines": 4, "polys": 7, "strips": 6}
"""The cell type of each list of cells in polygonal data, in the order in which VTK numbers the cells."""


@dataclass(frozen=True, eq=False)
class Cells:
    """Cells of any types.

    Parameters
    ----------
    types : (cells,)
        VTK's number for the type of each.
    offsets : (cells + 1,)
        Where each one starts in `nodes`, and where the last ends.
    nodes
        The points of all cells, one cell after the other.
    """

    types: Array
    offsets: Array
    nodes: Array


@dataclass(frozen=True, eq=False)
class Piece:
    """An image, a grid or a mesh. On a grid, x runs fastest through the points and the cells.

    Parameters
    ----------
    cell_data, point_data
        Arrays by name, each shaped (count, components).
    extent : (3, 2)
        The first and the last index of a grid's points along each axis.
    ticks
        The coordinates of those points along each axis, for an image or a rectilinear grid.
    steps : (3, 3)
        For an image, the step from a point to the next along each axis, as rows.
    origin : (3,)
        For an image, the point of index zero.
    points : (n, 3)
        The points of a curvilinear grid or a mesh.
    cells
        The cells of a mesh, in one list or several.
    """

    cell_data: Mapping[str, Array]
    point_data: Mapping[str, Array]
    extent: Array | None = None
    ticks: list[Array] | None = None
    steps: Array | None = None
    origin: Array = field(default_factory=lambda: np.zeros(3))
    points: Array | None = None
    cells: list[Cells] = field(default_factory=list)


def image_steps(spacing: Array, direction: Array | None) -> Array:
    """Return `Piece.steps` from a spacing (3,) and VTK's direction matrix (9,), whose columns are the axes."""
    axes = np.eye(3) if direction is None else np.reshape(direction, (3, 3)).T
    return axes * np.reshape(spacing, (3, 1))
