"""Which points on opposite sides of a cell are the same point of a periodic medium."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from .._arrays import Array
from ..microstructure.periodicity import Periodicity

TOLERANCE = 1e-6
"""Points closer than this, relative to the box, coincide. It allows for coordinates written with seven digits."""


def faces(points: Array, box: Array, axis: int) -> tuple[Array, Array]:
    """Return the numbers of the points (n, d) on the lower and on the upper face of a box (2, d), across an axis."""
    slack = TOLERANCE * (box[1, axis] - box[0, axis])
    lower, upper = (np.flatnonzero(np.abs(points[:, axis] - side) <= slack) for side in box[:, axis])
    return lower, upper


def identify(points: Array, box: Array, tiling: Periodicity | None = None) -> Array:
    """Return a label for each point (n, d), which it shares with its periodic images in a box (2, d) or a tiling."""
    size = box[1] - box[0]
    if tiling:
        tree = cKDTree(tiling.in_box(points), boxsize=tiling.lengths, balanced_tree=False)
        close = tree.query_pairs(TOLERANCE * size.max(), output_type="ndarray").T
        apart = np.linalg.norm(points[close[0]] - points[close[1]], axis=1) > tiling.heights.min() / 2
        return components(close[:, apart], len(points))
    pairs = [np.empty((2, 0), int)]
    for axis, shift in enumerate(np.diag(size)):
        lower, upper = faces(points, box, axis)
        if len(lower) and len(upper):
            gaps, nearest = cKDTree(points[lower]).query(points[upper] - shift)
            matched = gaps <= TOLERANCE * size.max()
            pairs.append(np.array([upper[matched], lower[nearest[matched]]]))
    return components(np.concatenate(pairs, axis=1), len(points))


def components(pairs: Array, count: int) -> Array:
    """Label the groups that pairs (2, n) join `count` items into."""
    graph = sparse.coo_array((np.ones(pairs.shape[1], bool), (pairs[0], pairs[1])), (count, count))
    return connected_components(graph, directed=False)[1]
