"""Make one conforming mesh of the simplices in a file."""

from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from .._arrays import Array
from ..errors import InputError
from .mesh import Mesh
from .periodic import TOLERANCE, components


def essential_axes(points: Array, dim: int) -> Array:
    """Return the coordinates along which the points spread, such as x and y of a plane mesh with a z column."""
    if not np.isfinite(points).all():
        raise InputError("some coordinates are NaN or infinite; export the mesh again")
    spread = np.ptp(points, axis=0)
    axes = np.flatnonzero(spread > TOLERANCE * spread.max())
    if len(axes) != dim:
        raise InputError(
            f"its elements are {dim}D but its nodes span {len(axes)} axes; "
            "mesh the cell's volume, or lay a plane cell along two coordinate axes"
        )
    return axes


def repair(mesh: Mesh) -> Mesh:
    """Snap nodes to the box, join doubled ones, and drop flat and repeated cells and unused nodes."""
    points = mesh.points.copy()
    single = np.abs(points - points.astype(np.float32)).max() == 0
    rounding = 2.4e-7 * np.abs(mesh.box).max() if single else 0.0
    for side in mesh.box:
        points = np.where(
            np.abs(points - side) <= np.minimum(TOLERANCE * mesh.size + rounding, 1e-4 * mesh.size), side, points
        )
    reach = min(TOLERANCE * mesh.size.max() + rounding, 1e-3 * np.median(mesh.sizes))
    first = join_nodes(points, reach)

    whole = replace(mesh, points=points, cells=first[mesh.cells])
    whole = whole.select(whole.volumes > 1e-12 * np.median(whole.volumes))
    corners = np.sort(whole.cells, axis=1).astype(np.int64)
    order = np.lexsort(corners.T)
    fresh = np.concatenate([[True], np.diff(corners[order], axis=0).any(axis=1)])
    twin = np.empty(len(order), int)
    twin[order] = order[fresh][np.cumsum(fresh) - 1]
    groups = {name: np.unique(twin[cells]) for name, cells in whole.groups.items()}
    whole = replace(whole, groups=groups).select(np.sort(order[fresh]))
    if whole.porosity < 0:
        raise InputError(
            f"its elements overlap, filling {1 - whole.porosity:.4g} times their box; "
            "cut the inclusions out of the matrix before meshing"
        )
    if whole.midpoints is not None:
        whole = replace(whole, midpoints=(first[whole.midpoints[0]], whole.midpoints[1]))
    return compact(whole)


def join_nodes(points: Array, reach: float) -> Array:
    """Return for each point the first of those that it coincides with."""
    tree = cKDTree(points, balanced_tree=False, compact_nodes=False)
    joined = components(tree.query_pairs(reach, output_type="ndarray").T, len(points))
    return np.unique(joined, return_index=True)[1][joined]


def compact(mesh: Mesh) -> Mesh:
    """Drop the points that no cell uses."""
    used = np.zeros(len(mesh.points), bool)
    used[mesh.cells] = True
    number, midpoints = np.cumsum(used) - 1, mesh.midpoints
    if midpoints is not None:
        kept = used[midpoints[0]].all(axis=1)
        midpoints = number[midpoints[0][kept]], midpoints[1][kept]
    return replace(mesh, points=mesh.points[used], cells=number[mesh.cells], midpoints=midpoints)
