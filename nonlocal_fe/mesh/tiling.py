"""Periodic copies of a mesh."""

import itertools
import math
from dataclasses import replace

import numpy as np

from .._arrays import Array
from .mesh import Mesh
from .repair import compact, join_nodes


def tiled(mesh: Mesh, turns: Array, depth: float = math.inf) -> Mesh:
    """Return a mesh with periodic copies of itself around it.

    Parameters
    ----------
    mesh
        One period.
    turns : (d,)
        The number of copies on each side along each axis.
    depth
        Cells further than this outside the box are left out.
    """
    corners = mesh.points[mesh.cells]
    points: list[Array] = []
    cells = []
    parents = []
    for turn in itertools.product(*(range(-count, count + 1) for count in turns)):
        shift = mesh.size * turn
        gaps = np.maximum(mesh.box[0] - corners.max(axis=1) - shift, corners.min(axis=1) + shift - mesh.box[1])
        parents.append(np.flatnonzero(np.linalg.norm(np.maximum(gaps, 0), axis=1) < depth))
        cells.append(mesh.cells[parents[-1]] + len(points) * len(mesh.points))
        points.append(mesh.points + shift)
    groups = {name: np.flatnonzero(np.isin(np.concatenate(parents), members)) for name, members in mesh.groups.items()}
    whole = compact(Mesh(np.concatenate(points), np.concatenate(cells), groups))
    joined = compact(replace(whole, cells=join_nodes(whole.points, 1e-7 * mesh.size.min())[whole.cells]))
    return Mesh(joined.points, joined.cells, groups, orientations=mesh.orientations_of(np.concatenate(parents)))


def with_collar(mesh: Mesh, depth: float) -> Mesh:
    """Return a mesh with its periodic continuation, as far as some depth outside its box."""
    return tiled(mesh, np.ceil(depth / mesh.size).astype(int), depth) if depth else mesh
