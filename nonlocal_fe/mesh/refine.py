"""Uniform refinement, and the edges that it halves."""

import numpy as np

from .._arrays import Array
from .mesh import SKEW, Mesh, local_edges

# Children of a simplex, in its vertices and then its edge nodes. Tetrahedra also leave an octahedron.
_CORNERS = {
    1: [[0, 2], [2, 1]],
    2: [[0, 3, 4], [3, 1, 5], [4, 5, 2], [3, 5, 4]],
    3: [[0, 4, 5, 6], [4, 1, 7, 8], [5, 7, 2, 9], [6, 8, 9, 3]],
}
_OCTAHEDRON = np.array(
    [
        [[*diagonal, ring[k - 1], ring[k]] for k in range(4)]
        for diagonal, ring in [((4, 9), (5, 6, 8, 7)), ((5, 8), (4, 6, 9, 7)), ((6, 7), (4, 5, 9, 8))]
    ]
)


def with_edge_nodes(mesh: Mesh, curved: bool = False) -> tuple[Array, Array]:
    """Return the points with one more in the middle of each edge, and each cell's vertices and edge nodes.

    Parameters
    ----------
    mesh
        Of m simplices on n points, with e edges.
    curved
        Whether to take the middles from a second-order mesh, where it has them.

    Returns
    -------
    points : (n + e, d)
    nodes : (m, (d + 1)(d + 2) / 2)
        The edge nodes are in the order of `local_edges`.
    """
    count = len(mesh.points)

    def keys(edges: Array) -> Array:
        return edges.min(axis=-1).astype(np.int64) * count + edges.max(axis=-1)

    edges, numbers = np.unique(keys(mesh.cells[:, local_edges(mesh.dim)]), return_inverse=True)
    middles = (mesh.points[edges // count] + mesh.points[edges % count]) / 2
    if curved and mesh.midpoints is not None:
        _, ours, theirs = np.intersect1d(edges, keys(mesh.midpoints[0]), return_indices=True)
        middles[ours] = mesh.midpoints[1][theirs]
    nodes = np.concatenate([mesh.cells, count + numbers.reshape(len(mesh.cells), -1)], axis=1)
    return np.concatenate([mesh.points, middles]), nodes


def refine(mesh: Mesh, *, second_order: bool = False) -> Mesh:
    """Halve every edge. A second-order mesh gets its own mid-edge nodes, so it follows its curved geometry.

    Parameters
    ----------
    mesh
        What to refine.
    second_order
        Whether the new edges get middles on that geometry too. Otherwise they are straight.

    Returns
    -------
    Mesh
        With 2^d times the simplices, in the same groups and with the same orientations.
    """
    points, nodes = with_edge_nodes(mesh, curved=True)
    places = np.tile(_CORNERS[mesh.dim], (len(nodes), 1, 1))
    if mesh.dim == 3:
        ends = points[nodes[:, _OCTAHEDRON[:, 0, :2]]]
        diagonals = (ends[:, :, 0] - ends[:, :, 1]) @ (np.eye(3) + 1e-4 * np.outer(SKEW, SKEW))  # breaks ties
        places = np.concatenate([places, _OCTAHEDRON[np.linalg.norm(diagonals, axis=2).argmin(axis=1)]], axis=1)
    children = np.take_along_axis(nodes[:, None], places, axis=2)
    midpoints = _curved_middles(points, nodes, places) if second_order else None
    brood = 2**mesh.dim
    groups = {name: (brood * cells[:, None] + np.arange(brood)).ravel() for name, cells in mesh.groups.items()}
    orientations = mesh.orientations_of(np.arange(len(mesh.cells)).repeat(brood))
    cells = children.reshape(-1, mesh.dim + 1)
    return Mesh(
        points,
        cells,
        groups,
        mesh.box,
        midpoints,
        orientations=orientations,
        translations=mesh.translations,
        tiling=mesh.tiling,
    )


def _curved_middles(points: Array, nodes: Array, places: Array) -> tuple[Array, Array]:
    """Return the children's edges (e, 2), and their middles (e, d) on the quadratic map of each parent.

    `places` (m, children, d + 1) gives each child's vertices among its parent's `nodes`.
    """
    dim = points.shape[1]
    one, other = local_edges(dim).T
    ends = places[:, :, local_edges(dim)].reshape(len(nodes), -1, 2)
    edges = np.sort(np.take_along_axis(nodes[:, None], ends, axis=2), axis=2).reshape(-1, 2)
    first = np.unique(edges[:, 0].astype(np.int64) * len(points) + edges[:, 1], return_index=True)[1]
    corners = np.eye(dim + 1)
    at = np.concatenate([corners, (corners[one] + corners[other]) / 2])[ends.reshape(-1, 2)[first]].mean(axis=1)
    shapes = np.hstack([at * (2 * at - 1), 4 * at[:, one] * at[:, other]])
    return edges[first], np.einsum("ea,eax->ex", shapes, points[nodes[first // ends.shape[1]]])
