"""Move the nodes that are slightly off, so that opposite parts of a mesh's boundary meet exactly."""

import logging
from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from .. import progress
from .._arrays import Array
from ..microstructure.periodicity import Periodicity
from .boundary import Boundary
from .mesh import Mesh
from .periodic import TOLERANCE, components

log = logging.getLogger(__name__)

# Both bound how far a node is moved. They are choices, well below any feature that the mesh resolves.
FARTHEST = 1e-3
"""As a part of the cell."""
_OF_ELEMENT = 0.05


def onto_box(boundary: Boundary) -> Mesh:
    """Return a mesh with flat sides, where facets lie nearly in a face of its bounding box."""
    mesh = boundary.mesh
    points = mesh.points.copy()
    for axis in range(mesh.dim):
        reach = np.minimum(FARTHEST * mesh.size[axis], _OF_ELEMENT * mesh.sizes[boundary.cells])
        for side, outwards in zip(mesh.box[:, axis], (-1, 1), strict=True):
            depths = np.abs(mesh.points[boundary.vertices, axis] - side).max(axis=1)
            nodes = np.unique(boundary.vertices[(depths <= reach) & (outwards * boundary.normals[:, axis] > 0)])
            if len(nodes):
                points[nodes, axis] = np.median(points[nodes, axis])
    return mesh if (points == mesh.points).all() else _moved(mesh, points)


def onto_lattice(boundary: Boundary, vectors: Array) -> Mesh:
    """Return a mesh that repeats by some periods (d, d), where nodes that were nearly images are exactly so.

    The periods are first corrected by those nodes, since they may have been typed with few digits.
    """
    mesh = boundary.mesh
    lattice = Periodicity(vectors, mesh.box[0])
    nodes = np.unique(boundary.vertices)
    sizes = np.full(len(mesh.points), np.inf)
    np.minimum.at(sizes, boundary.vertices, mesh.sizes[boundary.cells, None])
    reach = FARTHEST * lattice.lengths.max()
    tree = cKDTree(lattice.in_box(mesh.points[nodes]), boxsize=lattice.lengths)
    pairs = nodes[tree.query_pairs(reach, output_type="ndarray").T]
    apart = mesh.points[pairs[1]] - mesh.points[pairs[0]]
    turns = np.rint(lattice.oblique(apart) / lattice.lengths)
    misfits = apart - turns @ vectors
    images = turns.any(axis=1) & (np.linalg.norm(misfits, axis=1) <= _OF_ELEMENT * sizes[pairs].min(axis=0))
    points = mesh.points
    if images.any():
        vectors = vectors + _correction(
            turns[images], misfits[images], np.isin(pairs, boundary.corners).all(axis=0)[images]
        )
        sites = components(pairs[:, images], len(points))
        first = points[np.unique(sites, return_index=True)[1][sites]]
        points = first + np.rint((points - first) @ np.linalg.inv(vectors)) @ vectors
    lattice = Periodicity(vectors, np.zeros(mesh.dim)).aligned()
    places = lattice.fractional(points[nodes])
    corner = ((places.min(axis=0) + places.max(axis=0)) / 2 - 0.5) @ lattice.vectors
    return replace(_moved(mesh, points), tiling=replace(lattice, origin=corner))


def _correction(turns: Array, misfits: Array, of_corners: Array) -> Array:
    """Return the change of the periods (d, d) that removes the median misfit of the pairs that are each `turns` apart.

    Within a flat side, unrelated nodes may be nearly images by chance. So pairs of corners decide, and other pairs only
    settle what those leave open.
    """
    distinct, kinds = np.unique(np.column_stack([turns, of_corners]), axis=0, return_inverse=True)
    medians = np.array([np.median(misfits[kinds.ravel() == k], axis=0) for k in range(len(distinct))])
    weights = np.where(distinct[:, -1:], np.bincount(kinds.ravel())[:, None], 1e-5)
    return np.linalg.lstsq(weights * distinct[:, :-1], weights * medians, rcond=None)[0]


def note_moves(given: Mesh, snapped: Mesh) -> None:
    """Say how far nodes were moved, if that is more than rounding."""
    moves = np.linalg.norm(snapped.points - given.points, axis=1)
    if count := np.count_nonzero(moves > TOLERANCE * given.size.max()):
        progress.once(log.info, f"{count:,} of the boundary's nodes are moved, by up to {moves.max():.2g}, to fit it")


def _moved(mesh: Mesh, points: Array) -> Mesh:
    """Return the mesh on other points, with their bounding box. The middles of curved edges follow their ends."""
    midpoints = mesh.midpoints
    if midpoints is not None:
        midpoints = midpoints[0], midpoints[1] + (points - mesh.points)[midpoints[0]].mean(axis=1)
    return replace(mesh, points=points, box=np.empty(0), midpoints=midpoints)
