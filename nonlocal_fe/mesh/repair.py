"""Make one conforming mesh of the simplices in a file."""

import logging
import math
from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from .._arrays import Array, compiled
from ..errors import InputError
from .mesh import Mesh
from .periodic import TOLERANCE, components
from .seams import find_seam, seam_message

log = logging.getLogger(__name__)

_SINGLE_ROUNDING = 2.4e-7  # two units in the last place of a number in single precision, as a part of it
# Caps on what rounding may excuse. They are choices, far below any feature that a mesh could resolve.
_FARTHEST_SNAP = 1e-4  # of the box
_FARTHEST_JOIN = 1e-3  # of a typical edge
_FLAT = 1e-12  # of a typical volume


def essential_axes(points: Array, dim: int) -> Array:
    """Return the coordinates along which the points spread, such as x and y of a plane mesh with a z column."""
    if not np.isfinite(points).all():
        raise InputError("some coordinates are NaN or infinite; export the mesh again")
    spread = np.array([np.ptp(column) for column in points.T])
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
    single = (np.abs(points - points.astype(np.float32)) <= 1e-8 * np.abs(points)).all()  # also if printed in decimals
    rounding = _SINGLE_ROUNDING * np.abs(mesh.box).max() if single else 0.0
    for side in mesh.box:
        near = np.abs(points - side) <= np.minimum(TOLERANCE * mesh.size + rounding, _FARTHEST_SNAP * mesh.size)
        np.copyto(points, side, where=near)
    mesh = replace(mesh, points=points)
    typical = float(np.median(mesh.volumes[:: 1 + len(mesh.cells) // 10_000])) or float(mesh.volumes.mean())
    if not typical:
        raise InputError("all its elements are flat; export the mesh again, with more digits")

    edge = (math.factorial(mesh.dim) * typical) ** (1 / mesh.dim)
    reach = min(TOLERANCE * mesh.size.max() + rounding, _FARTHEST_JOIN * edge)
    first = join_nodes(points, reach)
    if joined := np.count_nonzero(first != np.arange(len(first))):
        log.info(f"{joined:,} doubled nodes are joined, so that the mesh holds together there")
        midpoints = mesh.midpoints and (first[mesh.midpoints[0]], mesh.midpoints[1])
        mesh = replace(mesh, cells=first[mesh.cells], midpoints=midpoints)

    twin = _first_copies(mesh.cells, len(points))
    kept = (twin == np.arange(len(twin))) & (mesh.volumes > _FLAT * typical)
    if not kept.all():
        mesh = replace(mesh, groups={name: twin[cells] for name, cells in mesh.groups.items()}).select(kept)
    if mesh.porosity < 0:
        raise InputError(
            f"its elements overlap, filling {1 - mesh.porosity:.7g} times their box; cut the inclusions out of the "
            "matrix, and mesh the phases together"
        )
    groups = {name: _distinct(cells) for name, cells in mesh.groups.items() if len(cells)}
    if (seam := find_seam(mesh)) is not None:
        log.warning(seam_message(seam))
    return compact(replace(mesh, groups=groups, seam=seam))


def _distinct(cells: Array) -> Array:
    return cells if (np.diff(cells) > 0).all() else np.flatnonzero(np.bincount(cells))


def join_nodes(points: Array, reach: float) -> Array:
    """Return for each point (n, d) the first of those that it coincides with, to within a distance."""
    pairs = cKDTree(points, balanced_tree=False, compact_nodes=False).query_pairs(reach, output_type="ndarray")
    if not len(pairs):
        return np.arange(len(points))
    joined = components(pairs.T, len(points))
    return np.unique(joined, return_index=True)[1][joined]


@compiled
def _first_copies(cells: Array, points: int) -> Array:
    """Return for each cell the first with the same vertices. Cells are chained by their lowest vertex."""
    twin = np.arange(len(cells))
    head = np.full(points, -1)
    link = np.empty(len(cells), np.int64)
    sums = np.zeros(len(cells), np.int64)
    for cell in range(len(cells)):
        low = points
        for vertex in cells[cell]:
            low = min(low, vertex)
            sums[cell] = sums[cell] + vertex
        other = head[low]
        while other >= 0 and not (sums[other] == sums[cell] and _same(cells[cell], cells[other])):
            other = link[other]
        if other >= 0:
            twin[cell] = other
        else:
            link[cell] = head[low]
            head[low] = cell
    return twin


@compiled
def _same(one: Array, other: Array) -> bool:
    shared = 0
    for vertex in one:
        shared += vertex in other
    for vertex in other:
        shared += vertex in one
    return shared == 2 * len(one)


def compact(mesh: Mesh) -> Mesh:
    """Drop the points that no cell uses."""
    used = np.zeros(len(mesh.points), bool)
    used[mesh.cells] = True
    if used.all():
        return mesh
    number = np.cumsum(used) - 1
    midpoints = mesh.midpoints
    if midpoints is not None:
        kept = used[midpoints[0]].all(axis=1)
        midpoints = number[midpoints[0][kept]], midpoints[1][kept]
    return replace(mesh, points=mesh.points[used], cells=number[mesh.cells], midpoints=midpoints)
